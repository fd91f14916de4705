//! What the routines that factor a matrix or solve with one have in common.

use abft::check::{Event, Misfit};
use abft::nalgebra::Complex;
use abft::routines::{self as verify, Factored, Matrix, Owned};

use super::outcome::Outcome;
use crate::guest::{Arguments, Array, Call, Check, Integers, Operands, OwnCode, ShortcutTest};
use crate::table::Arg::*;

/// B, if the routine has right-hand sides.
pub fn right_hand_sides(args: &Arguments<'_>) -> Option<Option<Array>> {
    args.optional(B, |b| args.matrix(b, (args.size(N)?, args.size(Nrhs)?)))
}

/// Judges a solution against its right-hand sides.
pub type Solved<'a> = &'a dyn Fn(Matrix<'_>, Matrix<'_>) -> Misfit;

/// The usual such judge.
pub fn solves(system: &dyn Factored) -> impl Fn(Matrix<'_>, Matrix<'_>) -> Misfit {
    |x, b| verify::solved(system, x, Complex::ONE, b)
}

/// Whether any `x` is `solved` for the last of the `old` matrices, or after a failure still is that.
pub fn solved_unless_failed(info: usize, solved: Solved<'_>, x: Option<Array>, old: &[Matrix<'_>]) -> Misfit {
    match x.zip(old.last()) {
        Some((x, &b)) if info == 0 => solved(x.view(), b),
        Some((x, &b)) => verify::unchanged(x.view(), b),
        None => Misfit::NONE,
    }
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
        let (reads, integers) = (&[self.a], &[self.outcome.info]);
        let operands = Operands { integers, ..Operands::in_place([n, count, n], reads, &self.b) };
        call.solver_with_shortcut(operands, shortcut, check, own_code)
    }

    /// For a solve that cannot fail, and has no shortcut.
    pub fn run_infallible(
        self,
        call: &mut Call<'_>,
        system: &dyn Factored,
        solved: Solved<'_>,
    ) -> Option<Event> {
        let check = |old: &[Matrix<'_>]| self.outcome.if_done(|| solved(self.b.view(), old[0]));
        let own_code = |old: &[Matrix<'_>]| {
            self.outcome.solve_unless_singular(None, Some(self.b), old, &|b| system.solution(b))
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
        Self { a, inverse, singularity: &verify::singularity, zero_pivot: &verify::zero_pivot }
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
                    verify::unchanged(a.view(), old[0])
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
