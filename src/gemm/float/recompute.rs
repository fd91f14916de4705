//! Comparing entries one by one, where the checksums cannot help.

use super::screen::PanelScreen;
use super::sift::Expected;
use crate::check::bounds::{self, drift, worst_rounding};
use crate::check::buffers::{aligned, rows_of};
use crate::check::report::Via;
use crate::check::sizes::is_in_safe_range;
use crate::check::terms::Terms;
use crate::check::{Charge, Objection, Ruling};
use crate::field::Float;
use crate::gemm::checker::{Check, Tile};
use crate::gemm::engine::Site;
use crate::kernel::{Sums, Vector, copy, sweep};
use crate::memory;
use crate::ranges::pieces;
use crate::{Error, Operand};

/// The columns of B that one sweep multiplies by.
const GROUP: usize = 4;
/// The bytes down a block of A and its columns. It is packed, and kept in the L2 cache.
const BLOCK: (usize, usize) = (768, 160);
/// A column with more wrong entries than this takes their values from its recomputation.
const JUDGED_AT_MOST: usize = 2;

/// Has the judge rule on an entry of the tile. If it is wrong or suspicious, notes that and returns its right value.
pub(super) fn judge<T: Float>(
    tile: &Tile<'_, T>,
    (row, col): (usize, usize),
    via: Via,
    check: &mut Check<'_, T>,
) -> Result<Option<T>, Error> {
    let judge = check.judge();
    let mut hook = |sums: &mut [T]| check.engine.disturb(Site::Repair, sums);
    match judge.rule(tile.c.get(row, col), Terms::of(tile, row, col), &mut hook) {
        // An engine may sum in another order when it is asked again.
        Ruling::Objection(Objection { charge: Charge::Drifted, .. }) => {}
        Ruling::Objection(objection) => {
            check.note((row, col), objection, via);
            return Ok(Some(objection.value));
        }
        // The decoder only guesses. If its column stays suspect, the entry comes back to be recomputed.
        Ruling::Unchecked if via == Via::Recomputed => check.leave_unchecked(row, col),
        Ruling::Unchecked | Ruling::Sound => {}
        Ruling::Unstable => return Err(check.unrepairable(row, col)),
    }
    Ok(None)
}

/// `factor·|α|·‖a‖·‖b‖ + factor·|old|`, in an order that does not overflow before the result does.
#[inline]
fn scaled<T: Float>(factor: f64, tile: &Tile<'_, T>, (row, col): (f64, f64), old: T) -> f64 {
    let col = tile.alpha.magnitude() * col;
    let (small, large) = if row < col { (row, col) } else { (col, row) };
    factor * large * small + factor * old.magnitude()
}

/// [`bounds::nearness`], or in sensitive mode next to nothing.
pub(super) fn nearness<T: Float>(tile: &Tile<'_, T>, check: &Check<'_, T>) -> f64 {
    let k = tile.a.shape().1;
    if check.settings.sensitive { 2.0 * T::UNIT_ROUNDOFF } else { bounds::nearness::<T>(k) }
}

/// Whether `distance` is at most `nearness` times the norms, or may come from underflow.
#[inline]
fn is_near<T: Float>(
    (distance, nearness): (f64, f64),
    tile: &Tile<'_, T>,
    norms: (f64, f64),
    old: T,
) -> bool {
    let tolerance = scaled(nearness, tile, norms, old) + tile.a.shape().1 as f64 * T::SMALLEST / 2.0;
    distance <= tolerance && tolerance.is_finite()
}

/// Checks an entry that no checksum covers. If its row or column is zero or not finite, that is O(1).
pub(super) fn inspect<T: Float>(
    tile: &Tile<'_, T>,
    (row, col): (usize, usize),
    norms: (f64, f64),
    check: &mut Check<'_, T>,
) -> Result<(), Error> {
    let (found, old) = (tile.c.get(row, col), tile.old_term(row, col));
    if (norms.0.is_nan() || norms.1.is_nan()) && !found.finite() {
        check.leave_unchecked(row, col);
    } else if !is_near(
        ((found - old).magnitude() + scaled(1.0, tile, norms, T::zero()), nearness(tile, check)),
        tile,
        norms,
        old,
    ) {
        judge(tile, (row, col), Via::Recomputed, check)?;
    }
    Ok(())
}

/// Recomputes whole columns and compares. Returns how many of them were innocent.
pub(super) fn recompute<T: Vector>(
    screen: &mut PanelScreen<T>,
    tile: &Tile<'_, T>,
    columns: &[Expected<T>],
    check: &mut Check<'_, T>,
) -> Result<usize, Error> {
    let ((height, k), nearness) = (tile.a.shape(), nearness(tile, check));
    // Balanced norms say nothing of the factors themselves, which α or flushing may push out of range.
    let norms_bound =
        !screen.is_balanced || (!check.allows_any_mode && (tile.alpha.is_one() || (-tile.alpha).is_one()));
    screen.threshold.loosen(nearness);
    let (mut product, mut innocent) = (reference(tile, columns), 0);
    for (expected, values) in columns.iter().zip(product.chunks_mut(height)) {
        let (col, before) = (expected.col, check.findings.len());
        values
            .iter_mut()
            .enumerate()
            .for_each(|(row, value)| *value = tile.alpha * *value + tile.old_term(row, col));
        check.engine.disturb(Site::Repair, values);
        let distance = |row: usize, values: &[T]| (tile.c.get(row, col) - values[row]).magnitude();
        let near = |row: usize, nearness| {
            is_near(
                (distance(row, values), nearness),
                tile,
                (screen.rows.norms[row], expected.norm),
                tile.old_term(row, col),
            )
        };
        let mut differing: Vec<usize> =
            memory::collect((0..height).filter(|&row| screen.rows.scales[row] > 0.0 && !near(row, nearness)));
        if differing.len() > JUDGED_AT_MOST.max(height / 2) && !check.settings.sensitive {
            // A schoolbook engine drifts in every entry whose terms have one sign. Judging all would be slow.
            let has_one_sign = |row: usize| {
                let norms = (screen.rows.norms[row], expected.norm);
                (values[row] - tile.old_term(row, col)).magnitude() >= scaled(0.5, tile, norms, T::zero())
            };
            differing.retain(|&row| !(has_one_sign(row) && near(row, drift::<T>(k))));
            screen.threshold.loosen(drift::<T>(k));
        }
        let trusted =
            norms_bound && differing.len() > JUDGED_AT_MOST && screen.accepts_copy(tile, expected, values);
        for row in differing {
            let (norms, old) = ((screen.rows.norms[row], expected.norm), tile.old_term(row, col));
            if trusted && norms_prove(distance(row, values), tile, (norms, old), check.allows_any_mode) {
                check.note((row, col), Objection::proved(values[row]), Via::Recomputed);
            } else {
                judge(tile, (row, col), Via::Recomputed, check)?;
            }
        }
        innocent += usize::from(check.findings.len() == before);
    }
    Ok(innocent)
}

/// Whether two honest sums cannot be `distance` apart, by the norms alone: each errs by at most the
/// worst rounding, and underflow by no more than that again.
fn norms_prove<T: Float>(
    distance: f64,
    tile: &Tile<'_, T>,
    ((row, col), old): ((f64, f64), T),
    allows_any_mode: bool,
) -> bool {
    let (alpha, rounding) = (tile.alpha.magnitude(), worst_rounding::<T>(tile.a.shape().1, allows_any_mode));
    // Flushing a subnormal factor loses less than rounding does only if the norms and the scalars are in range.
    let beta = tile.old.map_or(1.0, |(beta, _)| beta.magnitude());
    if allows_any_mode && ![row, alpha, beta, alpha * row * col / beta].into_iter().all(is_in_safe_range::<T>)
    {
        return false;
    }
    let sizes = [col, row * col, alpha * row, alpha * col, alpha * row * col + old.magnitude()];
    let bound = scaled(3.0 * rounding * (1.0 + rounding), tile, (row, col), old);
    sizes.into_iter().all(is_in_safe_range::<T>) && (distance > bound || distance.is_nan())
}

/// A times these columns of B, by sweeps over packed blocks.
fn reference<T: Vector>(tile: &Tile<'_, T>, columns: &[Expected<T>]) -> Vec<T> {
    let ((height, k), count) = (tile.a.shape(), columns.len().next_multiple_of(GROUP));
    let (tallest, deepest) = (height.min(BLOCK.0 / size_of::<T>()), k.clamp(1, BLOCK.1));
    let (mut product, mut factors, mut buffer) = (
        memory::repeated(T::zero(), height * count),
        memory::repeated(T::zero(), deepest * count),
        Vec::new(),
    );
    let span = aligned(&mut buffer, tallest * deepest);
    let packed = &mut buffer[span];
    for terms in pieces(k, deepest) {
        let factors = &mut factors[..terms.len() * count];
        for (column, factors) in columns.iter().zip(factors.chunks_mut(terms.len())) {
            tile.b.rows(terms.clone()).cols(column.col..column.col + 1).copy_to(factors);
        }
        for rows in pieces(height, tallest) {
            copy(tile.a.rows(rows.clone()).cols(terms.clone()), &mut packed[..rows.len() * terms.len()], 1);
            let block = Operand::of_slice(packed, rows.len(), terms.len()).transpose();
            for (factors, sums) in factors.chunks(GROUP * terms.len()).zip(product.chunks_mut(GROUP * height))
            {
                let mut sums = Sums::<T, GROUP>::within(sums, height);
                sums.weighted = sums.weighted.map(|column| &mut column[rows.clone()]);
                sweep(block, rows_of(factors, terms.len()), sums, 1);
            }
        }
    }
    product
}
