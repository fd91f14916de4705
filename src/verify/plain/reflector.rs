//! Householder reflectors as LAPACK makes them, and the reductions that are made of them.

use std::ops::Range;

use nalgebra::DMatrix;

use super::dense::{LIFT, NEAR_UNDERFLOW, column, column_mut, matrix, real};
use crate::field::{Field, inner, norm, subtract_multiple};
use crate::memory;

/// H = I − τ·v·vᴴ. The entries of v before `start` are 0, and that one is 1.
pub struct Reflector<F> {
    start: usize,
    /// The entries from `start` on, as far as they are not 0.
    vector: Vec<F>,
    factor: F,
}

impl<F: Field> Reflector<F> {
    /// The H for which Hᴴ·x is real in its first entry and 0 in the others, and that entry.
    #[inline(never)]
    pub fn zeroing(start: usize, mut x: Vec<F>) -> (Self, f64) {
        let first = x[0].to_complex();
        if first.im == 0.0 && x[1..].iter().all(F::is_zero) {
            return (Self { start, vector: x, factor: F::zero() }, first.re);
        }
        let length = norm(x.iter().copied());
        if length < NEAR_UNDERFLOW {
            x.iter_mut().for_each(|entry| *entry = entry.times(LIFT));
            let (reflector, lifted) = Self::zeroing(start, x);
            return (reflector, lifted / LIFT);
        }
        // This sign keeps the first entry of v from cancelling.
        let image = -length.copysign(first.re);
        let factor = F::one() - x[0].times(image.recip());
        let scale = -F::one() / factor;
        x.iter_mut().for_each(|entry| *entry = entry.times(image.recip()) * scale);
        x[0] = F::one();
        (Self { start, vector: x, factor }, image)
    }

    /// Makes the rows of column `col` zero after the first of them, by A ← Hᴴ·A.
    #[inline(never)]
    pub fn clear(a: &mut DMatrix<F>, rows: Range<usize>, col: usize) -> Self {
        let (reflector, image) = Self::zeroing(rows.start, memory::copy(&column(a, col)[rows.clone()]));
        column_mut(a, col)[rows.clone()].fill(F::zero());
        a[(rows.start, col)] = real(image);
        reflector.adjoint_from_left(a, col + 1..a.ncols());
        reflector
    }

    /// Writes v below the diagonal of its column, as LAPACK does, and returns τ.
    pub fn pack(self, a: &mut DMatrix<F>) -> F {
        column_mut(a, self.start)[self.start + 1..].copy_from_slice(&self.vector[1..]);
        self.factor
    }

    #[inline(never)]
    fn reflect_columns(&self, factor: F, a: &mut DMatrix<F>, cols: Range<usize>) {
        if factor.is_zero() {
            return;
        }
        for col in cols {
            let x = &mut column_mut(a, col)[self.start..];
            subtract_multiple(x, factor * inner(&self.vector, x), &self.vector);
        }
    }

    /// A ← Hᴴ·A in these columns.
    pub fn adjoint_from_left(&self, a: &mut DMatrix<F>, cols: Range<usize>) {
        self.reflect_columns(self.factor.conjugated(), a, cols);
    }

    /// A ← A·H in these rows.
    #[inline(never)]
    pub fn on_right(&self, a: &mut DMatrix<F>, rows: Range<usize>) {
        if self.factor.is_zero() {
            return;
        }
        let mut product = memory::repeated(F::zero(), rows.len());
        for (col, &entry) in (self.start..).zip(&self.vector) {
            subtract_multiple(&mut product, -entry, &column(a, col)[rows.clone()]);
        }
        for (col, &entry) in (self.start..).zip(&self.vector) {
            let multiple = self.factor * entry.conjugated();
            subtract_multiple(&mut column_mut(a, col)[rows.clone()], multiple, &product);
        }
    }
}

/// The first rows and columns of H₀·H₁·…, where each starts after the one before.
#[inline(never)]
pub fn product<F: Field>(reflectors: &[Reflector<F>], rows: usize, cols: usize) -> Option<DMatrix<F>> {
    let mut q = matrix(rows, cols, &|row, col| if row == col { F::one() } else { F::zero() })?;
    for reflector in reflectors.iter().rev() {
        reflector.reflect_columns(reflector.factor, &mut q, reflector.start..cols);
    }
    Some(q)
}

/// Overwrites A with the R of A = Q·R, and returns the reflectors of Q.
#[inline(never)]
pub fn triangularize<F: Field>(a: &mut DMatrix<F>) -> Vec<Reflector<F>> {
    let (rows, cols) = a.shape();
    memory::collect((0..rows.min(cols)).map(|col| Reflector::clear(a, col..rows, col)))
}

/// Overwrites A with the Hessenberg matrix Qᴴ·A·Q, whose entries below the diagonal are real. Returns
/// Q if it `wants_basis`, and else no rows of it, so that updating it costs nothing.
#[inline(never)]
pub fn hessenberg<F: Field>(a: &mut DMatrix<F>, wants_basis: bool) -> Option<DMatrix<F>> {
    let n = a.nrows();
    let mut reflectors = memory::with_capacity(n);
    for row in 1..n {
        let reflector = Reflector::clear(a, row..n, row - 1);
        reflector.on_right(a, 0..n);
        reflectors.push(reflector);
    }
    if wants_basis { product(&reflectors, n, n) } else { Some(DMatrix::zeros(0, n)) }
}
