//! Carrying out a solve or a factorization.

use abft::routines::{Attempt, Core, Factor, Finding, Misfit, climb};

use super::arguments::Arguments;
use super::array::Array;
use super::call::Call;
use super::nesting::Inner;
use super::operands::Operands;
use super::saved::Saved;
use super::scalar::Scalar;
use super::session::Session;

/// How the current result of a solver fits the old values of its updates, if that can be told.
pub type Check<'a, T> = &'a dyn Fn(&[Factor<'_, T>]) -> Option<Misfit>;
/// Computes the result from those by our own code, if it can.
pub type OwnCode<'a, T> = &'a dyn Fn(&[Factor<'_, T>]) -> Option<()>;

struct Solving<'a, 'b, T: Scalar> {
    session: Session<'a, 'b, T>,
    old: Vec<Factor<'a, T>>,
    first: Saved,
    check: Check<'a, T>,
    own_code: OwnCode<'a, T>,
}

impl<T: Scalar> Solving<'_, '_, T> {
    fn inputs(&self) -> impl Iterator<Item = Factor<'_, T>> {
        self.session.operands.reads.iter().map(Array::view).chain(self.old.iter().copied())
    }
}

impl<T: Scalar> Attempt for Solving<'_, '_, T> {
    fn misfit(&mut self) -> Option<Misfit> {
        (self.check)(&self.old)
    }

    fn has_finite_inputs(&self) -> bool {
        self.inputs().all(Factor::is_finite)
    }

    fn is_near_range_limit(&self, with_result: bool) -> bool {
        let results = self.session.operands.results.iter().filter(|_| with_result).map(Array::view);
        self.inputs().chain(results).any(Factor::is_near_range_limit)
    }

    fn may_round_one_way(&self) -> bool {
        self.session.call.may_round_one_way()
    }

    fn keep(&mut self) -> bool {
        self.first.save(self.session.operands.outputs())
    }

    fn bring_back(&mut self) {
        self.first.put_back();
    }

    fn run(&mut self, core: Core) -> bool {
        self.session.run_on(core)
    }

    fn run_with_inner_checks(&mut self) -> bool {
        self.session.inputs.put_back();
        self.session.call.enter(Inner::Mended);
        true
    }

    fn run_other_code(&mut self) -> bool {
        self.session.inputs.put_back();
        (self.own_code)(&self.old).is_some()
    }
}

impl Call<'_> {
    /// Runs the routine and tells of what it found, or else returns `None` without having run it.
    pub fn solver<T: Scalar>(
        &mut self,
        arguments: &Arguments<'_>,
        operands: Operands<'_, T>,
        check: Check<'_, T>,
        own_code: OwnCode<'_, T>,
    ) -> Option<Finding> {
        let mut session = Session::start(self, operands)?;
        session.run_on(Core::Any);
        let mut solving = Solving { old: session.old(), session, first: Saved::default(), check, own_code };
        let finding = climb(&mut solving).into();
        solving.session.finish(&finding, &arguments.notes, None);
        Some(finding)
    }
}
