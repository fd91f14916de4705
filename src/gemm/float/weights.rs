//! The pseudo-random checksum rows that screen every column.
//!
//! Polynomial rows are smooth in the knot, so two faults on nearby knots can cancel in all of them.
//! Unrelated weights make that unlikely for any set of faults.

use crate::code::scramble;
use crate::gemm::plan::TALLEST;

/// The number of rows.
pub const ROWS: usize = 4;
/// Positions up to this far apart get weights that are far from parallel.
const NEAR: usize = 8;

/// The weights of each position, in ±1.5, with three properties:
/// - One has size 1 or more, so a single fault cannot hide.
/// - They are at least 30° from those of the positions nearby, so a burst of two cannot cancel.
/// - Their sums from the start stay between ¼ and 3 in size. Equal rounding errors, as in constant
///   data, therefore do not pile up, and equal faults down a whole column do not cancel.
#[allow(long_running_const_eval)]
pub static WEIGHTS: [[f32; ROWS]; TALLEST] = {
    let mut table = [[0.0; ROWS]; TALLEST];
    let (mut sums, mut position, mut draws) = ([0.0_f32; ROWS], 0, 0);
    while position < TALLEST {
        let (mut weights, mut next, mut row, mut fits) = (sums, sums, 0, false);
        while row < ROWS {
            weights[row] = (scramble(draws) >> 48) as f32 * (3.0 / 65536.0) - 1.5;
            (next[row], draws) = (sums[row] + weights[row], draws + 1);
            if 0.25 <= next[row].abs() && next[row].abs() <= 3.0 {
                (fits, row) = (fits || weights[row].abs() >= 1.0, row + 1);
            }
        }
        let mut other = position.saturating_sub(NEAR);
        while fits && other < position {
            let overlap = dot(weights, table[other]);
            fits = overlap * overlap <= 0.75 * dot(weights, weights) * dot(table[other], table[other]);
            other += 1;
        }
        if fits {
            (table[position], sums, position) = (weights, next, position + 1);
        }
    }
    table
};

const fn dot(x: [f32; ROWS], y: [f32; ROWS]) -> f32 {
    x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3]
}
