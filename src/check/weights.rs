//! The pseudo-random weights of the checksums that screen a product: a table for the panels of one product, a
//! sequence without end for checksums that are kept, and points on a circle for the blocks of a tensor.
//!
//! Polynomial rows are smooth in the knot, so two faults on nearby knots can cancel in all of them.
//! Unrelated weights make that unlikely for any set of faults.

use std::f64::consts::{FRAC_1_SQRT_2, PI};
use std::sync::LazyLock;

use nalgebra::Complex;
use num_traits::Zero;

use super::rows::Rows;
use crate::code::scramble;
use crate::field::Float;

/// The positions in the table. Taller panels would save nothing, and crowd the knots.
pub const TALLEST: usize = 4096;

/// The entries in a block. With 128, checksums are 1/64 of a matrix, and the floor of `bfloat16` is a fifth of an entry.
pub const BLOCK: usize = 128;

/// The checksum rows in the table.
pub const ROWS: usize = 4;

/// The weights of each position, in ±1.5, as build.rs draws them. They have three properties:
/// - One has size 1 or more, so a single fault cannot hide.
/// - They are at least 30° from those of the positions nearby, so a burst of two cannot cancel.
/// - Their sums from the start stay between ¼ and 3 in size. Equal rounding errors, as in constant
///   data, therefore do not pile up, and equal faults down a whole column do not cancel.
#[allow(clippy::approx_constant)]
pub static WEIGHTS: [[f32; ROWS]; TALLEST] = include!(concat!(env!("OUT_DIR"), "/weights.rs"));

/// Writes the checksum row with this `index` from the table, for these rows of A.
#[inline]
pub fn from_table<T: Float>(rows: &Rows, index: usize, weights: &mut [T]) {
    let is_alone = weights.len() == 1;
    for ((weight, factors), scale) in weights.iter_mut().zip(&WEIGHTS).zip(&rows.scales) {
        // A lone row is its own checksum.
        let factor = if is_alone { f64::from(u8::from(index == 0)) } else { factors[index].into() };
        *weight = T::from_parts(factor * scale, 0.0);
    }
}

/// The same from the sequence, which has up to four checksum rows.
pub fn from_sequence<T: Float>(rows: &Rows, index: usize, weights: &mut [T]) {
    for (&row, point) in rows.covered.iter().zip(weights_of_pair(index / 2)) {
        let weight = [point.re, point.im][index % 2] * (part::<T>() / rows.norms[row]);
        weights[row] = T::from_parts(weight, weight);
    }
}

/// The weights of a row of A in two checksum rows, as a point of the plane. They have three properties:
/// - Their root mean square is from 1 to 2, so a single fault cannot hide.
/// - Each point is turned against the last by an irrational share of a half turn. Those of rows up to 8 apart are
///   then at least 10° from parallel, so a burst of two cannot cancel.
/// - Their sums from the start stay small, so equal rounding errors do not pile up.
fn weights_of_pair(pair: usize) -> impl Iterator<Item = Complex<f64>> {
    // The golden ratio less 1, and 1/√5. Where one comes near a whole number of half turns, the other does not.
    let step = Complex::cis(PI * [0.618_033_988_749_895, 0.447_213_595_499_958][pair]);
    let mut direction = Complex::new(1.0, 1.0);
    let mut sum = Complex::zero();
    ((pair as u64) << 40..).map(move |index| {
        let bits = scramble(index);
        direction *= step;
        let point = direction * (1.0 + f64::from((bits >> 40) as u32) / f64::from(1 << 24));
        let outward = (point * Complex::conj(&sum)).re;
        let is_negated = if outward.abs() > 4.0 { outward > 0.0 } else { bits & 1 == 1 };
        let point = if is_negated { -point } else { point };
        sum += point;
        point
    })
}

/// A complex weight has equal parts, as a sweep for scaled squares asks. Each is this share of its size.
pub const fn part<T: Float>() -> f64 {
    if T::HAS_IMAGINARY { FRAC_1_SQRT_2 } else { 1.0 }
}

/// Writes the first or the second weights of a block.
pub fn from_circle<T: Float>(index: usize, weights: &mut [T]) {
    static CIRCLE: LazyLock<[[f64; BLOCK]; 2]> = LazyLock::new(of_block);
    weights.iter_mut().zip(&CIRCLE[index]).for_each(|(to, &weight)| *to = T::from_parts(weight, 0.0));
}

/// The two weights of each place in a block: a point on the unit circle, so that every fault counts in full.
///
/// The lines through those points are spread evenly, so two faults of one size leave at least π/128 of it. Neighbours
/// are about a golden section of that half turn apart.
pub fn of_block() -> [[f64; BLOCK]; 2] {
    let point = |place: usize| {
        let half_turns = (place * 49 % BLOCK) as f64 / BLOCK as f64 + (scramble(place as u64) % 2) as f64;
        (half_turns * PI).sin_cos()
    };
    let points: [_; BLOCK] = std::array::from_fn(point);
    [points.map(|(_, cos)| cos), points.map(|(sin, _)| sin)]
}
