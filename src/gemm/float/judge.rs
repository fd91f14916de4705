//! The verdict on one entry, from an accurate recomputation.

use num_traits::Zero;

use super::bounds::{suspicious, worst_rounding};
use super::terms::{SHRINK, Terms};
use crate::Error;
use crate::field::sealed::Arithmetic;
use crate::field::{Field, Float};
use crate::gemm::check::{ATTEMPTS, Charge, Check, Tile};
use crate::gemm::engine::Site;
use crate::gemm::report::{Evidence, Via};

/// What is known of an entry once it is recomputed.
pub(super) enum Verdict<T> {
    Right,
    /// It should be this value, or is too far from it to be trusted.
    Charged(T, Charge),
    /// It is NaN or infinite, or has such terms, and that may be legitimate.
    Unchecked,
}

/// The second opinion is on operands scaled by this, and is shifted too, so that a stuck bit of
/// the mantissa, the exponent or the sign has another effect on it.
const SECOND_OPINION: f64 = -0.75;

/// Recomputes an entry of the tile and compares.
pub(super) fn judge<T: Float>(
    tile: &Tile<'_, T>,
    (row, col): (usize, usize),
    check: &mut Check<'_, T>,
) -> Result<Verdict<T>, Error> {
    let (beta, old) = tile.old.map_or((T::zero(), T::zero()), |(beta, old)| (beta, old.get(row, col)));
    let pairs = tile.a.transpose().column(row).zip(tile.b.column(col)).map(|(a, b)| (a.widen(), b.widen()));
    let mut terms =
        Terms { alpha: tile.alpha.widen(), pairs: pairs.collect(), beta: beta.widen(), old: old.widen() };
    let (found, mut sum) = (tile.c.get(row, col), terms.sum(1.0));
    let is_finite = |(a, b): (T::Wide, T::Wide)| a.finite() && b.finite();
    if !(sum.size.is_finite() || (tile.alpha.finite() && terms.factors().all(is_finite))) {
        // An engine may skip a term with a zero factor. Any other term that is not finite must show.
        let is_skipped = |x: T::Wide| x.is_zero() || (check.is_wide && x.magnitude() < 2.0 * T::SMALLEST);
        let must_show = terms.factors().any(|(a, b)| !(is_finite((a, b)) || is_skipped(a) || is_skipped(b)));
        let may_skip_all = !terms.pairs.is_empty() && is_skipped(terms.alpha);
        return Ok(match must_show && found.finite() && !may_skip_all {
            true => Verdict::Charged(T::narrow(sum.value), Charge::Wrong(Evidence::Bound)),
            false => Verdict::Unchecked,
        });
    }

    let rounding = worst_rounding::<T>(terms.pairs.len(), check.is_wide);
    let (mut underflow, largest) = terms.extremes(T::SMALLEST);
    if check.is_wide {
        underflow += terms.flushed::<T>();
    }
    // Rounding in one direction stops an overflow at the largest finite number.
    let in_range = |size: f64| size * (1.0 + 2.0 * rounding) < T::LARGEST;
    if (!found.finite() || check.is_wide) && ![sum.size, sum.unscaled_size, largest].into_iter().all(in_range)
    {
        return Ok(Verdict::Unchecked);
    }
    let scale = if sum.size < f64::MAX / 2.0 { 1.0 } else { SHRINK };
    if scale != 1.0 {
        terms.shrink(sum.unscaled_size >= f64::MAX / 2.0 || sum.unscaled_size.is_nan());
        sum = terms.sum(1.0);
    }
    if !sum.size.is_finite() {
        return Ok(Verdict::Unchecked);
    }

    let underflow = (underflow * scale * scale).max(f64::MIN_POSITIVE);
    let proof = rounding * sum.size + underflow;
    let noise =
        if check.settings.sensitive { terms.likely_rounding::<T>(sum.value) + underflow } else { proof };
    let unlikely =
        if scale == 1.0 { suspicious::<T>(terms.pairs.len()) * sum.size + underflow } else { proof };
    let is_wide = check.is_wide;
    // Only the rounded value is shown to the engine's hook, and only a change to it is taken over.
    let mut exposed = |value: T::Wide| {
        let mut shown = [T::narrow(value)];
        check.engine.disturb(Site::Repair, &mut shown);
        if shown[0] == T::narrow(value) { value } else { shown[0].widen() }
    };
    for attempt in 0..ATTEMPTS {
        let value = exposed(if attempt == 0 { sum.value } else { terms.sum(1.0).value });
        let distance = (found.widen().times(scale).times(scale) - value).magnitude();
        if distance <= proof.min(noise).min(unlikely) {
            return Ok(Verdict::Right);
        }
        let shift = T::from_parts(0.3, 0.3).widen().times(sum.size);
        let disagreement =
            exposed(terms.sum(SECOND_OPINION).value + shift) - shift - value.times(SECOND_OPINION);
        if disagreement.magnitude() <= 8.0 * f64::EPSILON * sum.size + underflow {
            let restored = T::narrow(value.times(scale.recip()).times(scale.recip()));
            let charge = match distance {
                _ if distance > proof || distance.is_nan() => Some(Charge::Wrong(Evidence::Bound)),
                _ if distance > noise => Some(Charge::Wrong(Evidence::Noise)),
                _ => suspicion::<T>(&terms, value, (distance, unlikely), is_wide),
            };
            return Ok(charge.map_or(Verdict::Right, |charge| Verdict::Charged(restored, charge)));
        }
    }
    Err(check.unrepairable(row, col))
}

/// What speaks against an entry that is within the rigorous bound, at a `distance` from the `accurate`
/// value that is `unlikely` for terms of mixed signs. Other terms drift further, and that is honest.
fn suspicion<T: Float>(
    terms: &Terms<T::Wide>,
    accurate: T::Wide,
    (distance, unlikely): (f64, f64),
    is_wide: bool,
) -> Option<Charge> {
    let summation = terms.summation::<T>(accurate);
    let reach = if is_wide { 2.0 * summation.reach } else { summation.reach };
    // An engine may sum in another order, or on a thread in another mode, when it is asked again. So what
    // an honest order gives must never be suspicious. The drift was seen with rounding to nearest.
    let limit = unlikely.max(if is_wide { reach } else { reach.min(2.0 * summation.drift) });
    (distance > limit).then_some(Charge::Suspicious { limit, stands_out: distance > reach })
}

impl<T> Verdict<T> {
    /// Notes the verdict on an entry that will not be looked at again.
    pub fn record(self, (row, col): (usize, usize), via: Via, check: &mut Check<'_, T>) {
        match self {
            Self::Right => {}
            Self::Charged(value, charge) => check.note((row, col), value, via, charge),
            Self::Unchecked => check.leave_unchecked(row, col),
        }
    }
}
