//! The functions of crates/blas/include/abft.h.

use std::cell::Cell;
use std::ffi::c_int;

use abft::{Verdict, Via};

use super::{Ending, carry_out};
use crate::guest::{Number, Symbol};
use crate::process::frame::{Exit, Frame, Registers};
use crate::process::host::Host;

/// `abft_report`.
#[derive(Default)]
#[repr(C)]
struct CReport {
    faults: i64,
    decoded: i64,
    recomputed: i64,
    unchecked: i64,
    floor: f64,
}

thread_local!(static LAST_VERDICT: Cell<Verdict> = const { Cell::new(Verdict::Unchecked) });

#[unsafe(no_mangle)]
extern "C" fn abft_last_verdict() -> c_int {
    number_of(LAST_VERDICT.get())
}

/// Its `ABFT_VERDICT_` constant.
fn number_of(verdict: Verdict) -> c_int {
    match verdict {
        Verdict::Clean => 0,
        Verdict::Repaired => 1,
        Verdict::Doubtful => 2,
        Verdict::Faulty => 4,
        _ => 3,
    }
}

/// `abft_dgemm` and its kin, which have the arguments of `cblas_dgemm` and then the report.
///
/// # Safety
/// The registers hold such a call, whose caller promises what BLAS asks.
pub unsafe fn explicit<T: Number>(symbol: &Symbol, registers: &Registers) -> Exit {
    // SAFETY: as the caller promises.
    Exit::returning(unsafe { report_on::<T>(symbol, registers, &mut Host::take_over()) })
}

/// It is never inlined, so that no arithmetic moves across the changes of mode around it.
///
/// # Safety
/// As [`explicit`].
#[inline(never)]
unsafe fn report_on<T: Number>(symbol: &Symbol, registers: &Registers, host: &mut Host) -> usize {
    let real = symbol.binding(registers.return_address).real;
    // SAFETY: as the caller promises. The last argument is null or the address of a report.
    let (ending, report) = unsafe {
        let mut frame = Frame::EMPTY;
        frame.receive(registers, symbol.signature.words + 1);
        (
            carry_out::<T>(symbol, real, &frame, host),
            (frame.words[symbol.signature.words] as *mut CReport).as_mut(),
        )
    };
    LAST_VERDICT.set(if let Ending::Checked(event, _) = &ending {
        event.verdict
    } else {
        Verdict::Unchecked
    });
    let (result, filled) = result_of(ending);
    if let Some(report) = report {
        *report = filled;
    }
    result as usize
}

fn result_of(ending: Ending) -> (c_int, CReport) {
    match ending {
        Ending::Illegal(number) => (-(number as c_int), CReport::default()),
        Ending::PassedOn(unchecked) => {
            (number_of(Verdict::Unchecked), CReport { unchecked, ..CReport::default() })
        }
        Ending::Checked(event, None) => (number_of(event.verdict), CReport::default()),
        Ending::Checked(event, Some(report)) => {
            let faults = event.faults.len() as i64;
            let decoded = report.faults().iter().filter(|fault| fault.via == Via::Decoded).count() as i64;
            let unchecked = report.unchecked_entries() as i64;
            let filled =
                CReport { faults, decoded, recomputed: faults - decoded, unchecked, floor: report.floor() };
            (number_of(event.verdict), filled)
        }
    }
}
