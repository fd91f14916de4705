//! The way of a call from its symbol to its family: its route, the budget, the shortcuts of BLAS, and the full check.

use abft::field::FloatType;

use super::triangular::Substitution;
use super::{check_or_pass_on, products, standalone};
use crate::guest::budget::{self, Draw, Turn};
use crate::guest::{
    Arguments, Call, Callee, Number, Route, Striking, Summary, Symbol, Treatment, is_reentered,
};
use crate::linking::Real;
use crate::process::frame::{Exit, Frame, Registers};
use crate::process::host::Host;
use crate::records::orders::{self, Standing};
use crate::records::settings;
use crate::table::{Arg, Family, Routine};

/// Serves a call of any routine of BLAS or LAPACK in the type `T`.
///
/// # Safety
/// The registers hold a call of this symbol, whose caller promises what BLAS and LAPACK ask.
pub unsafe fn serve<T: Number>(symbol: &Symbol, registers: &Registers) -> Exit {
    let mut frame = Frame::EMPTY;
    // SAFETY: all as the caller promises. The frame is that call, and a route leads to the same routine.
    unsafe {
        frame.receive(registers, symbol.signature.words);
        Exit::returning(match symbol.route(registers.return_address) {
            Route::Checked(real, treatment) => follow_orders::<T>(symbol, real, &frame, treatment, registers),
            Route::Direct(real) => frame.call(real.address),
            Route::Missing(other) => {
                standalone::substitute::<T>(symbol, other, &frame);
                0
            }
        })
    }
}

/// Checks a call, unless a budget leaves it out. Returns what the routine does.
///
/// # Safety
/// The frame and the registers are a call of this symbol, and `real` is the same routine.
#[inline(always)]
unsafe fn follow_orders<T: Number>(
    symbol: &Symbol,
    real: &Real,
    frame: &Frame,
    mut treatment: Treatment,
    registers: &Registers,
) -> usize {
    let standing @ Standing { budget, may_inject, .. } = orders::standing();
    // SAFETY: all as the caller promises.
    unsafe {
        if let Some(budget) = budget
            && treatment == Treatment::Reported
            && !settings::get().skipped[symbol.routine.0]
            && let Some(turn) = Turn::of(symbol.routine, &symbol.arguments(frame, real.width), budget)
        {
            let draw = turn.draw();
            if draw == Draw::Chosen {
                return in_default_mode::<T>(symbol, real, frame, treatment, standing, Some(&{ turn }));
            } else if !may_inject {
                let mut returned = 0;
                // A bypass jumps to the routine, so the calls that this makes would be taken for the program's.
                let calls_others = is_reentered(|| returned = Call::run_bare(real, frame));
                if draw == Draw::Bypassable && !calls_others && !symbol.routine.row().is_lapack {
                    symbol.grant_bypass(registers.return_address, turn, &symbol.arguments(frame, real.width));
                }
                return returned;
            }
            treatment = Treatment::LeftOut;
        }
        in_default_mode::<T>(symbol, real, frame, treatment, standing, None)
    }
}

/// Carries out a call in the default floating-point mode. If it has a `turn`, it is timed for the budget. This is
/// never inlined, so that no arithmetic moves across the changes of mode.
///
/// # Safety
/// The frame is a call of this symbol, and `real` is the same routine.
#[inline(never)]
unsafe fn in_default_mode<T: Number>(
    symbol: &Symbol,
    real: &Real,
    frame: &Frame,
    treatment: Treatment,
    Standing { may_inject, counts_work, .. }: Standing,
    turn: Option<&Turn>,
) -> usize {
    let mut host = Host::take_over();
    // SAFETY: as the caller promises.
    let args = || unsafe { symbol.arguments(frame, real.width) };
    // SAFETY: as the caller promises.
    let mut call = unsafe { Call::new(symbol, args(), Callee::Library(real, frame), &mut host) };
    call.treatment = treatment;
    call.striking = if may_inject { Striking::Undrawn } else { Striking::Spared };
    call.routine_time = turn.map(|_| 0);
    let start = turn.map_or(0, |_| budget::now());
    let row = symbol.routine.row();
    let summary = if settings::get().skipped[symbol.routine.0] || call.may_be_misread::<T>() {
        call.pass_on();
        Summary::UNCHECKED
    } else if row.is_lapack && args().is_query() {
        call.answer_query();
        Summary::CLEAN
    } else if treatment != Treatment::LeftOut
        && let Some(summary) = try_shortcut::<T>(row.family, &args(), &mut call)
    {
        summary
    } else {
        check_or_pass_on(&mut call)
    };
    if let Some((turn, routine_time)) = turn.zip(call.routine_time) {
        turn.book(budget::now().saturating_sub(start), routine_time, summary.is_checked, summary.is_notable);
    } else if counts_work && treatment == Treatment::Reported {
        budget::count_work(symbol.routine, &args(), summary.is_checked);
    }
    call.returned
}

/// `None` unless a shortcut has settled the call. It is read with the signatures of its family's first row.
#[inline(always)]
fn try_shortcut<T: Number>(family: Family, args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Summary> {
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
        Family::Substitution => return try_substitution::<T>(args, call),
        _ => None,
    };
    call.shortcut_product(&general?)
}

/// The same for `trsm`, and for `trsv`, which has other signatures.
#[inline(never)]
fn try_substitution<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Summary> {
    let substitution = match args.has(Arg::X) {
        true => Substitution::read_any(args),
        false => args.with_signatures(
            const { &Routine::signatures(Family::Substitution, FloatType::of::<T>() as usize) },
            #[inline(always)]
            |args| Substitution::read(args),
        ),
    };
    substitution?.try_shortcut::<T>(call)
}
