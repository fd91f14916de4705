//! Whether some eigenvalues of a Hermitian matrix are those that were asked for, and all of them.
//!
//! Only a count of the eigenvalues below a bound can tell, and that needs a tridiagonal form. LAPACK
//! leaves its own in A, so it serves as the screen. What fails there is judged on a form of our own.

use std::ops::Range;

use crate::field::Float;
use crate::verdict::Misfit;
use crate::verify::plain::Tridiagonal;
use crate::verify::residual::Factor;

/// Where a library leaves no form, ours is made up to this order. It takes a few milliseconds there.
const REDUCED_UP_TO: usize = 128;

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
    pub fn places<T: Float>(&self, values: &[f64], room: usize) -> Range<usize> {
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
        if within(0.0).len() <= room { within(0.0) } else { within(8.0 * T::UNIT_ROUNDOFF * largest) }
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

    /// Whether `values` are this selection of the eigenvalues of `a`, each to within `tolerance`.
    /// `left` is what the routine left of `a`.
    #[inline(never)]
    pub fn misfit<T: Float>(
        &self,
        a: Factor<'_, T>,
        left: Factor<'_, T>,
        values: &[f64],
        tolerance: f64,
    ) -> Misfit {
        let n = a.shape().0;
        let size = a.norm();
        let unit = size.max(f64::MIN_POSITIVE);
        if !size.is_finite() {
            return Misfit::NONE;
        }
        let selection = self.over(unit);
        let values = Vec::from_iter(values.iter().map(|value| value / unit));
        let of_error = |error: f64| Misfit::normwise::<T>(error * unit, unit, n);
        let judge = |form: &Tridiagonal| {
            // The first slack is within the noise, and the last is more than any two eigenvalues differ.
            let slacks = std::iter::successors(Some(16.0 * T::UNIT_ROUNDOFF), |slack| Some(4.0 * slack));
            let mut slacks = slacks.take_while(|&slack| slack < 16.0);
            let needed =
                slacks.find(|slack| selection.admits(form, &values, slack + tolerance.max(0.0) / unit));
            of_error(needed.map_or(f64::INFINITY, |slack| slack / 4.0))
        };
        let form = Tridiagonal::within(left, unit);
        let is_similar = !of_error((form.norm() - size / unit).abs()).is_past_limit();
        let is_settled = if is_similar { judge(&form).passes() } else { n > REDUCED_UP_TO };
        if is_settled {
            return Misfit::NONE;
        }
        Tridiagonal::similar_to(a, unit).map_or(Misfit::NONE, |form| judge(&form))
    }
}
