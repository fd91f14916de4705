//! What the screen knows of a right factor. It may be kept for many products.

use super::fold::Folder;
use crate::check::checksums::{Checksums, Panel};
use crate::check::weights::{self, BLOCK};
use crate::kernel::threads::share;
use crate::kernel::{Output, Stored, Strided, Work};
use crate::{Error, Scalar, memory};

/// The rows that are folded at a time, if they are not plain. A column of them is a few pages.
const ROWS: usize = 2048;

/// The checksums and the norms of B.
#[derive(Debug)]
pub struct EncodedFactor<S> {
    /// The shape of B.
    pub(super) shape: (usize, usize),
    /// Those of Bᵀ, with a panel for each block.
    pub(super) checksums: Checksums<S>,
    /// The norm of each row.
    pub(super) norms: Vec<S>,
    /// The norm of each column of blocks, over that of the matrix. Times the norm of a row, it stands for that of a block.
    pub(super) shares: Vec<f64>,
}

/// Some rows of B, with the memory for their sums.
struct Part<'a, T: Stored> {
    b: Strided<'a, T>,
    sums: Output<'a, T::Sum>,
    /// Those of each block, row by row.
    squares: &'a mut [T::Sum],
}

impl<S: Scalar> EncodedFactor<S> {
    /// That of a matrix that is not empty.
    ///
    /// # Errors
    /// [`Error::Memory`].
    pub fn new<T: Stored<Sum = S>>(b: Strided<'_, T>, threads: usize) -> Result<Self, Error> {
        memory::or_error(b.shape(), || Ok(Self::encode(b, threads)))
    }

    fn encode<T: Stored<Sum = S>>(b: Strided<'_, T>, threads: usize) -> Self {
        let (k, n) = b.shape();
        let blocks = n.div_ceil(BLOCK);
        let mut checksums = Checksums::new(2, BLOCK, Panel::dense((n, k), BLOCK), weights::from_circle);
        let weights = memory::copy(&checksums.numbers()[..2 * BLOCK]);
        let mut squares = memory::zeros::<S>(blocks * k);
        let height = if b.has_plain_rows() { (ROWS / blocks).max(1) } else { ROWS.min(k.div_ceil(threads)) };
        let mut parts = Vec::new();
        let mut rest = checksums.sums_mut();
        for (index, squares) in squares.chunks_mut(blocks * height).enumerate() {
            let (first, count) = (index * height, squares.len() / blocks);
            let sums;
            (sums, rest) = rest.split_at_row(count);
            parts.push(Part { b: b.rows(first..first + count), sums, squares });
        }
        share(&mut parts, threads, Work::pass(k * n), &|_, parts| {
            let mut folder = Folder::default();
            let mut folds = Vec::new();
            for Part { b, sums, squares } in parts {
                folder.fold(*b, [&weights[..BLOCK], &weights[BLOCK..]], &mut folds);
                for index in 0..2 * blocks {
                    let column = sums.contiguous(index).expect("the sums have contiguous columns");
                    let of_block = folds[index / 2..].iter().step_by(blocks);
                    column.iter_mut().zip(of_block).for_each(|(sum, fold)| *sum = fold.checksums[index % 2]);
                }
                for (squares, fold) in squares.iter_mut().zip(&folds) {
                    // A norm that is too small only raises a needless suspicion.
                    *squares = if fold.squares.finite() { fold.squares } else { S::zero() };
                }
            }
        });

        let mut shares = vec![0.0; blocks];
        let norm_of_row = |row: &[S]| {
            shares.iter_mut().zip(row).for_each(|(share, square)| *share += square.parts().0);
            S::from_parts(row.iter().map(|square| square.parts().0).sum::<f64>().sqrt(), 0.0)
        };
        let norms = Vec::from_iter(squares.chunks_exact(blocks).map(norm_of_row));
        let total = shares.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        shares
            .iter_mut()
            .for_each(|share| *share = if total.is_finite() { (*share / total).sqrt() } else { 0.0 });
        Self { shape: (k, n), checksums, norms, shares }
    }

    /// The memory that its sums and norms take.
    pub fn bytes(&self) -> usize {
        let (rows, cols) = self.checksums.sums().shape();
        (rows * cols + self.norms.len()) * size_of::<S>() + size_of_val(&self.shares[..])
    }
}
