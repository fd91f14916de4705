//! The full check of a solve or a factorization.

use abft::check::{Core, Event, Misfit, Repeatable, WholeResult, settle_whole};
use abft::routines::{Matrix, sharing};
use abft::{Verdict, memory};
use arrayvec::ArrayVec;

use super::array::Array;
use super::call::Call;
use super::checked::{Checked, MOST_UPDATES};
use super::nesting::Inner;
use super::operands::Operands;
use super::writers::{Effort, Writers};

/// How the current result of a solver fits the old values of its updates, if that can be told.
pub type Check<'a> = &'a dyn Fn(&[Matrix<'_>]) -> Option<Misfit>;
/// Whether a [shortcut](super::shortcut) clears the first result, given the same. It spares the check.
pub type ShortcutTest<'a> = &'a dyn Fn(&[Matrix<'_>]) -> bool;
/// Computes the result from those by our own code, if it can.
pub type OwnCode<'a> = &'a dyn Fn(&[Matrix<'_>]) -> Option<()>;

/// Such a call, as the ladder sees it.
struct Solving<'a, 'b> {
    checked: Checked<'a, 'b>,
    old: ArrayVec<Matrix<'a>, MOST_UPDATES>,
    /// The threads for the passes of the check.
    threads: usize,
    check: Check<'a>,
    own_code: OwnCode<'a>,
}

impl Solving<'_, '_> {
    fn inputs(&self) -> impl Iterator<Item = Matrix<'_>> {
        self.checked.operands.reads.iter().map(Array::view).chain(self.old.iter().copied())
    }
}

impl Repeatable for Solving<'_, '_> {
    fn run(&mut self, core: Core) -> bool {
        self.checked.run(core)
    }
}

impl WholeResult for Solving<'_, '_> {
    fn misfit(&mut self) -> Option<Misfit> {
        sharing(self.threads, || memory::attempt(|| (self.check)(&self.old)))?
    }

    fn has_finite_inputs(&self) -> bool {
        self.inputs().all(Matrix::is_finite)
    }

    fn is_near_range_limit(&self, with_result: bool) -> bool {
        let results = self.checked.operands.results.iter().filter(|_| with_result).map(Array::view);
        self.inputs().chain(results).any(Matrix::is_near_range_limit)
    }

    fn may_round_one_way(&self) -> bool {
        self.checked.call.may_round_one_way()
    }

    fn keep(&mut self) -> bool {
        self.checked.look_for_writers(Effort::Recall) != Writers::Seen && self.checked.copy_first()
    }

    fn bring_back(&mut self) {
        self.checked.bring_back_first();
    }

    fn run_with_inner_checks(&mut self) -> bool {
        self.checked.repeat(Inner::Unreported);
        true
    }

    fn run_other_code(&mut self) -> bool {
        self.checked.inputs.put_back();
        memory::attempt(|| (self.own_code)(&self.old)).flatten().is_some()
    }
}

impl Call<'_> {
    /// Runs the routine and records its event, or else returns `None` without having run it.
    pub fn solver(
        &mut self,
        operands: Operands<'_>,
        check: Check<'_>,
        own_code: OwnCode<'_>,
    ) -> Option<Event> {
        self.solver_with_shortcut(operands, None, check, own_code)
    }

    /// The same for a routine that may have a shortcut.
    pub fn solver_with_shortcut(
        &mut self,
        operands: Operands<'_>,
        shortcut: Option<ShortcutTest<'_>>,
        check: Check<'_>,
        own_code: OwnCode<'_>,
    ) -> Option<Event> {
        let threads = self.threads_for(operands.entries());
        let mut checked = Checked::start(self, operands)?;
        checked.run(Core::Same);
        let old = checked.old();
        if shortcut.is_some_and(|clears| memory::attempt(|| clears(&old)) == Some(true)) {
            return Some(checked.finish(Event::new(Verdict::Clean, None), None));
        }
        let mut solving = Solving { old, checked, threads, check, own_code };
        let event = settle_whole(&mut solving);
        Some(solving.checked.finish(event, None))
    }
}
