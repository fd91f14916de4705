//! The full check of a product.

use abft::check::{Core, Event, Repeatable};
use abft::routines::{General, Matrix, Options, Structured};
use abft::threads::Work;
use abft::{Report, Verdict};

use super::array::Array;
use super::call::Call;
use super::checked::{Checked, FirstResult};
use super::number::{Number, Scratch};
use super::operands::Operands;
use super::{shortcut, threads};
use crate::records::settings;
use crate::reserve;
use crate::table::Arg;

/// C ← α·op(A)·op(B) + β·C, with A and B also as they are stored.
pub struct GeneralCall<'a, T> {
    pub product: General<'a, T>,
    pub factors: [Array; 2],
    pub c: Array,
}

impl<'a, T: Number> GeneralCall<'a, T> {
    /// The checksums run down the columns, so a row-major C is taken as Cᵀ = op(B)ᵀ·op(A)ᵀ.
    #[inline(always)]
    pub fn by_columns(&self) -> (General<'a, T>, Array) {
        // The `y` of `gemv` counts as row-major if it has gaps, but is to stay a column.
        match self.c.is_row_major() && self.c.name != Arg::Y {
            true => (self.product.transpose(), self.c.transpose()),
            false => (self.product, self.c),
        }
    }

    /// See [`Operands::overlap`].
    #[inline(always)]
    pub fn overlaps(&self) -> bool {
        let [a, b] = &self.factors;
        self.c.region.overlaps(&a.region) || self.c.region.overlaps(&b.region)
    }

    /// The size of the old C, which the check copies unless β = 0.
    #[inline(always)]
    pub(super) fn copied_bytes(&self) -> usize {
        if self.product.beta.is_zero() { 0 } else { self.c.region.rows * self.c.region.cols * size_of::<T>() }
    }

    #[inline(always)]
    pub(super) fn is_worth_threads(&self) -> bool {
        let (m, k) = self.product.a.shape();
        Work::check((m, k, self.product.b.shape().1)).is_worth_threads()
    }

    #[inline]
    fn operands(&self) -> Operands<'_> {
        let (m, k) = self.product.a.shape();
        let shape = [m, self.product.b.shape().1, k];
        let results = std::slice::from_ref(&self.c);
        Operands { shape, reads: &self.factors, results, ..Operands::default() }
    }
}

/// Each product runs the routine and records its event, or else returns `None` without having run it.
impl Call<'_> {
    #[inline(always)]
    pub(super) fn options(&self, is_worth_threads: bool) -> Options {
        let of_blas = self.library_threads();
        Options {
            sensitive: settings::get().sensitive,
            threads: if is_worth_threads { threads::available(of_blas) } else { 1 },
            // The BLAS's workers may have been started in any mode, before we saw a call.
            keeps_default_mode: of_blas == 1 && !self.may_round_one_way(),
            wants_details: false,
        }
    }

    /// Any `on_report` is shown the report, if the check came to an end.
    #[inline(never)]
    pub fn general_product<T: Number>(
        &mut self,
        general: &GeneralCall<'_, T>,
        on_report: Option<&mut dyn FnMut(&Report)>,
    ) -> Option<Event> {
        let options =
            Options { wants_details: on_report.is_some(), ..self.options(general.is_worth_threads()) };
        let copied = general.copied_bytes();
        reserve::may_take(copied).then_some(())?;
        let mut checked = Checked::start(self, general.operands())?;
        let (product, c) = general.by_columns();
        let mut scratch = Scratch::take();
        let (mut event, ref report) = product.protect(c.output(), &mut checked, options, &mut scratch.gemm);
        if matches!(checked.first, FirstResult::Pending) {
            return None;
        }
        let mut old_c = product.old_c(&scratch.gemm).map(Matrix::general);
        if general.c.is_row_major() {
            event.faults.iter_mut().chain(&mut event.doubts).for_each(|(row, col)| std::mem::swap(row, col));
            old_c = old_c.map(Matrix::transpose);
        }
        let verdict = event.verdict;
        let event = checked.finish(event, old_c);
        // What another writer has caused is no finding.
        let is_void = event.verdict == Verdict::Unchecked && verdict != Verdict::Unchecked;
        if let Some((on_report, report)) = on_report.zip(report.as_ref().filter(|_| !is_void)) {
            on_report(report);
        }
        scratch.keep(copied);
        Some(event)
    }

    /// Any other product, which `describe` makes from the old values of the updates.
    pub fn structured_product<'a>(
        &mut self,
        operands: Operands<'_>,
        describe: &dyn Fn(&[Matrix<'a>]) -> Structured<'a>,
    ) -> Option<Event> {
        let options = self.options(Work::pass(operands.entries()).threads_beside_others() > 1);
        let c = operands.results[0];
        let mut checked = Checked::start(self, operands)?;
        checked.run(Core::Same);
        let conjugation = checked.cause_of_conjugation();
        let product = describe(&checked.old());
        let result = c.view();
        let (mut event, mended) = if shortcut::clears_structured_product(&product, result, options) {
            (Event::new(Verdict::Clean, None), None)
        } else {
            product.protect(result, &mut checked, options)
        };
        if let Some(mended) = mended.filter(|_| checked.has_copied_first()) {
            c.store(mended.view());
        }
        if conjugation.is_some() && event.cause.is_none() {
            event = Event::new(Verdict::Repaired, conjugation);
        }
        Some(checked.finish(event, None))
    }
}
