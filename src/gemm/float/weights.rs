//! The pseudo-random checksum rows that screen every column.
//!
//! Polynomial rows are smooth in the knot, so two faults on nearby knots can cancel in all of them.
//! Unrelated weights make that unlikely for any set of faults.

use crate::gemm::plan::TALLEST;

/// The number of rows.
pub const ROWS: usize = 4;

/// The weights of each position, in ±1.5, as build.rs draws them. They have three properties:
/// - One has size 1 or more, so a single fault cannot hide.
/// - They are at least 30° from those of the positions nearby, so a burst of two cannot cancel.
/// - Their sums from the start stay between ¼ and 3 in size. Equal rounding errors, as in constant
///   data, therefore do not pile up, and equal faults down a whole column do not cancel.
#[allow(clippy::approx_constant)]
pub static WEIGHTS: [[f32; ROWS]; TALLEST] = include!(concat!(env!("OUT_DIR"), "/weights.rs"));
