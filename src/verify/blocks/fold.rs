//! The two checksums and the norm of each block in the rows of a matrix.

use std::ops::Range;

use num_traits::Zero;

use crate::code::scramble;
use crate::field::{Float, norm};
use crate::kernel::{Stored, Strided, Sums, sweep};
use crate::ranges::pieces;

/// The entries in a block. With 128, checksums are 1/64 of a matrix, and the floor of `bfloat16` is a fifth of an entry.
pub const BLOCK: usize = 128;
/// The entries that are widened at a time. They stay in the L1 cache.
const TILE: usize = 4096;

/// The two weights of each place in a block: a point on the unit circle, so that every fault counts in full.
///
/// The lines through those points are spread evenly, so two faults of one size leave at least π/128 of it. Neighbours
/// are about a golden section of that half turn apart.
pub fn weights() -> [[f64; BLOCK]; 2] {
    let point = |place: usize| {
        let half_turns = (place * 49 % BLOCK) as f64 / BLOCK as f64 + (scramble(place as u64) % 2) as f64;
        (half_turns * std::f64::consts::PI).sin_cos()
    };
    let points: [_; BLOCK] = std::array::from_fn(point);
    [points.map(|(_, cos)| cos), points.map(|(sin, _)| sin)]
}

/// The [`weights`] in the type of the sums.
#[derive(Clone, Debug)]
pub struct Weights<S>([[S; BLOCK]; 2]);

impl<S: Float> Default for Weights<S> {
    fn default() -> Self {
        Self(weights().map(|row| row.map(|weight| S::from_parts(weight, 0.0))))
    }
}

/// The sums of one block.
#[derive(Clone, Copy)]
pub(super) struct Fold<S> {
    pub checksums: [S; 2],
    pub squares: S,
}

/// Folds matrices, with the memory that it needs for that.
pub(super) struct Folder<'a, T: Stored> {
    weights: &'a Weights<T::Sum>,
    tile: Vec<T::Sum>,
    /// The rows of a sweep's sums.
    sums: Vec<T::Sum>,
}

impl<'a, T: Stored> Folder<'a, T> {
    pub fn new(weights: &'a Weights<T::Sum>) -> Self {
        Self { weights, tile: Vec::new(), sums: Vec::new() }
    }

    /// Leaves the blocks of `x` in `folds`, row by row.
    pub fn fold(&mut self, x: Strided<'_, T>, folds: &mut Vec<Fold<T::Sum>>) {
        let (rows, cols) = x.shape();
        let blocks = cols.div_ceil(BLOCK);
        folds.resize(rows * blocks, Fold { checksums: [T::Sum::zero(); 2], squares: T::Sum::zero() });
        // A long row is read in one go. Otherwise the rows are read side by side.
        let whole = if x.has_plain_rows() && cols >= BLOCK * rows.min(4) { cols / BLOCK } else { 0 };
        for row in (0..rows).filter(|_| whole > 0) {
            self.columns(x.row_in_columns(row, BLOCK), &mut folds[row * blocks..], 1);
        }
        for block in whole..blocks {
            self.columns(x.part(0..rows, range(block, cols)).transpose(), &mut folds[block..], blocks);
        }
    }

    /// Each column of `x` is a block. Their folds are put `step` apart.
    fn columns(&mut self, x: Strided<'_, T>, folds: &mut [Fold<T::Sum>], step: usize) {
        let (height, width) = x.shape();
        // Tiles follow the order of memory.
        let (tall, wide) =
            if x.has_plain_rows() { ((TILE / width).max(8), width) } else { (height, TILE / height) };
        let mut folds = folds.iter_mut().step_by(step);
        for cols in pieces(width, wide) {
            let count = cols.len();
            self.sums.clear();
            self.sums.resize(3 * count, T::Sum::zero());
            for rows in pieces(height, tall) {
                let weights = self.weights.0.each_ref().map(|row| &row[rows.clone()]);
                let tile = T::widened(x.part(rows, cols.clone()), &mut self.tile);
                sweep(tile, weights, Sums::within(&mut self.sums, count), 1);
            }
            for (col, fold) in (0..count).zip(&mut folds) {
                let sum = |row: usize| self.sums[row * count + col];
                *fold = Fold { checksums: [sum(0), sum(1)], squares: sum(2) };
            }
        }
    }

    /// The norm of one block, where its squares have left the range. It is NaN if an entry is not finite.
    pub fn norm(&mut self, x: Strided<'_, T>, row: usize, block: usize) -> f64 {
        let entries = x.part(row..row + 1, range(block, x.shape().1)).transpose();
        norm(T::widened(entries, &mut self.tile).column(0))
    }
}

/// The columns of a block.
fn range(block: usize, cols: usize) -> Range<usize> {
    block * BLOCK..cols.min((block + 1) * BLOCK)
}
