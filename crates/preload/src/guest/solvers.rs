//! Carrying out a solve or a factorization.

use abft::Verdict;
use abft::routines::{Attempt, Core, Event, Factor, Misfit, Repeatable, climb, sharing};
use arrayvec::ArrayVec;

use super::array::Array;
use super::call::Call;
use super::checked::{Checked, MOST_UPDATES};
use super::nesting::Inner;
use super::number::{Memory, Number};
use super::operands::Operands;
use super::saved::Saved;

/// How the current result of a solver fits the old values of its updates, if that can be told.
pub type Check<'a, T> = &'a dyn Fn(&[Factor<'_, T>]) -> Option<Misfit>;
/// Whether a cheaper test clears the first result, given the same. It spares the check.
pub type Screen<'a, T> = &'a dyn Fn(&[Factor<'_, T>], &mut Memory<T>) -> bool;
/// Computes the result from those by our own code, if it can.
pub type OwnCode<'a, T> = &'a dyn Fn(&[Factor<'_, T>]) -> Option<()>;

struct Solving<'a, 'b, T: Number> {
    checked: Checked<'a, 'b, T>,
    old: ArrayVec<Factor<'a, T>, MOST_UPDATES>,
    first: Saved,
    /// The threads for the passes of the check.
    threads: usize,
    check: Check<'a, T>,
    own_code: OwnCode<'a, T>,
}

impl<T: Number> Solving<'_, '_, T> {
    fn inputs(&self) -> impl Iterator<Item = Factor<'_, T>> {
        self.checked.operands.reads.iter().map(Array::view).chain(self.old.iter().copied())
    }
}

impl<T: Number> Repeatable for Solving<'_, '_, T> {
    fn run(&mut self, core: Core) -> bool {
        self.checked.run(core)
    }
}

impl<T: Number> Attempt for Solving<'_, '_, T> {
    fn misfit(&mut self) -> Option<Misfit> {
        sharing(self.threads, || (self.check)(&self.old))
    }

    fn has_finite_inputs(&self) -> bool {
        self.inputs().all(Factor::is_finite)
    }

    fn is_near_range_limit(&self, with_result: bool) -> bool {
        let results = self.checked.operands.results.iter().filter(|_| with_result).map(Array::view);
        self.inputs().chain(results).any(Factor::is_near_range_limit)
    }

    fn may_round_one_way(&self) -> bool {
        self.checked.call.may_round_one_way()
    }

    fn keep(&mut self) -> bool {
        self.first.save(self.checked.operands.outputs(), 1)
    }

    fn bring_back(&mut self) {
        self.first.put_back();
    }

    fn run_with_inner_checks(&mut self) -> bool {
        self.checked.repeat(Inner::Mended);
        true
    }

    fn run_other_code(&mut self) -> bool {
        self.checked.inputs.put_back();
        (self.own_code)(&self.old).is_some()
    }
}

impl Call<'_> {
    /// Runs the routine and records its event, or else returns `None` without having run it.
    pub fn solver<T: Number>(
        &mut self,
        operands: Operands<'_, T>,
        check: Check<'_, T>,
        own_code: OwnCode<'_, T>,
    ) -> Option<Event> {
        self.screened_solver(operands, None, check, own_code)
    }

    /// The same for a routine that may have a screen.
    pub fn screened_solver<T: Number>(
        &mut self,
        operands: Operands<'_, T>,
        screen: Option<Screen<'_, T>>,
        check: Check<'_, T>,
        own_code: OwnCode<'_, T>,
    ) -> Option<Event> {
        let threads = self.sharing(operands.entries());
        let mut checked = Checked::start(self, operands)?;
        checked.run(Core::Same);
        let old = checked.old();
        if screen.is_some_and(|screen| Memory::lend(|memory| screen(&old, memory))) {
            return Some(checked.finish(Event::new(Verdict::Clean, None), None));
        }
        let mut solving = Solving { old, checked, first: Saved::default(), threads, check, own_code };
        let event = climb(&mut solving);
        Some(solving.checked.finish(event, None))
    }
}
