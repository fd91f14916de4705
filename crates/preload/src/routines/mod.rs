//! A function for each family of routines. It reads the arguments by name, says what is read and what is
//! written, and picks the check. Any `None` on the way has the call passed on unchecked.

mod banded;
mod elimination;
mod hermitian;
mod indefinite;
mod least_squares;
mod orthogonal;
mod outcome;
mod own;
mod products;
mod solving;
mod spectra;
mod standalone;
mod triangular;

use abft::routines::{Event, FloatType};
use abft::with_type;
pub use standalone::explicit;
use triangular::Substitution;

use crate::guest::budget::{self, Draw, Turn};
use crate::guest::{Arguments, Call, Callee, Number, Real, Route, Symbol, is_reentered};
use crate::process::frame::{Exit, Frame, Registers};
use crate::process::host::Host;
use crate::records::{notices, orders, settings};
use crate::table::{Arg, Family, Routine};

/// Runs a call under the check of its family, or else returns `None` without having run it.
#[inline(never)]
pub fn check(family: Family, args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    fn general<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
        call.general_product(&products::general_of_any::<T>(args)?, None)
    }
    match family {
        Family::GeneralProduct => with_type!(args.float(), T => general::<T>(args, call)),
        Family::VectorProduct => products::vector(args, call),
        Family::RankOne => products::rank_one(args, call, false),
        Family::ConjugateRankOne => products::rank_one(args, call, true),
        Family::HalfProduct => products::half(args, call),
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

/// Checks a call, or else passes it on. Returns whether it had a fault or a doubt.
#[inline(never)]
fn take_long_way(family: Family, call: &mut Call<'_>) -> bool {
    let event = call.under(&mut |args, call| check(family, args, call));
    match &event {
        Some(event) => notices::abort_if_fatal(event.verdict),
        None => call.pass_on(),
    }
    event.is_some_and(|event| event.cause.is_some())
}

/// Serves a call of any routine of BLAS or LAPACK in the type `T`.
///
/// # Safety
/// The registers hold a call of this symbol, whose caller promises what BLAS and LAPACK ask.
pub unsafe fn serve<T: Number>(symbol: &Symbol, registers: &Registers) -> Exit {
    // SAFETY: all as the caller promises. The frame is that call, and a route leads to the same routine.
    unsafe {
        let mut frame = Frame::EMPTY;
        frame.receive(registers, symbol.signature.words);
        let frame = &frame;
        let (real, is_reported) = match symbol.route(registers.return_address) {
            Route::Checked { real, is_reported } => (real, is_reported),
            Route::Direct(real) => return Exit::returning(frame.call(real.address)),
            Route::Missing(other) if symbol.routine.row().family == Family::GeneralProduct => {
                standalone::substitute::<T>(symbol, other, frame, &mut Host::take_over());
                return Exit::returning(0);
            }
            Route::Missing(_) if symbol.routine.row().family == Family::HalfProduct => {
                standalone::substitute_half(symbol, frame, &mut Host::take_over());
                return Exit::returning(0);
            }
            Route::Missing(_) => symbol.give_up(),
        };
        let orders = orders::standing();
        let mut handling = Handling { is_reported, may_be_struck: orders.may_inject, ..Handling::default() };
        if let Some(budget) =
            orders.budget.filter(|_| is_reported && !settings::get().skipped[symbol.routine.0])
            && let Some(turn) = Turn::of(symbol.routine, &symbol.arguments(frame, real.width), budget)
        {
            let draw = turn.draw();
            if draw == Draw::Chosen {
                return Exit::returning(carry_out::<T>(symbol, real, frame, handling, Some(&{ turn })));
            } else if !orders.may_inject {
                let mut returned = 0;
                // A bypass jumps to the routine, so the calls that this makes would be taken for the program's.
                let calls_others = is_reentered(|| returned = Call::run_bare(real, frame));
                if draw == Draw::Bypassable && !calls_others && !symbol.routine.row().is_lapack {
                    symbol.grant_bypass(registers.return_address, turn, &symbol.arguments(frame, real.width));
                }
                return Exit::returning(returned);
            }
            handling.is_left_out = true;
        }
        Exit::returning(carry_out::<T>(symbol, real, frame, handling, None))
    }
}

/// What the fields of [`Call`] with these names start as.
#[derive(Clone, Copy, Default)]
struct Handling {
    is_reported: bool,
    may_be_struck: bool,
    is_left_out: bool,
}

/// Carries out a call in our own floating-point mode. If it has a `turn`, it is timed for the budget. This is
/// never inlined, so that no arithmetic moves across the changes of mode.
///
/// # Safety
/// The frame is a call of this symbol, and `real` is the same routine.
#[inline(never)]
unsafe fn carry_out<T: Number>(
    symbol: &Symbol,
    real: &Real,
    frame: &Frame,
    handling: Handling,
    turn: Option<&Turn>,
) -> usize {
    let mut host = Host::take_over();
    // SAFETY: as the caller promises.
    let args = || unsafe { symbol.arguments(frame, real.width) };
    // SAFETY: as the caller promises.
    let mut call = unsafe { Call::new(symbol, args(), Callee::Library(real, frame), &mut host) };
    call.is_reported = handling.is_reported;
    call.may_be_struck = handling.may_be_struck;
    call.is_left_out = handling.is_left_out;
    call.own_time = turn.map(|_| 0);
    let start = turn.map_or(0, |_| budget::now());
    let row = symbol.routine.row();
    let mut is_notable = false;
    if settings::get().skipped[symbol.routine.0] || call.may_be_misread::<T>() {
        call.pass_on();
    } else if row.is_lapack && args().is_query() {
        call.answer_query();
    } else if !screen_whole::<T>(row.family, &args(), &mut call) {
        is_notable = take_long_way(row.family, &mut call);
    }
    if let Some((turn, own)) = turn.zip(call.own_time) {
        turn.book(budget::now().saturating_sub(start), own, call.is_checked, is_notable);
    }
    call.returned
}

/// Whether the call has ended on the short way. It is read with the signature of its family's first row.
#[inline(always)]
fn screen_whole<T: Number>(family: Family, args: &Arguments<'_>, call: &mut Call<'_>) -> bool {
    let general = match family {
        Family::GeneralProduct => args.with_signatures(
            const { &Routine::signatures(Family::GeneralProduct, FloatType::of::<T>() as usize) },
            #[inline(always)]
            |args| products::general::<T>(args),
        ),
        Family::VectorProduct => args.with_signatures(
            const { &Routine::signatures(Family::VectorProduct, FloatType::of::<T>() as usize) },
            #[inline(always)]
            |args| products::general_of_vector::<T>(args),
        ),
        Family::RankOne | Family::ConjugateRankOne => args.with_signatures(
            const { &Routine::signatures(Family::RankOne, FloatType::of::<T>() as usize) },
            #[inline(always)]
            |args| products::general_of_rank_one::<T>(args, family == Family::ConjugateRankOne),
        ),
        Family::Substitution => return substitutes::<T>(args, call),
        _ => None,
    };
    match general {
        Some(general) => call.screen_whole(&general),
        None => false,
    }
}

#[inline(never)]
fn substitutes<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> bool {
    let signatures = const { &Routine::signatures(Family::Substitution, FloatType::of::<T>() as usize) };
    let substitution = match args.has(Arg::X) {
        true => Substitution::read_any(args),
        false => args.with_signatures(
            signatures,
            #[inline(always)]
            |args| Substitution::read(args),
        ),
    };
    substitution.is_some_and(
        #[inline(always)]
        |substitution| substitution.screen::<T>(call),
    )
}
