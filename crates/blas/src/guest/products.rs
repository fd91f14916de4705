//! Carrying out a product.

use std::cell::Cell;

use abft::routines::{Computed, Core, Factor, Finding, Options, Product, Routine, Structured};
use abft::{Builtin, Engine, Job, Operand};

use super::arguments::Arguments;
use super::array::Array;
use super::call::Call;
use super::operands::Operands;
use super::saved::KEPT_BYTES;
use super::scalar::Scalar;
use super::session::Session;
use super::threads;
use crate::records::settings;

impl<T: Scalar> Routine<T> for Session<'_, '_, T> {
    fn run(&mut self, core: Core, job: &mut Job<'_, T>) -> bool {
        let is_built_in = self.call.real.is_none();
        let has_run = self.call.run(core, || {
            if is_built_in {
                Builtin.multiply(job);
            }
        });
        if has_run {
            self.after_run(core);
        }
        has_run
    }

    fn keeps_default_mode(&self) -> bool {
        self.call.keeps_default_mode()
    }
}

impl<T: Scalar> Computed<T> for Session<'_, '_, T> {
    fn result(&self) -> Factor<'_, T> {
        self.operands.results[0].view()
    }

    fn store(&mut self, c: Operand<'_, T>) {
        self.operands.results[0].store(c);
    }

    fn run(&mut self, core: Core) -> bool {
        self.run_on(core)
    }

    fn keeps_default_mode(&self) -> bool {
        self.call.keeps_default_mode()
    }
}

/// Smaller products are over before another thread could start on their check.
const THREADED_FROM: usize = 1 << 21;

/// Each of these runs the routine and tells of what it found, or else returns
/// `None` without having run it.
impl Call<'_> {
    /// C ← α·op(A)·op(B) + β·C, where `factors` are A and B as they are stored.
    #[inline]
    pub fn general_product<T: Scalar>(
        &mut self,
        arguments: &Arguments<'_>,
        mut product: Product<'_, T>,
        factors: [Array<T>; 2],
        c: Array<T>,
    ) -> Option<Finding> {
        let ((m, k), n, results) = (product.a.shape(), product.b.shape().1, [c]);
        let threads =
            if (m * n).saturating_mul(k) < THREADED_FROM { 1 } else { threads::available(self.threads()) };
        let mut session = Session::start(
            self,
            Operands { shape: [m, n, k], reads: &factors, results: &results, ..Operands::default() },
        )?;
        // The checksums run down the columns, so a row-major C is taken as Cᵀ = op(B)ᵀ·op(A)ᵀ.
        let is_turned = c.is_row_major();
        if is_turned {
            (product.a, product.b) = (product.b.transpose(), product.a.transpose());
        }
        let mut target = if is_turned { c.transpose() } else { c }.target();
        let mut memory = T::memory().try_with(Cell::take).ok().flatten().unwrap_or_default();
        let options = Options { sensitive: settings::get().sensitive, threads };
        let mut finding = product.protect(&mut target, &mut session, options, &mut memory)?;
        let mut old_c = product.old_c(&memory).map(Factor::general);
        if is_turned {
            finding
                .faults
                .iter_mut()
                .chain(&mut finding.doubts)
                .for_each(|(row, col)| std::mem::swap(row, col));
            old_c = old_c.map(Factor::transpose);
        }
        session.finish(&finding, &arguments.notes, old_c);
        if product.beta.is_zero() || m * n * size_of::<T>() <= KEPT_BYTES {
            let _ = T::memory().try_with(|kept| kept.set(Some(memory)));
        }
        Some(finding)
    }

    /// Any other product, which `describe` makes from the old values of the updates.
    pub fn structured_product<'a, T: Scalar>(
        &mut self,
        arguments: &Arguments<'_>,
        operands: Operands<'_, T>,
        describe: impl FnOnce(&[Factor<'a, T>]) -> Structured<'a, T>,
    ) -> Option<Finding> {
        let mut session = Session::start(self, operands)?;
        session.run_on(Core::Any);
        let options = Options { sensitive: settings::get().sensitive, threads: 1 };
        let finding = describe(&session.old()).protect(&mut session, options);
        session.finish(&finding, &arguments.notes, None);
        Some(finding)
    }
}
