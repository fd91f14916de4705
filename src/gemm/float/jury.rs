//! Judging a product one entry at a time, for a caller that knows the terms of each.

use faer::MatMut;

use super::bounds::agreement;
use super::judge::judge;
use crate::field::Float;
use crate::gemm::builtin::Builtin;
use crate::gemm::check::{Check, Tile};
use crate::gemm::element::Element;
use crate::gemm::report::{Doubt, Fault, Report, Value, Via};
use crate::gemm::settings::Settings;
use crate::memory::Growing;
use crate::verdict::{Evidence, Verdict};
use crate::{Error, FloatMode, Operand};

/// A report in the making.
pub(crate) struct Jury<T> {
    report: Report,
    /// As in a [`Check`].
    allows_any_mode: bool,
    /// The factors of the terms of one entry.
    factors: (Vec<T>, Vec<T>),
}

impl<T: Float + Element> Jury<T> {
    /// For a product with up to k terms in an entry. It is made in the mode that computed the
    /// product, and used in the default one.
    pub fn new(k: usize) -> Self {
        let allows_any_mode = !FloatMode::current().has_default_arithmetic();
        let report = Report { code: None, ..Report::blank::<T>(k, (0, 0), allows_any_mode) };
        Self { report, allows_any_mode, factors: Default::default() }
    }

    /// Judges the value that was `found` for an entry, given the factors of its terms.
    #[inline]
    pub fn hear(
        &mut self,
        (row, col): (usize, usize),
        found: T,
        factors: impl Iterator<Item = (T, T)> + Clone,
    ) -> Result<(), Error> {
        let (mut sum, mut size, mut k) = (T::zero(), 0.0, 0);
        for term in factors.clone().map(|(a, b)| a * b) {
            sum += term;
            size += term.magnitude();
            k += 1;
        }
        if size.is_finite() && (found - sum).magnitude() <= agreement::<T>(k, self.allows_any_mode) * size {
            return Ok(());
        } else if !(found.finite() || sum.finite()) {
            self.report.leave_unchecked(row, col);
            return Ok(());
        }
        self.factors.0.clear();
        self.factors.1.clear();
        let (left, right) = &mut self.factors;
        for (a, b) in factors {
            left.push_or_give_up(a);
            right.push_or_give_up(b);
        }
        self.examine((row, col), found)
    }

    #[inline(never)]
    fn examine(&mut self, origin: (usize, usize), found: T) -> Result<(), Error> {
        let (a, b) = &self.factors;
        let entry = [found];
        let tile = Tile {
            alpha: T::one(),
            a: Operand::of_slice(a, 1, a.len()),
            b: Operand::of_slice(b, b.len(), 1),
            old: None,
            c: Operand::of_slice(&entry, 1, 1),
        };
        let blank = Report::blank::<T>(0, (1, 0), false);
        let mut check = Check {
            engine: &mut Builtin,
            settings: Settings::DEFAULT,
            allows_any_mode: self.allows_any_mode,
            is_turned: false,
            height: 1,
            findings: Vec::new(),
            report: std::mem::replace(&mut self.report, blank),
            origin,
        };
        judge(&tile, (0, 0), Via::Recomputed, &mut check)?;
        if let Some(finding) = check.findings.pop() {
            check.record(finding, found);
        }
        self.report = check.report;
        Ok(())
    }

    /// The report on a product that is left as it is. Its floor is that for these largest norms.
    pub fn report(mut self, row_norm: f64, column_norm: f64) -> Report {
        self.report.floor = self.report.floor_for(row_norm, column_norm);
        self.report.finish(Verdict::Faulty, false);
        self.report
    }
}

impl Report {
    /// Makes a fault of each doubt, for a caller who asks for a repair.
    pub(crate) fn count_doubts_as_faults(&mut self) {
        self.faults.extend_or_give_up(self.doubts.drain(..).map(|Doubt { row, col, found, expected }| {
            Fault { row, col, found, restored: expected, via: Via::Recomputed, evidence: Evidence::Noise }
        }));
    }

    /// Gives the wrong entries of `c` their right values.
    pub(crate) fn restore<T: Float>(&self, mut c: MatMut<'_, T>) {
        for &Fault { row, col, restored, .. } in &self.faults {
            c[(row, col)] = match restored {
                Value::Real(x) => T::from_parts(x, 0.0),
                Value::Complex(z) => T::from_parts(z.re, z.im),
                Value::Symbol(_) => unreachable!("the entries are floats"),
            };
        }
    }

    /// The report on a product whose wrong entries have been given their right values.
    pub(crate) fn repaired(mut self) -> Self {
        self.finish(Verdict::Repaired, false);
        self
    }

    /// Adds the entries in which a `first` result differs from the mended `second` one, which this report is
    /// about. `of_first` is the report on the first, and has the proof for some.
    pub(crate) fn add_differences<T: Float>(
        &mut self,
        first: Operand<'_, T>,
        of_first: &Self,
        second: Operand<'_, T>,
    ) {
        let is_among = |faults: &[Fault], row, col| {
            faults.binary_search_by_key(&(col, row), |fault| (fault.col, fault.row)).is_ok()
        };
        let mended = self.faults.len();
        let (rows, cols) = first.shape();
        for (row, col) in (0..cols).flat_map(|col| (0..rows).map(move |row| (row, col))) {
            let (found, restored) = (first.get(row, col), second.get(row, col));
            let is_same = found == restored || bytemuck::bytes_of(&found) == bytemuck::bytes_of(&restored);
            if !is_same && !is_among(&self.faults[..mended], row, col) {
                let is_past_bound = is_among(&of_first.faults, row, col);
                let evidence = if is_past_bound { Evidence::Bound } else { Evidence::Repetition };
                let (found, restored) = (Value::from(found), Value::from(restored));
                self.faults.push_or_give_up(Fault {
                    row,
                    col,
                    found,
                    restored,
                    via: Via::Recomputed,
                    evidence,
                });
            }
        }
    }
}
