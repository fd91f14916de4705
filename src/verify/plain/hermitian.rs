//! The eigenvalues and eigenvectors of a Hermitian matrix, by QR steps on its tridiagonal form.

use std::ops::Range;

use nalgebra::DMatrix;

use super::dense::{U, in_double, matrix, rising, unit_of, widened};
use super::reflector::{hessenberg, product};
use super::rotation::{MOST_STEPS, Rotation, last_block, wilkinson_shift};
use crate::field::{Float, norm};
use crate::kernel::vectorized;
use crate::memory;
use crate::verify::residual::{Matrix, Owned};

/// A few vectors of a tridiagonal matrix are found in no time. All of them take minutes past this order.
const LARGEST_BASIS: usize = 4000;

/// A real symmetric tridiagonal matrix.
pub struct Tridiagonal {
    pub diagonal: Vec<f64>,
    pub beside: Vec<f64>,
}

impl Tridiagonal {
    /// The real parts of the three middle diagonals of a Hermitian matrix, over `unit`.
    pub fn within(a: Matrix<'_>, unit: f64) -> Self {
        let diagonal = memory::collect(a.diagonal().map(|entry| entry.re / unit));
        let beside = memory::collect((1..a.shape().0).map(|row| a.get(row, row - 1).re / unit));
        Self { diagonal, beside }
    }

    /// One with the eigenvalues of the Hermitian `a`, over `unit`.
    pub fn similar_to(a: Matrix<'_>, unit: f64) -> Option<Self> {
        fn of<F: Float>(a: Matrix<'_>, unit: f64) -> Option<Tridiagonal> {
            Some(Tridiagonal::with_basis::<F>(a, unit, false)?.0)
        }
        let own_unit = unit_of(a);
        let mut form = in_double!(a, of(a, own_unit))?;
        form.diagonal.iter_mut().chain(&mut form.beside).for_each(|entry| *entry *= own_unit / unit);
        Some(form)
    }

    /// The same with the basis in which `a` takes that form, if that is wanted. A banded `a` has the form already.
    fn with_basis<F: Float>(a: Matrix<'_>, unit: f64, wants_basis: bool) -> Option<(Self, DMatrix<F>)> {
        let n = a.shape().0;
        if a.is_banded() {
            (n <= LARGEST_BASIS || !wants_basis).then_some(())?;
            return Some((Self::within(a, unit), product(&[], if wants_basis { n } else { 0 }, n)?));
        }
        let mut reduced = widened::<F>(a, unit)?;
        let basis = hessenberg(&mut reduced, wants_basis)?;
        Some((Self::within(Matrix::general(&reduced), 1.0), basis))
    }

    /// The Frobenius norm.
    pub fn norm(&self) -> f64 {
        let beside = norm(self.beside.iter().copied());
        norm(self.diagonal.iter().copied()).hypot(beside * std::f64::consts::SQRT_2)
    }

    /// How many eigenvalues lie below each of the `bounds`. By Sylvester's law, as many as the shifted matrix has
    /// negative pivots. The entries must be small enough to square.
    pub fn counts_below(&self, bounds: &[f64]) -> Vec<usize> {
        let mut pivots = memory::repeated(1.0, bounds.len());
        let mut counts = memory::repeated(0, bounds.len());
        // The bounds go side by side, since each pivot waits for a division by the one before.
        vectorized(
            #[inline(always)]
            || {
                for (entry, beside) in self.diagonal.iter().zip([0.0].iter().chain(&self.beside)) {
                    for ((pivot, count), bound) in pivots.iter_mut().zip(&mut counts).zip(bounds) {
                        let next = entry - bound - beside * beside / *pivot;
                        *pivot = if next == 0.0 { f64::MIN_POSITIVE } else { next };
                        *count += usize::from(next < 0.0);
                    }
                }
            },
        );
        counts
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
pub struct HermitianEigen {
    /// The eigenvalues, rising.
    pub values: Vec<f64>,
    /// Their orthonormal vectors. It has no rows if they were not wanted.
    pub vectors: Owned,
}

impl HermitianEigen {
    /// Of the Hermitian `a`, which may be real and tridiagonal.
    pub fn new(a: Matrix<'_>, wants_vectors: bool) -> Option<Self> {
        in_double!(a, Self::of(a, wants_vectors))
    }

    fn of<F: Float>(a: Matrix<'_>, wants_vectors: bool) -> Option<Self> {
        let unit = unit_of(a);
        let (mut form, mut basis) = Tridiagonal::with_basis::<F>(a, unit, wants_vectors)?;
        form.diagonalize(&mut |rotation, col| rotation.columns(&mut basis, col, col + 1))?;
        let order = rising(&form.diagonal);
        let values = memory::collect(order.iter().map(|&place| form.diagonal[place] * unit));
        let vectors = matrix(basis.nrows(), order.len(), &|row, col| basis[(row, order[col])])?;
        Some(Self { values, vectors: vectors.into() })
    }
}
