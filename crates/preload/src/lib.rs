//! The code of `libabft_blas.so`: the symbols of BLAS and LAPACK, checked and repaired. See docs/blas.md.
//!
//! Each module imports only from those below it:
//! - `exports`, `private`, `scanned` and `torch` have the symbols, and `control` the start and the end of a process;
//! - `imports` sends the imports of each loaded object through gates, which check or count their calls;
//! - `routines` has a function for each family of routines, which names its operands and its check;
//! - `guest` carries out any such call without disturbing the program;
//! - `linking` finds the routine that a caller would have had without us;
//! - `records` has the settings, the counts and the log;
//! - `reserve` is the allocator, and says how much memory a check may take;
//! - `process` knows the loader, the registers and the cores, and nothing of BLAS;
//! - `table`, a crate of its own, has a row for each routine.
//!
//! No lock is held across a call, so any thread may call, and so may the child of a fork.
#![cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]

mod control;
mod exports;
mod guest;
mod imports;
mod linking;
mod private;
mod process;
mod records;
mod reserve;
mod routines;
mod scanned;
mod torch;

use abft_table as table;
