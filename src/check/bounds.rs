//! How far rounding can move an entry, and how far it is likely to move a checksum.

use crate::field::{Field, Float};

/// Short sums still get the floor of this many terms, which pays for checksums over this many rows.
pub(crate) const LEAST_TERMS: usize = 256;

/// The floor of an entry of k terms, as a multiple of its norms.
#[inline]
pub(crate) fn relative_floor<T: Field>(k: usize) -> f64 {
    let factor = if T::HAS_IMAGINARY { 8.0 } else { 4.0 };
    factor * k.max(LEAST_TERMS) as f64 * T::UNIT_ROUNDOFF
}

/// The worst rounding error of an entry of k terms in any order, as a multiple of the sum of their
/// sizes: Jeannerod and Rump's k·u, with 6 more for α, β and our own sum. Complex parts have 2k terms
/// each, which makes 2√2 or less than 3. Rounding in one direction errs by 2u a step.
#[inline]
pub(crate) fn worst_rounding<T: Float>(k: usize, allows_any_mode: bool) -> f64 {
    let factor = if T::HAS_IMAGINARY { 3.0 } else { 1.0 } * if allows_any_mode { 2.0 } else { 1.0 };
    (k as f64 + 6.0) * T::UNIT_ROUNDOFF * factor
}

/// The error from which the judge suspects an entry, as the same multiple. Independent roundings have a standard
/// deviation of 0.3·√k·u at most, and this is over ten of those. It is never above [`suspicious`].
#[inline]
pub(crate) fn unlikely<T: Float>(k: usize) -> f64 {
    let factor = if T::HAS_IMAGINARY { 6.0 } else { 4.0 };
    factor * (2.0 + (k as f64).sqrt()) * T::UNIT_ROUNDOFF
}

/// The error from which a screen must hand an entry on to the judge, as the same multiple. This is half of what is
/// promised to be caught, so that the entry's own rounding cannot hide a fault.
#[inline]
pub(crate) fn suspicious<T: Float>(k: usize) -> f64 {
    8.0 * (k.max(LEAST_TERMS) as f64).sqrt() * T::UNIT_ROUNDOFF
}

/// What two honest sums of terms of one sign seldom differ by, as a multiple of the norms. The worst is
/// 2k·u, and constant terms reach an eighth of that.
pub(crate) fn drift<T: Float>(k: usize) -> f64 {
    (k as f64 / 4.0).max(2.0) * T::UNIT_ROUNDOFF
}

/// How near a sound estimate an entry must be to need no judging, as a multiple of its norms.
#[inline]
pub(crate) fn nearness<T: Float>(k: usize) -> f64 {
    drift::<T>(k).min(suspicious::<T>(k) / 2.0)
}

/// How near its [recomputation](crate::kernel::Comparison) an entry must be, as a multiple of its size there. That size is
/// at most twice the sum of the sizes of its terms, so a suspicious entry never agrees.
#[inline]
pub(crate) fn agreement<T: Float>(k: usize, allows_any_mode: bool) -> f64 {
    let worst = worst_rounding::<T>(k, allows_any_mode);
    // Short sums are spared the root.
    if worst <= suspicious::<T>(0) / 2.0 { worst } else { worst.min(suspicious::<T>(k) / 2.0) }
}

/// Bounds that the rounding noise in a syndrome is likely to stay under. Each term is about six standard
/// deviations of one source of noise. One rounding of x has a standard deviation of about 0.43·u·|x|, and
/// a weight, uniform on ±1.5, has one of 0.87.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Noise {
    /// On data of mixed signs, as a multiple of |α|·‖bⱼ‖.
    pub likely: f64,
    /// What larger entries add to that, as a multiple of the typical |cᵢⱼ|/‖aᵢ‖.
    pub per_entry: f64,
}

impl Noise {
    /// For checksums over `height` entries of k terms each.
    #[inline]
    pub fn new<T: Float>(height: usize, k: usize, sensitive: bool) -> Self {
        let (h, k) = (height as f64, k as f64);
        // A complex term takes two roundings in each part, and √2 is less than 1.5.
        let unit = T::UNIT_ROUNDOFF * if T::HAS_IMAGINARY { 1.5 } else { 1.0 };
        // A sum of n terms that wander up to a size s errs by 0.43·u·s·√(n/3), and 6·0.43/√3 = 1.5. The 4
        // covers the roundings that even the shortest sum has: the weight, the product, α, the difference.
        let sum_of = |terms: f64| 4.0 + 1.5 * terms.sqrt();
        // One entry may be as large as its norms allow, as on the diagonal of a Gram matrix.
        let one_dominant_entry = if sensitive { 0.0 } else { sum_of(k) };
        // If all h entries are that large, their errors add up in squares, each with its weight:
        // 1.5·0.87·√(h·k), or 1.2 with blocked summation. The checksums' own h terms add 0.4·h to k, since
        // the weights' partial sums are bounded and the lanes of a register share the terms.
        let per_entry = 1.2 * unit * (h * (k + 0.4 * h)).sqrt();
        Self { likely: unit * (sum_of(h) + one_dominant_entry), per_entry }
    }
}
