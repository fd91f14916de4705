//! How badly a result fits its inputs.

use nalgebra::Complex;

use crate::field::{Field, Float};

/// A residual, against what rounding usually leaves and against the most that it can leave.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Misfit {
    /// The residual over the likely rounding noise. Above 1 the result is suspect.
    pub(crate) noise: f64,
    /// The residual over the limit, which no honest run is known to reach.
    pub(crate) excess: f64,
    /// Whether that limit follows from a proof, and not from measurement.
    pub(crate) is_proved: bool,
    /// Whether it holds near overflow and underflow too, where most honest routines lose their accuracy.
    pub(crate) holds_at_any_scale: bool,
    /// Whether the result is of no use, though the routine's method may explain it.
    pub(crate) is_useless: bool,
}

fn or_infinite(ratio: f64) -> f64 {
    if ratio.is_nan() { f64::INFINITY } else { ratio }
}

impl Misfit {
    /// Nothing is amiss.
    pub const NONE: Self =
        Self { noise: 0.0, excess: 0.0, is_proved: true, holds_at_any_scale: false, is_useless: false };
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
    pub(crate) fn entrywise<T: Float>([re, im, sizes]: [&[f64]; 3], terms: usize, width: usize) -> Self {
        let mut worst = 0.0;
        for ((&re, &im), &size) in re.iter().zip(im).zip(sizes) {
            let error = if T::HAS_IMAGINARY { Complex::new(re, im).magnitude() } else { re.abs() };
            // Most rows are no worse than an earlier one, and need no division.
            if !(error <= worst * size && size < f64::INFINITY) {
                worst =
                    if size < f64::INFINITY { or_infinite(error / size).max(worst) } else { f64::INFINITY };
            }
        }
        Self::of_sums::<T>(worst, terms, width)
    }

    /// The terms that count, if the routine summed `terms` and the check `width`. The check works in double
    /// precision, so beside single precision its own noise is nothing.
    fn terms<T: Float>(terms: usize, width: usize) -> f64 {
        (terms + if T::UNIT_ROUNDOFF < f64::EPSILON { width } else { 0 }) as f64
    }

    fn unit<T: Float>() -> f64 {
        T::UNIT_ROUNDOFF * if T::HAS_IMAGINARY { 1.5 } else { 1.0 }
    }

    /// The noise of such a residual, over its size. A sum of n terms has a standard deviation of about 0.3·√n units
    /// of its size, and this is ten of those.
    pub(crate) fn likely_in_sums<T: Float>(terms: usize, width: usize) -> f64 {
        (8.0 + 3.0 * Self::terms::<T>(terms, width).sqrt()) * Self::unit::<T>()
    }

    /// The same as [`entrywise`](Self::entrywise), from the ratio of a residual to its size.
    pub(crate) fn of_sums<T: Float>(ratio: f64, terms: usize, width: usize) -> Self {
        let ratio = or_infinite(ratio);
        // At worst a sum errs by n units of the plain sum of its terms (Rump and Jeannerod), which is at most √n
        // sizes. A solve has up to four such sums in a row.
        let n = Self::terms::<T>(terms, width) + 16.0;
        let worst = 4.0 * n * n.sqrt() * Self::unit::<T>();
        Self { noise: ratio / Self::likely_in_sums::<T>(terms, width), excess: ratio / worst, ..Self::NONE }
    }

    /// An error against the scale of the whole problem of order `n`, for orthogonal methods.
    pub(crate) fn normwise<T: Float>(error: f64, scale: f64, n: usize) -> Self {
        let (n, flushed) = (n as f64, n.max(1) as f64 * T::SMALLEST);
        let units = if scale.is_finite() {
            or_infinite(error / (T::UNIT_ROUNDOFF * scale + flushed))
        } else {
            f64::INFINITY
        };
        // There is no usable proof. LAPACK's own testers allow 40·n to 100·n units.
        let (likely, worst) = (32.0 + 4.0 * n.sqrt(), 50.0 * (n + 16.0));
        Self { noise: units / likely, excess: units / worst, is_proved: false, ..Self::NONE }
    }

    /// The worse of two.
    #[inline]
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self {
            noise: self.noise.max(other.noise),
            excess: self.excess.max(other.excess),
            is_proved: self.is_proved && other.is_proved,
            holds_at_any_scale: self.holds_at_any_scale || other.holds_at_any_scale,
            is_useless: self.is_useless || other.is_useless,
        }
    }

    /// For a routine that is accurate over the whole range, as those are that rescale their input.
    #[must_use]
    pub fn at_any_scale(self) -> Self {
        Self { holds_at_any_scale: true, ..self }
    }

    /// For a method whose noise and limit are both `factor` times the usual ones.
    pub(crate) fn over(self, factor: f64) -> Self {
        Self { noise: self.noise / factor, excess: self.excess / factor, ..self }
    }

    /// For a method whose honest error may be `factor` times the usual limit.
    #[must_use]
    pub fn loosened(self, factor: f64) -> Self {
        let excess = if self.excess.is_finite() { self.excess / factor } else { self.excess };
        Self { excess, is_proved: false, ..self }
    }

    /// Whether the residual is no more than the likely noise.
    pub fn passes(self) -> bool {
        self.noise <= 1.0
    }

    /// Whether it is more than any honest run is known to leave.
    pub(crate) fn is_past_limit(self) -> bool {
        self.excess > 1.0
    }
}
