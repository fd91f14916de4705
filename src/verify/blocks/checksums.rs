//! The checksums of a right factor, which may be kept for many products.

use super::fold::{BLOCK, Folder, Weights};
use super::share;
use crate::gemm::Scalar;
use crate::kernel::{Stored, Strided};
use crate::ranges::pieces;
use crate::{Error, Operand};

/// The rows that are folded at a time, if they are not plain. A column of them is a few pages.
const ROWS: usize = 2048;

/// What the screen needs to know of B.
#[derive(Debug)]
pub struct Checksums<S> {
    /// The shape of B.
    pub(super) shape: (usize, usize),
    /// Those of each block, row by row.
    sums: Vec<S>,
    /// The norm of each row.
    pub(super) norms: Vec<S>,
    /// The norm of each column of blocks, over that of the matrix. Times the norm of a row, it stands for that of a block.
    pub(super) shares: Vec<f64>,
}

impl<S: Scalar> Checksums<S> {
    /// Those of a matrix that is not empty.
    ///
    /// # Errors
    /// [`Error::Memory`].
    pub fn new<T: Stored<Sum = S>>(
        b: Strided<'_, T>,
        weights: &Weights<S>,
        threads: usize,
    ) -> Result<Self, Error> {
        let (k, n) = b.shape();
        let blocks = n.div_ceil(BLOCK);
        let mut sums = zeros(2 * blocks, k)?;
        let mut squares = zeros(blocks, k)?;
        let height = if b.has_plain_rows() { (ROWS / blocks).max(1) } else { ROWS.min(k.div_ceil(threads)) };
        let parts = sums.chunks_mut(2 * blocks * height).zip(squares.chunks_mut(blocks * height));
        share(&mut Vec::from_iter(pieces(k, height).zip(parts)), threads, k * n, &|parts| {
            let mut folder = Folder::new(weights);
            let mut folds = Vec::new();
            for (rows, (sums, squares)) in parts {
                folder.fold(b.part(rows.clone(), 0..n), &mut folds);
                for ((sums, squares), fold) in sums.chunks_exact_mut(2).zip(squares.iter_mut()).zip(&folds) {
                    sums.copy_from_slice(&fold.checksums);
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
        Ok(Self { shape: (k, n), sums, norms, shares })
    }

    /// The memory that they take.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.sums[..]) + size_of_val(&self.norms[..]) + size_of_val(&self.shares[..])
    }

    /// A column for each row of B.
    pub(super) fn matrix(&self) -> Operand<'_, S> {
        Operand::of_slice(&self.sums, 2 * self.shares.len(), self.shape.0)
    }
}

fn zeros<S: Scalar>(rows: usize, cols: usize) -> Result<Vec<S>, Error> {
    Ok(S::zero_matrix(rows, cols)?.data.into())
}
