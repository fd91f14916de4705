//! LU of a dense matrix, Cholesky of a dense or banded one, and the solves and inverses that use them.

use abft::check::{Event, Misfit};
use abft::memory;
use abft::nalgebra::Complex;
use abft::routines::plain::Banded;
use abft::routines::{self as verify, Band, Matrix, Owned, Structure, System, Triangle};

use super::outcome::Outcome;
use super::solving::{Factorization, Inversion, Solve, right_hand_sides, solved_unless_failed, solves};
use crate::guest::{Arguments, Array, Call, Op, shortcut};
use crate::table::Arg::{self, *};
use abft::routines::other_code;

/// Our own code's solution for any right-hand sides.
fn solution(system: System<'_>) -> impl Fn(Matrix<'_>) -> Option<Owned> {
    move |b| other_code::solve(system, Complex::ONE, b)
}

/// A solve with the factors in `a`. Only `trtrs` `looks_for_zeros` on the diagonal, and then fails.
fn solve(
    args: &Arguments<'_>,
    call: &mut Call<'_>,
    a: Array,
    system: System<'_>,
    looks_for_zeros: bool,
) -> Option<Event> {
    let solve @ Solve { b, outcome, .. } = Solve::read(args, a)?;
    let zero_pivot = || looks_for_zeros.then(|| verify::zero_pivot(a.view())).flatten();
    let check = |old: &[Matrix<'_>]| {
        outcome.unless_refused(|info| {
            let status =
                if looks_for_zeros { verify::singularity(a.view(), info) } else { Misfit::unless(info == 0) };
            status.and(solved_unless_failed(info, &solves(&system), Some(b), old))
        })
    };
    let own_code =
        |old: &[Matrix<'_>]| outcome.solve_unless_singular(zero_pivot(), Some(b), old, &solution(system));
    let is_cleared = |old: &[Matrix<'_>]| {
        outcome.is_success() && zero_pivot().is_none() && shortcut::clears_solve(&system, b, old[0])
    };
    solve.run(call, Some(&is_cleared), &check, &own_code)
}

/// `trtrs`.
pub fn triangular_solve(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let a = args.square(A)?.read_as(args.triangular()?);
    solve(args, call, a, System::triangular(args.op(Trans)?.of_any(a.view())), true)
}

/// The order of the rows that the first `count` of the caller's pivots give. One that points upward
/// comes from no factorization, and libraries differ on it.
fn given_order(args: &Arguments<'_>, count: usize) -> Option<Vec<usize>> {
    let n = args.size(N)?;
    let pivots = args.integers(Ipiv, n)?;
    // 0 is out of range.
    let downward =
        (1..).zip(pivots.iter().take(count)).map(|(row, pivot)| if pivot >= row { pivot } else { 0 });
    memory::attempt(|| verify::row_order(downward, n))?
}

/// `getrs`.
pub fn lu_solve(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let op = args.op(Trans)?;
    let a = args.square(A)?;
    let order = given_order(args, args.size(N)?)?;
    let system = System::lu(a.view(), &order);
    solve(args, call, a, if op == Op::Plain { system } else { system.transpose(op == Op::Adjoint) }, false)
}

/// `getrf`, and with right-hand sides `gesv`.
pub fn lu(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let n = args.size(N)?;
    let m = args.rows()?;
    let a = args.matrix(A, (m, n))?;
    let packed = a.view();
    let b = right_hand_sides(args)?;
    let pivots = args.integers(Ipiv, m.min(n))?;
    let outcome = Outcome::of(args)?;
    let keeps_subnormals = call.keeps_subnormals();
    let check = |old: &[Matrix<'_>]| {
        outcome.unless_refused(|info| {
            let Some(order) = verify::row_order(pivots.iter(), m) else { return Misfit::ABSURD };
            let system = System::lu(packed, &order);
            let mut misfit = verify::lu(old[0], system).and(verify::singularity(packed, info));
            if info == 0 && keeps_subnormals {
                misfit = misfit.and(verify::small_pivots(old[0], packed, &order));
            }
            misfit.and(solved_unless_failed(info, &solves(&system), b, old))
        })
    };
    let own_code = |old: &[Matrix<'_>]| {
        let (factors, order) = other_code::lu(old[0])?;
        a.store(factors.view());
        pivots.store(verify::interchanges(&order));
        outcome.solve_unless_singular(
            verify::zero_pivot(packed),
            b,
            old,
            &solution(System::lu(packed, &order)),
        )
    };
    let is_cleared = |old: &[Matrix<'_>]| {
        let is_factored =
            |order: Vec<usize>| shortcut::clears_factorization(&System::lu(packed, &order), old, b);
        outcome.is_success()
            && verify::has_normal_pivots(packed)
            && verify::row_order(pivots.iter(), m).is_some_and(is_factored)
    };
    let factorization = Factorization { a, factor: a, b, integers: &[pivots, outcome.info] };
    factorization.run(call, Some(&is_cleared), &check, &own_code)
}

/// `getri`. It never reads the last pivot, so a program may leave anything there.
pub fn lu_inverse(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let a = args.square(A)?;
    let order = given_order(args, args.size(N)? - 1)?;
    let inverted = |packed: Matrix<'_>, x: Matrix<'_>| verify::inverse(System::lu(packed, &order), x);
    Inversion::of_triangles(a, a)
        .run(call, &inverted, &|packed| other_code::invert(System::lu(packed, &order)))
}

/// A Hermitian matrix that is to be overwritten with its Cholesky factor.
#[derive(Clone, Copy)]
pub struct Definite {
    pub a: Array,
    pub factor: Array,
}

impl Definite {
    /// A routine that has a `kd` has it as a band.
    pub fn read(args: &Arguments<'_>, name: Arg) -> Option<Self> {
        let (n, triangle) = (args.size(N)?, args.triangle()?);
        let array = if args.has(Kd) {
            let beside = args.diagonals(Kd)?;
            args.matrix(Ab, (beside + 1, n))?
                .unpacked(n, if triangle == Triangle::Upper { beside } else { 0 })
        } else {
            args.square(name)?
        };
        Some(Self {
            a: array.read_as(Structure::Hermitian(triangle)),
            factor: array.read_as(Structure::Triangular(triangle)),
        })
    }

    pub fn system<'a>(&self) -> System<'a> {
        System::cholesky(self.factor.view())
    }

    /// Whether the factor is that of the `old` matrix, or has honestly stopped at the pivot that `info` names from 1.
    pub fn misfit(&self, old: Matrix<'_>, info: usize) -> Misfit {
        let factor = self.factor.view();
        match info {
            0 => verify::cholesky(old, factor).and(verify::real_diagonal(factor)),
            _ => verify::cholesky_failure(old, factor, info - 1),
        }
    }

    pub fn factor_by_own_code(&self, old: Matrix<'_>) -> Option<()> {
        let is_lower = old.structure == Structure::Hermitian(Triangle::Lower);
        let store = |l: Matrix<'_>| self.factor.store(if is_lower { l } else { l.adjoint() });
        let Some(Band { below, above }) = old.band() else {
            return other_code::cholesky(old).map(|l| store(l.view()));
        };
        let mut lower =
            Banded::new(old.shape(), Band { below: below + above, above: 0 }, &|row, col| old.get(row, col))?;
        lower.cholesky().map(|()| store(lower.view()))
    }
}

/// `potrf` and `pbtrf`, and with right-hand sides `posv` and `pbsv`.
pub fn cholesky(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let definite @ Definite { a, factor } = Definite::read(args, A)?;
    let b = right_hand_sides(args)?;
    let outcome = Outcome::of(args)?;
    let system = definite.system();
    let check = |old: &[Matrix<'_>]| {
        outcome.unless_refused(|info| {
            definite.misfit(old[0], info).and(solved_unless_failed(info, &solves(&system), b, old))
        })
    };
    let own_code = |old: &[Matrix<'_>]| {
        definite.factor_by_own_code(old[0])?;
        outcome.solve_unless_singular(None, b, old, &solution(system))
    };
    let is_cleared = |old: &[Matrix<'_>]| {
        let diagonal =
            || verify::positive_diagonal(system.first()).and(verify::real_diagonal(system.first()));
        outcome.is_success() && shortcut::clears_factorization(&system, old, b) && diagonal().passes()
    };
    Factorization { a, factor, b, integers: &[outcome.info] }.run(call, Some(&is_cleared), &check, &own_code)
}

/// `potrs` and `pbtrs`.
pub fn cholesky_solve(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let definite = Definite::read(args, A)?;
    solve(args, call, definite.factor, definite.system(), false)
}

/// `potri`.
pub fn cholesky_inverse(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let Definite { a, factor } = Definite::read(args, A)?;
    let invert = |factor: Matrix<'_>| {
        let inverse = other_code::invert(System::triangular(System::cholesky(factor).first()))?;
        other_code::product(inverse.view().adjoint(), inverse.view())
    };
    Inversion::of_triangles(factor, a).run(call, &verify::definite_inverse, &invert)
}
