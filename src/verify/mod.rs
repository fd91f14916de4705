//! A check for each family of routines.

pub mod blocks;
mod checks;
mod general;
pub mod linalg;
pub mod plain;
mod remembered;
mod residual;
mod structured;
mod unchecked;
mod whole;

/// What the preload library, the command and the Python package are built on. It is not a stable interface.
#[doc(hidden)]
pub mod routines {
    pub use super::blocks;
    pub use super::checks::*;
    pub use super::general::{General, Options, Replaceable};
    pub use super::plain;
    pub use super::residual::{Band, Entrywise, Factor, Matrix, Owned, Structure, Triangle};
    pub use super::structured::Structured;
    pub use super::unchecked::Library;
    pub use super::whole::{Screening, WholeScreen};
    pub use crate::field::FloatType;
    pub use crate::kernel::{join, sharing};
    pub use crate::verdict::{Attempt, Cause, Core, Event, Misfit, Repeatable, ask_again, climb};
}
