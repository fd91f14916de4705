//! The functions that `abft scan` calls. They are no stable interface.

use abft::Verdict;

use crate::guest::{Call, Callee, Symbol, Treatment, expect_no_writers};
use crate::linking::{Real, Width, WidthTest};
use crate::process::frame::Frame;
use crate::process::host::Host;
use crate::records::counts;
use crate::routines::{check_by_family, serve};
use crate::table::{Interface, Judgement, ScannedCall, Spelling};

/// Whether a library has 64-bit integers, as one of these shows. The others are 0.
///
/// # Safety
/// Each is the address of the routine with that name.
#[unsafe(no_mangle)]
unsafe extern "C" fn abft_private_has_64_bits(ilaver: usize, dcopy: usize, cblas_dcopy: usize) -> bool {
    let test = match (ilaver, dcopy, cblas_dcopy) {
        (1.., _, _) => Some(WidthTest::Ilaver(ilaver)),
        (_, 1.., _) => Some(WidthTest::Dcopy(dcopy)),
        (_, _, 1..) => Some(WidthTest::CblasDcopy(cblas_dcopy)),
        _ => None,
    };
    test.is_some_and(WidthTest::shows_64_bits)
}

fn frame_of(scanned: &ScannedCall) -> Frame {
    Frame::new(&scanned.words[..scanned.word_count], scanned.floats)
}

/// Makes a call under its check, and repairs it if it can. Nothing is counted or logged.
///
/// # Safety
/// The call is one that BLAS or LAPACK allows.
#[unsafe(no_mangle)]
unsafe extern "C" fn abft_private_judge(scanned: &ScannedCall) -> Judgement {
    expect_no_writers();
    let interface = if scanned.is_cblas { Interface::Cblas } else { Interface::Fortran };
    let symbol = Symbol::new(scanned.routine, Spelling::new("", "", interface), serve::<f64>);
    let width = Width::known(scanned.has_64_bits);
    let real = Real { address: scanned.address, interface, width, threads: None };
    let frame = frame_of(scanned);
    let mut host = Host::take_over();
    // SAFETY: as the caller promises.
    let mut call = unsafe {
        Call::new(&symbol, symbol.arguments(&frame, width), Callee::Library(&real, &frame), &mut host)
    };
    call.treatment = Treatment::Unreported;
    let event = call.run_checked(&mut check_by_family);
    match event.map(|event| event.verdict) {
        Some(Verdict::Clean) => Judgement::Right,
        Some(Verdict::Unchecked) | None => Judgement::Unchecked,
        Some(Verdict::Repaired) => Judgement::Repaired,
        Some(_) => Judgement::Wrong,
    }
}

/// Makes a call without a check, so that the calls which it makes in turn get theirs. Returns the number of
/// the first routine in which this process has seen a fault, or −1.
///
/// # Safety
/// The call is one that BLAS or LAPACK allows.
#[unsafe(no_mangle)]
unsafe extern "C" fn abft_private_look_inside(scanned: &ScannedCall) -> isize {
    expect_no_writers();
    // SAFETY: as the caller promises.
    unsafe { frame_of(scanned).call(scanned.address) };
    counts::own().find(|(_, counts)| counts.faults > 0).map_or(-1, |(operation, _)| operation.0 as isize)
}
