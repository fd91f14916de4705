//! A check for each family of routines.

pub mod blocks;
mod checks;
mod general;
pub mod linalg;
pub mod other_code;
pub mod plain;
mod quick;
mod remembered;
mod residual;
mod structured;
mod unchecked;

/// The checks of results that someone else's routine has computed, for those who wrap a BLAS, a LAPACK or a tensor
/// library. The preload library and the Python package are built on them. To solve or factor a matrix, use
/// [`linalg`].
///
/// A check reads its matrices where they lie, as a [`Matrix`](routines::Matrix) whose type is a value, and returns a
/// [`Misfit`](crate::check::Misfit). [`settle_whole`](crate::check::settle_whole) turns that into a verdict. These
/// items follow the needs of those wrappers, and may change with any release.
pub mod routines {
    pub use super::checks::*;
    pub use super::general::{General, Options, Replaceable};
    pub use super::quick::{QuickScreen, Screening};
    pub use super::residual::{Band, Entrywise, Factor, Matrix, Owned, Structure, Triangle};
    pub use super::structured::Structured;
    pub use super::{blocks, other_code, plain};
    pub use crate::kernel::sharing;
}
