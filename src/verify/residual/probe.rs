//! A vector on its way through the factors of an identity.

use nalgebra::Complex;

use crate::code::scramble;
use crate::field::{Float, norm};

/// In a sum of squares of this size none has overflowed, and those that underflowed do not count.
pub const SOUND_SQUARES: std::ops::RangeInclusive<f64> = 1e-280..=f64::MAX;

/// Values in double precision, each with the root of the sum of the squares of the terms that made
/// it. That size is the scale of its rounding noise, however much the terms cancelled.
#[derive(Clone, Debug)]
pub struct Probe {
    /// The real parts, then the imaginary parts, then the sizes.
    planes: Vec<f64>,
}

impl Probe {
    #[inline]
    pub fn zeros(length: usize) -> Self {
        Self { planes: vec![0.0; 3 * length] }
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
        for index in 0..length {
            let bits = scramble(index as u64);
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
        Self::random(sizes.len()).times_each(|index| weight(sizes[index]).into())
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

    /// The 2-norm of the values. NaN if any is not finite.
    pub fn norm(&self) -> f64 {
        let parts = &self.planes[..2 * self.len()];
        let squares: f64 = parts.iter().map(|part| part * part).sum();
        if SOUND_SQUARES.contains(&squares) { squares.sqrt() } else { norm(parts.iter().copied()) }
    }

    /// The 2-norm of the sizes, in which nothing cancels.
    pub fn norm_of_sizes(&self) -> f64 {
        norm(self.planes()[2].iter().copied())
    }

    /// Widens the sizes of a matrix of type `T` times `x`, for any entry or term that was flushed to zero.
    pub fn allowing_for_flushes<T: Float>(mut self, x: &Self) -> Self {
        let weights: f64 = x.planes()[2].iter().sum();
        let flushed = T::SMALLEST / T::UNIT_ROUNDOFF * weights + f64::MIN_POSITIVE / T::UNIT_ROUNDOFF;
        self.planes_mut()[2].iter_mut().for_each(|size| *size += flushed);
        self
    }

    /// A diagonal matrix times the probe.
    pub fn times_each(mut self, factor: impl Fn(usize) -> Complex<f64>) -> Self {
        for index in 0..self.len() {
            let factor = factor(index);
            self.set(index, factor * self.value(index), factor.l1_norm() * self.size(index));
        }
        self
    }

    /// The probe less `factor` times another.
    pub fn less(mut self, factor: impl Into<Complex<f64>>, other: &Self) -> Self {
        let (factor, [re, im, sizes], [x, y, others]) = (factor.into(), self.planes_mut(), other.planes());
        for ((re, im), (x, y)) in re.iter_mut().zip(im).zip(x.iter().zip(y)) {
            (*re, *im) = (*re - (factor.re * x - factor.im * y), *im - (factor.re * y + factor.im * x));
        }
        sizes.iter_mut().zip(others).for_each(|(size, other)| *size += factor.l1_norm() * other);
        self
    }

    /// The entries at these places, with zeros for places past the end.
    pub fn select(&self, places: impl ExactSizeIterator<Item = usize>) -> Self {
        let mut selected = Self::zeros(places.len());
        for (index, place) in places.enumerate().filter(|&(_, place)| place < self.len()) {
            selected.set(index, self.value(place), self.size(place));
        }
        selected
    }
}
