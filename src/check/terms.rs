//! The terms of one entry: their accurate sum, and what an engine's rounding can do to them. The sum is
//! compensated, is in double precision, and shares no code with any engine.

use crate::field::{Field, Float, norm};
use crate::kernel::Update;
use crate::memory;

/// 2⁻⁵⁴⁰. No sum of products overflows once both factors are scaled by it.
pub(crate) const SHRINK: f64 = f64::from_bits((1023 - 540) << 52);

/// The terms of one entry, `α·Σ aₗ·bₗ + β·old`, in double precision.
pub(crate) struct Terms<W> {
    pub alpha: W,
    pub pairs: Vec<(W, W)>,
    pub beta: W,
    pub old: W,
}

/// The value of an entry, with the sums of the sizes of its terms with and without α and β.
pub(crate) struct Sum<W> {
    pub value: W,
    /// β times the old entry.
    pub old: W,
    pub size: f64,
    pub unscaled_size: f64,
}

impl<W: Field> Terms<W> {
    pub fn of<T: Float<Wide = W>>(tile: &Update<'_, T>, row: usize, col: usize) -> Self {
        let (beta, old) = tile.old.map_or((T::zero(), T::zero()), |(beta, old)| (beta, old.get(row, col)));
        let pairs = tile.a.transpose().column(row).zip(tile.b.column(col));
        let pairs = memory::collect(pairs.map(|(a, b)| (a.widen(), b.widen())));
        Self { alpha: tile.alpha.widen(), pairs, beta: beta.widen(), old: old.widen() }
    }

    /// `factor` times the entry.
    pub fn sum(&self, factor: f64) -> Sum<W> {
        let (mut sum, mut lost, mut size) = (W::zero(), W::zero(), 0.0);
        for &(a, b) in &self.pairs {
            // Scaling a subnormal factor would lose its digits.
            let term = if factor == 1.0 || a.magnitude() < 1e-300 {
                a * b.times(factor)
            } else {
                a.times(factor) * b
            };
            let next = sum + term;
            let added = next - sum;
            lost += (sum - (next - added)) + (term - added);
            (sum, size) = (next, size + term.magnitude());
        }
        let old = (self.beta * self.old).times(factor);
        let product = if lost.finite() { sum + lost } else { sum };
        let value = if self.alpha.is_one() { product } else { self.alpha * product } + old;
        Sum { value, old, size: self.alpha.magnitude() * size + old.magnitude(), unscaled_size: size }
    }

    /// The factors of every term.
    fn factors(&self) -> impl Iterator<Item = (W, W)> {
        self.pairs.iter().copied().chain([(self.beta, self.old)])
    }

    pub fn are_finite(&self) -> bool {
        self.alpha.finite() && self.factors().all(|(a, b)| a.finite() && b.finite())
    }

    /// Whether a NaN or an Inf must reach the entry. An engine may skip only a term with a zero factor.
    pub fn rule_out_finite<T: Float>(&self, may_flush: bool) -> bool {
        let is_zero = |x: W| x.is_zero() || (may_flush && x.magnitude() < 2.0 * T::SMALLEST);
        let may_skip_all = !self.pairs.is_empty() && is_zero(self.alpha);
        let must_show = |(a, b): (W, W)| !((a.finite() && b.finite()) || is_zero(a) || is_zero(b));
        !may_skip_all && self.factors().any(must_show)
    }

    /// Makes 0 of each term with a zero factor, whatever the other is.
    pub fn skip_zeros(&mut self) {
        let skipped = self.pairs.iter_mut().filter(|(a, b)| a.is_zero() || b.is_zero());
        skipped.for_each(|pair| *pair = (W::zero(), W::zero()));
    }

    /// Scales the entry by `SHRINK²`, in the factors whose product overflowed.
    pub fn shrink(&mut self, products_overflow: bool) {
        let second = if products_overflow { SHRINK } else { 1.0 };
        self.pairs.iter_mut().for_each(|(a, b)| (*a, *b) = (a.times(second), b.times(SHRINK)));
        self.alpha = self.alpha.times(SHRINK / second);
        (self.beta, self.old) = (self.beta.times(SHRINK), self.old.times(SHRINK));
    }

    /// What an engine may lose to underflow, and the largest number it may form by applying α first.
    pub fn extremes(&self, smallest: f64) -> (f64, f64) {
        let alpha = self.alpha.magnitude();
        let (mut lost, mut largest) = (self.pairs.len().max(1) as f64 * smallest * alpha.max(1.0), 0.0_f64);
        for (a, b) in
            self.pairs.iter().filter(|_| !self.alpha.is_one()).map(|(a, b)| (a.magnitude(), b.magnitude()))
        {
            if alpha * a.min(b) < smallest && a.min(b) > 0.0 {
                lost += smallest * a.max(b);
            }
            largest = largest.max(alpha * a.max(b));
        }
        (lost, largest)
    }

    /// A bound that the rounding error of an engine is very unlikely to reach. The error of a plain
    /// sum shows whether the data, like constant data, rounds the same way at every step.
    pub fn likely_rounding<T: Float<Wide = W>>(&self, accurate: W) -> f64 {
        let (mut plain, mut largest) = (T::zero(), norm(self.pairs.iter().map(|&(a, b)| a * b)));
        for &(a, b) in &self.pairs {
            plain += T::narrow(a * b);
            largest = largest.max(plain.magnitude());
        }
        let old = self.beta * self.old;
        let size = self.alpha.magnitude() * largest + old.magnitude();
        let drift = (self.alpha * plain.widen() + old - accurate).magnitude();
        8.0 * T::UNIT_ROUNDOFF * (self.pairs.len() as f64).sqrt() * size + 4.0 * drift
    }

    /// What an engine may lose if it takes subnormal factors and results for zero. That is each term with
    /// such a factor, and the smallest normal number in every operation on the others.
    pub fn flushed<T: Float>(&self) -> f64 {
        // The size of the parts of a factor that may count as zero.
        let subnormal = |x: W| {
            let z = x.to_complex();
            [z.re.abs(), z.im.abs()].into_iter().filter(|&part| part < T::SMALLEST).sum::<f64>()
        };
        // A term takes a product and a sum, and α one product more. A complex term takes four of each.
        let (alpha, operations) = (self.alpha.magnitude(), if T::HAS_IMAGINARY { 12.0 } else { 3.0 });
        let lost_in = |factor: f64, (a, b): (W, W)| match a.is_zero() || b.is_zero() {
            true => 0.0,
            false => {
                factor * subnormal(a) * b.magnitude()
                    + factor * subnormal(b) * a.magnitude()
                    + operations * T::SMALLEST * factor.max(1.0)
            }
        };
        let of_term = |(a, b): (W, W)| {
            // α may be applied to either factor first, and leave a subnormal part in it.
            let early = |x: W, y: W| {
                if self.alpha.is_one() {
                    0.0
                } else {
                    (subnormal(self.alpha * x) + subnormal(self.alpha) * x.magnitude()) * y.magnitude()
                }
            };
            lost_in(alpha, (a, b)) + early(a, b) + early(b, a)
        };
        self.pairs.iter().copied().map(of_term).sum::<f64>() + lost_in(1.0, (self.beta, self.old))
    }

    /// What summing the terms in the usual orders does: one after another, or dealt to the lanes of a register.
    pub fn summation<T: Float<Wide = W>>(&self, accurate: W) -> Summation {
        let (alpha, old) = (self.alpha.magnitude(), self.beta * self.old);
        let from_old =
            self.pairs.iter().fold(T::narrow(old), |sum, &(a, b)| sum + T::narrow(self.alpha * a * b));
        let (mut drift, mut peak) = ((from_old.widen() - accurate).magnitude(), 0.0_f64);
        for count in LANES {
            // Kernels keep the four real products of a complex term in separate sums.
            let mut lanes = memory::repeated((T::zero(), [0.0; 4]), count);
            for pairs in self.pairs.chunks(count) {
                for ((plain, parts), &(a, b)) in lanes.iter_mut().zip(pairs) {
                    *plain += T::narrow(a * b);
                    let (a, b, mut size) = (a.to_complex(), b.to_complex(), 0.0);
                    let products = [a.re * b.re, a.im * b.im, a.re * b.im, a.im * b.re];
                    for (sum, product) in
                        parts.iter_mut().zip(products).take(if T::HAS_IMAGINARY { 4 } else { 1 })
                    {
                        *sum += product;
                        size += sum.abs();
                    }
                    peak = if size > peak { size } else { peak };
                }
            }
            let plain = lanes.iter().fold(W::zero(), |sum, (plain, _)| sum + plain.widen());
            drift = drift.max((self.alpha * plain + old - accurate).magnitude());
        }
        // Each addition errs by u times its result at most, and a block that starts midway reaches twice the peak.
        let additions = self.pairs.iter().filter(|(a, b)| !(a.is_zero() || b.is_zero())).count() as f64;
        Summation { drift, reach: additions * T::UNIT_ROUNDOFF * (2.0 * alpha * peak + old.magnitude()) }
    }
}

/// The numbers of partial sums that kernels keep side by side: registers of all widths, and unrolled loops.
const LANES: [usize; 8] = [1, 2, 3, 4, 8, 16, 32, 64];

/// The rounding error of an entry in the usual orders of summation.
pub(crate) struct Summation {
    /// The largest error that they were seen to make.
    pub drift: f64,
    /// The most that they could make, if every step rounded the same way.
    pub reach: f64,
}
