//! A function for each family of routines. It reads the arguments by name, says what is read and what is
//! written, and picks the check. Any `None` on the way has the call passed on unchecked.
//!
//! Every call starts in `serve`, and comes to its family through [`check_by_family`].

mod banded;
mod elimination;
mod hermitian;
mod indefinite;
mod least_squares;
mod orthogonal;
mod outcome;
mod products;
mod serve;
mod solving;
mod spectra;
mod standalone;
mod triangular;

use abft::check::Event;
use abft::with_type;
pub use serve::serve;
pub use standalone::explicit;

use crate::guest::{Arguments, Call, Number, Summary};
use crate::records::notices;
use crate::table::Family;

/// Runs a call under the full check of its family, or else returns `None` without having run it.
#[inline(never)]
pub fn check_by_family(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    fn general<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
        call.general_product(&products::general_of_any::<T>(args)?, None)
    }
    match call.symbol.routine.row().family {
        Family::GeneralProduct => with_type!(args.float(), T => general::<T>(args, call)),
        Family::VectorProduct => products::vector(args, call),
        Family::RankOne => products::rank_one(args, call, false),
        Family::ConjugateRankOne => products::rank_one(args, call, true),
        Family::HalfProduct => products::gemmt(args, call),
        Family::SymmetricProduct => products::symmetric(args, call, false),
        Family::HermitianProduct => products::symmetric(args, call, true),
        Family::SymmetricUpdate => products::rank_update(args, call, false),
        Family::HermitianUpdate => products::rank_update(args, call, true),
        Family::TriangularProduct => products::triangular(args, call),
        Family::Substitution => triangular::substitution(args, call),
        Family::TriangularSolve => elimination::triangular_solve(args, call),
        Family::TriangularInverse => triangular::inverse(args, call),
        Family::Lu => elimination::lu(args, call),
        Family::LuSolve => elimination::lu_solve(args, call),
        Family::LuInverse => elimination::lu_inverse(args, call),
        Family::BandLu => banded::lu(args, call),
        Family::BandLuSolve => banded::lu_solve(args, call),
        Family::Cholesky => elimination::cholesky(args, call),
        Family::CholeskySolve => elimination::cholesky_solve(args, call),
        Family::CholeskyInverse => elimination::cholesky_inverse(args, call),
        Family::Tridiagonal => banded::tridiagonal(args, call),
        Family::DefiniteTridiagonal => banded::definite_tridiagonal(args, call),
        Family::Symmetric => indefinite::factorization(args, call, false),
        Family::SymmetricSolve => indefinite::solve(args, call, false),
        Family::SymmetricInverse => indefinite::inverse(args, call, false),
        Family::Hermitian => indefinite::factorization(args, call, true),
        Family::HermitianSolve => indefinite::solve(args, call, true),
        Family::HermitianInverse => indefinite::inverse(args, call, true),
        Family::Qr => orthogonal::qr(args, call),
        Family::Reflectors => orthogonal::reflectors(args, call),
        Family::Reflection => orthogonal::reflection(args, call),
        Family::BlockReflection => orthogonal::block_reflection(args, call),
        Family::SingularFit => least_squares::by_singular_values(args, call),
        Family::FullRankFit => least_squares::of_full_rank(args, call),
        Family::PivotedFit => least_squares::by_pivoting(args, call),
        Family::HermitianEigen => hermitian::dense(args, call),
        Family::TridiagonalEigen => hermitian::tridiagonal(args, call),
        Family::Pencil => hermitian::pencil(args, call),
        Family::Svd => spectra::singular(args, call),
        Family::Eigen => spectra::general(args, call),
        Family::Schur => spectra::schur(args, call),
    }
}

/// Gives a call its full check, or else passes it on.
#[inline(never)]
fn check_or_pass_on(call: &mut Call<'_>) -> Summary {
    let Some(event) = call.run_checked(&mut check_by_family) else {
        call.pass_on();
        return Summary::UNCHECKED;
    };
    notices::abort_if_fatal(event.verdict);
    Summary { is_checked: event.has_checked_entries, is_notable: event.cause.is_some() }
}
