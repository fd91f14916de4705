//! The singular value decomposition by Golub and Kahan's method, and least squares through it.

use std::ops::Range;

use nalgebra::DMatrix;

use super::dense::{U, column, column_mut, in_double, matrix, rising, unit_of, widened};
use super::reflector::{Reflector, product, triangularize};
use super::rotation::{MOST_STEPS, Rotation, last_block, wilkinson_shift};
use crate::field::{Field, Float, inner, subtract_multiple};
use crate::memory;
use crate::verify::residual::{Matrix, Owned};

/// U·B·Vᴴ with a real upper bidiagonal B. U and V have no rows if they are not wanted.
struct Bidiagonal<F> {
    left: DMatrix<F>,
    diagonal: Vec<f64>,
    above: Vec<f64>,
    right: DMatrix<F>,
}

impl<F: Field> Bidiagonal<F> {
    /// Of a matrix that is not wide. U gets `left_cols` columns, and `None` asks for no vectors.
    fn new(mut a: DMatrix<F>, left_cols: Option<usize>) -> Option<Self> {
        let (m, n) = a.shape();
        let mut from_left = memory::with_capacity(n);
        let mut from_right = memory::with_capacity(n);
        let mut above = memory::with_capacity(n);
        for index in 0..n {
            from_left.push(Reflector::clear(&mut a, index..m, index));
            if index + 1 < n {
                let row = memory::collect((index + 1..n).map(|col| a[(index, col)].conjugated()));
                let (reflector, image) = Reflector::zeroing(index + 1, row);
                reflector.on_right(&mut a, index + 1..m);
                from_right.push(reflector);
                above.push(image);
            }
        }
        let diagonal = memory::collect((0..n).map(|index| a[(index, index)].to_complex().re));
        let (left, right) = match left_cols {
            Some(cols) => (product(&from_left, m, cols)?, product(&from_right, n, n)?),
            None => (DMatrix::zeros(0, n), DMatrix::zeros(0, n)),
        };
        Some(Self { left, diagonal, above, right })
    }

    /// The same with a diagonal B, whose entries are not negative and fall.
    #[inline(never)]
    fn decompose(a: DMatrix<F>, left_cols: Option<usize>) -> Option<Self> {
        let mut form = Self::new(a, left_cols)?;
        form.diagonalize()?;
        let Self { left, diagonal, above, right } = form;
        let order = rising(&memory::collect(diagonal.iter().map(|value| -value.abs())));
        let place = |col: usize| order.get(col).copied().unwrap_or(col);
        let signed = |row, col| right[(row, place(col))].times(diagonal[place(col)].signum());
        Some(Self {
            left: matrix(left.nrows(), left.ncols(), &|row, col| left[(row, place(col))])?,
            right: matrix(right.nrows(), right.ncols(), &signed)?,
            diagonal: memory::collect(order.iter().map(|&place| diagonal[place].abs())),
            above,
        })
    }

    fn diagonalize(&mut self) -> Option<()> {
        let largest = self.diagonal.iter().chain(&self.above).fold(0.0, |most, entry| entry.abs().max(most));
        // Half a unit, so that a value which is made zero is also below any cutoff of least squares.
        let negligible = largest * U / 2.0;
        for _ in 0..=MOST_STEPS * self.diagonal.len() {
            let Some(block) = last_block(&self.diagonal, &mut self.above, negligible) else {
                return Some(());
            };
            match (block.start..block.end - 1).rfind(|&row| self.diagonal[row].abs() <= negligible) {
                Some(row) => self.clear_row(row, block.end),
                None => self.step(block),
            }
        }
        None
    }

    /// A zero on the diagonal would stop the bulge. Rotating away the rest of its row splits the block.
    fn clear_row(&mut self, row: usize, end: usize) {
        self.diagonal[row] = 0.0;
        let mut bulge = std::mem::take(&mut self.above[row]);
        for other in row + 1..end {
            let (rotation, length) = Rotation::zeroing(self.diagonal[other], bulge);
            self.diagonal[other] = length;
            if other + 1 < end {
                (self.above[other], bulge) = rotation.of(self.above[other], 0.0);
            }
            Rotation { sin: -rotation.sin, ..rotation }.columns(&mut self.left, row, other);
        }
    }

    /// One implicit QR step on Bᵀ·B, which chases a bulge down the block.
    fn step(&mut self, block: Range<usize>) {
        let Self { left, diagonal, above, right } = self;
        let last = block.end - 1;
        let square =
            |col: usize| diagonal[col].powi(2) + if col > block.start { above[col - 1].powi(2) } else { 0.0 };
        let shift = wilkinson_shift(square(last - 1), diagonal[last - 1] * above[last - 1], square(last));
        let mut before = diagonal[block.start].powi(2) - shift;
        let mut bulge = diagonal[block.start] * above[block.start];
        for index in block.start..last {
            let (of_columns, length) = Rotation::zeroing(before, bulge);
            if index > block.start {
                above[index - 1] = length;
            }
            (diagonal[index], above[index]) = of_columns.of(diagonal[index], above[index]);
            (bulge, diagonal[index + 1]) = of_columns.of(0.0, diagonal[index + 1]);
            of_columns.columns(right, index, index + 1);

            let (of_rows, length) = Rotation::zeroing(diagonal[index], bulge);
            diagonal[index] = length;
            (above[index], diagonal[index + 1]) = of_rows.of(above[index], diagonal[index + 1]);
            before = above[index];
            if index + 1 < last {
                (bulge, above[index + 1]) = of_rows.of(0.0, above[index + 1]);
            }
            of_rows.columns(left, index, index + 1);
        }
    }

    /// The decomposition of the adjoint.
    fn adjoint(self) -> Self {
        Self { left: self.right, right: self.left, ..self }
    }
}

/// A = U·Σ·Vᴴ.
pub struct Svd {
    /// The singular values, falling.
    pub values: Vec<f64>,
    /// U. It is empty if no vectors were wanted.
    pub left: Owned,
    /// V, likewise.
    pub right: Owned,
}

impl Svd {
    /// The longer side of `a` gets `count` vectors, and the other all of its own. `None` asks for none.
    pub fn new(a: Matrix<'_>, count: Option<usize>) -> Option<Self> {
        in_double!(a, Self::of(a, count))
    }

    fn of<F: Float>(a: Matrix<'_>, count: Option<usize>) -> Option<Self> {
        let unit = unit_of(a);
        let Bidiagonal { left, diagonal, right, .. } = match a.shape() {
            (rows, cols) if rows >= cols => Bidiagonal::<F>::decompose(widened(a, unit)?, count)?,
            _ => Bidiagonal::decompose(widened(a.adjoint(), unit)?, count)?.adjoint(),
        };
        Some(Self {
            values: memory::collect(diagonal.iter().map(|value| value * unit)),
            left: left.into(),
            right: right.into(),
        })
    }
}

/// The X of least norm among those that make ‖B − A·X‖ least, as `gelsd` gives it.
pub struct LeastSquares {
    /// X. In a tall problem the rows of Qᴴ·B follow, which have the norm of the residual.
    pub x: Owned,
    /// The singular values of A, falling.
    pub values: Vec<f64>,
    /// Their right vectors.
    pub right: Owned,
    /// How many of them were used.
    pub rank: usize,
}

impl LeastSquares {
    /// Singular values up to `cutoff` times the largest count as zero.
    pub fn new(a: Matrix<'_>, b: Matrix<'_>, cutoff: f64) -> Option<Self> {
        in_double!(a, Self::of(a, b, cutoff))
    }

    fn of<F: Float>(a: Matrix<'_>, b: Matrix<'_>, cutoff: f64) -> Option<Self> {
        let (a_unit, b_unit) = (unit_of(a), unit_of(b));
        let mut rotated = widened::<F>(b, b_unit)?;
        let svd = reduce(widened(a, a_unit)?, &mut rotated)?;
        let rank = svd.diagonal.partition_point(|&value| value > cutoff * svd.diagonal[0]);
        let x = svd.solve(&rotated, rank)?;
        // The ratio of the units may be out of range where its root is not.
        let root = b_unit.sqrt() / a_unit.sqrt();
        let entry = |row, col| match row < x.nrows() {
            true => x[(row, col)].times(root).times(root),
            false => rotated[(row, col)].times(b_unit),
        };
        let values = memory::collect(svd.diagonal.iter().map(|value| value * a_unit));
        let x = matrix(x.nrows().max(rotated.nrows()), x.ncols(), &entry)?;
        Some(Self { x: x.into(), values, right: svd.right.into(), rank })
    }
}

/// The SVD of the R of A = Q·R, while B becomes Qᴴ·B.
#[inline(never)]
fn reduce<F: Field>(mut a: DMatrix<F>, b: &mut DMatrix<F>) -> Option<Bidiagonal<F>> {
    for reflector in triangularize(&mut a) {
        reflector.adjoint_from_left(b, 0..b.ncols());
    }
    let order = a.nrows().min(a.ncols());
    let tall = matrix(a.ncols(), order, &|row, col| a[(col, row)].conjugated())?;
    Some(Bidiagonal::decompose(tall, Some(order))?.adjoint())
}

impl<F: Field> Bidiagonal<F> {
    /// V·Σ⁻¹·Uᴴ times the first rows of `b`, with the first `rank` singular values.
    #[inline(never)]
    fn solve(&self, b: &DMatrix<F>, rank: usize) -> Option<DMatrix<F>> {
        let mut x = matrix(self.right.nrows(), b.ncols(), &|_, _| F::zero())?;
        for col in 0..b.ncols() {
            for (index, value) in self.diagonal[..rank].iter().enumerate() {
                let weight = inner(column(&self.left, index), column(b, col)).times(value.recip());
                subtract_multiple(column_mut(&mut x, col), -weight, column(&self.right, index));
            }
        }
        Some(x)
    }
}
