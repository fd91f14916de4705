//! The judge of one entry of a product, which it holds against an accurate sum of its terms.

use super::bounds::{unlikely, worst_rounding};
use super::misfit::or_infinite;
use super::terms::{SHRINK, Sum, Terms};
use super::{Evidence, Rounding};
use crate::field::sealed::Arithmetic;
use crate::field::{Field, Float};

/// Recomputations of an entry before it is given up.
pub(crate) const ATTEMPTS: usize = 3;

/// The second opinion is on operands scaled by this, and is shifted too, so that a stuck bit of
/// the mantissa, the exponent or the sign has another effect on it.
const SECOND_OPINION: f64 = -0.75;

/// The judge of the entries of a product.
#[derive(Clone, Copy, Debug, Default)]
pub struct Judge {
    /// The arithmetic that honest entries come from.
    pub rounding: Rounding,
    /// As [`Gemm::sensitive`](crate::Gemm::sensitive).
    pub is_sensitive: bool,
}

/// What speaks against an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Charge {
    /// Independent roundings would not put it so far off, but these terms drift as far in the usual orders of
    /// summation. Only another run can tell, and only of an engine that keeps its order.
    Drifted,
    /// It is further off than those orders put it, though rounding could. Only another run can tell.
    Suspicious,
    /// The same, and no usual order of summation explains it. If no other run tells, it is a doubt.
    Doubtful,
    /// It is wrong.
    Wrong(Evidence),
}

/// The judge's objection to an entry.
#[derive(Clone, Copy, Debug)]
pub struct Objection<T> {
    /// What it should be.
    pub value: T,
    /// Within this distance of that, it would be sound.
    pub limit: f64,
    /// What speaks against it.
    pub charge: Charge,
}

impl<T> Objection<T> {
    /// To an entry that is proved to differ from this value.
    pub(crate) fn proved(value: T) -> Self {
        Self { value, limit: 0.0, charge: Charge::Wrong(Evidence::Bound) }
    }
}

/// What the judge makes of an entry.
pub(crate) enum Ruling<T> {
    Sound,
    /// NaN, Inf or overflow in its terms makes any value legitimate.
    Unchecked,
    Objection(Objection<T>),
    /// The judge's own sums do not agree with each other.
    Unstable,
}

/// Is shown the judge's own sums, so that an experiment can corrupt them.
type Hook<'a, T> = &'a mut dyn FnMut(&mut [T]);

impl Judge {
    /// Whether an entry of k terms is so near their plain `sum` that it needs no ruling.
    #[inline]
    fn clears<T: Float>(&self, found: T::Wide, sum: &Sum<T::Wide>, k: usize) -> bool {
        let rounding = self.rounding;
        let tolerance = if self.is_sensitive {
            // The likely rounding is at least twice this.
            4.0 * T::UNIT_ROUNDOFF * sum.size
        } else {
            let of_sum = worst_rounding::<T>(k, rounding.may_round_one_way()).min(unlikely::<T>(k) / 2.0);
            of_sum * sum.size + rounding.of_parts(sum)
        };
        sum.size.is_finite() && rounding.distance(found, sum.value) <= tolerance + rounding.of_factors(sum)
    }

    /// Rules on an entry whose k terms have this plain `sum`. It asks for the `terms` only if the sum cannot tell.
    #[inline]
    pub(crate) fn hear<T: Float>(
        &self,
        found: T,
        sum: &Sum<T::Wide>,
        k: usize,
        terms: impl FnOnce() -> Terms<T::Wide>,
    ) -> Ruling<T> {
        if self.clears::<T>(found.widen(), sum, k) {
            Ruling::Sound
        } else if !(found.finite() || sum.value.finite()) {
            Ruling::Unchecked
        } else {
            self.rule(found, terms(), &mut |_| ())
        }
    }

    /// Rules on the value that was `found` for an entry with these terms.
    pub(crate) fn rule<T: Float>(&self, found: T, mut terms: Terms<T::Wide>, hook: Hook<'_, T>) -> Ruling<T> {
        let mut sum = terms.sum(1.0);
        if !sum.size.is_finite() && found.finite() {
            if terms.rule_out_finite::<T>(self.rounding.may_flush()) {
                return Ruling::Objection(Objection::proved(T::narrow(sum.value)));
            }
            // The engine has kept NaN out of this entry, as a triangular product does. The other terms must still add up.
            terms.skip_zeros();
            sum = terms.sum(1.0);
        }
        let Some(entry) = Entry::new(found, terms, sum, self.rounding) else { return Ruling::Unchecked };
        let limits = entry.limits(self.is_sensitive);
        for attempt in 0..ATTEMPTS {
            let accurate = if attempt == 0 { entry.sum.value } else { entry.terms.sum(1.0).value };
            let accurate = disturbed(accurate, hook);
            let distance = or_infinite(self.rounding.distance(entry.found, accurate));
            if distance <= limits.proof.min(limits.noise).min(limits.unlikely) {
                return Ruling::Sound;
            } else if entry.confirms(accurate, hook) {
                return Ruling::Objection(entry.objection(accurate, distance, &limits));
            }
        }
        Ruling::Unstable
    }

    /// Whether an entry that was first `found` has come out sound `again`. It must also have come twice as near, so
    /// that differing last bits cannot carry it across the limit.
    pub fn is_mended<T: Field>(&self, objection: &Objection<T>, found: T, again: T) -> bool {
        let distance = |entry: T| self.rounding.distance(entry, objection.value);
        distance(again) <= objection.limit.min(distance(found) / 2.0)
    }
}

/// An entry beside its terms. All its values are multiplied twice by `scale`, which keeps them in range.
struct Entry<T: Float> {
    found: T::Wide,
    terms: Terms<T::Wide>,
    sum: Sum<T::Wide>,
    scale: f64,
    rounding: Rounding,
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
    /// The part of `proof` and `unlikely` that allows for numbers of fewer bits than the sums have.
    coarseness: f64,
}

impl<T: Float> Entry<T> {
    /// `None` if NaN, Inf or overflow in the terms may make any value legitimate.
    fn new(found: T, mut terms: Terms<T::Wide>, mut sum: Sum<T::Wide>, rounding: Rounding) -> Option<Self> {
        if !(sum.size.is_finite() || terms.are_finite()) {
            return None;
        }
        let (mut underflow, largest) = terms.extremes(T::SMALLEST);
        if rounding.may_flush() {
            underflow += terms.flushed::<T>();
        }
        let worst =
            worst_rounding::<T>(terms.pairs.len(), rounding.may_round_one_way()) + 3.0 * rounding.term_unit;
        let is_in_range = |size: f64| size * (1.0 + 2.0 * worst) < T::LARGEST;
        // Rounding in one direction stops an overflow at the largest finite number.
        let looks_like_overflow = !found.finite() || rounding.may_round_one_way();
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
        sum.size.is_finite().then_some(Self { found, terms, sum, scale, rounding, underflow })
    }

    fn limits(&self, is_sensitive: bool) -> Limits {
        let Self { found, terms, sum, rounding, underflow, .. } = self;
        let k = terms.pairs.len();
        let of_factors = rounding.of_factors(sum);
        let coarseness = 2.0 * of_factors + rounding.of_parts(sum);
        let worst = worst_rounding::<T>(k, rounding.may_round_one_way()) * sum.size + underflow;
        let proof = worst + coarseness + rounding.of_partial_sums(*found, sum);
        let mut limits = Limits { proof, noise: proof, unlikely: proof, coarseness };
        if is_sensitive {
            limits.noise = terms.likely_rounding::<T>(sum.value) + underflow + of_factors;
        }
        if self.scale == 1.0 {
            limits.unlikely = unlikely::<T>(k) * sum.size + underflow + coarseness;
        }
        limits
    }

    /// Whether a second opinion agrees with the `accurate` value.
    fn confirms(&self, accurate: T::Wide, hook: Hook<'_, T>) -> bool {
        let shift = T::from_parts(0.3, 0.3).widen().times(self.sum.size);
        let second = disturbed(self.terms.sum(SECOND_OPINION).value + shift, hook) - shift;
        let disagreement = (second - accurate.times(SECOND_OPINION)).magnitude();
        disagreement <= 8.0 * f64::EPSILON * self.sum.size + self.underflow
    }

    /// What speaks against it at this `distance` from the `accurate` value, which is past one of the limits.
    fn objection(&self, accurate: T::Wide, distance: f64, limits: &Limits) -> Objection<T> {
        let passed =
            if distance <= limits.unlikely { limits.noise } else { limits.unlikely }.min(limits.proof);
        let (charge, limit) = if distance > limits.proof {
            (Charge::Wrong(Evidence::Bound), passed)
        } else if distance > limits.noise {
            (Charge::Wrong(Evidence::Noise), passed)
        } else {
            self.suspicion(accurate, distance, limits)
        };
        let value = T::narrow(accurate.times(self.scale.recip()).times(self.scale.recip()));
        Objection { value, limit: limit / self.scale / self.scale, charge }
    }

    /// The charge and its limit, at a distance that is within the rigorous bound, but unlikely for terms of mixed
    /// signs. Other terms drift further, and that is honest.
    fn suspicion(&self, accurate: T::Wide, distance: f64, limits: &Limits) -> (Charge, f64) {
        let summation = self.terms.summation::<T>(accurate);
        // An engine may sum in another order, or on a thread in another mode, when it is asked again. So what
        // an honest order gives must never be suspicious. The drift was seen with rounding to nearest.
        let (reach, honest) = match self.rounding.may_round_one_way() {
            true => (2.0 * summation.reach, 2.0 * summation.reach),
            false => (summation.reach, summation.reach.min(2.0 * summation.drift)),
        };
        let limit = limits.unlikely.max(honest + limits.coarseness);
        let charge = if distance > reach + limits.coarseness { Charge::Doubtful } else { Charge::Suspicious };
        if distance > limit { (charge, limit) } else { (Charge::Drifted, limits.unlikely) }
    }
}

/// A recomputed value after the hook. That sees it rounded, and only a change is taken over.
fn disturbed<T: Float>(value: T::Wide, hook: Hook<'_, T>) -> T::Wide {
    let mut shown = [T::narrow(value)];
    hook(&mut shown);
    if shown[0] == T::narrow(value) { value } else { shown[0].widen() }
}
