//! QR and least squares.

use abft::routines::{self as check, Event, Factor, Fitted, Structure, Triangle};

use super::{if_converged, unless_refused};
use crate::guest::{Arguments, Call, Number, Operands};
use crate::table::Arg::*;

/// `geqrf`.
pub fn qr<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let (m, n) = (args.size(M)?, args.size(N)?);
    let a = args.matrix::<T>(A, (m, n))?;
    let tau = args.vector(Tau, m.min(n))?;
    let info = args.integers(Info, 1)?;
    let check = |old: &[Factor<'_, T>]| {
        unless_refused(info, |_| check::householder_qr(old[0], a.view(), &tau.to_vec()))
    };
    let shape = [m, n, m.min(n)];
    let operands =
        Operands { shape, updates: &[a], results: &[a, tau], integers: &[info], ..Operands::default() };
    call.solver(operands, &check, &|_| None)
}

/// `orgqr` and `ungqr`.
pub fn reflectors<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let shape @ [m, n, k] = [args.size(M)?, args.size(N)?, args.size(K)?];
    let a = args.matrix::<T>(A, (m, n)).filter(|_| k <= n && n <= m)?;
    let tau = args.vector(Tau, k)?;
    let info = args.integers(Info, 1)?;
    let check = |old: &[Factor<'_, T>]| {
        check::householder_q(old[0], &tau.to_vec(), a.view()).filter(|_| info.get(0) >= 0)
    };
    let updates = &[a.corner(m, k).read_as(Structure::Unit(Triangle::Lower))];
    let operands = Operands { shape, reads: &[tau], updates, results: &[a], reals: &[], integers: &[info] };
    call.solver(operands, &check, &|_| None)
}

/// `gelsd`.
pub fn least_squares<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let shape @ [m, n, count] = [args.size(M)?, args.size(N)?, args.size(Nrhs)?];
    let a = args.matrix::<T>(A, (m, n))?;
    let x = args.matrix(B, (m.max(n), count))?;
    let values = args.vector(S, m.min(n))?;
    let rank = args.integers(Rank, 1)?;
    let info = args.integers(Info, 1)?;
    let check = |old: &[Factor<'_, T>]| {
        if_converged(info, || {
            let fitted = Fitted { x: x.view(), values: &values.to_reals(), rank: rank.get(0) as usize };
            check::least_squares(old[0], old[1], fitted)
        })
    };
    let updates = &[a, x.corner(m, count)];
    let operands =
        Operands { shape, reads: &[], updates, results: &[x], reals: &[values], integers: &[rank, info] };
    call.solver(operands, &check, &|_| None)
}
