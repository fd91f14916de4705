//! gemm and gemmt where no library can take the call as it came, and the functions of crates/blas/include/abft.h.
//!
//! The call goes to a BLAS through its other interface, or else to the built-in engine. So here it
//! is we who judge the arguments.

mod explicit;
mod legal;
mod xerbla;

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use abft::check::Event;
use abft::nalgebra::{Complex, DMatrix};
use abft::routines::{Factor, Structured};
use abft::{Gemm, Report};
use abft_records::line::{Details, Engine};
pub use explicit::explicit;
use legal::Legal;

use super::{check_or_pass_on, products};
use crate::guest::{Arguments, Call, Callee, Number, Symbol};
use crate::linking::{Real, Width};
use crate::process::frame::Frame;
use crate::process::host::Host;
use crate::records::{log, notices};
use crate::table::Arg::{Alpha, C, K, M, N};
use crate::table::{Family, Routine};

/// How a call ended.
#[expect(clippy::large_enum_variant, reason = "a box would be an allocation in every call")]
enum Ending {
    /// There is a report if the check came to an end.
    Checked(Event, Option<Report>),
    /// Without a check of so many entries that have terms.
    PassedOn(i64),
    /// Nothing was done, because the argument with this number is illegal.
    Illegal(usize),
}

/// Serves a call whose symbol no library has. `other` is gemm through the other interface.
///
/// # Safety
/// As [`carry_out`].
#[inline(never)]
pub unsafe fn substitute<T: Number>(symbol: &Symbol, other: Option<Real>, frame: &Frame) {
    // SAFETY: as the caller promises.
    unsafe {
        match symbol.routine.row().family {
            Family::GeneralProduct => gemm::<T>(symbol, other, frame, &mut Host::take_over()),
            Family::HalfProduct => gemmt(symbol, frame, &mut Host::take_over()),
            _ => symbol.give_up(),
        }
    }
}

/// gemm as BLAS exports it.
///
/// # Safety
/// As [`carry_out`].
#[inline(never)]
unsafe fn gemm<T: Number>(symbol: &Symbol, real: Option<Real>, frame: &Frame, host: &mut Host) {
    // SAFETY: as the caller promises.
    match unsafe { carry_out::<T>(symbol, real, frame, host) } {
        Ending::Checked(event, _) => notices::abort_if_fatal(event.verdict),
        Ending::PassedOn(_) => {}
        Ending::Illegal(number) => xerbla::complain(symbol, number, host),
    }
}

/// Has `real` do the product, or without it the built-in engine.
///
/// # Safety
/// `frame` is a call of this symbol, whose caller promises what BLAS asks.
#[inline(never)]
unsafe fn carry_out<T: Number>(
    symbol: &Symbol,
    real: Option<Real>,
    frame: &Frame,
    host: &mut Host,
) -> Ending {
    // SAFETY: as the caller promises.
    let args = unsafe { symbol.arguments(frame, Width::known(symbol.spelling.promises_64_bit_integers())) };
    let legal = match Legal::<T>::read(&args, symbol.spelling.interface) {
        Ok(legal) => legal,
        Err(number) => return Ending::Illegal(number),
    };
    let translated = real.map(|real| (real, legal.frame(real.interface)));
    let callee = match &translated {
        Some((real, frame)) => Callee::Library(real, frame),
        None => {
            log_built_in(symbol);
            Callee::BuiltIn(built_in::<T>)
        }
    };
    // SAFETY: that is the same call, in the terms of the real routine, and `legal` outlives it.
    let mut call = unsafe { Call::new(symbol, args, callee, host) };
    let mut report = None;
    let check = &mut |args: &Arguments<'_>, call: &mut Call<'_>| {
        call.general_product(
            &products::general_of_any::<T>(args)?,
            Some(&mut |shown| report = abft::memory::attempt(|| shown.copy())),
        )
    };
    if let Some(event) = call.run_checked(check) {
        return Ending::Checked(event, report);
    }
    call.pass_on();
    Ending::PassedOn(legal.entries_with_terms())
}

fn log_built_in(symbol: &Symbol) {
    static HAS_SAID: [AtomicBool; Routine::BOUND] = [const { AtomicBool::new(false) }; Routine::BOUND];
    if !HAS_SAID[symbol.routine.0].swap(true, Relaxed) {
        log::record(|| {
            Details::Engine(Engine {
                routine: symbol.spelling.of(symbol.routine),
                engine: "built-in".to_owned(),
                message: "no BLAS has this routine".to_owned(),
            })
        });
    }
}

/// A legal call of gemm, by the built-in engine.
fn built_in<T: Number>(args: &Arguments<'_>) -> Option<()> {
    let (alpha, beta) = (args.scalar::<T>(Alpha)?, args.beta::<T>()?);
    let (m, n) = (args.size(M)?, args.size(N)?);
    let copy = |factor| Factor::general(factor).to_matrix().ok();
    let (a, b) = match products::general_of_any::<T>(args) {
        Some(general) if general.overlaps() => (copy(general.product.a)?, copy(general.product.b)?),
        Some(general) => {
            let (product, c) = general.by_columns();
            product.compute(c.output());
            return Some(());
        }
        // Without terms, C is only scaled.
        None if beta.is_one() => return None,
        None if alpha.is_zero() || args.size(K).is_none() => (DMatrix::zeros(m, 0), DMatrix::zeros(0, n)),
        None => return None,
    };
    Gemm::new().threads(1).run(alpha, &a, &b, beta, args.matrix(C, (m, n))?.output()).ok().map(drop)
}

/// gemmt by the built-in engine. Few libraries have it, so a program may have asked the loader, and been told of ours.
///
/// # Safety
/// As [`carry_out`].
#[inline(never)]
unsafe fn gemmt(symbol: &Symbol, frame: &Frame, host: &mut Host) {
    log_built_in(symbol);
    // SAFETY: as the caller promises.
    let mut call = unsafe {
        let args = symbol.arguments(frame, Width::known(symbol.spelling.promises_64_bit_integers()));
        Call::new(symbol, args, Callee::BuiltIn(built_in_gemmt), host)
    };
    check_or_pass_on(&mut call);
}

fn built_in_gemmt(args: &Arguments<'_>) -> Option<()> {
    let (c, beta) = (products::triangle_of_c(args)?, args.any_beta()?);
    let old = (beta != Complex::ZERO).then(|| (beta, c.view()));
    match products::gemmt_product(args) {
        Some((_, product)) => c.store(Structured { old, ..product }.compute()?.view()),
        // Without terms, C is only scaled.
        None if args.any_alpha().is_none() || args.integer(K) == Some(0) => {
            c.fill(c.shape(), &|row, col| {
                old.map_or(Complex::ZERO, |(beta, old)| beta * old.stored(row, col))
            });
        }
        None => {}
    }
    Some(())
}
