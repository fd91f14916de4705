//! `libabft_blas.so`: the symbols of BLAS and LAPACK, checked and repaired. See docs/blas.md.
//!
//! Each module imports only from those below it:
//! - `exports` makes the symbols, and `control` serves `abft.protect()` and the start and end of a process;
//! - `routines` describes each routine: its arguments, its operands and its check;
//! - `guest` carries out any described call without disturbing the program;
//! - `records` has the settings, the counts and the log;
//! - `process` knows the loader, the registers and the cores, and nothing of BLAS.
//!
//! No lock is held across a call, so any thread may call, and so may the child of a fork.
#![cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]

mod control;
mod exports;
mod guest;
mod process;
mod records;
mod routines;
