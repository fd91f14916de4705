//! A check for each kind of routine, and the ladder of repairs.

mod checks;
mod ladder;
pub mod linalg;
mod product;
mod residual;
mod structured;
mod unchecked;

/// What the preload library binds to BLAS and LAPACK. It is not a stable interface.
#[doc(hidden)]
pub mod routines {
    pub use super::checks::*;
    pub use super::ladder::{Attempt, Cause, Core, Outcome, climb};
    pub use super::product::{Finding, Options, Product, Routine, Target};
    pub use super::residual::{Factor, Misfit, Structure, Triangle};
    pub use super::structured::{Computed, Structured};
    pub use super::unchecked::{Library, Scalar};
}
