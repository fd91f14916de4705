//! The two checksums and the norm of each block in the rows of a matrix.

use std::ops::Range;

use num_traits::Zero;

use crate::check::weights::BLOCK;
use crate::field::norm;
use crate::kernel::{Extent, Stored, Strided, Sums, extents, sweep};
use crate::ranges::pieces;

/// The entries that are widened at a time. They stay in the L1 cache.
const TILE: usize = 4096;

/// The sums of one block.
#[derive(Clone, Copy)]
pub(super) struct Fold<S> {
    pub checksums: [S; 2],
    pub squares: S,
}

/// Folds matrices, with the memory that it needs for that.
pub(super) struct Folder<T: Stored> {
    tile: Vec<T::Sum>,
    /// The rows of a sweep's sums.
    sums: Vec<T::Sum>,
    /// The extent of each block of the last matrix, row by row, if they are wanted.
    pub extents: Option<Vec<Extent<T::Sum>>>,
    /// Those of a tile.
    tile_extents: Vec<Extent<T::Sum>>,
}

impl<T: Stored> Default for Folder<T> {
    fn default() -> Self {
        Self { tile: Vec::new(), sums: Vec::new(), extents: None, tile_extents: Vec::new() }
    }
}

impl<T: Stored> Folder<T> {
    /// One that also finds the extents.
    pub fn with_extents() -> Self {
        Self { extents: Some(Vec::new()), ..Self::default() }
    }

    /// Leaves the blocks of `x` in `folds`, row by row.
    pub fn fold(&mut self, x: Strided<'_, T>, weights: [&[T::Sum]; 2], folds: &mut Vec<Fold<T::Sum>>) {
        let (rows, cols) = x.shape();
        let blocks = cols.div_ceil(BLOCK);
        folds.resize(rows * blocks, Fold { checksums: [T::Sum::zero(); 2], squares: T::Sum::zero() });
        if let Some(extents) = &mut self.extents {
            extents.resize(rows * blocks, Extent::empty());
        }
        // A long row is read in one go. Otherwise the rows are read side by side.
        let whole = if x.has_plain_rows() && cols >= BLOCK * rows.min(4) { cols / BLOCK } else { 0 };
        for row in (0..rows).filter(|_| whole > 0) {
            self.columns(x.row_in_columns(row, BLOCK), weights, folds, (row * blocks..).step_by(1));
        }
        for block in whole..blocks {
            self.columns(x.cols(range(block, cols)).transpose(), weights, folds, (block..).step_by(blocks));
        }
    }

    /// Each column of `x` is a block. Their folds are put in these `places`.
    fn columns(
        &mut self,
        x: Strided<'_, T>,
        weights: [&[T::Sum]; 2],
        folds: &mut [Fold<T::Sum>],
        mut places: impl Iterator<Item = usize>,
    ) {
        let (height, width) = x.shape();
        // Tiles follow the order of memory.
        let (tall, wide) =
            if x.has_plain_rows() { ((TILE / width).max(8), width) } else { (height, TILE / height) };
        for cols in pieces(width, wide) {
            let count = cols.len();
            self.sums.clear();
            self.sums.resize(3 * count, T::Sum::zero());
            self.tile_extents.clear();
            self.tile_extents.resize(count, Extent::empty());
            for rows in pieces(height, tall) {
                let weights = weights.map(|row| &row[rows.clone()]);
                let tile = T::widened(x.rows(rows).cols(cols.clone()), &mut self.tile);
                sweep(tile, weights, Sums::within(&mut self.sums, count), 1);
                if self.extents.is_some() {
                    extents(tile, &mut self.tile_extents);
                }
            }
            for (col, place) in (0..count).zip(&mut places) {
                let sum = |row: usize| self.sums[row * count + col];
                folds[place] = Fold { checksums: [sum(0), sum(1)], squares: sum(2) };
                if let Some(extents) = &mut self.extents {
                    extents[place] = self.tile_extents[col];
                }
            }
        }
    }

    /// The norm of one block, where its squares have left the range. It is NaN if an entry is not finite.
    pub fn norm(&mut self, x: Strided<'_, T>, row: usize, block: usize) -> f64 {
        let entries = x.rows(row..row + 1).cols(range(block, x.shape().1)).transpose();
        norm(T::widened(entries, &mut self.tile).column(0))
    }
}

/// The columns of a block.
pub(super) fn range(block: usize, cols: usize) -> Range<usize> {
    block * BLOCK..cols.min((block + 1) * BLOCK)
}
