//! The screens for a product so small that setting up panels would cost more than the product. What they
//! do not pass goes through the whole check.

use num_traits::Zero;

use super::bounds::{Noise, suspicious, worst_rounding};
use super::sizes::{is_in_safe_range, larger};
use super::weights::WEIGHTS;
use crate::field::{Field, Float};
use crate::gemm::check::{Check, Tile};
use crate::gemm::engine::Site;
use crate::gemm::report::Report;
use crate::kernel::{Small, Span, Vector, arch};

/// The most multiplications in a product that is cheaper to repeat than to check by panels.
const TINY: usize = 125;

#[inline]
pub(super) fn is_plainly_right<T: Vector>(
    tile: &Tile<'_, T>,
    room: &mut Vec<T>,
    check: &mut Check<'_, T>,
) -> bool {
    let ((m, k), n) = (tile.a.shape(), tile.b.shape().1);
    rows_pass(tile, room, check) || (m * k * n <= TINY && is_as_recomputed(tile, &mut check.report))
}

/// Whether the checksums of every row are as near as rounding usually leaves them.
#[inline]
fn rows_pass<T: Vector>(tile: &Tile<'_, T>, room: &mut Vec<T>, check: &mut Check<'_, T>) -> bool {
    let (Tile { alpha, a, b, old, c }, size) = (*tile, tile.alpha.magnitude());
    let (k, n, is_builtin) = (a.shape().1, b.shape().1, check.engine.builtin_kernel().is_some());
    // With α this near 1, and sums of squares in the safe range, no checksum underflows.
    if !(T::UNIT_ROUNDOFF..=T::UNIT_ROUNDOFF.recip()).contains(&size) {
        return false;
    }
    let noise = Noise::new::<T>(n, k, false);
    let mut disturb = |values: &mut [T]| check.engine.disturb(Site::Checksums, values);
    let (gain, disturb) =
        (T::from_parts((T::UNIT_ROUNDOFF * size).recip(), 0.0), (!is_builtin).then_some(&mut disturb as _));
    let Some(found) = (Small { alpha, a, b, old, c, weights: &WEIGHTS, gain, room, disturb }).run(arch())
    else {
        return false;
    };
    let is_safe = |span: Span| is_in_safe_range::<T>(span.least) & is_in_safe_range::<T>(span.largest);
    if !(is_safe(found.rows_of_a)
        & is_safe(found.cols_of_a)
        & is_safe(found.cols_of_b)
        & found.old.is_finite())
    {
        return false;
    }

    let (largest_a, largest_b) = (found.rows_of_a.largest.sqrt(), size * found.cols_of_b.largest.sqrt());
    let (syndrome, mut threshold) = (found.syndrome * T::UNIT_ROUNDOFF.powi(2), noise.likely);
    if syndrome > threshold * threshold {
        // Terms of one sign give larger entries, and more noise. The lesser of two corners shows it.
        let corner = |row, col| tile.c.get(row, col).magnitude() + tile.old_term(row, col).magnitude();
        let typical = corner(a.shape().0 - 1, 0).min(corner(0, n - 1)) / (largest_a * largest_b);
        threshold = threshold.hypot(noise.per_entry * typical).min(suspicious::<T>(k));
    }
    // The threshold must also be under the floor in balanced units, as in `check_units`.
    let (report, Span { least, largest }) = (&mut check.report, found.cols_of_a);
    let passes =
        syndrome <= threshold * threshold && (threshold / report.relative_floor).powi(2) * largest <= least;
    if passes {
        report.floor = report.floor_for(largest_a, largest_b) + report.relative_floor * found.old.sqrt();
    }
    passes
}

/// Whether every entry is within rounding of a plain sum. With at most [`TINY`] terms, twice that
/// rounding is still under the floor.
fn is_as_recomputed<T: Float>(tile: &Tile<'_, T>, report: &mut Report) -> bool {
    let ((m, k), alpha) = (tile.a.shape(), tile.alpha.widen());
    let (mut largest_a, mut largest_b, mut largest_old) = (0.0, 0.0, 0.0);
    for (row, col) in (0..tile.c.shape().1).flat_map(|col| (0..m).map(move |row| (row, col))) {
        let (mut sum, mut size, mut squares) = (T::Wide::zero(), 0.0, [0.0; 2]);
        for (a, b) in (0..k).map(|term| (tile.a.get(row, term), tile.b.get(term, col))) {
            let term = a.widen() * b.widen();
            (sum, size) = (sum + term, size + term.magnitude());
            squares = [squares[0] + a.to_complex().norm_sqr(), squares[1] + b.to_complex().norm_sqr()];
        }
        let old = tile.old_term(row, col).widen();
        let tolerance = worst_rounding::<T>(k, false).min(suspicious::<T>(k))
            * (alpha.magnitude() * size + old.magnitude());
        if !(tolerance.is_finite()
            && (tile.c.get(row, col).widen() - (alpha * sum + old)).magnitude() <= tolerance)
        {
            return false;
        }
        (largest_a, largest_b) = (larger(largest_a, squares[0]), larger(largest_b, squares[1]));
        largest_old = larger(largest_old, old.magnitude());
    }
    let has_floor = is_in_safe_range::<T>(largest_a) && is_in_safe_range::<T>(largest_b);
    if has_floor {
        report.floor = report.floor_for(largest_a.sqrt(), alpha.magnitude() * largest_b.sqrt())
            + report.relative_floor * largest_old;
    }
    has_floor
}
