//! A function for each family of routines. It reads the arguments by name, says what is read and what is
//! written, and picks the check. Any `None` on the way has the call passed on unchecked.

mod elimination;
mod orthogonal;
mod outcome;
mod products;
mod spectra;
mod standalone;

use abft::routines::Event;
pub use standalone::explicit;

use crate::guest::budget::{self, Draw, Turn};
use crate::guest::{Arguments, Call, Callee, Number, Real, Route, Symbol, is_reentered};
use crate::process::frame::{Exit, Frame, Registers};
use crate::process::host::Host;
use crate::records::{notices, orders, settings};
use crate::table::{Family, Routine};

#[inline(never)]
fn check<T: Number>(family: Family, args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    match family {
        Family::GeneralProduct => call.general_product(&products::general::<T>(args)?, None),
        Family::VectorProduct => products::vector::<T>(args, call),
        Family::SymmetricProduct => products::symmetric::<T>(args, call, false),
        Family::HermitianProduct => products::symmetric::<T>(args, call, true),
        Family::SymmetricUpdate => products::rank_update::<T>(args, call, false),
        Family::HermitianUpdate => products::rank_update::<T>(args, call, true),
        Family::TriangularProduct => products::triangular::<T>(args, call),
        Family::Substitution => elimination::substitution::<T>(args, call),
        Family::TriangularSolve => elimination::triangular_solve::<T>(args, call),
        Family::Lu => elimination::lu::<T>(args, call),
        Family::LuSolve => elimination::lu_solve::<T>(args, call),
        Family::LuInverse => elimination::lu_inverse::<T>(args, call),
        Family::Cholesky => elimination::cholesky::<T>(args, call),
        Family::CholeskySolve => elimination::cholesky_solve::<T>(args, call),
        Family::Qr => orthogonal::qr::<T>(args, call),
        Family::Reflectors => orthogonal::reflectors::<T>(args, call),
        Family::LeastSquares => orthogonal::least_squares::<T>(args, call),
        Family::HermitianEigen => spectra::hermitian::<T>(args, call),
        Family::Svd => spectra::singular::<T>(args, call),
        Family::Eigen => spectra::general::<T>(args, call),
    }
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
            Route::Covered(real) => return Exit::returning(frame.call(real.address)),
            Route::Missing(other) if symbol.routine.row().family == Family::GeneralProduct => {
                standalone::substitute::<T>(symbol, other, frame, &mut Host::take_over());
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
                // A pass jumps to the routine, so the calls that this makes would be taken for the program's.
                let calls_others = is_reentered(|| returned = Call::run_bare(real, frame));
                if draw == Draw::Passable && !calls_others && !symbol.routine.row().is_lapack {
                    symbol.grant_pass(registers.return_address, turn, &symbol.arguments(frame, real.width));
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
        match check::<T>(row.family, &args(), &mut call) {
            Some(event) => {
                notices::abort_if_fatal(event.verdict);
                is_notable = event.cause.is_some();
            }
            None => call.pass_on(),
        }
    }
    if let Some((turn, own)) = turn.zip(call.own_time) {
        turn.book(budget::now().saturating_sub(start), own, call.is_checked, is_notable);
    }
    call.returned
}

/// Whether the call has ended on the short way. Each of the families that have one is a single row.
#[inline(always)]
fn screen_whole<T: Number>(family: Family, args: &Arguments<'_>, call: &mut Call<'_>) -> bool {
    let general = match family {
        Family::GeneralProduct => args.read_as(
            const { &Routine::signatures(Family::GeneralProduct, T::HAS_IMAGINARY) },
            #[inline(always)]
            |args| products::general::<T>(args),
        ),
        Family::VectorProduct => args.read_as(
            const { &Routine::signatures(Family::VectorProduct, T::HAS_IMAGINARY) },
            #[inline(always)]
            |args| products::general_of_vector::<T>(args),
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
    let signatures = const { &Routine::signatures(Family::Substitution, T::HAS_IMAGINARY) };
    match args.read_as(
        signatures,
        #[inline(always)]
        |args| elimination::Substitution::<T>::read(args),
    ) {
        Some(substitution) => substitution.screen(call),
        None => false,
    }
}
