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

use crate::guest::{Arguments, Call, Callee, Number, Route, Symbol};
use crate::process::frame::{Frame, Registers};
use crate::process::host::Host;
use crate::records::{notices, settings};
use crate::table::Family;

fn check<T: Number>(family: Family, args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    match family {
        Family::GeneralProduct => call.general_product(&products::general::<T>(args)?, &mut |_| ()),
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
pub unsafe fn serve<T: Number>(symbol: &Symbol, registers: &Registers, host: &mut Host) -> usize {
    let family = symbol.routine.row().family;
    // SAFETY: all as the caller promises. The frame is that call, and a route leads to the same routine.
    unsafe {
        let frame = &Frame::receive(registers, symbol.signature.words);
        match symbol.route(registers.return_address) {
            Route::Checked { real, is_reported } => {
                let args = symbol.arguments(frame, real.width);
                let mut call = Call::new(symbol, args, Callee::Library(real, frame), host);
                call.is_reported = is_reported;
                carry_out::<T>(symbol, &mut call);
                call.returned
            }
            Route::Covered(real) => host.lend(|| frame.call(real.address)),
            Route::Missing(other) if family == Family::GeneralProduct => {
                standalone::substitute::<T>(symbol, other, frame, host);
                0
            }
            Route::Missing(_) => symbol.give_up(),
        }
    }
}

fn carry_out<T: Number>(symbol: &Symbol, call: &mut Call<'_>) {
    let args = call.args;
    if settings::get().skipped[symbol.routine.0] || call.may_be_misread::<T>() {
        call.pass_on();
    } else if args.is_query() {
        call.answer_query();
    } else if let Some(event) = check::<T>(symbol.routine.row().family, &args, call) {
        notices::abort_if_fatal(event.verdict);
    } else {
        call.pass_on();
    }
}
