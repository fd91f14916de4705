//! Whether some eigenvalues of a Hermitian matrix are those that were asked for, and all of them.
//!
//! Only a count of the eigenvalues below a bound can tell, and that needs a tridiagonal form. LAPACK
//! leaves its own in A, so it serves as the screen. What fails there is judged on a form of our own.

use std::ops::Range;

use nalgebra::Complex;

use super::determinant;
use super::remains::Remains;
use super::spectrum::Eigenpairs;
use crate::check::Misfit;
use crate::field::FloatType;
use crate::memory;
use crate::verify::plain::Tridiagonal;
use crate::verify::residual::Matrix;

/// Where a library gives vectors but leaves no form, ours is made up to this order. It takes a few milliseconds there.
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
        let counts = |bounds: &[f64]| {
            let moved = |by: f64| form.counts_below(&memory::collect(bounds.iter().map(|bound| bound + by)));
            moved(-slack).into_iter().zip(moved(slack)).map(|(least, most)| (least as isize, most as isize))
        };
        // Each fact narrows the place that the first value may have.
        let mut earliest = 0;
        let mut latest = isize::MAX;
        let mut narrow = |from: isize, to: isize| (earliest, latest) = (earliest.max(from), latest.min(to));
        match *self {
            Self::Places(ref places) => narrow(places.start as isize, places.start as isize),
            Self::Between(lower, upper) => {
                for (before, (least, most)) in
                    [0, values.len() as isize].into_iter().zip(counts(&[lower, upper]))
                {
                    narrow(least - before, most - before);
                }
            }
        }
        for (before, (least, most)) in (0..).zip(counts(values)) {
            narrow(least - before, most - 1 - before);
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
    pub(super) fn judge(
        &self,
        float: FloatType,
        form: &Tridiagonal,
        unit: f64,
        pairs: Eigenpairs<'_>,
    ) -> Misfit {
        let selection = self.over(unit);
        let values = memory::collect(pairs.values.iter().map(|value| value / unit));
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
            .map_or(Misfit::FAILED, |form| self.judge(a.float(), &form, unit, pairs))
    }

    /// Whether `pairs` are those of the Hermitian `a`, and this selection of them.
    pub fn misfit(&self, a: Matrix<'_>, remains: Remains<'_>, pairs: Eigenpairs<'_>) -> Misfit {
        let size = a.norm();
        let misfit = pairs.misfit(a, size);
        let is_all = self.count() == Some(a.shape().0);
        if is_all && (pairs.vectors.is_some() || misfit.is_past_limit()) {
            return misfit;
        }
        misfit.and(self.of_values(a, size, remains, pairs))
    }

    /// Whether their values are this selection, by way of the routine's `remains` where those will do.
    fn of_values(&self, a: Matrix<'_>, size: f64, remains: Remains<'_>, pairs: Eigenpairs<'_>) -> Misfit {
        let (float, n) = (a.float(), a.shape().0);
        let left = remains.matrix;
        if !size.is_finite() {
            return Misfit::NONE;
        }
        let unit = size.max(f64::MIN_POSITIVE);
        let form = Tridiagonal::within(left, unit);
        let is_similar = Misfit::normwise(float, (form.norm() - size / unit).abs() * unit, unit, n).passes();
        // Vectors vouch for their values. Without them the form does, and so must itself be checked.
        let is_reduced = match pairs.vectors {
            _ if !is_similar => None,
            None if !a.is_banded() => remains.is_tridiagonal_form_of(&|x| a.times(&x), unit),
            _ => Some(true),
        };
        if is_reduced.is_none() && pairs.vectors.is_none() && pairs.values.len() == n {
            let values = memory::collect(pairs.values.iter().map(Complex::from));
            return pairs.allowing_for_tolerance(
                determinant::of_eigenvalues(a, size, &values),
                float,
                size,
                n,
            );
        }
        let is_settled = match is_similar {
            true => is_reduced != Some(false) && self.judge(float, &form, unit, pairs).passes(),
            false => n > REDUCED_UP_TO && pairs.vectors.is_some(),
        };
        if is_settled { Misfit::NONE } else { self.by_reduction(a, pairs) }
    }
}
