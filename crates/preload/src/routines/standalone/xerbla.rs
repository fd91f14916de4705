//! Telling a program of an illegal argument, as a BLAS does.

use std::ffi::{CString, c_int};

use crate::guest::Symbol;
use crate::process::elf::with_objects;
use crate::process::frame::Frame;
use crate::process::host::Host;
use crate::process::scope::Scopes;
use crate::records::log;
use crate::table::Interface;

// A linker exports a program's handlers only if some library refers to them. These weak references
// do that for a program that is linked to this library and to no BLAS.
std::arch::global_asm!(
    ".weak xerbla_, cblas_xerbla",
    ".pushsection .data.rel.ro.abft_handlers, \"awR\"",
    ".balign 8",
    ".dc.a xerbla_, cblas_xerbla",
    ".popsection",
);

/// Calls the program's `xerbla_` or `cblas_xerbla`, or else writes to stderr.
pub fn complain(&Symbol { routine, spelling, .. }: &Symbol, number: usize, host: &mut Host) {
    let name = spelling.of("xerbla");
    let (handler, flag) = with_objects(|objects, _| {
        let scopes = Scopes::new(objects);
        (
            scopes.global(name.as_bytes()).or_else(|| scopes.resolve(None, name.as_bytes())),
            scopes.global(b"RowMajorStrg"),
        )
    });
    let Some(handler) = handler else {
        let symbol = spelling.of(routine);
        return log::say(&format!(
            "argument {number} of {symbol} has an illegal value, so nothing was computed"
        ));
    };
    let is_fortran = spelling.interface == Interface::Fortran;
    let text = if is_fortran { format!("{routine} ").to_uppercase() } else { format!("cblas_{routine}") };
    let text = CString::new(text).unwrap_or_default();
    let words = match is_fortran {
        true => [text.as_ptr() as usize, &raw const number as usize, text.count_bytes()],
        false => [number, text.as_ptr() as usize, c"".as_ptr() as usize],
    };
    // SAFETY: these are the arguments of either handler, and the flag is an `int`.
    unsafe {
        // While that flag is set, the reference's handlers exchange the numbers of A and B.
        flag.into_iter().for_each(|flag| (flag.address as *mut c_int).write(0));
        host.lend(|| Frame::new(&words, [0.0; 2]).call(handler.address));
    }
}
