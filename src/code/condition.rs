//! Condition numbers, and what they cost in digits.

use nalgebra::DMatrix;

use crate::field::Field;

/// The 2-norm condition number of a matrix: its largest singular value over its smallest.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Condition(f64);

/// The smallest singular value is computed to about 10⁻¹⁶ of the largest, so past this ratio not
/// even two digits of it are sure.
const RESOLVABLE: f64 = 1e14;

impl Condition {
    /// The condition of a float matrix, from its singular values in double precision.
    pub(crate) fn of<F: Field>(matrix: &DMatrix<F>) -> Self {
        Self(extreme_singular_values(matrix).map_or(f64::INFINITY, |(least, most)| most / least))
    }

    /// The number itself. Unless [`is_resolved`](Self::is_resolved), all that is known is that the
    /// true one exceeds 10¹⁴, and that bound is returned.
    pub fn value(self) -> f64 {
        self.0.min(RESOLVABLE)
    }

    /// Whether double precision can resolve the number.
    pub fn is_resolved(self) -> bool {
        self.0 < RESOLVABLE
    }

    /// The decimal digits that a solve with the matrix can lose: log₁₀ of [`value`](Self::value).
    pub fn digits_lost(self) -> f64 {
        self.value().log10()
    }
}

impl std::fmt::Display for Condition {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&match self.0 {
            _ if !self.is_resolved() => format!(">{RESOLVABLE:e}"),
            value if value < 1e4 => format!("{value:.2}"),
            value => format!("{value:.2e}"),
        })
    }
}

/// The smallest and largest singular values, up to a common factor.
fn extreme_singular_values<F: Field>(matrix: &DMatrix<F>) -> Option<(f64, f64)> {
    if matrix.is_empty() {
        return Some((1.0, 1.0));
    }
    let largest = matrix.iter().map(|entry| entry.magnitude()).fold(0.0, f64::max);
    let scaled = matrix.map(|entry| entry.to_complex().unscale(largest));
    if !scaled.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    let sweeps = 200 * matrix.nrows().min(matrix.ncols());
    let values = match scaled.iter().all(|entry| entry.im == 0.0) {
        true => scaled.map(|entry| entry.re).try_svd(false, false, f64::EPSILON, sweeps)?.singular_values,
        false => scaled.try_svd(false, false, f64::EPSILON, sweeps)?.singular_values,
    };
    Some((values.min(), values.max()))
}

/// A bound on the relative noise of a sum of `terms` numbers rounded at `unit_roundoff`. The
/// standard deviation is about 0.3·√terms units, and the bound is about six times that.
pub(crate) fn stored(unit_roundoff: f64, terms: usize) -> f64 {
    unit_roundoff * (4.0 + 2.0 * (terms as f64).sqrt())
}
