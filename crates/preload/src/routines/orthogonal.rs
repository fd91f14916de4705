//! QR and least squares.

use abft::nalgebra::DVector;
use abft::routines::plain::{self, LeastSquares};
use abft::routines::{self as check, Event, Factor, Fitted, Structure, Triangle};

use super::outcome::Outcome;
use crate::guest::{Arguments, Call, Number, Operands};
use crate::table::Arg::*;

/// `geqrf`.
pub fn qr<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let (m, n) = (args.size(M)?, args.size(N)?);
    let a = args.matrix::<T>(A, (m, n))?;
    let tau = args.vector(Tau, m.min(n))?;
    let outcome = Outcome::of(args)?;
    let check =
        |old: &[Factor<'_, T>]| outcome.if_done(|| check::householder_qr(old[0], a.view(), &tau.to_vec()));
    let own_code = |old: &[Factor<'_, T>]| {
        let (packed, factors) = plain::householder_qr(old[0])?;
        a.store((&packed).into());
        tau.store((&DVector::from_vec(factors)).into());
        outcome.report_success();
        Some(())
    };
    let shape = [m, n, m.min(n)];
    let operands = Operands {
        shape,
        updates: &[a],
        results: &[a, tau],
        integers: &[outcome.info],
        ..Operands::default()
    };
    call.solver(operands, &check, &own_code)
}

/// `orgqr` and `ungqr`.
pub fn reflectors<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let shape @ [m, n, k] = [args.size(M)?, args.size(N)?, args.size(K)?];
    let a = args.matrix::<T>(A, (m, n)).filter(|_| k <= n && n <= m)?;
    let tau = args.vector(Tau, k)?;
    let outcome = Outcome::of(args)?;
    let check = |old: &[Factor<'_, T>]| {
        let misfit = check::householder_q(old[0], &tau.to_vec(), a.view())?;
        outcome.if_done(|| misfit)
    };
    let own_code = |old: &[Factor<'_, T>]| {
        a.store((&plain::householder_q(old[0], &tau.to_vec(), n)?).into());
        outcome.report_success();
        Some(())
    };
    let updates = &[a.corner(m, k).read_as(Structure::Unit(Triangle::Lower))];
    let operands =
        Operands { shape, reads: &[tau], updates, results: &[a], reals: &[], integers: &[outcome.info] };
    call.solver(operands, &check, &own_code)
}

/// `gelsd`.
pub fn least_squares<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let shape @ [m, n, count] = [args.size(M)?, args.size(N)?, args.size(Nrhs)?];
    let a = args.matrix::<T>(A, (m, n))?;
    let x = args.matrix(B, (m.max(n), count))?;
    let values = args.vector(S, m.min(n))?;
    let rcond = Some(args.scalar::<T>(Rcond)?.parts().0).filter(|rcond| !rcond.is_nan())?;
    let rank = args.integers(Rank, 1)?;
    let outcome = Outcome::of(args)?;
    let check = |old: &[Factor<'_, T>]| {
        outcome.if_converged(|| {
            let fitted =
                Fitted { x: x.view(), values: &values.to_reals(), rank: rank.get(0) as usize, rcond };
            check::least_squares(old[0], old[1], fitted)
        })
    };
    let own_code = |old: &[Factor<'_, T>]| {
        let fitted = LeastSquares::new(old[0], old[1], rcond)?;
        x.store((&fitted.x).into());
        values.store_reals(&fitted.values);
        rank.store([fitted.rank as i64]);
        outcome.report_success();
        Some(())
    };
    let updates = &[a, x.corner(m, count)];
    let integers = &[rank, outcome.info];
    call.solver(
        Operands { shape, reads: &[], updates, results: &[x], reals: &[values], integers },
        &check,
        &own_code,
    )
}
