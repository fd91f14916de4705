//! What is done with a stored matrix: multiplying by it, and judging a product entry by entry.

use faer::MatMut;
use faer::reborrow::ReborrowMut;

use super::screen::{Encodable, Screen};
use super::sparse::Sparse;
use super::stored::View;
use crate::field::norm;
use crate::gemm::{Jury, Scalar, threads_for, unchecked_product};
use crate::kernel::{SPARSE_SHARED_FROM, Sums, scale, sweep};
use crate::{Error, FloatMode, Gemm, Operand, Report};

impl<T: Scalar> View<'_, T> {
    pub fn shape(self) -> (usize, usize) {
        match self {
            Self::Dense(a) => a.shape(),
            Self::Sparse(a) => a.shape,
        }
    }

    /// The threads for a product with so many columns, if at most `most` are wanted. 0 sets no limit.
    pub fn threads(self, most: usize, width: usize) -> usize {
        match self {
            // A lone column waits for memory, and takes as long as four.
            Self::Dense(a) => threads_for(most, (a.shape().0, a.shape().1, width.max(4))),
            Self::Sparse(a) if a.rows().values.len().saturating_mul(width) < SPARSE_SHARED_FROM => 1,
            Self::Sparse(_) => threads_for(most, (usize::MAX, 1, 1)),
        }
    }

    pub fn screen(self, threads: usize) -> Screen<T> {
        let matrix: &dyn Encodable<T> = match &self {
            Self::Dense(a) => a,
            Self::Sparse(a) => *a,
        };
        FloatMode::DEFAULT.during(|| Screen::new(matrix, threads))
    }

    /// Y ← A·X, unchecked. The same call always gives the same bits.
    pub fn multiply(self, x: Operand<'_, T>, mut y: MatMut<'_, T>, threads: usize) {
        match self {
            _ if x.shape().0 == 0 || y.nrows() == 0 || y.ncols() == 0 => scale(y, T::zero()),
            Self::Dense(a) => match (x.contiguous(0), y.rb_mut().col_mut(0).try_as_col_major_mut()) {
                (Some(vector), Some(sums)) if x.shape().1 == 1 => {
                    let sums = sums.as_slice_mut();
                    sums.fill(T::zero());
                    sweep(a.transpose(), [vector], Sums::within(sums, a.shape().0), threads);
                }
                _ => unchecked_product(a, x, y, threads),
            },
            Self::Sparse(a) => a.rows().multiply(x, y, threads),
        }
    }

    /// What is wrong with Y, by a check that needs no kept checksums. Y stays as it is.
    pub fn judge(
        self,
        screen: &Screen<T>,
        x: Operand<'_, T>,
        y: Operand<'_, T>,
        threads: usize,
    ) -> Result<Report, Error> {
        match self {
            Self::Dense(a) => Gemm::new().threads(threads).verify(a, x, y),
            Self::Sparse(a) => {
                let mut jury = Jury::new(screen.terms);
                FloatMode::DEFAULT.during(|| {
                    judge_rows(a, x, y, &mut jury)?;
                    let finite_norm = |col| norm(x.column(col).filter(|entry| entry.finite()));
                    let largest = (0..x.shape().1).map(finite_norm).fold(0.0, f64::max);
                    Ok(jury.report(screen.largest_row, largest))
                })
            }
        }
    }
}

/// Sums each row backwards, so that a unit that errs on certain values meets others than in the product. The jury
/// gets the entries that come out different.
fn judge_rows<T: Scalar>(
    a: &Sparse<T>,
    x: Operand<'_, T>,
    y: Operand<'_, T>,
    jury: &mut Jury<T>,
) -> Result<(), Error> {
    for col in 0..x.shape().1 {
        for row in 0..a.shape.0 {
            let factors = a.rows().row(row).rev().map(|(index, value)| (value, x.get(index, col)));
            jury.hear((row, col), y.get(row, col), factors)?;
        }
    }
    Ok(())
}
