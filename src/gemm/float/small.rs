//! The screens for a whole product that is too small or too thin for panels to pay. What they do not pass
//! goes through the whole check.

use super::entrywise::{AllRows, note_lost};
use crate::Operand;
use crate::check::bounds::{Noise, agreement, relative_floor, suspicious};
use crate::check::buffers::zeroed;
use crate::check::sizes::{is_in_safe_range, larger, norm_from, total};
use crate::check::weights::WEIGHTS;
use crate::gemm::checker::{Check, Tile};
use crate::gemm::engine::Site;
use crate::gemm::screens::Screen;
use crate::kernel::{Agreement, Comparison, Hook, Small, Span, Sums, Vector, arch, sweep};

/// The largest of what a floor is made of.
struct Largest {
    /// ‖aᵢ‖.
    of_a: f64,
    /// |α|·‖bⱼ‖.
    of_b: f64,
    /// No less than |β·cᵢⱼ| in the old C.
    of_old: f64,
}

/// The screens alone, for a caller that wants no report.
#[inline]
pub fn screen<T: Vector>(
    screen: Screen,
    tile: &Tile<'_, T>,
    room: &mut Vec<T>,
    allows_any_mode: bool,
    threads: usize,
) -> Agreement {
    if screen == Screen::RowChecksums && rows_pass(tile, room, None).is_some() {
        return Agreement::Whole;
    }
    let tolerance = agreement::<T>(tile.a.shape().1, allows_any_mode);
    Comparison { update: tile, tolerance }.run(room, &mut [], threads)
}

/// Whether the screens pass the product. If they do, the report is complete.
#[inline]
pub(super) fn is_plainly_right<T: Vector>(
    screen: Screen,
    tile: &Tile<'_, T>,
    room: &mut Vec<T>,
    check: &mut Check<'_, T>,
) -> bool {
    let is_builtin = check.engine.builtin_kernel().is_some();
    let mut disturb = |values: &mut [T]| check.engine.disturb(Site::Checksums, values);
    let disturb = (!is_builtin).then_some(&mut disturb as _);
    let by_rows = if screen == Screen::RowChecksums { rows_pass(tile, room, disturb) } else { None };
    let Some(largest) = by_rows.or_else(|| entries_pass(tile, room, check)) else { return false };
    let report = &mut check.report;
    report.floor = report.floor_for(largest.of_a, largest.of_b) + report.relative_floor * largest.of_old;
    true
}

/// Whether the checksums of every row are as near as rounding usually leaves them.
#[inline(never)]
fn rows_pass<'a, T: Vector>(
    tile: &'a Tile<'a, T>,
    room: &'a mut Vec<T>,
    disturb: Option<Hook<'a, T>>,
) -> Option<Largest> {
    let Tile { alpha, a, b, old, c } = *tile;
    let (k, n) = b.shape();
    let size = alpha.magnitude();
    // With α this near 1, and sums of squares in the safe range, no checksum underflows.
    if !(T::UNIT_ROUNDOFF..=T::UNIT_ROUNDOFF.recip()).contains(&size) {
        return None;
    }
    let gain = T::from_parts((T::UNIT_ROUNDOFF * size).recip(), 0.0);
    let found = Small { alpha, a, b, old, c, weights: &WEIGHTS, gain, room, disturb }.run(arch())?;
    let is_safe = |span: Span| is_in_safe_range::<T>(span.least) & is_in_safe_range::<T>(span.largest);
    if !(is_safe(found.rows_of_a)
        & is_safe(found.cols_of_a)
        & is_safe(found.cols_of_b)
        & found.old.is_finite())
    {
        return None;
    }
    let of_a = found.rows_of_a.largest.sqrt();
    let of_b = size * found.cols_of_b.largest.sqrt();
    let noise = Noise::new::<T>(n, k, false);
    let syndrome = found.syndrome * T::UNIT_ROUNDOFF.powi(2);
    let mut threshold = noise.likely;
    if syndrome > threshold * threshold {
        // Terms of one sign give larger entries, and more noise. The lesser of two corners shows it.
        let corner = |row, col| tile.c.get(row, col).magnitude() + tile.old_term(row, col).magnitude();
        let typical = corner(a.shape().0 - 1, 0).min(corner(0, n - 1)) / (of_a * of_b);
        threshold = threshold.hypot(noise.per_entry * typical).min(suspicious::<T>(k));
    }
    // The threshold must also be under the floor in balanced units, as in `check_units`.
    let Span { least, largest } = found.cols_of_a;
    let passes =
        syndrome <= threshold * threshold && (threshold / relative_floor::<T>(k)).powi(2) * largest <= least;
    passes.then(|| Largest { of_a, of_b, of_old: found.old.sqrt() })
}

/// Whether every entry comes out the same when it is computed again.
fn entries_pass<T: Vector>(
    tile: &Tile<'_, T>,
    room: &mut Vec<T>,
    check: &mut Check<'_, T>,
) -> Option<Largest> {
    let tolerance = agreement::<T>(tile.a.shape().1, check.allows_any_mode);
    match (Comparison { update: tile, tolerance }).run(room, &mut [], 1) {
        Agreement::Whole => {}
        Agreement::WhereFinite => (0..tile.c.shape().1).for_each(|col| note_lost(tile, AllRows, col, check)),
        Agreement::Broken => return None,
    }
    let scaled = |factor: T, norm: f64| larger(0.0, factor.magnitude() * norm);
    Some(Largest {
        of_a: largest_norm(tile.a.transpose(), room),
        of_b: scaled(tile.alpha, largest_norm(tile.b, room)),
        of_old: tile.old.map_or(0.0, |(beta, old)| scaled(beta, largest_norm(old, room))),
    })
}

/// The largest norm of a column that is finite.
fn largest_norm<T: Vector>(x: Operand<'_, T>, room: &mut Vec<T>) -> f64 {
    let squares = zeroed(room, x.shape().1);
    sweep::<T, 0>(x, [], Sums::within(squares, x.shape().1), 1);
    let largest = squares.iter().map(|&squares| total(squares)).fold(0.0, larger);
    if is_in_safe_range::<T>(largest) {
        return largest.sqrt();
    }
    squares.iter().enumerate().map(|(col, &squares)| norm_from(squares, x, col, &[])).fold(0.0, larger)
}
