//! QR and least squares.

use abft::routines::{self as check, Factor, Finding, Fitted, Structure, Triangle};

use super::{if_converged, unless_refused};
use crate::guest::{Arguments, Call, Operands, Scalar};

pub fn geqrf<T: Scalar>(args: &mut Arguments<'_>, call: &mut Call<'_>) -> Option<Finding> {
    let (m, n) = (args.size()?, args.size()?);
    let (a, tau) = (args.matrix::<T>("a", (m, n)), args.vector("tau", m.min(n)));
    if args.is_query(1)? {
        return call.answer_query();
    }
    let (a, tau, info) = (a?, tau?, args.integers(1)?);
    let check = |old: &[Factor<'_, T>]| {
        unless_refused(info, |_| check::householder_qr(old[0], a.view(), &tau.to_vec()))
    };
    let operands = Operands {
        shape: [m, n, m.min(n)],
        updates: &[a],
        results: &[a, tau],
        integers: &[info],
        ..Operands::default()
    };
    call.solver(args, operands, &check, &|_| None)
}

/// `orgqr`, and `ungqr`.
pub fn orgqr<T: Scalar>(args: &mut Arguments<'_>, call: &mut Call<'_>) -> Option<Finding> {
    let (m, n, k) = (args.size()?, args.size()?, args.size()?);
    let (a, tau) = (args.matrix::<T>("a", (m, n)), args.vector("tau", k));
    if args.is_query(1)? {
        return call.answer_query();
    }
    let (a, tau, info) = (a.filter(|_| k <= n && n <= m)?, tau?, args.integers(1)?);
    let check = |old: &[Factor<'_, T>]| {
        check::householder_q(old[0], &tau.to_vec(), a.view()).filter(|_| info.get(0) >= 0)
    };
    let reflectors = a.corner(m, k).read_as(Structure::Unit(Triangle::Lower));
    let operands = Operands {
        shape: [m, n, k],
        reads: &[tau],
        updates: &[reflectors],
        results: &[a],
        reals: &[],
        integers: &[info],
    };
    call.solver(args, operands, &check, &|_| None)
}

pub fn gelsd<T: Scalar>(args: &mut Arguments<'_>, call: &mut Call<'_>) -> Option<Finding> {
    let (m, n, count) = (args.size()?, args.size()?, args.size()?);
    let (a, x) = (args.matrix::<T>("a", (m, n)), args.matrix("b", (m.max(n), count)));
    let (values, _rcond, rank) =
        (args.vector("s", m.min(n)), args.scalar::<T::Component>(), args.integers(1));
    if args.is_query(1)? {
        return call.answer_query();
    }
    args.skip(1 + usize::from(T::HAS_IMAGINARY));
    let (a, x, values, rank, info) = (a?, x?, values?, rank?, args.integers(1)?);
    let check = |old: &[Factor<'_, T>]| {
        if_converged(info, || {
            check::least_squares(
                old[0],
                old[1],
                Fitted { x: x.view(), values: &values.to_reals(), rank: rank.get(0) as usize },
            )
        })
    };
    let updates = [a, x.corner(m, count)];
    let operands = Operands {
        shape: [m, n, count],
        reads: &[],
        updates: &updates,
        results: &[x],
        reals: &[values],
        integers: &[rank, info],
    };
    call.solver(args, operands, &check, &|_| None)
}
