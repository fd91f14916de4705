//! The exported symbols of the routines. build.rs lists them, from the table.

use abft::nalgebra::Complex;

use crate::guest::{Symbol, entry};
use crate::process::frame;
use crate::routines::{explicit, serve};
use crate::table::Interface::{Cblas, Fortran};
use crate::table::Manner::Underscored;
use crate::table::{Routine, Spelling};

/// A symbol is two instructions: it takes the address of its [`Symbol`], and jumps to the common entry.
macro_rules! symbol {
    ($name:literal, $routine:expr, $spelling:expr, $handler:expr) => {
        const _: () = {
            static SYMBOL: Symbol = Symbol::new($routine, $spelling, $handler);

            #[unsafe(naked)]
            #[unsafe(export_name = $name)]
            unsafe extern "C" fn stub() {
                frame::stub!(SYMBOL, entry)
            }
        };
    };
}

include!(concat!(env!("OUT_DIR"), "/symbols.rs"));
