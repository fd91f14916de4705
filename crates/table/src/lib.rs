//! The table of routines, and what follows from it: their names, symbols and signatures.
//!
//! It is plain data that imports nothing, so the preload's build script can read it too.
// The arguments and the families have the names that LAPACK gives them.
#![allow(missing_docs)]

mod call;
mod names;
mod operation;
mod row;
mod rows;
mod signature;

pub use call::{Judgement, MOST_WORDS, ScannedCall};
pub use names::{INSIDE_MKL, Interface, Manner, Routine, Spelling};
pub use operation::Operation;
pub use row::{Family, Form, Row, Sample};
pub use signature::{Arg, Kind, Signature};
