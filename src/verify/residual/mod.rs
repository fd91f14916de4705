//! Testing an identity between matrices, such as P·A = L·U, in O(n²): both sides multiply one
//! pseudo-random vector, and the difference is weighed against the rounding noise.

mod division;
mod eliminations;
mod entrywise;
mod factor;
mod matrix;
mod passes;
mod probe;
mod shifted;
#[cfg(test)]
mod tests;

pub(super) use division::{quotient, solve_pair};
pub(super) use eliminations::{Eliminations, Pivot};
pub use entrywise::Entrywise;
pub use factor::{Factor, Structure, Triangle};
pub use matrix::{Band, Matrix, Owned};
pub(super) use matrix::{filled, matrix};
pub(super) use probe::{Probe, length, with_each_draw};
pub(super) use shifted::ShiftedLu;
