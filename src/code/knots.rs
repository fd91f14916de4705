//! Real knots, and the order in which they are dealt to positions.

use crate::memory::{self, Growing};

use std::f64::consts::PI;

use super::scramble::GOLDEN;

/// The usual families of real knots. For knots of your own, pass them to
/// [`Code::new`](super::Code::new).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Knots {
    /// The zeros of the Chebyshev polynomial Tₙ, rising.
    Chebyshev,
    /// Equally spaced on [−1, 1], rising.
    Equispaced,
    /// 1, 2, 3, ….
    Integers,
    /// 1, 2, 4, 8, ….
    PowersOfTwo,
    /// The zeros of Tₙ as encoded matrices use them: parity, last, takes those nearest the zeros of
    /// T_r, and the others are dealt in golden-ratio order so that neighbours lie far apart.
    Dealt,
}

impl Knots {
    /// The `length` knots of a code with `checks` parity positions. Only [`Dealt`](Self::Dealt)
    /// depends on `checks`.
    pub fn points(self, length: usize, checks: usize) -> Vec<f64> {
        let n = length as f64;
        // The sine form is exactly antisymmetric.
        let zero = |j: usize| (PI * (2.0 * j as f64 + 1.0 - n) / (2.0 * n)).sin();
        let all = 0..length;
        match self {
            Self::Chebyshev => memory::collect(all.map(zero)),
            Self::Equispaced => memory::collect(all.map(|j| (2.0 * j as f64 + 1.0 - n) / (n - 1.0).max(1.0))),
            Self::Integers => memory::collect(all.map(|j| j as f64 + 1.0)),
            Self::PowersOfTwo => memory::collect(all.map(|j| (j as f64).exp2())),
            Self::Dealt => memory::collect(deal(length, checks.min(length)).into_iter().map(zero)),
        }
    }
}

/// The rank of each position's knot. Part of the stored format, hence in integers only.
fn deal(length: usize, checks: usize) -> Vec<usize> {
    let parity: Vec<usize> = memory::collect((0..checks).map(|q| (2 * q + 1) * length / (2 * checks)));
    let mut order: Vec<usize> = memory::collect(0..length - checks);
    order.sort_unstable_by_key(|&position| (position as u64).wrapping_mul(GOLDEN));
    let mut ranks = memory::repeated(0, order.len());
    let free = (0..length).filter(|rank| parity.binary_search(rank).is_err());
    order.into_iter().zip(free).for_each(|(position, rank)| ranks[position] = rank);
    ranks.extend_or_give_up(parity);
    ranks
}
