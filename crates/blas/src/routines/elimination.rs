//! Triangular solves, LU and Cholesky.

use abft::Operand;
use abft::routines::{self as check, Factor, Finding, Library, Misfit, Structure, System, Triangle};

use super::products::Triangular;
use super::unless_refused;
use crate::guest::{Arguments, Array, Call, Check, Integers, Op, Operands, OwnCode, Scalar};

/// Our own code starts no threads.
const OWN: Library = Library::Faer(1);

fn turned<T: Scalar>(system: System<'_, T>, op: Op) -> System<'_, T> {
    if op == Op::Plain { system } else { system.transpose(op == Op::Adjoint) }
}

/// Overwrites `x` with the solution by our own code.
fn solve<T: Scalar>(system: System<'_, T>, alpha: T, b: Factor<'_, T>, x: Array<T>) -> Option<()> {
    OWN.solve(system, alpha, b).ok().map(|solution| x.store((&solution).into()))
}

pub fn trsm<T: Scalar>(args: &mut Arguments<'_>, call: &mut Call<'_>) -> Option<Finding> {
    let it = Triangular::<T>::read(args).filter(|it| it.alpha.finite())?;
    // X·A = B is Aᵀ·Xᵀ = Bᵀ.
    let (side, x) = if it.is_left { (Op::Plain, it.b[0]) } else { (Op::Transpose, it.b[0].transpose()) };
    let system = System::triangular(side.of(it.op.of(it.a[0].view())));
    let check = |old: &[Factor<'_, T>]| Some(system.solved(x.view(), it.alpha, side.of(old[0])));
    call.solver(args, it.operands(), &check, &|old| solve(system, it.alpha, side.of(old[0]), x))
}

/// What `trtrs`, `getrs` and `potrs` do once the arguments up to B are read. Only `trtrs` may
/// answer that the matrix is singular.
fn substitute<T: Scalar>(
    args: &mut Arguments<'_>,
    call: &mut Call<'_>,
    (a, system): (Array<T>, System<'_, T>),
    count: usize,
) -> Option<Finding> {
    let n = a.view().shape().0;
    let (b, info) = ([args.matrix("b", (n, count))?], args.integers(1)?);
    let check = |old: &[Factor<'_, T>]| {
        unless_refused(info, |info| match info {
            0 => system.solved(b[0].view(), T::one(), old[0]),
            _ => Misfit::unless(check::zero_pivot(a.view()).is_some()),
        })
    };
    let operands = Operands {
        shape: [n, count, n],
        reads: &[a],
        updates: &b,
        results: &b,
        reals: &[],
        integers: &[info],
    };
    call.solver(args, operands, &check, &|old| {
        solve(system, T::one(), old[0], b[0]).map(|()| info.store([0]))
    })
}

pub fn trtrs<T: Scalar>(args: &mut Arguments<'_>, call: &mut Call<'_>) -> Option<Finding> {
    let (triangle, op) = (args.triangle()?, args.op()?);
    let (structure, n, count) = (args.diagonal(triangle)?, args.size()?, args.size()?);
    let a = args.matrix::<T>("a", (n, n))?.read_as(structure);
    substitute(args, call, (a, System::triangular(op.of(a.view()))), count)
}

pub fn getrs<T: Scalar>(args: &mut Arguments<'_>, call: &mut Call<'_>) -> Option<Finding> {
    let (op, n, count) = (args.op()?, args.size()?, args.size()?);
    let (a, order) = (args.matrix::<T>("a", (n, n))?, check::row_order(args.integers(n)?.iter(), n)?);
    substitute(args, call, (a, turned(System::lu(a.view(), &order), op)), count)
}

pub fn potrs<T: Scalar>(args: &mut Arguments<'_>, call: &mut Call<'_>) -> Option<Finding> {
    let (triangle, n, count) = (args.triangle()?, args.size()?, args.size()?);
    let a = args.matrix::<T>("a", (n, n))?.read_as(Structure::Triangular(triangle));
    substitute(args, call, (a, System::cholesky(a.view())), count)
}

/// `getrf`, and with right-hand sides `gesv`.
fn lu<T: Scalar>(
    args: &mut Arguments<'_>,
    call: &mut Call<'_>,
    (m, n): (usize, usize),
    count: Option<usize>,
) -> Option<Finding> {
    let (a, pivots) = (args.matrix::<T>("a", (m, n))?, args.integers(m.min(n))?);
    let b = count.map_or(Some(None), |count| args.matrix("b", (n, count)).map(Some))?;
    let info = args.integers(1)?;
    let check = |old: &[Factor<'_, T>]| {
        unless_refused(info, |info| {
            let Some(order) = check::row_order(pivots.iter(), m) else { return Misfit::ABSURD };
            let system = System::lu(a.view(), &order);
            check::lu(old[0], system).and(match b {
                _ if info > 0 => Misfit::unless(check::zero_pivot(a.view()).is_some()),
                Some(b) => system.solved(b.view(), T::one(), old[1]),
                None => Misfit::NONE,
            })
        })
    };
    let own_code = |old: &[Factor<'_, T>]| {
        let (packed, order) = OWN.lu(old[0]).ok()?;
        let zero = check::zero_pivot(Factor::general(&packed));
        a.store((&packed).into());
        pivots.store(check::interchanges(&order));
        info.store([zero.map_or(0, |pivot| pivot as i64 + 1)]);
        b.filter(|_| zero.is_none())
            .map_or(Some(()), |b| solve(System::lu(a.view(), &order), T::one(), old[1], b))
    };
    factorization(args, call, (a, a, b), &[pivots, info], &check, &own_code)
}

/// A routine that overwrites `a` with its `factor`, and perhaps B with a solution.
fn factorization<T: Scalar>(
    args: &Arguments<'_>,
    call: &mut Call<'_>,
    (a, factor, b): (Array<T>, Array<T>, Option<Array<T>>),
    integers: &[Integers],
    check: Check<'_, T>,
    own_code: OwnCode<'_, T>,
) -> Option<Finding> {
    let (m, n) = a.view().shape();
    let (updates, results) =
        (Vec::from_iter([a].into_iter().chain(b)), Vec::from_iter(b.into_iter().chain([factor])));
    let shape = [m, b.map_or(n, |b| b.view().shape().1), m.min(n)];
    call.solver(
        args,
        Operands { shape, updates: &updates, results: &results, integers, ..Operands::default() },
        check,
        own_code,
    )
}

pub fn getrf<T: Scalar>(args: &mut Arguments<'_>, call: &mut Call<'_>) -> Option<Finding> {
    let shape = (args.size()?, args.size()?);
    lu::<T>(args, call, shape, None)
}

pub fn gesv<T: Scalar>(args: &mut Arguments<'_>, call: &mut Call<'_>) -> Option<Finding> {
    let (n, count) = (args.size()?, args.size()?);
    lu::<T>(args, call, (n, n), Some(count))
}

pub fn getri<T: Scalar>(args: &mut Arguments<'_>, call: &mut Call<'_>) -> Option<Finding> {
    let n = args.size()?;
    let (a, pivots) = (args.matrix::<T>("a", (n, n))?, args.integers(n)?);
    if args.is_query(1)? {
        return call.answer_query();
    }
    let (order, info) = (check::row_order(pivots.iter(), n)?, args.integers(1)?);
    let check = |old: &[Factor<'_, T>]| {
        unless_refused(info, |info| match info {
            0 => System::lu(old[0], &order).inverted(a.view()),
            _ => Misfit::unless(check::zero_pivot(old[0]).is_some()),
        })
    };
    let own_code = |old: &[Factor<'_, T>]| {
        a.store((&OWN.invert(System::lu(old[0], &order)).ok()?).into());
        info.store([0]);
        Some(())
    };
    factorization(args, call, (a, a, None), &[info], &check, &own_code)
}

/// `potrf`, and with right-hand sides `posv`.
pub fn cholesky<T: Scalar, const SOLVES: bool>(
    args: &mut Arguments<'_>,
    call: &mut Call<'_>,
) -> Option<Finding> {
    let (triangle, n, count) = (args.triangle()?, args.size()?, if SOLVES { args.size()? } else { 0 });
    let a = args.matrix::<T>("a", (n, n))?.read_as(Structure::Hermitian(triangle));
    let b = if SOLVES { Some(args.matrix("b", (n, count))?) } else { None };
    let (factor, info) = (a.read_as(Structure::Triangular(triangle)), args.integers(1)?);
    let system = System::cholesky(factor.view());
    let check = |old: &[Factor<'_, T>]| {
        unless_refused(info, |info| match info {
            0 => check::cholesky(old[0], factor.view())
                .and(b.map_or(Misfit::NONE, |b| system.solved(b.view(), T::one(), old[1]))),
            _ => check::cholesky_failure(old[0], factor.view(), info - 1),
        })
    };
    let own_code = |old: &[Factor<'_, T>]| {
        let lower = OWN.cholesky(old[0]).ok()?;
        factor.store(if triangle == Triangle::Lower {
            Operand::from(&lower)
        } else {
            Operand::from(&lower).adjoint()
        });
        info.store([0]);
        b.map_or(Some(()), |b| solve(system, T::one(), old[1], b))
    };
    factorization(args, call, (a, factor, b), &[info], &check, &own_code)
}
