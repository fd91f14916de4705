//! A vector on its way through the factors of an identity.

use std::cell::Cell;
use std::ops::Range;

use nalgebra::Complex;

use crate::code::scramble;
use crate::field::{Field, FloatType, norm};
use crate::memory;

/// In a sum of squares of this size none has overflowed, and those that underflowed do not count.
pub const SOUND_SQUARES: std::ops::RangeInclusive<f64> = 1e-280..=f64::MAX;

/// An error that is spread over a row may cancel in one probe: one of x times a level falls under it with a chance of
/// about √n/x. With this many probes, that is 10⁻⁸ at 100·√n times the level.
const DRAWS: u64 = 4;

thread_local!(static DRAW: Cell<u64> = const { Cell::new(0) });

/// What `test` finds with each of a few independent draws of its random probes. The checks are formulas in matrices
/// and probes, so the draw is not passed down through each of them.
pub fn with_each_draw<R>(test: &dyn Fn() -> R) -> Vec<R> {
    struct Restore;
    impl Drop for Restore {
        fn drop(&mut self) {
            DRAW.set(0);
        }
    }
    let _restore = Restore;
    Vec::from_iter((0..DRAWS).map(|draw| {
        DRAW.set(draw);
        test()
    }))
}

/// The 2-norm. NaN if any part is not finite.
pub fn length(parts: &[f64]) -> f64 {
    let squares: f64 = parts.iter().map(|part| part * part).sum();
    if SOUND_SQUARES.contains(&squares) { squares.sqrt() } else { norm(parts.iter().copied()) }
}

/// Values in double precision, each with the root of the sum of the squares of the terms that made
/// it. That size is the scale of its rounding noise, however much the terms cancelled.
#[derive(Debug)]
pub struct Probe {
    /// The real parts, then the imaginary parts, then the sizes.
    planes: Vec<f64>,
}

impl Clone for Probe {
    fn clone(&self) -> Self {
        Self { planes: memory::copy(&self.planes) }
    }
}

impl Probe {
    #[inline]
    pub fn zeros(length: usize) -> Self {
        Self { planes: memory::zeros(3 * length) }
    }

    /// Zeros that all have this size, to measure a matrix with.
    pub fn gauge(length: usize, size: f64) -> Self {
        let mut probe = Self::zeros(length);
        probe.planes_mut()[2].fill(size);
        probe
    }

    /// Pseudo-random values of size ¾ to 1¼. None is small, so no single fault can hide.
    pub fn random(length: usize) -> Self {
        let mut probe = Self::zeros(length);
        let first = DRAW.get() << 48;
        for index in 0..length {
            let bits = scramble(first + index as u64);
            let size = 0.75 + (bits >> 40) as f64 / f64::from(1 << 25);
            probe.set(index, if bits & 1 == 0 { size } else { -size }.into(), size);
        }
        probe
    }

    /// Random values over the sizes of some columns, so that large columns hide no small ones. A
    /// column of zeros gets the largest weight of the others.
    pub fn against(sizes: &[f64]) -> Self {
        let smallest = sizes.iter().copied().filter(|&size| size > 0.0).reduce(f64::min).unwrap_or(1.0);
        // The limits leave room for sums of weights, and for their rounding errors.
        let weight = |size: f64| size.max(smallest).clamp(1e-290, 1e290).recip();
        Self::random(sizes.len()).times_each(|index| weight(sizes[index]))
    }

    /// A column of the identity.
    pub fn axis(length: usize, index: usize) -> Self {
        let mut probe = Self::zeros(length);
        probe.set_value(index, Complex::ONE);
        probe
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.planes.len() / 3
    }

    #[inline]
    pub fn planes(&self) -> [&[f64]; 3] {
        [0, 1, 2].map(|plane| &self.planes[plane * self.len()..][..self.len()])
    }

    #[inline]
    pub fn planes_mut(&mut self) -> [&mut [f64]; 3] {
        let length = self.len();
        let (re, rest) = self.planes.split_at_mut(length);
        let (im, sizes) = rest.split_at_mut(length);
        [re, im, sizes]
    }

    #[inline]
    pub fn value(&self, index: usize) -> Complex<f64> {
        Complex::new(self.planes[index], self.planes[self.len() + index])
    }

    #[inline]
    pub fn size(&self, index: usize) -> f64 {
        self.planes[2 * self.len() + index]
    }

    #[inline]
    pub fn set(&mut self, index: usize, value: Complex<f64>, size: f64) {
        let length = self.len();
        (self.planes[index], self.planes[length + index]) = (value.re, value.im);
        self.planes[2 * length + index] = size;
    }

    /// Sets a value that is its own size.
    #[inline]
    pub fn set_value(&mut self, index: usize, value: Complex<f64>) {
        self.set(index, value, value.magnitude());
    }

    /// The 2-norm of the values. NaN if any is not finite.
    pub fn norm(&self) -> f64 {
        length(&self.planes[..2 * self.len()])
    }

    /// The 2-norm of the sizes, in which nothing cancels.
    pub fn norm_of_sizes(&self) -> f64 {
        length(self.planes()[2])
    }

    /// A matrix times `x`, from its `sums`. Their sizes are squares if it is given true, and else plain sums,
    /// which are never smaller. Those serve where the squares leave the range of a double.
    pub(super) fn of_sums(float: FloatType, sums: &dyn Fn(bool) -> Self) -> Self {
        let mut product = sums(true);
        let [.., sizes] = product.planes_mut();
        let is_lost = |square: f64| !float.is_single() && !SOUND_SQUARES.contains(&square);
        if sizes.iter().fold(false, |any, &square| any | is_lost(square)) {
            let plain = sums(false);
            for (size, &plain) in sizes.iter_mut().zip(plain.planes()[2]) {
                *size = if is_lost(*size) { plain } else { size.sqrt() };
            }
        } else {
            sizes.iter_mut().for_each(|size| *size = size.sqrt());
        }
        product
    }

    /// Widens the sizes of a matrix times `x`, for any entry or term that was flushed to zero.
    pub(super) fn allowing_for_flushes(mut self, float: FloatType, x: &Self) -> Self {
        let weights: f64 = x.planes()[2].iter().sum();
        let flushed = float.flushed() * weights + f64::MIN_POSITIVE / float.unit_roundoff();
        self.planes_mut()[2].iter_mut().for_each(|size| *size += flushed);
        self
    }

    /// The probe over a number.
    pub fn over(mut self, divisor: f64) -> Self {
        self.planes.iter_mut().for_each(|part| *part /= divisor);
        self
    }

    /// A diagonal matrix times the probe.
    pub fn times_each(mut self, factor: impl Fn(usize) -> f64) -> Self {
        let [re, im, sizes] = self.planes_mut();
        for (index, ((re, im), size)) in re.iter_mut().zip(im).zip(sizes).enumerate() {
            let factor = factor(index);
            (*re, *im, *size) = (factor * *re, factor * *im, factor.abs() * *size);
        }
        self
    }

    /// The same with these factors.
    pub fn weighted(self, factors: &[f64]) -> Self {
        self.times_each(|index| factors[index])
    }

    /// The probe less `factor` times another.
    pub fn less_times(mut self, factor: Complex<f64>, other: &Self) -> Self {
        let ([re, im, sizes], [x, y, others]) = (self.planes_mut(), other.planes());
        for ((re, im), (x, y)) in re.iter_mut().zip(im).zip(x.iter().zip(y)) {
            (*re, *im) = (*re - (factor.re * x - factor.im * y), *im - (factor.re * y + factor.im * x));
        }
        sizes.iter_mut().zip(others).for_each(|(size, other)| *size += factor.l1_norm() * other);
        self
    }

    /// The probe less another.
    pub fn less(self, other: &Self) -> Self {
        self.less_times(Complex::ONE, other)
    }

    /// Adds the sizes of another's terms to its own, as the roots of sums of squares that they are.
    pub fn widen(&mut self, other: &Self) {
        for (size, &more) in self.planes_mut()[2].iter_mut().zip(other.planes()[2]) {
            let squares = *size * *size + more * more;
            *size = if SOUND_SQUARES.contains(&squares) { squares.sqrt() } else { *size + more };
        }
    }

    /// Adds the values of another, and keeps its own sizes.
    pub fn add_values(&mut self, other: &Self) {
        self.planes[..2 * other.len()].iter_mut().zip(&other.planes).for_each(|(part, more)| *part += more);
    }

    /// Some of the entries, with zeros for those past the end.
    pub fn part(&self, places: Range<usize>) -> Self {
        let mut part = Self::zeros(places.len());
        let known = places.start.min(self.len())..places.end.min(self.len());
        for (part, whole) in part.planes_mut().into_iter().zip(self.planes()) {
            part[..known.len()].copy_from_slice(&whole[known.clone()]);
        }
        part
    }

    /// Overwrites the entries from `start` on.
    pub fn set_part(&mut self, start: usize, part: &Self) {
        for (whole, part) in self.planes_mut().into_iter().zip(part.planes()) {
            whole[start..][..part.len()].copy_from_slice(part);
        }
    }

    /// Exchanges two entries.
    pub fn swap(&mut self, first: usize, second: usize) {
        self.planes_mut().into_iter().for_each(|plane| plane.swap(first, second));
    }

    /// Entry i goes to `places[i]`.
    pub fn scatter(&self, places: &[usize]) -> Self {
        let mut scattered = Self::zeros(places.len());
        for (index, &place) in places.iter().enumerate() {
            scattered.set(place, self.value(index), self.size(index));
        }
        scattered
    }

    /// The entries at these places.
    pub fn gather(&self, places: &[usize]) -> Self {
        let mut gathered = Self::zeros(places.len());
        for (index, &place) in places.iter().enumerate() {
            gathered.set(index, self.value(place), self.size(place));
        }
        gathered
    }
}
