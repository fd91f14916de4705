//! What a routine of LAPACK reports in its `info`, and leaves in its work array.

use abft::check::Misfit;
use abft::routines::{Matrix, Owned, Remains};

use crate::guest::{Arguments, Array, Integers};
use crate::table::Arg;

/// The `info` of a call.
#[derive(Clone, Copy)]
pub struct Outcome<'a> {
    pub info: Integers,
    args: &'a Arguments<'a>,
}

impl<'a> Outcome<'a> {
    pub fn of(args: &'a Arguments<'a>) -> Option<Self> {
        Some(Self { info: args.integers(Arg::Info, 1)?, args })
    }

    /// What the routine has left in `matrix`, which is its A, and in its work array.
    pub fn remains(self, matrix: Matrix<'_>) -> Remains<'_> {
        let wanted = 2 * matrix.shape().0.min(matrix.shape().1);
        let work =
            || self.args.vector(Arg::Work, self.args.size(Arg::Lwork)?.min(wanted)).map(|work| work.view());
        Remains { matrix, work: self.args.float().is_complex().then(work).flatten() }
    }

    pub fn is_success(self) -> bool {
        self.info.get(0) == 0
    }

    /// The check of a routine that did not refuse its arguments. Refusing a legal one is a failure.
    pub fn unless_refused(self, check: impl FnOnce(usize) -> Misfit) -> Option<Misfit> {
        self.if_told(|info| Some(check(info)))
    }

    /// The same with a check that may be unable to tell.
    pub fn if_told(self, check: impl FnOnce(usize) -> Option<Misfit>) -> Option<Misfit> {
        match self.info.get(0) {
            info @ 0.. => check(info as usize),
            info => (!self.args.may_be_illegal(info.unsigned_abs() as usize)).then_some(Misfit::FAILED),
        }
    }

    /// The same for a routine that cannot fail in any other way.
    pub fn if_done(self, check: impl FnOnce() -> Misfit) -> Option<Misfit> {
        self.unless_refused(|info| if info == 0 { check() } else { Misfit::ABSURD })
    }

    /// The same for a routine whose positive `info` says that an iteration did not converge.
    pub fn if_converged(self, check: impl FnOnce() -> Misfit) -> Option<Misfit> {
        self.unless_refused(|info| if info == 0 { check() } else { Misfit::FAILED })
    }

    /// Reports the pivot at which our own code stopped, or else success.
    pub fn report(self, zero_pivot: Option<usize>) {
        self.info.store([zero_pivot.map_or(0, |pivot| pivot as i64 + 1)]);
    }

    pub fn report_success(self) {
        self.report(None);
    }

    /// Reports any zero pivot, or else overwrites any `x` with what `solve` makes of the last of the `old` matrices.
    pub fn solve_unless_singular(
        self,
        zero_pivot: Option<usize>,
        x: Option<Array>,
        old: &[Matrix<'_>],
        solve: &dyn Fn(Matrix<'_>) -> Option<Owned>,
    ) -> Option<()> {
        self.report(zero_pivot);
        if let Some(x) = x.filter(|_| zero_pivot.is_none()) {
            x.store(solve(*old.last()?)?.view());
        }
        Some(())
    }
}
