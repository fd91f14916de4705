//! Least squares.

use abft::check::{Event, Misfit};
use abft::routines::plain::{LeastSquares, Qr};
use abft::routines::{self as verify, Fitted, Matrix, Pivoted};

use super::orthogonal::Columns;
use super::outcome::Outcome;
use crate::guest::{Arguments, Array, Call, Operands};
use crate::table::Arg::*;

/// What all the routines have.
#[derive(Clone, Copy)]
struct Fit {
    shape: [usize; 3],
    /// A and the right-hand sides.
    updates: [Array; 2],
    /// B with the rows of the longer side of A, which become the solution and what is left.
    x: Array,
}

impl Fit {
    fn read(args: &Arguments<'_>, is_adjoint: bool) -> Option<Self> {
        let shape @ [m, n, count] = [args.size(M)?, args.size(N)?, args.size(Nrhs)?];
        let x = args.matrix(B, (m.max(n), count))?;
        let b = x.corner(if is_adjoint { n } else { m }, count);
        Some(Self { shape, updates: [args.matrix(A, (m, n))?, b], x })
    }

    fn operands(&self) -> Operands<'_> {
        Operands { shape: self.shape, updates: &self.updates, ..Operands::default() }
    }
}

/// `gelsd`, and `gelss`, which also leaves the right singular vectors in A.
pub fn by_singular_values(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let fit @ Fit { shape: [m, n, _], updates: [a, _], x } = Fit::read(args, false)?;
    let values = args.reals(S, m.min(n))?;
    let rcond = args.real(Rcond).filter(|rcond| !rcond.is_nan())?;
    let is_gelss = !args.has(Iwork);
    let unit = args.float().unit_roundoff();
    let cutoff = match is_gelss {
        true if rcond < 0.0 => 2.0 * unit,
        false if rcond <= 0.0 || rcond >= 1.0 => unit,
        _ => rcond,
    };
    let rank = args.integers(Rank, 1)?;
    let outcome = Outcome::of(args)?;
    let check = |old: &[Matrix<'_>]| {
        // LAPACK leaves other things there if A is very wide.
        let vectors = (is_gelss && m >= n).then(|| a.corner(n, n).view());
        let values = &values.view().to_reals();
        let remains = outcome.remains(a.view());
        let fitted =
            Fitted { x: x.view(), values, vectors, remains, rank: rank.get(0) as usize, rcond, cutoff };
        outcome.if_converged(|| verify::singular_fit(old[0], old[1], fitted))
    };
    let own_code = |old: &[Matrix<'_>]| {
        let fitted = LeastSquares::new(old[0], old[1], cutoff)?;
        x.store(fitted.x.view());
        a.store(fitted.right.view().adjoint());
        values.store_reals(&fitted.values);
        rank.store([fitted.rank as i64]);
        outcome.report_success();
        Some(())
    };
    let operands = Operands { results: &[x, values], integers: &[rank, outcome.info], ..fit.operands() };
    call.solver(operands, &check, &own_code)
}

/// `gels`.
pub fn of_full_rank(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let is_adjoint = args.is_adjoint()?;
    let fit @ Fit { shape: [m, n, _], updates: [a, _], x } = Fit::read(args, is_adjoint)?;
    let outcome = Outcome::of(args)?;
    let check = |old: &[Matrix<'_>]| {
        outcome.unless_refused(|info| {
            verify::full_rank_fit(old[0], is_adjoint, a.view(), old[1], x.view(), info)
        })
    };
    let own_code = |old: &[Matrix<'_>]| {
        let qr = Qr::new(if m >= n { old[0] } else { old[0].adjoint() })?;
        a.store(if m >= n { qr.packed.view() } else { qr.packed.view().adjoint() });
        outcome.report(verify::zero_pivot(a.view()));
        if outcome.is_success() {
            let is_overdetermined = (m >= n) != is_adjoint;
            let solution =
                if is_overdetermined { qr.least_squares(old[1], m.min(n)) } else { qr.least_norm(old[1]) };
            x.store(solution?.view());
        }
        Some(())
    };
    let operands = Operands { results: &[x, a], integers: &[outcome.info], ..fit.operands() };
    call.solver(operands, &check, &own_code)
}

/// `gelsy`.
pub fn by_pivoting(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let fit @ Fit { shape: [_, n, count], updates: [a, _], x } = Fit::read(args, false)?;
    let columns = Columns::read(args)?;
    let rcond = args.real(Rcond).filter(|&rcond| rcond < 1.0)?;
    let rank = args.integers(Rank, 1)?;
    let outcome = Outcome::of(args)?;
    let check = |old: &[Matrix<'_>]| {
        let (jpvt, fixed) = (&columns.given()?, &columns.fixed);
        let fitted =
            Pivoted { x: x.view(), packed: a.view(), jpvt, fixed, rank: rank.get(0) as usize, rcond };
        outcome
            .if_told(|info| Some(verify::pivoted_fit(old[0], old[1], fitted)?.and(Misfit::unless(info == 0))))
    };
    let own_code = |old: &[Matrix<'_>]| {
        let qr = columns.factor(old[0])?;
        a.store(qr.packed.view());
        x.store(qr.least_squares(old[1], qr.rank(rcond))?.view());
        rank.store([qr.rank(rcond) as i64]);
        outcome.report_success();
        Some(())
    };
    let (integers, updated_integers) = (&[columns.jpvt, rank, outcome.info], &[columns.jpvt]);
    let operands = Operands { results: &[x.corner(n, count)], integers, updated_integers, ..fit.operands() };
    call.solver(operands, &check, &own_code)
}
