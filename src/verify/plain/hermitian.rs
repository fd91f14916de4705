//! The eigenvalues and eigenvectors of a Hermitian matrix, by QR steps on its tridiagonal form.

use std::ops::Range;

use nalgebra::DMatrix;

use super::dense::{U, matrix, rising, unit_of, widened};
use super::reflector::hessenberg;
use super::rotation::{MOST_STEPS, Rotation, last_block, wilkinson_shift};
use crate::field::{Field, Float, norm};
use crate::verify::residual::Factor;

/// A real symmetric tridiagonal matrix.
pub struct Tridiagonal {
    pub diagonal: Vec<f64>,
    pub beside: Vec<f64>,
}

impl Tridiagonal {
    /// The real parts of the three middle diagonals of a Hermitian matrix, over `unit`.
    #[inline(never)]
    pub fn within<T: Float>(a: Factor<'_, T>, unit: f64) -> Self {
        Self::from_entries(a.shape().0, &|row, col| a.get(row, col).parts().0 / unit)
    }

    /// One with the eigenvalues of the Hermitian `a`, over `unit`.
    #[inline(never)]
    pub fn similar_to<T: Float>(a: Factor<'_, T>, unit: f64) -> Option<Self> {
        let own_unit = unit_of(a);
        let mut reduced = widened(a, own_unit)?;
        hessenberg(&mut reduced, false)?;
        Some(Self::of_reduced(&reduced, own_unit / unit))
    }

    fn of_reduced<F: Field>(reduced: &DMatrix<F>, factor: f64) -> Self {
        Self::from_entries(reduced.nrows(), &|row, col| reduced[(row, col)].to_complex().re * factor)
    }

    fn from_entries(n: usize, entry: &dyn Fn(usize, usize) -> f64) -> Self {
        let diagonal = (0..n).map(|index| entry(index, index)).collect();
        let beside = (1..n).map(|row| entry(row, row - 1)).collect();
        Self { diagonal, beside }
    }

    /// The Frobenius norm.
    pub fn norm(&self) -> f64 {
        let beside = norm(self.beside.iter().copied());
        norm(self.diagonal.iter().copied()).hypot(beside * std::f64::consts::SQRT_2)
    }

    /// How many eigenvalues lie below `bound`. By Sylvester's law, as many as the shifted matrix has
    /// negative pivots. The entries must be small enough to square.
    pub fn count_below(&self, bound: f64) -> usize {
        let mut pivot = 1.0;
        let mut count = 0;
        for (entry, beside) in self.diagonal.iter().zip([0.0].iter().chain(&self.beside)) {
            pivot = entry - bound - beside * beside / pivot;
            if pivot == 0.0 {
                pivot = f64::MIN_POSITIVE;
            }
            count += usize::from(pivot < 0.0);
        }
        count
    }

    /// Iterates until it is diagonal. Each rotation of a column and the next is shown to `rotate`.
    fn diagonalize(&mut self, rotate: &mut dyn FnMut(Rotation, usize)) -> Option<()> {
        let negligible = U * self.norm() / self.diagonal.len() as f64;
        for _ in 0..=MOST_STEPS * self.diagonal.len() {
            let Some(block) = last_block(&self.diagonal, &mut self.beside, negligible) else {
                return Some(());
            };
            self.step(block, rotate);
        }
        None
    }

    /// One implicit QR step, which chases a bulge down the block.
    fn step(&mut self, block: Range<usize>, rotate: &mut dyn FnMut(Rotation, usize)) {
        let Self { diagonal, beside } = self;
        let last = block.end - 1;
        let mut above =
            diagonal[block.start] - wilkinson_shift(diagonal[last - 1], beside[last - 1], diagonal[last]);
        let mut bulge = beside[block.start];
        for row in block.start..last {
            let (rotation @ Rotation { cos, sin }, length) = Rotation::zeroing(above, bulge);
            if row > block.start {
                beside[row - 1] = length;
            }
            let change = (diagonal[row + 1] - diagonal[row]) * sin + 2.0 * cos * beside[row];
            diagonal[row] += sin * change;
            diagonal[row + 1] -= sin * change;
            beside[row] = cos * change - beside[row];
            above = beside[row];
            if row + 1 < last {
                (bulge, beside[row + 1]) = rotation.of(0.0, beside[row + 1]);
            }
            rotate(rotation, row);
        }
    }
}

/// A = V·Λ·Vᴴ.
#[derive(Clone, Debug)]
pub struct HermitianEigen<T> {
    /// The eigenvalues, rising.
    pub values: Vec<f64>,
    /// Their orthonormal vectors. It has no rows if they were not wanted.
    pub vectors: DMatrix<T>,
}

impl<T: Float> HermitianEigen<T> {
    /// Of the Hermitian `a`.
    #[inline(never)]
    pub fn new(a: Factor<'_, T>, wants_vectors: bool) -> Option<Self> {
        let unit = unit_of(a);
        let mut reduced = widened(a, unit)?;
        let mut basis = hessenberg(&mut reduced, wants_vectors)?;
        let mut form = Tridiagonal::of_reduced(&reduced, 1.0);
        drop(reduced);
        form.diagonalize(&mut |rotation, col| rotation.columns(&mut basis, col, col + 1))?;
        let order = rising(&form.diagonal);
        let values = order.iter().map(|&place| form.diagonal[place] * unit).collect();
        let vectors = matrix(basis.nrows(), order.len(), &|row, col| T::narrow(basis[(row, order[col])]))?;
        Some(Self { values, vectors })
    }
}
