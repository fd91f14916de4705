//! Testing an identity between matrices, such as P·A = L·U, in O(n²): both sides multiply one
//! pseudo-random vector, and the difference is weighed against the rounding noise.

mod entrywise;
mod factor;
mod probe;

pub use entrywise::Entrywise;
pub use factor::{Factor, Structure, Triangle};
pub(super) use probe::Probe;
