//! A report that is made one entry at a time, by a caller who knows the terms of each.

use num_traits::{One, Zero};

use super::report::{Report, Via};
use super::terms::{Sum, Terms};
use super::{Judge, Rounding, Ruling, Verdict};
use crate::field::Float;
use crate::kernel::FloatMode;
use crate::{Error, memory};

/// The judge, and its report so far.
pub(crate) struct Jury {
    judge: Judge,
    report: Report,
}

impl Jury {
    /// For a product with up to k terms in an entry. It is made in the mode that computed the
    /// product, and used in the default one.
    pub fn new<T: Float>(k: usize) -> Self {
        let allows_any_mode = !FloatMode::current().has_default_arithmetic();
        let report = Report { code: None, ..Report::blank::<T>(k, (0, 0), allows_any_mode) };
        Self { judge: Judge { rounding: Rounding::of_type(allows_any_mode), is_sensitive: false }, report }
    }

    /// Judges the value that was `found` for an entry, given the factors of its terms.
    #[inline]
    pub fn hear<T: Float>(
        &mut self,
        (row, col): (usize, usize),
        found: T,
        factors: impl Iterator<Item = (T, T)> + Clone,
    ) -> Result<(), Error> {
        let (mut value, mut size, mut k) = (T::zero(), 0.0, 0);
        for term in factors.clone().map(|(a, b)| a * b) {
            value += term;
            size += term.magnitude();
            k += 1;
        }
        let zero = T::Wide::zero();
        let sum = Sum { value: value.widen(), old: zero, size, unscaled_size: size };
        let terms = || {
            let pairs = memory::collect(factors.map(|(a, b)| (a.widen(), b.widen())));
            Terms { alpha: T::Wide::one(), pairs, beta: zero, old: zero }
        };
        match self.judge.hear(found, &sum, k, terms) {
            Ruling::Sound => {}
            Ruling::Unchecked => self.report.leave_unchecked(row, col),
            Ruling::Objection(objection) => self.report.record((row, col), found, objection, Via::Recomputed),
            Ruling::Unstable => return Err(Error::Unrepairable { row, col }),
        }
        Ok(())
    }

    /// The report on a product that is left as it is. Its floor is that for these largest norms.
    pub fn report(mut self, row_norm: f64, column_norm: f64) -> Report {
        self.report.floor = self.report.floor_for(row_norm, column_norm);
        self.report.finish(Verdict::Faulty, false);
        self.report
    }
}
