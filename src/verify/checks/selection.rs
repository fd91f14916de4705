//! Whether some eigenvalues of a Hermitian matrix are those that were asked for, and all of them.
//!
//! Only a count of the eigenvalues below a bound can tell, and that needs a tridiagonal form. LAPACK
//! leaves its own in A, so it serves as the screen. What fails there is judged on a form of our own.

use std::ops::Range;

use super::spectrum::Eigenpairs;
use crate::field::{Field, FloatType};
use crate::verdict::Misfit;
use crate::verify::plain::Tridiagonal;
use crate::verify::residual::{Band, Matrix, Probe, Structure, Triangle};

/// Where a library leaves no form, ours is made up to this order. It takes a few milliseconds there.
pub(super) const REDUCED_UP_TO: usize = 128;

/// Some eigenvalues of a Hermitian matrix.
#[derive(Clone, Debug)]
pub enum Selection {
    /// Those at these places, from 0 for the least.
    Places(Range<usize>),
    /// Those above the first bound, and up to the second.
    Between(f64, f64),
}

impl Selection {
    /// How many there are, if the selection itself tells.
    pub fn count(&self) -> Option<usize> {
        if let Self::Places(places) = self { Some(places.len()) } else { None }
    }

    /// Its places among all the `values`, which rise. If the caller may have `room` for fewer, those
    /// within rounding of a bound are left out.
    pub fn places(&self, float: FloatType, values: &[f64], room: usize) -> Range<usize> {
        let (lower, upper) = match *self {
            Self::Places(ref places) => return places.clone(),
            Self::Between(lower, upper) => (lower, upper),
        };
        let within = |margin: f64| {
            let start = values.partition_point(|&value| value <= lower + margin);
            start..values.partition_point(|&value| value <= upper - margin).max(start)
        };
        let largest = values.iter().fold(0.0, |most, value| value.abs().max(most));
        // This much is within the noise of the check.
        if within(0.0).len() <= room { within(0.0) } else { within(8.0 * float.unit_roundoff() * largest) }
    }

    /// Whether `values`, each moved by up to `slack`, can be this selection of the eigenvalues of `form`.
    fn admits(&self, form: &Tridiagonal, values: &[f64], slack: f64) -> bool {
        let count = |bound: f64| form.count_below(bound) as isize;
        // Each fact narrows the place that the first value may have.
        let mut earliest = 0;
        let mut latest = isize::MAX;
        let mut narrow = |from: isize, to: isize| (earliest, latest) = (earliest.max(from), latest.min(to));
        match *self {
            Self::Places(ref places) => narrow(places.start as isize, places.start as isize),
            Self::Between(lower, upper) => {
                let found = values.len() as isize;
                narrow(count(lower - slack), count(lower + slack));
                narrow(count(upper - slack) - found, count(upper + slack) - found);
            }
        }
        for (before, value) in (0..).zip(values) {
            narrow(count(value - slack) - before, count(value + slack) - 1 - before);
        }
        earliest <= latest
    }

    fn over(&self, unit: f64) -> Self {
        match *self {
            Self::Between(lower, upper) => Self::Between(lower / unit, upper / unit),
            _ => self.clone(),
        }
    }

    /// Whether the values of `pairs` are this selection of the eigenvalues of `form` times `unit`, which is its norm.
    fn judge(&self, float: FloatType, form: &Tridiagonal, unit: f64, pairs: Eigenpairs<'_>) -> Misfit {
        let selection = self.over(unit);
        let values = Vec::from_iter(pairs.values.iter().map(|value| value / unit));
        let tolerance = pairs.tolerance.unwrap_or(0.0).max(0.0) / unit;
        // The first slack is within the noise, and the last is more than any two eigenvalues differ.
        let slacks = std::iter::successors(Some(16.0 * float.unit_roundoff()), |slack| Some(4.0 * slack));
        let needed = slacks
            .take_while(|&slack| slack < 16.0)
            .find(|slack| selection.admits(form, &values, slack + tolerance));
        Misfit::normwise(
            float,
            needed.map_or(f64::INFINITY, |slack| slack / 4.0) * unit,
            unit,
            form.diagonal.len(),
        )
    }

    /// Whether the values of `pairs` are this selection of the eigenvalues of `a`, by a form of our own.
    pub(super) fn by_reduction(&self, a: Matrix<'_>, pairs: Eigenpairs<'_>) -> Misfit {
        let unit = a.norm().max(f64::MIN_POSITIVE);
        Tridiagonal::similar_to(a, unit)
            .map_or(Misfit::NONE, |form| self.judge(a.float(), &form, unit, pairs))
    }

    /// The same, by way of what the routine `left` of `a` where that will do.
    pub fn misfit(&self, a: Matrix<'_>, left: Matrix<'_>, pairs: Eigenpairs<'_>) -> Misfit {
        let (float, n, size) = (a.float(), a.shape().0, a.norm());
        if !size.is_finite() {
            return Misfit::NONE;
        }
        let unit = size.max(f64::MIN_POSITIVE);
        let form = Tridiagonal::within(left, unit);
        let is_similar = Misfit::normwise(float, (form.norm() - size / unit).abs() * unit, unit, n).passes();
        // A form that is not similar has been struck, if there is one.
        let is_struck = || {
            left.pivot(n / 2) != a.pivot(n / 2)
                && leaves_form(left, &|col| a.times(&Probe::axis(n, col)), unit)
        };
        let is_settled = match is_similar {
            true => self.judge(float, &form, unit, pairs).passes(),
            false => n > REDUCED_UP_TO && (pairs.vectors.is_some() || !is_struck()),
        };
        if is_settled { Misfit::NONE } else { self.by_reduction(a, pairs) }
    }
}

/// The three middle diagonals of a Hermitian matrix.
pub(super) fn tridiagonal_part(left: Matrix<'_>) -> Matrix<'_> {
    let is_lower = left.structure == Structure::Hermitian(Triangle::Lower);
    left.within(Band { below: is_lower.into(), above: (!is_lower).into() })
}

/// Whether `left` starts as LAPACK's tridiagonal form does, for a matrix with this `norm` and these columns. The first
/// step of the reduction keeps one entry of a column, and gathers the others in its neighbour.
pub(super) fn leaves_form(left: Matrix<'_>, column: &dyn Fn(usize) -> Probe, norm: f64) -> bool {
    let n = left.shape().0;
    let is_lower = left.structure == Structure::Hermitian(Triangle::Lower);
    let (first, second, others) = if is_lower { (0, 1, 1..n) } else { (n - 1, n.wrapping_sub(2), 0..n - 1) };
    let column = column(first);
    let beside = if n > 1 { left.stored(second, first).magnitude() } else { 0.0 };
    let error =
        (column.value(first) - left.pivot(first)).magnitude() + (column.part(others).norm() - beside).abs();
    error <= left.float().unit_roundoff().sqrt() * norm
}
