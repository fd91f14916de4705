//! What the routines that factor a matrix or solve with one have in common.

use abft::nalgebra::Complex;
use abft::routines::{self as check, Event, Factored, Matrix, Misfit, Owned};

use super::outcome::Outcome;
use crate::guest::{Arguments, Array, Call, Check, Integers, Operands, OwnCode, ShortcutTest};
use crate::table::Arg::*;

/// B, if the routine has right-hand sides.
pub fn right_hand_sides(args: &Arguments<'_>) -> Option<Option<Array>> {
    if args.has(B) { args.matrix(B, (args.size(N)?, args.size(Nrhs)?)).map(Some) } else { Some(None) }
}

/// Whether any `x` solves the system for the last of the `old` matrices, or after a failure still is that.
pub fn solved_unless_failed(
    info: usize,
    system: &dyn Factored,
    x: Option<Array>,
    old: &[Matrix<'_>],
) -> Misfit {
    match x.zip(old.last()) {
        Some((x, &b)) if info == 0 => check::solved(system, x.view(), Complex::ONE, b),
        Some((x, &b)) => check::unchanged(x.view(), b),
        None => Misfit::NONE,
    }
}

/// Overwrites any `x` with the solution for the last of the `old` matrices, in plain loops.
pub fn solve_plainly(system: &dyn Factored, x: Option<Array>, old: &[Matrix<'_>]) -> Option<()> {
    x.map_or(Some(()), |x| system.solution(*old.last()?).map(|solution| x.store(solution.view())))
}

/// A routine that overwrites `a` with its `factor`, and perhaps B with a solution.
pub struct Factorization<'a> {
    pub a: Array,
    pub factor: Array,
    pub b: Option<Array>,
    pub integers: &'a [Integers],
}

impl Factorization<'_> {
    pub fn run(
        self,
        call: &mut Call<'_>,
        shortcut: Option<ShortcutTest<'_>>,
        check: Check<'_>,
        own_code: OwnCode<'_>,
    ) -> Option<Event> {
        let Self { a, factor, b, integers } = self;
        let (m, n) = a.shape();
        let shape = [m, b.map_or(n, |b| b.shape().1), m.min(n)];
        let (updates, results): (&[_], &[_]) = match b {
            Some(b) => (&[a, b], &[b, factor]),
            None => (&[a], &[factor]),
        };
        let operands = Operands { shape, updates, results, integers, ..Operands::default() };
        call.solver_with_shortcut(operands, shortcut, check, own_code)
    }
}

/// A routine that only reads the factors in `a`, and overwrites B with a solution.
#[derive(Clone, Copy)]
pub struct Solve<'a> {
    pub a: Array,
    pub b: Array,
    pub outcome: Outcome<'a>,
}

impl<'a> Solve<'a> {
    pub fn read(args: &'a Arguments<'a>, a: Array) -> Option<Self> {
        Some(Self { a, b: right_hand_sides(args)??, outcome: Outcome::of(args)? })
    }

    pub fn run(
        self,
        call: &mut Call<'_>,
        shortcut: Option<ShortcutTest<'_>>,
        check: Check<'_>,
        own_code: OwnCode<'_>,
    ) -> Option<Event> {
        let (n, count) = self.b.shape();
        let (reads, b, integers) = (&[self.a], &[self.b], &[self.outcome.info]);
        let operands =
            Operands { shape: [n, count, n], reads, updates: b, results: b, integers, ..Operands::default() };
        call.solver_with_shortcut(operands, shortcut, check, own_code)
    }

    /// For a solve that cannot fail. `solved` judges X against B.
    pub fn run_plainly(
        self,
        call: &mut Call<'_>,
        system: &dyn Factored,
        solved: &dyn Fn(Matrix<'_>, Matrix<'_>) -> Misfit,
    ) -> Option<Event> {
        let check = |old: &[Matrix<'_>]| self.outcome.if_done(|| solved(self.b.view(), old[0]));
        let own_code = |old: &[Matrix<'_>]| {
            self.outcome.report_success();
            solve_plainly(system, Some(self.b), old)
        };
        self.run(call, None, &check, &own_code)
    }
}

/// A routine that overwrites the factors in `a` with the `inverse`, unless they have a zero pivot.
pub struct Inversion<'a> {
    pub a: Array,
    pub inverse: Array,
    /// Each of these is given the factors. The first judges an `info`, and the second finds such a pivot.
    pub singularity: &'a dyn Fn(Matrix<'_>, usize) -> Misfit,
    pub zero_pivot: &'a dyn Fn(Matrix<'_>) -> Option<usize>,
}

impl Inversion<'_> {
    /// One whose pivots lie on the diagonal.
    pub fn of_triangles(a: Array, inverse: Array) -> Self {
        Self { a, inverse, singularity: &check::singularity, zero_pivot: &check::zero_pivot }
    }

    /// `inverted` judges an inverse against the factors, and `invert` makes one from them.
    pub fn run(
        self,
        call: &mut Call<'_>,
        inverted: &dyn Fn(Matrix<'_>, Matrix<'_>) -> Misfit,
        invert: &dyn Fn(Matrix<'_>) -> Option<Owned>,
    ) -> Option<Event> {
        let Self { a, inverse, singularity, zero_pivot } = self;
        let args = call.args;
        let outcome = Outcome::of(&args)?;
        let check = |old: &[Matrix<'_>]| {
            outcome.unless_refused(|info| {
                let result = if info == 0 {
                    inverted(old[0], inverse.view())
                } else {
                    check::unchanged(a.view(), old[0])
                };
                singularity(old[0], info).and(result)
            })
        };
        let own_code = |old: &[Matrix<'_>]| {
            let zero = zero_pivot(old[0]);
            if zero.is_none() {
                inverse.store(invert(old[0])?.view().read_as(inverse.view().structure));
            }
            outcome.report(zero);
            Some(())
        };
        Factorization { a, factor: inverse, b: None, integers: &[outcome.info] }
            .run(call, None, &check, &own_code)
    }
}
