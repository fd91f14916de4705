//! LU of a banded matrix, and the solves of tridiagonal ones.

use abft::check::{Event, Misfit};
use abft::memory;
use abft::nalgebra::Complex;
use abft::routines::plain::Banded;
use abft::routines::{
    self as verify, Band, BandLu, Factored, Matrix, Structure, System, Triangle, TridiagonalSolve,
};

use super::outcome::Outcome;
use super::solving::{Factorization, Solve, right_hand_sides, solved_unless_failed, solves};
use crate::guest::{Arguments, Array, Call, Op, Operands};
use crate::table::Arg::*;

/// The matrix in AB, and its factors there. They have `kl` more diagonals above.
fn matrix_and_factors(args: &Arguments<'_>) -> Option<[Array; 2]> {
    let (n, below, above) = (args.size(N)?, args.diagonals(Kl)?, args.diagonals(Ku)?);
    let m = args.rows()?;
    let height = 2 * below + above + 1;
    let packed = args.matrix(Ab, (height, n))?;
    Some([packed.block(below..height, 0..n).unpacked(m, above), packed.unpacked(m, below + above)])
}

/// `gbtrf`, and with right-hand sides `gbsv`.
pub fn lu(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let [a, factor] = matrix_and_factors(args)?;
    let ((m, n), packed) = (a.shape(), factor.view());
    let b = right_hand_sides(args)?;
    let pivots = args.integers(Ipiv, m.min(n))?;
    let outcome = Outcome::of(args)?;
    let factors = || BandLu::new(packed, &mut pivots.iter());
    let check = |old: &[Matrix<'_>]| {
        outcome.unless_refused(|info| match factors() {
            Some(factors) => {
                factors.misfit(old[0], info).and(solved_unless_failed(info, &solves(&factors), b, old))
            }
            None => Misfit::ABSURD,
        })
    };
    let own_code = |old: &[Matrix<'_>]| {
        let mut band = Banded::new((m, n), packed.band()?, &|row, col| old[0].get(row, col))?;
        pivots.store(band.lu());
        factor.store(band.view());
        let factors: &dyn Factored = &factors()?;
        outcome.solve_unless_singular(verify::zero_pivot(packed), b, old, &|b| factors.solution(b))
    };
    Factorization { a, factor, b, integers: &[pivots, outcome.info] }.run(call, None, &check, &own_code)
}

/// `gbtrs`. It reads no interchange that could only be with the row itself.
pub fn lu_solve(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let (op, [_, factor]) = (args.op(Trans)?, matrix_and_factors(args)?);
    let n = args.size(N)?;
    let read = if args.diagonals(Kl)? == 0 { 0 } else { n - 1 };
    let mut interchanges = args.integers(Ipiv, n)?.iter().take(read).chain(read as i64 + 1..);
    let factors = memory::attempt(|| BandLu::new(factor.view(), &mut interchanges))??;
    let system = if op == Op::Plain { factors } else { factors.transpose(op == Op::Adjoint) };
    Solve::read(args, factor)?.run_infallible(call, &system, &solves(&system))
}

/// `gtsv`.
pub fn tridiagonal(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let (n, b) = (args.size(N)?, right_hand_sides(args)??);
    let new @ [below, diagonal, above] =
        [args.vector(Dl, n - 1)?, args.vector(D, n)?, args.vector(Du, n - 1)?];
    let outcome = Outcome::of(args)?;
    let check = |old: &[Matrix<'_>]| {
        let new = new.map(|vector| vector.view());
        outcome.unless_refused(|info| {
            TridiagonalSolve { old: [old[0], old[1], old[2]], new, x: b.view(), b: old[3], info }.misfit()
        })
    };
    let own_code = |old: &[Matrix<'_>]| {
        let entry = |row: usize, col: usize| match old[..3].get(col + 1 - row) {
            Some(diagonal) => diagonal.get(row.min(col), 0),
            None => Complex::ZERO,
        };
        let mut band = Banded::new((n, n), Band { below: 1, above: 2 }, &entry)?;
        let interchanges = band.lu();
        for (offset, vector) in [diagonal, above, below].into_iter().enumerate() {
            vector.fill((n.saturating_sub(offset), 1), &|row, _| band[(row, row + offset)]);
        }
        let factors: &dyn Factored = &BandLu::new(band.view(), &mut interchanges.into_iter())?;
        outcome.solve_unless_singular(verify::zero_pivot(band.view()), Some(b), old, &|b| factors.solution(b))
    };
    let (updates, results) = (&[below, diagonal, above, b], &[b, diagonal, above, below]);
    let (shape, integers) = ([n, b.shape().1, n], &[outcome.info]);
    let operands = Operands { shape, updates, results, integers, ..Operands::default() };
    call.solver(operands, &check, &own_code)
}

/// `ptsv`.
pub fn definite_tridiagonal(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let (n, b) = (args.size(N)?, right_hand_sides(args)??);
    let new @ [diagonal, below] = [args.reals(D, n)?, args.vector(E, n - 1)?];
    let outcome = Outcome::of(args)?;
    let check = |old: &[Matrix<'_>]| {
        let new = new.map(|vector| vector.view());
        outcome.unless_refused(|info| {
            TridiagonalSolve { old: [old[0], old[1]], new, x: b.view(), b: old[2], info }.misfit()
        })
    };
    let own_code = |old: &[Matrix<'_>]| {
        let mut band =
            Banded::new((n, n), Band { below: 1, above: 0 }, &|row, col| old[row - col].get(col, 0))?;
        band.cholesky()?;
        diagonal.fill((n, 1), &|row, _| band[(row, row)].powi(2));
        below.fill((n - 1, 1), &|col, _| band[(col + 1, col)] / band[(col, col)].re);
        let factors: &dyn Factored =
            &System::cholesky(band.view().read_as(Structure::Triangular(Triangle::Lower)));
        outcome.solve_unless_singular(None, Some(b), old, &|b| factors.solution(b))
    };
    let (updates, results) = (&[diagonal, below, b], &[b, diagonal, below]);
    let (shape, integers) = ([n, b.shape().1, n], &[outcome.info]);
    let operands = Operands { shape, updates, results, integers, ..Operands::default() };
    call.solver(operands, &check, &own_code)
}
