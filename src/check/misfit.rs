//! How badly a result fits its inputs.

use nalgebra::Complex;

use crate::field::{Field, FloatType};

/// A residual, against what rounding usually leaves and against the most that it can leave.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Misfit {
    /// The residual over the likely rounding noise. Above 1 the result is suspect.
    pub(crate) noise: f64,
    /// The residual over the limit, which no honest run is known to reach.
    pub(crate) excess: f64,
    /// The residual over the level from which other code is asked. Rounding hardly ever leaves that much.
    pub(crate) overshoot: f64,
    /// Whether the limit follows from a proof, and not from measurement.
    pub(crate) is_proved: bool,
    /// Whether it holds near overflow and underflow too, where most honest routines lose their accuracy.
    pub(crate) holds_at_any_scale: bool,
    /// Whether the routine may honestly overflow on the way from ordinary inputs, as elimination may.
    pub(crate) may_overflow: bool,
    /// Whether the result is of no use, though the routine's method may explain it.
    pub(crate) is_useless: bool,
}

/// An entrywise residual calls for other code from this many times the likely noise. Libraries that invert
/// diagonal blocks exceed the noise honestly.
const FAR_ABOVE_NOISE: f64 = 32.0;

pub(super) fn or_infinite(ratio: f64) -> f64 {
    if ratio.is_nan() { f64::INFINITY } else { ratio }
}

/// The largest of some errors, each over its own size. It is infinite if any of those is not finite.
#[derive(Default)]
pub(crate) struct WorstRatio(pub f64);

impl WorstRatio {
    #[inline(always)]
    pub fn note(&mut self, error: f64, size: f64) {
        // Most errors are no worse than an earlier one, and need no division.
        if !(error <= self.0 * size && size < f64::INFINITY) {
            self.0 = if size < f64::INFINITY { or_infinite(error / size).max(self.0) } else { f64::INFINITY };
        }
    }
}

impl Misfit {
    /// Nothing is amiss.
    pub const NONE: Self = Self {
        noise: 0.0,
        excess: 0.0,
        overshoot: 0.0,
        is_proved: true,
        holds_at_any_scale: false,
        may_overflow: false,
        is_useless: false,
    };
    /// No rounding explains the result: a pivot is out of range, say.
    pub const ABSURD: Self = Self { noise: f64::INFINITY, excess: f64::INFINITY, ..Self::NONE };
    /// The routine reported a failure that may be honest. Only another run can tell.
    pub const FAILED: Self = Self { noise: f64::INFINITY, is_proved: false, ..Self::NONE };
    /// The result is not the usual one, but a library may give it. It stands unless another run differs.
    pub const UNUSUAL: Self = Self { noise: 16.0, is_proved: false, ..Self::NONE };

    /// [`ABSURD`](Self::ABSURD) unless something that must hold does.
    #[inline]
    pub fn unless(holds: bool) -> Self {
        if holds { Self::NONE } else { Self::ABSURD }
    }

    /// Each entry of a residual against its own size, for elimination, substitution and products.
    /// The residual is real parts, imaginary parts and sizes. The routine summed `terms` terms, and the
    /// check summed `width`.
    pub(crate) fn entrywise(
        float: FloatType,
        [re, im, sizes]: [&[f64]; 3],
        terms: usize,
        width: usize,
    ) -> Self {
        let mut worst = WorstRatio::default();
        for ((&re, &im), &size) in re.iter().zip(im).zip(sizes) {
            worst.note(if float.is_complex() { Complex::new(re, im).magnitude() } else { re.abs() }, size);
        }
        Self::of_sums(float, worst.0, terms, width)
    }

    /// The terms that count, if the routine summed `terms` and the check `width`. The check works in double
    /// precision, so beside single precision its own noise is nothing.
    fn terms(float: FloatType, terms: usize, width: usize) -> f64 {
        (terms + if float.is_single() { 0 } else { width }) as f64
    }

    fn unit(float: FloatType) -> f64 {
        float.unit_roundoff() * if float.is_complex() { 1.5 } else { 1.0 }
    }

    /// The noise of such a residual, over its size. A sum of n terms has a standard deviation of about 0.3·√n units
    /// of its size, and this is ten of those.
    pub(crate) fn likely_in_sums(float: FloatType, terms: usize, width: usize) -> f64 {
        (8.0 + 3.0 * Self::terms(float, terms, width).sqrt()) * Self::unit(float)
    }

    /// The same as [`entrywise`](Self::entrywise), from the ratio of a residual to its size.
    pub(crate) fn of_sums(float: FloatType, ratio: f64, terms: usize, width: usize) -> Self {
        let ratio = or_infinite(ratio);
        // At worst a sum errs by n units of the plain sum of its terms (Rump and Jeannerod), which is at most √n
        // sizes. A solve has up to four such sums in a row.
        let n = Self::terms(float, terms, width) + 16.0;
        let worst = 4.0 * n * n.sqrt() * Self::unit(float);
        let noise = ratio / Self::likely_in_sums(float, terms, width);
        let overshoot = noise / FAR_ABOVE_NOISE;
        Self { noise, excess: ratio / worst, overshoot, may_overflow: true, ..Self::NONE }
    }

    /// An error against the scale of the whole problem of order `n`, for orthogonal methods.
    pub(crate) fn normwise(float: FloatType, error: f64, scale: f64, n: usize) -> Self {
        let (n, flushed) = (n as f64, n.max(1) as f64 * float.smallest());
        let units = if scale.is_finite() {
            or_infinite(error / (float.unit_roundoff() * scale + flushed))
        } else {
            f64::INFINITY
        };
        // There is no usable proof. LAPACK's own testers allow 40·n to 100·n units.
        let (likely, worst) = (32.0 + 4.0 * n.sqrt(), 50.0 * (n + 16.0));
        // An iteration stops at up to 100 units for each value, and a sum of terms of one sign drifts by up to n.
        let far = 1000.0 + 2.0 * n;
        Self {
            noise: units / likely,
            excess: units / worst,
            overshoot: units / far,
            is_proved: false,
            ..Self::NONE
        }
    }

    /// The worse of two.
    #[inline]
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self {
            noise: self.noise.max(other.noise),
            excess: self.excess.max(other.excess),
            overshoot: self.overshoot.max(other.overshoot),
            is_proved: self.is_proved && other.is_proved,
            holds_at_any_scale: self.holds_at_any_scale || other.holds_at_any_scale,
            may_overflow: self.may_overflow || other.may_overflow,
            is_useless: self.is_useless || other.is_useless,
        }
    }

    /// For a routine that is accurate over the whole range, as those are that rescale their input.
    #[must_use]
    pub fn at_any_scale(self) -> Self {
        Self { holds_at_any_scale: true, ..self }
    }

    /// For a method whose levels are all `factor` times the usual ones.
    pub(crate) fn over(self, factor: f64) -> Self {
        Self {
            noise: self.noise / factor,
            excess: self.excess / factor,
            overshoot: self.overshoot / factor,
            ..self
        }
    }

    /// For a method whose honest error may be `factor` times the usual limit.
    #[must_use]
    pub fn loosened(self, factor: f64) -> Self {
        let loosened = |ratio: f64| if ratio.is_finite() { ratio / factor } else { ratio };
        Self { excess: loosened(self.excess), overshoot: loosened(self.overshoot), is_proved: false, ..self }
    }

    /// For a method whose honest error comes near the limit, so that only more calls for other code.
    pub(crate) fn up_to_limit(self) -> Self {
        Self { overshoot: 0.0, ..self }
    }

    /// For a method whose limit is not proved.
    #[must_use]
    pub fn unproved(self) -> Self {
        Self { is_proved: false, ..self }
    }

    /// For a result that LAPACK promises nothing of. If it is suspect, only another run can tell.
    pub(crate) fn if_promised(self, is_promised: bool) -> Self {
        if is_promised || self.passes() { self } else { Self::FAILED }
    }

    /// For a test that honest results seldom fail, but may. Only a `weaker` one tells what they cannot do.
    pub(crate) fn limited_by(self, weaker: impl FnOnce() -> Self) -> Self {
        if !self.is_far_off() {
            return self.unproved();
        }
        let weaker = weaker();
        let excess = if self.is_past_limit() { weaker.excess } else { self.excess };
        // Honest results pass the weaker test, so to fail both calls for other code.
        Self { excess, overshoot: weaker.noise.min(self.overshoot), ..self.unproved() }
    }

    /// Whether the residual is no more than the likely noise.
    pub fn passes(self) -> bool {
        self.noise <= 1.0
    }

    /// Whether it is more than any honest run is known to leave.
    pub(crate) fn is_past_limit(self) -> bool {
        self.excess > 1.0
    }

    /// Whether it is that, or at least far above what rounding usually leaves.
    pub(crate) fn is_far_off(self) -> bool {
        self.is_past_limit() || self.overshoot > 1.0
    }
}
