//! The Schur form of a general matrix, by Francis's double-shift QR steps. A real matrix stays real
//! until only blocks of order 2 are left, so its complex eigenvalues come in exact pairs.

use std::ops::Range;

use nalgebra::{Complex, DMatrix};

use super::dense::{U, matrix, real, unit_of};
use super::reflector::{Reflector, hessenberg};
use super::rotation::Rotation;
use crate::field::{Field, Float, norm};
use crate::memory;
use crate::verify::residual::{Matrix, Owned, filled};

/// The steps for one eigenvalue. A defective one converges only linearly.
const MOST_STEPS: usize = 300;
/// After each this many steps without an eigenvalue, one takes other shifts. A permutation needs that.
const PATIENCE: usize = 10;

/// A = Z·T·Zᴴ as `gees` gives it. In a real type, T keeps a block of order 2 for each pair of complex eigenvalues.
pub struct SchurForm {
    /// T.
    pub form: Owned,
    /// Z. It has no rows if it was not wanted.
    pub basis: Owned,
    /// The eigenvalues, in the order of T.
    pub values: Vec<Complex<f64>>,
}

impl SchurForm {
    /// Of a square matrix.
    pub fn new(a: Matrix<'_>, wants_basis: bool) -> Option<Self> {
        let (n, unit, is_real) = (a.shape().0, unit_of(a), !a.float().is_complex());
        let mut schur =
            Schur::in_blocks(n, is_real, &|row, col| a.get(row, col) * unit.recip(), wants_basis)?;
        if is_real {
            (1..n).for_each(|row| schur.standardize(row - 1));
        } else {
            schur.split_all();
        }
        let Schur { triangle: mut form, basis } = schur;
        form.as_mut_slice().iter_mut().for_each(|entry| *entry *= unit);
        let mut values = memory::collect((0..n).map(|index| form[(index, index)]));
        for row in (1..n).filter(|&row| form[(row, row - 1)] != Complex::ZERO) {
            values[row - 1].im = form[(row, row - 1)].re.abs().sqrt() * form[(row - 1, row)].re.abs().sqrt();
            values[row].im = -values[row - 1].im;
        }
        Some(Self { form: form.into(), basis: basis.into(), values })
    }
}

/// A = Q·T·Qᴴ with an upper triangular T, which at first has blocks of order 2 on its diagonal.
pub struct Schur {
    pub triangle: DMatrix<Complex<f64>>,
    /// Q. It has no rows if it was not wanted.
    pub basis: DMatrix<Complex<f64>>,
}

type Entry<'a> = &'a dyn Fn(usize, usize) -> Complex<f64>;

impl Schur {
    /// Of a matrix whose entries are of about size 1 at most.
    pub fn in_blocks(n: usize, is_real: bool, entry: Entry<'_>, wants_basis: bool) -> Option<Self> {
        fn of<F: Float>(n: usize, entry: Entry<'_>, wants_basis: bool) -> Option<Schur> {
            let mut a = filled::<F>(n, n, entry)?;
            let mut basis = hessenberg(&mut a, wants_basis)?;
            iterate(&mut a, &mut basis)?;
            let complex = |x: DMatrix<F>| matrix(x.nrows(), n, &|row, col| x[(row, col)].to_complex());
            Some(Schur { triangle: complex(a)?, basis: complex(basis)? })
        }
        if is_real { of::<f64>(n, entry, wants_basis) } else { of::<Complex<f64>>(n, entry, wants_basis) }
    }

    fn has_block(&self, first: usize) -> bool {
        self.triangle[(first + 1, first)] != Complex::ZERO
    }

    pub fn split_all(&mut self) {
        for first in 0..self.triangle.nrows() - 1 {
            if self.has_block(first) {
                self.split(first);
            }
        }
    }

    /// Rotates any real block until its diagonal entries are equal, or splits it if its eigenvalues are real.
    fn standardize(&mut self, first: usize) {
        let second = first + 1;
        let block = |t: &DMatrix<Complex<f64>>| {
            [(first, first), (first, second), (second, first), (second, second)].map(|place| t[place].re)
        };
        let [a, b, c, d] = block(&self.triangle);
        if (a - d) * (a - d) + 4.0 * b * c < 0.0 {
            let (sin, cos) = ((d - a).atan2(b + c) / 2.0).sin_cos();
            let (rotation, t) = (Rotation { cos, sin }, &mut self.triangle);
            for col in first..t.ncols() {
                (t[(first, col)], t[(second, col)]) = rotation.of(t[(first, col)], t[(second, col)]);
            }
            rotation.columns(t, first, second);
            rotation.columns(&mut self.basis, first, second);
            t[(first, first)] = ((a + d) / 2.0).into();
            t[(second, second)] = t[(first, first)];
        }
        let [a, b, c, d] = block(&self.triangle);
        if self.has_block(first) && (a - d) * (a - d) + 4.0 * b * c >= 0.0 {
            self.split(first);
        }
    }

    /// Makes a block of order 2 triangular, by turning its first eigenvector into the first axis.
    fn split(&mut self, first: usize) {
        let Self { triangle: t, basis } = self;
        let second = first + 1;
        let half = (t[(first, first)] - t[(second, second)]) / 2.0;
        let mean = t[(second, second)] + half;
        let mut root = (half * half + t[(first, second)] * t[(second, first)]).sqrt();
        // This sign avoids cancellation, and puts the positive imaginary part of a pair first.
        let agreement = (half.conj() * root).re;
        if agreement < 0.0 || (agreement == 0.0 && root.im < 0.0) {
            root = -root;
        }
        let (reflector, _) = Reflector::zeroing(first, vec![half + root, t[(second, first)]]);
        reflector.adjoint_from_left(t, first..t.ncols());
        reflector.on_right(t, 0..second + 1);
        reflector.on_right(basis, 0..basis.nrows());
        t[(first, first)] = mean + root;
        t[(second, second)] = mean - root;
        t[(second, first)] = Complex::ZERO;
    }

    /// The Schur form of Aᴴ, whose eigenvalues come in the reverse order.
    pub fn adjoint(&self) -> Option<Self> {
        let n = self.triangle.nrows();
        let triangle = matrix(n, n, &|row, col| self.triangle[(n - 1 - col, n - 1 - row)].conj())?;
        let basis = matrix(n, n, &|row, col| self.basis[(row, n - 1 - col)])?;
        Some(Self { triangle, basis })
    }
}

/// Takes a Hessenberg matrix to one with blocks of order 1 and 2 on its diagonal.
fn iterate<F: Field>(h: &mut DMatrix<F>, basis: &mut DMatrix<F>) -> Option<()> {
    let size = norm(h.as_slice().iter().copied());
    let mut end = h.nrows();
    let mut steps = 0;
    while end > 0 {
        // Small eigenvalues keep their digits if that can be had, and else the norm decides.
        let start = deflate(h, end, size * if steps < 2 * PATIENCE { U * U } else { U });
        if end - start <= 2 {
            end = start;
            steps = 0;
        } else if steps == MOST_STEPS {
            return None;
        } else {
            steps += 1;
            step(h, basis, start..end, steps % PATIENCE == 0);
        }
    }
    Some(())
}

/// The start of the block that ends at `end`. The entry to its left is made zero.
fn deflate<F: Field>(h: &mut DMatrix<F>, end: usize, negligible: f64) -> usize {
    for row in (1..end).rev() {
        let neighbours = h[(row - 1, row - 1)].magnitude() + h[(row, row)].magnitude();
        if h[(row, row - 1)].magnitude() <= negligible.max(U * neighbours) {
            h[(row, row - 1)] = F::zero();
            return row;
        }
    }
    0
}

/// One step, whose shifts are the eigenvalues of the block's last corner of order 2.
fn step<F: Field>(h: &mut DMatrix<F>, basis: &mut DMatrix<F>, block: Range<usize>, is_exceptional: bool) {
    let Range { start, end } = block;
    let last = end - 1;
    let mut corner = [h[(last - 1, last - 1)], h[(last, last)]];
    let mut coupling = h[(last - 1, last)] * h[(last, last - 1)];
    if is_exceptional {
        // The constants are Wilkinson's. Any that break the symmetry would do.
        let size = h[(last, last - 1)].magnitude() + h[(last - 1, last - 2)].magnitude();
        corner = [corner[1] + real(0.75 * size); 2];
        coupling = real(-0.4375 * size * size);
    }
    // The first column of (H − s₁)·(H − s₂), from differences so that close eigenvalues do not cancel.
    let top = h[(start, start)];
    let below = h[(start + 1, start)];
    let column = vec![
        (top - corner[0]) * (top - corner[1]) - coupling + h[(start, start + 1)] * below,
        below * ((top - corner[0]) + (h[(start + 1, start + 1)] - corner[1])),
        below * h[(start + 2, start + 1)],
    ];
    let (mut reflector, _) = Reflector::zeroing(start, column);
    reflector.adjoint_from_left(h, start..h.ncols());
    for row in start..last {
        if row > start {
            reflector = Reflector::clear(h, row..end.min(row + 3), row - 1);
        }
        reflector.on_right(h, 0..end.min(row + 4));
        reflector.on_right(basis, 0..basis.nrows());
    }
}
