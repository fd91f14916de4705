//! How much a sum is rounded.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::field::length;

/// A sum of k equal terms can be off by 0.375·k·u of itself. The rest is for the spread of the witnesses.
const WORST_DRIFT: f64 = 0.5;
/// A product with a matrix near the identity rounds alike each time that it is repeated, in the witnesses too. That stays
/// under so many deviations of its noise.
const REPEATED_NOISE: f64 = 3.0;
/// The root mean square of one rounding error, over u times the number that is rounded.
pub(super) const ONE_ROUNDING: f64 = 0.45;

/// The terms that [`long_product`](super::products::long_product) sums apart.
pub(super) const RUN: usize = 256;

/// The standard deviation of such a sum of so many terms with random signs, over u times their 2-norm. On average a
/// partial sum has half of the variance of the whole.
pub(super) fn summing(terms: usize) -> f64 {
    ONE_ROUNDING * (1.0 + (terms.min(RUN) + terms / RUN) as f64 / 2.0).sqrt()
}

/// The rounding that one operation adds to the syndromes of a column, over u.
#[derive(Clone, Copy, Default)]
pub(super) struct Rounding {
    /// Its root mean square.
    pub noise: f64,
    /// Noise that may be the same when the operation is repeated, and so adds up in full.
    pub steady: f64,
    /// The most that it can be if it all goes one way.
    pub drift: f64,
}

impl Rounding {
    /// Of a sum or a scaling that ends in a column of this `size`, and in its witnesses.
    ///
    /// A loop that adds the same term can be off by u in every step. Seven times the steady part covers that.
    pub fn of_each_entry(size: f64) -> Self {
        Self { noise: 2.0 * ONE_ROUNDING * size, steady: 0.15 * size, drift: 0.0 }
    }
}

/// The sizes that the partial sums of one column of a product have had so far.
#[derive(Clone, Copy, Default)]
pub(super) struct PartialSums {
    /// The terms that are not zero.
    pub count: usize,
    /// The 2-norm of their sizes.
    terms: f64,
    /// The 2-norm of the sizes of the partial sums after each.
    all: f64,
    last: f64,
    largest: f64,
}

impl PartialSums {
    /// Takes in a run of `terms` with these sizes, which ends in a partial sum of this `size`.
    pub fn extend(&mut self, terms: &[f64], size: f64) {
        let (count, of_run) = (terms.iter().filter(|&&term| term != 0.0).count(), length(terms));
        // Within the run, the worst is that the terms pile up for half of it and then cancel.
        let within = of_run * (count as f64 / 12.0).sqrt();
        let typical = length(&[self.last * FRAC_1_SQRT_2, size * FRAC_1_SQRT_2, within]);
        *self = Self {
            count: self.count + count,
            terms: length(&[self.terms, of_run]),
            all: length(&[self.all, (count as f64).sqrt() * typical]),
            last: size,
            largest: self.largest.max(size),
        };
    }

    pub fn rounding(self) -> Rounding {
        if self.terms == 0.0 {
            return Rounding::default();
        }
        // Only terms that are alike can drift. This is 1 if they are equal, and 1/√k if their signs are random.
        let likeness = self.largest / self.terms / (self.count as f64).sqrt();
        let noise = ONE_ROUNDING * self.all.hypot(self.terms);
        let of_sum = WORST_DRIFT * self.count as f64 * likeness * self.largest;
        Rounding { noise, steady: 0.0, drift: of_sum.max(REPEATED_NOISE * noise) }
    }
}
