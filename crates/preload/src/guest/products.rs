//! Carrying out a product.

use std::cell::Cell;

use abft::routines::{Core, Event, Factor, General, Options, Repeatable, Structured};
use abft::{Output, Report};

use super::array::Array;
use super::call::Call;
use super::checked::Checked;
use super::number::Number;
use super::operands::Operands;
use super::saved::KEPT_BYTES;
use super::threads;
use crate::records::settings;

/// Smaller products are over before another thread could start on their check.
const THREADED_FROM: usize = 1 << 21;

/// C ← α·op(A)·op(B) + β·C, with A and B also as they are stored.
pub struct GeneralCall<'a, T> {
    pub product: General<'a, T>,
    pub factors: [Array<T>; 2],
    pub c: Array<T>,
}

impl<'a, T: Number> GeneralCall<'a, T> {
    /// The checksums run down the columns, so a row-major C is taken as Cᵀ = op(B)ᵀ·op(A)ᵀ.
    #[inline]
    pub fn by_columns(&self) -> (General<'a, T>, Output<'a, T>) {
        match self.c.is_row_major() {
            true => (self.product.transpose(), self.c.transpose().output()),
            false => (self.product, self.c.output()),
        }
    }

    pub fn overlaps(&self) -> bool {
        self.operands().overlap()
    }

    #[inline]
    fn operands(&self) -> Operands<'_, T> {
        let (m, k) = self.product.a.shape();
        let shape = [m, self.product.b.shape().1, k];
        Operands {
            shape,
            reads: &self.factors,
            results: std::slice::from_ref(&self.c),
            ..Operands::default()
        }
    }
}

/// Each product runs the routine and records its event, or else returns `None` without having run it.
impl Call<'_> {
    #[inline]
    fn options(&self, may_share: bool) -> Options {
        let of_blas = self.threads();
        Options {
            sensitive: settings::get().sensitive,
            threads: if may_share { threads::available(of_blas) } else { 1 },
            // The BLAS's workers may have been started in any mode, before we saw a call.
            keeps_default_mode: of_blas == 1 && !self.may_round_one_way(),
        }
    }

    /// `on_report` is shown the report, if the check came to an end.
    #[inline]
    pub fn general_product<T: Number>(
        &mut self,
        general: &GeneralCall<'_, T>,
        on_report: &mut dyn FnMut(&Report),
    ) -> Option<Event> {
        let [m, n, k] = general.operands().shape;
        let options = self.options((m * n).saturating_mul(k) >= THREADED_FROM);
        let mut checked = Checked::start(self, general.operands())?;
        let (product, c) = general.by_columns();
        let mut memory = T::memory().try_with(Cell::take).ok().flatten().unwrap_or_default();
        let (mut event, ref report) = product.protect(c, &mut checked, options, &mut memory);
        if checked.runs == 0 {
            return None;
        }
        if let Some(report) = report {
            on_report(report);
        }
        let mut old_c = product.old_c(&memory).map(Factor::general);
        if general.c.is_row_major() {
            event.faults.iter_mut().chain(&mut event.doubts).for_each(|(row, col)| std::mem::swap(row, col));
            old_c = old_c.map(Factor::transpose);
        }
        let event = checked.finish(event, old_c);
        if product.beta.is_zero() || m * n * size_of::<T>() <= KEPT_BYTES {
            let _ = T::memory().try_with(|kept| kept.set(Some(memory)));
        }
        Some(event)
    }

    /// Any other product, which `describe` makes from the old values of the updates.
    pub fn structured_product<'a, T: Number>(
        &mut self,
        operands: Operands<'_, T>,
        describe: &dyn Fn(&[Factor<'a, T>]) -> Structured<'a, T>,
    ) -> Option<Event> {
        let options = self.options(false);
        let c = operands.results[0];
        let mut checked = Checked::start(self, operands)?;
        checked.run(Core::Same);
        let (event, mended) = describe(&checked.old()).protect(c.view(), &mut checked, options);
        if let Some(mended) = &mended {
            c.store(mended.into());
        }
        Some(checked.finish(event, None))
    }
}
