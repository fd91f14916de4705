//! Triangular solves, LU and Cholesky.

use abft::Operand;
use abft::routines::{self as check, Event, Factor, Library, Misfit, Structure, System, Triangle};

use super::outcome::Outcome;
use super::products::{one_sided, one_sided_shape};
use crate::guest::{Arguments, Array, Call, Check, Integers, Memory, Number, Op, Operands, OwnCode, Screen};
use crate::table::Arg::*;

/// Our own code starts no threads.
const OWN: Library = Library::Faer(1);

/// Overwrites `x` with the solution by our own code.
fn own_solve<T: Number>(system: System<'_, T>, alpha: T, b: Factor<'_, T>, x: Array<T>) -> Option<()> {
    OWN.solve(system, alpha, b).ok().map(|solution| x.store((&solution).into()))
}

fn square<T: Number>(args: &Arguments<'_>) -> Option<Array<T>> {
    let n = args.size(N)?;
    args.matrix(A, (n, n))
}

/// B, if the routine has right-hand sides.
fn right_hand_sides<T: Number>(args: &Arguments<'_>) -> Option<Option<Array<T>>> {
    if args.has(B) { args.matrix(B, (args.size(N)?, args.size(Nrhs)?)).map(Some) } else { Some(None) }
}

/// The arguments of `trsm`. X·A = B is taken as Aᵀ·Xᵀ = Bᵀ, which is what `side` does to B.
#[derive(Clone, Copy)]
pub struct Substitution<T> {
    a: Array<T>,
    b: Array<T>,
    alpha: T,
    op: Op,
    side: Op,
}

impl<T: Number> Substitution<T> {
    #[inline(always)]
    pub fn read(args: &Arguments<'_>) -> Option<Self> {
        let (a, b) = one_sided::<T>(args, args.triangular()?)?;
        let alpha = args.alpha::<T>().filter(|alpha| alpha.finite())?;
        let side = if args.is_left()? { Op::Plain } else { Op::Transpose };
        Some(Self { a, b, alpha, op: args.op(Transa)?, side })
    }

    #[inline(always)]
    fn system<'a>(&self) -> System<'a, T> {
        System::triangular(self.side.of(self.op.of(self.a.view())))
    }

    /// Whether the call has ended on the short way.
    #[inline(always)]
    pub fn screen(self, call: &mut Call<'_>) -> bool {
        let Self { a, b, alpha, side, .. } = self;
        call.screen_small(
            a,
            b,
            #[inline(always)]
            |old, memory| self.system().plainly_solves(side.of(b.view()), alpha, side.of(old), memory),
        )
    }
}

/// `trsm`.
pub fn substitution<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let substitution @ Substitution { a, b, alpha, side, .. } = Substitution::<T>::read(args)?;
    let x = if side == Op::Plain { b } else { b.transpose() };
    let system = substitution.system();
    let check = |old: &[Factor<'_, T>]| Some(system.solved(x.view(), alpha, side.of(old[0])));
    let shape = one_sided_shape(a, b);
    let operands = Operands { shape, reads: &[a], updates: &[b], results: &[b], ..Operands::default() };
    call.solver(operands, &check, &|old| own_solve(system, alpha, side.of(old[0]), x))
}

/// A solve with the factors in `a`. Only `trtrs` `looks_for_zeros` on the diagonal, and then fails.
fn solve<T: Number>(
    args: &Arguments<'_>,
    call: &mut Call<'_>,
    a: Array<T>,
    system: System<'_, T>,
    looks_for_zeros: bool,
) -> Option<Event> {
    let b = right_hand_sides::<T>(args)??;
    let outcome = Outcome::of(args)?;
    let check = |old: &[Factor<'_, T>]| {
        outcome.unless_refused(|info| {
            let status =
                if looks_for_zeros { check::singularity(a.view(), info) } else { Misfit::unless(info == 0) };
            status.and(solved_unless_failed(info, system, b, old[0]))
        })
    };
    let own_code = |old: &[Factor<'_, T>]| {
        let zero = check::zero_pivot(a.view()).filter(|_| looks_for_zeros);
        outcome.report(zero);
        if zero.is_none() { own_solve(system, T::one(), old[0], b) } else { Some(()) }
    };
    let shape = one_sided_shape(a, b);
    let operands =
        Operands { shape, reads: &[a], updates: &[b], results: &[b], reals: &[], integers: &[outcome.info] };
    let screen = |old: &[Factor<'_, T>], memory: &mut Memory<T>| {
        outcome.is_success()
            && !(looks_for_zeros && check::zero_pivot(a.view()).is_some())
            && (system.plainly_solves(b.view(), T::one(), old[0], &mut memory.entrywise)
                || memory.screen.remembered.solves(&system, b.view().entries, old[0].entries))
    };
    call.screened_solver(operands, Some(&screen), &check, &own_code)
}

/// Whether `x` solves the system, or after a failure still holds the right-hand sides.
fn solved_unless_failed<T: Number>(
    info: usize,
    system: System<'_, T>,
    x: Array<T>,
    b: Factor<'_, T>,
) -> Misfit {
    if info == 0 { system.solved(x.view(), T::one(), b) } else { check::unchanged(x.view(), b) }
}

/// `trtrs`.
pub fn triangular_solve<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let a = square::<T>(args)?.read_as(args.triangular()?);
    solve(args, call, a, System::triangular(args.op(Trans)?.of(a.view())), true)
}

/// The order of the rows that the first `count` of the caller's pivots give. One that points upward
/// comes from no factorization, and libraries differ on it.
fn given_order(args: &Arguments<'_>, count: usize) -> Option<Vec<usize>> {
    let n = args.size(N)?;
    let pivots = args.integers(Ipiv, n)?;
    // 0 is out of range.
    let downward =
        (1..).zip(pivots.iter().take(count)).map(|(row, pivot)| if pivot >= row { pivot } else { 0 });
    check::row_order(downward, n)
}

/// `getrs`.
pub fn lu_solve<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let op = args.op(Trans)?;
    let a = square::<T>(args)?;
    let order = given_order(args, args.size(N)?)?;
    let system = System::lu(a.view(), &order);
    solve(args, call, a, if op == Op::Plain { system } else { system.transpose(op == Op::Adjoint) }, false)
}

/// `potrs`.
pub fn cholesky_solve<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let a = square::<T>(args)?.read_as(Structure::Triangular(args.triangle()?));
    solve(args, call, a, System::cholesky(a.view()), false)
}

/// A routine that overwrites `a` with its `factor`, and perhaps B with a solution.
struct Factorization<'a, T> {
    a: Array<T>,
    factor: Array<T>,
    b: Option<Array<T>>,
    integers: &'a [Integers],
}

impl<T: Number> Factorization<'_, T> {
    #[inline(always)]
    fn run(
        self,
        call: &mut Call<'_>,
        screen: Option<Screen<'_, T>>,
        check: Check<'_, T>,
        own_code: OwnCode<'_, T>,
    ) -> Option<Event> {
        let Self { a, factor, b, integers } = self;
        let (m, n) = a.view().shape();
        let shape = [m, b.map_or(n, |b| b.view().shape().1), m.min(n)];
        let (updates, results): (&[_], &[_]) = match b {
            Some(b) => (&[a, b], &[b, factor]),
            None => (&[a], &[factor]),
        };
        let operands = Operands { shape, updates, results, integers, ..Operands::default() };
        call.screened_solver(operands, screen, check, own_code)
    }
}

/// Whether a small system multiplies to the old A, and `x` solves that for the old B.
fn is_plainly_factored<T: Number>(
    system: System<'_, T>,
    old: &[Factor<'_, T>],
    x: Option<Array<T>>,
    Memory { entrywise: memory, .. }: &mut Memory<T>,
) -> bool {
    system.plainly_equals(old[0], memory)
        && x.is_none_or(|x| System::whole(old[0]).plainly_solves(x.view(), T::one(), old[1], memory))
}

/// `getrf`, and with right-hand sides `gesv`.
pub fn lu<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let n = args.size(N)?;
    let m = if args.has(M) { args.size(M)? } else { n };
    let a = args.matrix::<T>(A, (m, n))?;
    let b = right_hand_sides::<T>(args)?;
    let pivots = args.integers(Ipiv, m.min(n))?;
    let outcome = Outcome::of(args)?;
    let keeps_subnormals = call.keeps_subnormals();
    let check = |old: &[Factor<'_, T>]| {
        outcome.unless_refused(|info| {
            let Some(order) = check::row_order(pivots.iter(), m) else { return Misfit::ABSURD };
            let system = System::lu(a.view(), &order);
            let mut misfit = check::lu(old[0], system).and(check::singularity(a.view(), info));
            if info == 0 && keeps_subnormals {
                misfit = misfit.and(check::small_pivots(old[0], a.view(), &order));
            }
            misfit.and(b.map_or(Misfit::NONE, |b| solved_unless_failed(info, system, b, old[1])))
        })
    };
    let own_code = |old: &[Factor<'_, T>]| {
        let (packed, order) = OWN.lu(old[0]).ok()?;
        let zero = check::zero_pivot(Factor::general(&packed));
        a.store((&packed).into());
        pivots.store(check::interchanges(&order));
        outcome.report(zero);
        let solve = |b| own_solve(System::lu(a.view(), &order), T::one(), old[1], b);
        b.filter(|_| zero.is_none()).map_or(Some(()), solve)
    };
    let screen = |old: &[Factor<'_, T>], memory: &mut _| {
        let is_factored =
            |order: Vec<usize>| is_plainly_factored(System::lu(a.view(), &order), old, b, memory);
        outcome.is_success()
            && check::has_normal_pivots(a.view())
            && check::row_order(pivots.iter(), m).is_some_and(is_factored)
    };
    Factorization { a, factor: a, b, integers: &[pivots, outcome.info] }.run(
        call,
        Some(&screen),
        &check,
        &own_code,
    )
}

/// `getri`. It never reads the last pivot, so a program may leave anything there.
pub fn lu_inverse<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let a = square::<T>(args)?;
    let order = given_order(args, args.size(N)? - 1)?;
    let outcome = Outcome::of(args)?;
    let check = |old: &[Factor<'_, T>]| {
        outcome.unless_refused(|info| {
            check::singularity(old[0], info).and(match info {
                0 => System::lu(old[0], &order).inverted(a.view()),
                _ => check::unchanged(a.view(), old[0]),
            })
        })
    };
    let own_code = |old: &[Factor<'_, T>]| {
        let zero = check::zero_pivot(old[0]);
        if zero.is_none() {
            a.store((&OWN.invert(System::lu(old[0], &order)).ok()?).into());
        }
        outcome.report(zero);
        Some(())
    };
    Factorization { a, factor: a, b: None, integers: &[outcome.info] }.run(call, None, &check, &own_code)
}

/// `potrf`, and with right-hand sides `posv`.
pub fn cholesky<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let triangle = args.triangle()?;
    let a = square::<T>(args)?.read_as(Structure::Hermitian(triangle));
    let b = right_hand_sides::<T>(args)?;
    let outcome = Outcome::of(args)?;
    let factor = a.read_as(Structure::Triangular(triangle));
    let system = System::cholesky(factor.view());
    let check = |old: &[Factor<'_, T>]| {
        outcome.unless_refused(|info| {
            let misfit = match info {
                0 => check::cholesky(old[0], factor.view()).and(check::real_diagonal(factor.view())),
                _ => check::cholesky_failure(old[0], factor.view(), info - 1),
            };
            misfit.and(b.map_or(Misfit::NONE, |b| solved_unless_failed(info, system, b, old[1])))
        })
    };
    let own_code = |old: &[Factor<'_, T>]| {
        let lower = OWN.cholesky(old[0]).ok()?;
        let lower = Operand::from(&lower);
        factor.store(if triangle == Triangle::Lower { lower } else { lower.adjoint() });
        outcome.report_success();
        b.map_or(Some(()), |b| own_solve(system, T::one(), old[1], b))
    };
    let screen = |old: &[Factor<'_, T>], memory: &mut _| {
        let diagonal = check::positive_diagonal(factor.view()).and(check::real_diagonal(factor.view()));
        outcome.is_success() && diagonal.passes() && is_plainly_factored(system, old, b, memory)
    };
    Factorization { a, factor, b, integers: &[outcome.info] }.run(call, Some(&screen), &check, &own_code)
}
