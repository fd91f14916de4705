//! The table of routines, and what follows from it: their names, symbols and signatures.
//!
//! It is plain data that imports nothing, so the build script and the tests can read it too.

mod names;
mod row;
mod rows;
mod signature;

pub use names::{INSIDE_MKL, Interface, Manner, Routine, Spelling};
pub use row::Family;
pub use signature::{Arg, Kind, Signature};
