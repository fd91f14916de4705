//! Judging one entry by an accurate recomputation.

use super::bounds::{suspicious, worst_rounding};
use super::terms::{SHRINK, Sum, Terms};
use crate::Error;
use crate::field::sealed::Arithmetic;
use crate::field::{Field, Float};
use crate::gemm::check::{ATTEMPTS, Charge, Check, Tile};
use crate::gemm::engine::Site;
use crate::gemm::report::Via;
use crate::verdict::Evidence;

/// The second opinion is on operands scaled by this, and is shifted too, so that a stuck bit of
/// the mantissa, the exponent or the sign has another effect on it.
const SECOND_OPINION: f64 = -0.75;

/// Recomputes an entry of the tile. If it is wrong or suspicious, notes that and returns its right value.
pub(super) fn judge<T: Float>(
    tile: &Tile<'_, T>,
    (row, col): (usize, usize),
    via: Via,
    check: &mut Check<'_, T>,
) -> Result<Option<T>, Error> {
    let found = tile.c.get(row, col);
    let mut terms = Terms::of(tile, row, col);
    let mut sum = terms.sum(1.0);
    if !sum.size.is_finite() && found.finite() {
        if terms.rule_out_finite::<T>(check.allows_any_mode) {
            let restored = T::narrow(sum.value);
            check.note((row, col), restored, via, Charge::Wrong(Evidence::Bound));
            return Ok(Some(restored));
        }
        // The engine has kept NaN out of this entry, as a triangular product does. The other terms must still add up.
        terms.skip_zeros();
        sum = terms.sum(1.0);
    }
    let Some(entry) = Entry::new(found, terms, sum, check.allows_any_mode) else {
        // The decoder only guesses. If its column stays suspect, the entry comes back to be recomputed.
        if via == Via::Recomputed {
            check.leave_unchecked(row, col);
        }
        return Ok(None);
    };
    let limits = entry.limits(check);
    for attempt in 0..ATTEMPTS {
        let accurate = if attempt == 0 { entry.sum.value } else { entry.terms.sum(1.0).value };
        let accurate = disturbed(accurate, check);
        let distance = (entry.found - accurate).magnitude();
        if distance <= limits.proof.min(limits.noise).min(limits.unlikely) {
            return Ok(None);
        }
        if !entry.confirms(accurate, check) {
            continue;
        }
        let charge = if distance > limits.proof || distance.is_nan() {
            Some(Charge::Wrong(Evidence::Bound))
        } else if distance > limits.noise {
            Some(Charge::Wrong(Evidence::Noise))
        } else {
            suspicion::<T>(&entry.terms, accurate, distance, limits.unlikely, check.allows_any_mode)
        };
        let Some(charge) = charge else { return Ok(None) };
        let restored = T::narrow(accurate.times(entry.scale.recip()).times(entry.scale.recip()));
        check.note((row, col), restored, via, charge);
        return Ok(Some(restored));
    }
    Err(check.unrepairable(row, col))
}

/// An entry beside its terms. All its values are multiplied twice by `scale`, which keeps them in range.
struct Entry<T: Float> {
    found: T::Wide,
    terms: Terms<T::Wide>,
    sum: Sum<T::Wide>,
    scale: f64,
    /// What an honest engine may have lost to underflow.
    underflow: f64,
}

/// Distances from the accurate value.
struct Limits {
    /// No order of summation goes past this.
    proof: f64,
    /// Sensitive mode acts past this.
    noise: f64,
    /// Terms of mixed signs are unlikely to go past this.
    unlikely: f64,
}

impl<T: Float> Entry<T> {
    /// `None` if NaN, Inf or overflow in the terms may make any value legitimate.
    fn new(
        found: T,
        mut terms: Terms<T::Wide>,
        mut sum: Sum<T::Wide>,
        allows_any_mode: bool,
    ) -> Option<Self> {
        if !(sum.size.is_finite() || terms.are_finite()) {
            return None;
        }
        let (mut underflow, largest) = terms.extremes(T::SMALLEST);
        if allows_any_mode {
            underflow += terms.flushed::<T>();
        }
        let rounding = worst_rounding::<T>(terms.pairs.len(), allows_any_mode);
        let is_in_range = |size: f64| size * (1.0 + 2.0 * rounding) < T::LARGEST;
        // Rounding in one direction stops an overflow at the largest finite number.
        let looks_like_overflow = !found.finite() || allows_any_mode;
        if looks_like_overflow && ![sum.size, sum.unscaled_size, largest].into_iter().all(is_in_range) {
            return None;
        }
        let scale = if sum.size < f64::MAX / 2.0 { 1.0 } else { SHRINK };
        if scale != 1.0 {
            terms.shrink(sum.unscaled_size >= f64::MAX / 2.0 || sum.unscaled_size.is_nan());
            sum = terms.sum(1.0);
        }
        let found = found.widen().times(scale).times(scale);
        let underflow = (underflow * scale * scale).max(f64::MIN_POSITIVE);
        sum.size.is_finite().then_some(Self { found, terms, sum, scale, underflow })
    }

    fn limits(&self, check: &Check<'_, T>) -> Limits {
        let k = self.terms.pairs.len();
        let proof = worst_rounding::<T>(k, check.allows_any_mode) * self.sum.size + self.underflow;
        let mut limits = Limits { proof, noise: proof, unlikely: proof };
        if check.settings.sensitive {
            limits.noise = self.terms.likely_rounding::<T>(self.sum.value) + self.underflow;
        }
        if self.scale == 1.0 {
            limits.unlikely = suspicious::<T>(k) * self.sum.size + self.underflow;
        }
        limits
    }

    /// Whether a second opinion agrees with the `accurate` value.
    fn confirms(&self, accurate: T::Wide, check: &mut Check<'_, T>) -> bool {
        let shift = T::from_parts(0.3, 0.3).widen().times(self.sum.size);
        let second = disturbed(self.terms.sum(SECOND_OPINION).value + shift, check) - shift;
        let disagreement = (second - accurate.times(SECOND_OPINION)).magnitude();
        disagreement <= 8.0 * f64::EPSILON * self.sum.size + self.underflow
    }
}

/// A recomputed value after the engine's hook. That sees it rounded, and only a change is taken over.
fn disturbed<T: Float>(value: T::Wide, check: &mut Check<'_, T>) -> T::Wide {
    let mut shown = [T::narrow(value)];
    check.engine.disturb(Site::Repair, &mut shown);
    if shown[0] == T::narrow(value) { value } else { shown[0].widen() }
}

/// What speaks against an entry that is within the rigorous bound, at a `distance` from the `accurate`
/// value that is `unlikely` for terms of mixed signs. Other terms drift further, and that is honest.
fn suspicion<T: Float>(
    terms: &Terms<T::Wide>,
    accurate: T::Wide,
    distance: f64,
    unlikely: f64,
    allows_any_mode: bool,
) -> Option<Charge> {
    let summation = terms.summation::<T>(accurate);
    let reach = if allows_any_mode { 2.0 * summation.reach } else { summation.reach };
    // An engine may sum in another order, or on a thread in another mode, when it is asked again. So what
    // an honest order gives must never be suspicious. The drift was seen with rounding to nearest.
    let limit = unlikely.max(if allows_any_mode { reach } else { reach.min(2.0 * summation.drift) });
    (distance > limit).then_some(Charge::Suspicious { limit, stands_out: distance > reach })
}
