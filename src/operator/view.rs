//! What is done with a stored matrix: multiplying by it, and judging a product entry by entry.

use super::screen::{Encodable, KeptScreen};
use super::sparse::{Entry, Sparse};
use super::stored::View;
use crate::check::jury::Jury;
use crate::field::norm;
use crate::gemm::unchecked_product;
use crate::kernel::{Compressed, Sums, Work, sweep};
use crate::{Error, FloatMode, Gemm, Operand, Output, Report, Scalar};

impl<T: Scalar> View<'_, T> {
    pub fn shape(self) -> (usize, usize) {
        match self {
            Self::Dense(a) => a.shape(),
            Self::Sparse(a) => a.shape,
        }
    }

    /// The threads for a product with so many columns, if at most `most` are wanted. 0 sets no limit.
    pub fn threads(self, most: usize, width: usize) -> usize {
        let work = match self {
            // A lone column waits for memory, and takes as long as four.
            Self::Dense(a) => Work::product((a.shape().0, a.shape().1, width.max(4))),
            Self::Sparse(a) => Work::pass(a.rows().values.len().saturating_mul(width)),
        };
        work.threads(most)
    }

    /// The stored entry of a row that has so many `before` it, if there is one.
    pub fn entry(self, row: usize, before: usize) -> Option<Entry<T>> {
        match self {
            Self::Dense(a) => (before < a.shape().1).then(|| (row, before, a.get(row, before))),
            Self::Sparse(a) => {
                let Compressed { starts, indices, values } = a.rows();
                let place = starts[row] + before;
                (place < starts[row + 1]).then(|| (row, indices[place] as usize, values[place]))
            }
        }
    }

    pub fn screen(self, threads: usize) -> KeptScreen<T> {
        let matrix: &dyn Encodable<T> = match &self {
            Self::Dense(a) => a,
            Self::Sparse(a) => *a,
        };
        FloatMode::DEFAULT.during(|| KeptScreen::new(matrix, threads))
    }

    /// Y ← A·X, unchecked. The same call always gives the same bits.
    pub fn multiply(self, x: Operand<'_, T>, mut y: Output<'_, T>, threads: usize) {
        match self {
            _ if x.shape().0 == 0 || y.shape().0 == 0 || y.shape().1 == 0 => y.scale(T::zero()),
            Self::Dense(a) => match (x.contiguous(0), y.contiguous(0)) {
                (Some(vector), Some(sums)) if x.shape().1 == 1 => {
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
        screen: &KeptScreen<T>,
        x: Operand<'_, T>,
        y: Operand<'_, T>,
        threads: usize,
    ) -> Result<Report, Error> {
        match self {
            Self::Dense(a) => Gemm::new().threads(threads).verify(a, x, y),
            Self::Sparse(a) => {
                let mut jury = Jury::new::<T>(screen.terms);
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
    jury: &mut Jury,
) -> Result<(), Error> {
    for col in 0..x.shape().1 {
        for row in 0..a.shape.0 {
            let factors = a.rows().row(row).rev().map(|(index, value)| (value, x.get(index, col)));
            jury.hear((row, col), y.get(row, col), factors)?;
        }
    }
    Ok(())
}
