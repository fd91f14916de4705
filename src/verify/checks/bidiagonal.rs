//! Singular values without vectors, by way of the bidiagonal form B that LAPACK leaves in A.
//!
//! Counting shows that the values are those of B. If P is the product of the reflectors on the right, then A·P and
//! B stretch each vector alike. A vector that B shrinks shows that for the small values, with no loss of digits.

use super::determinant;
use super::remains::{Remains, factors};
use super::selection::Selection;
use super::spectrum::{Eigenpairs, singular_values};
use crate::check::Misfit;
use crate::field::FloatType;
use crate::memory;
use crate::verify::plain::{Svd, Tridiagonal};
use crate::verify::residual::{Matrix, Owned, Probe, length};

/// Each probe tests the singular values within this factor of its level, and is at most this much blunter for them.
const REACH: f64 = 100.0;

/// Where LAPACK's drivers leave the form.
#[derive(Clone, Copy, PartialEq)]
enum Layout {
    /// A is not wide. B is upper, and the reflectors on the right lie above it.
    Tall,
    /// A is wide. B is lower, and those reflectors lie above the diagonal.
    Wide,
    /// A is far wider, and was first made triangular. B is upper, and only the reflectors on the left still
    /// lead to A. So they serve for its adjoint.
    VeryWide,
}

/// A real bidiagonal matrix, over the Frobenius norm of A. A lower one has its order reversed, which makes it upper.
struct Bidiagonal {
    diagonal: Vec<f64>,
    above: Vec<f64>,
    is_reversed: bool,
}

impl Bidiagonal {
    fn within(left: Matrix<'_>, layout: Layout, size: f64) -> Self {
        let stored = if layout == Layout::Wide { left.transpose() } else { left };
        let mut diagonal = memory::collect(stored.diagonal().map(|entry| entry.re / size));
        let mut above = memory::collect((1..diagonal.len()).map(|col| stored.stored(col - 1, col).re / size));
        let is_reversed = layout != Layout::Tall;
        if is_reversed {
            diagonal.reverse();
            above.reverse();
        }
        Self { diagonal, above, is_reversed }
    }

    fn norm(&self) -> f64 {
        length(&self.diagonal).hypot(length(&self.above))
    }

    /// Whether these are its singular values times `size`. Golub and Kahan's tridiagonal matrix has them as its
    /// eigenvalues, with both signs.
    fn has_values(&self, float: FloatType, size: f64, values: &[f64]) -> bool {
        let k = values.len();
        let entry = |index: usize| [&self.diagonal, &self.above][index % 2][index / 2];
        let form = Tridiagonal {
            diagonal: memory::zeros(2 * k),
            beside: memory::collect((0..2 * k - 1).map(entry)),
        };
        let values = &memory::collect(values.iter().rev().copied());
        let pairs = Eigenpairs { values, vectors: None, tolerance: None };
        Selection::Places(k..2 * k).judge(float, &form, size, pairs).passes()
    }

    /// A random vector of length 1 that lies mostly along the singular vectors of the values below `level`, and the
    /// length of B times it. It is R⁻¹ times a probe, where Rᵀ·R = Bᵀ·B + level².
    fn probe_below(&self, level: f64) -> (Vec<f64>, f64) {
        let k = self.diagonal.len();
        let above = |row: usize| self.above.get(row).copied().unwrap_or(0.0);
        let mut carried = level;
        let row_of_r = |row: usize| {
            let pivot = length(&[self.diagonal[row], carried]);
            carried = length(&[level, carried / pivot * above(row)]);
            (pivot, self.diagonal[row] / pivot * above(row))
        };
        let r = memory::collect((0..k).map(row_of_r));
        let random = Probe::random(k);
        let mut z = memory::zeros(k + 1);
        for (row, &(pivot, beside)) in r.iter().enumerate().rev() {
            z[row] = (random.value(row).re - beside * z[row + 1]) / pivot;
        }
        let scale = length(&z);
        z.iter_mut().for_each(|entry| *entry /= scale);
        let image = memory::collect((0..k).map(|row| self.diagonal[row] * z[row] + above(row) * z[row + 1]));
        z.pop();
        if self.is_reversed {
            z.reverse();
        }
        (z, length(&image))
    }

    /// Whether it is a form of `a`, which has this `size` and these singular `values`. `None` without reflectors.
    fn is_form_of(
        &self,
        a: Matrix<'_>,
        size: f64,
        values: &[f64],
        remains: Remains<'_>,
        layout: Layout,
    ) -> Option<bool> {
        let ((m, n), k, left) = (a.shape(), values.len(), remains.matrix);
        remains.has_factors(2 * k).then_some(())?;
        // The reflectors start at this row, and their factors at this place of the work array.
        let (a, start, place) = match layout {
            Layout::Tall => (a, 1, k),
            Layout::Wide => (a, 0, k),
            Layout::VeryWide => (a.adjoint(), 0, 0),
        };
        let order = a.shape().1;
        let turned = match layout {
            Layout::VeryWide => None,
            _ => Some(left.corner(k, order).adjoint().lower_part()?),
        };
        let packed = turned.as_ref().map_or(left, Owned::view).block(start..order, 0..k - start);
        let factors = factors(packed, &|index| remains.factor(place + index))?;
        let is_stretched_alike = |level: f64| {
            let (z, stretch) = self.probe_below(level / size);
            // A wide matrix must send the other directions to zero.
            let mut x = Probe::random(order).over((order as f64).sqrt());
            z.into_iter().enumerate().for_each(|(row, entry)| x.set_value(row, entry.into()));
            let mut rest = x.part(start..order);
            packed.reflect(&factors, false, &mut rest);
            x.set_part(start, &rest);
            let error = (a.times_roughly(&x).norm() - stretch * size).abs();
            Misfit::normwise(a.float(), error, values[0], m.max(n)).passes()
        };
        let least = values[k - 1].max(a.float().unit_roundoff() * values[0]);
        let next = |level: &f64| (level / REACH > least).then_some(level / REACH / REACH);
        Some(std::iter::successors(Some(values[0] / REACH), next).all(is_stretched_alike))
    }
}

/// Whether `values` are the singular values of `a`, by values of our own.
fn by_own_values(a: Matrix<'_>, values: &[f64]) -> Misfit {
    let Some(own) = Svd::new(a, None) else { return Misfit::FAILED };
    let error = values.iter().zip(&own.values).map(|(value, own)| (value - own).abs()).fold(0.0, f64::max);
    Misfit::normwise(a.float(), error, own.values[0], a.shape().0.max(a.shape().1))
}

/// Whether `values` are the singular values of `a`, where there are no vectors to show it.
pub fn singular_values_alone(a: Matrix<'_>, remains: Remains<'_>, values: &[f64]) -> Misfit {
    let ((m, n), size) = (a.shape(), a.norm());
    let of_squares = singular_values(a, size, values);
    if of_squares.is_past_limit() || values.len() < 2 || !size.is_normal() {
        return of_squares;
    }
    let mut has_form = false;
    for &layout in if m >= n { &[Layout::Tall][..] } else { &[Layout::Wide, Layout::VeryWide] } {
        let form = Bidiagonal::within(remains.matrix, layout, size);
        let has_their_norm =
            Misfit::normwise(a.float(), (form.norm() - length(values) / size).abs(), 1.0, m.max(n));
        // The values were worked out from the form, if there is one. So they have its norm unless one was struck.
        let has_norm_of_a = Misfit::normwise(a.float(), (form.norm() - 1.0).abs(), 1.0, m.max(n));
        if has_their_norm.passes() || has_norm_of_a.passes() {
            match form.is_form_of(a, size, values, remains, layout) {
                Some(true) if form.has_values(a.float(), size, values) => return of_squares,
                Some(_) => has_form = true,
                None => {}
            }
        }
    }
    of_squares.and(if has_form {
        by_own_values(a, values)
    } else {
        determinant::of_singular_values(a, size, values)
    })
}
