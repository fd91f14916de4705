//! Random factors.

use std::fmt;
use std::str::FromStr;

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::field::Float;
use crate::study::kinds::by_name;
use crate::study::seeds::Random;
use crate::{Element, Error};

/// The distribution of the entries of random factors. In a complex entry both parts have it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Data {
    /// Uniform on ±1.
    Uniform,
    /// Standard normal.
    Gaussian,
    /// Uniform from 0 to 1, so that nothing cancels.
    Positive,
    /// Uniform on ±1, with the rows of A and the columns of B scaled from 10⁻⁶ to 10⁶.
    Graded,
    /// Features in unlike units times their weights: standard normal, with the columns of A scaled
    /// from 10⁻⁶ to 10⁶ and the rows of B by the inverse.
    Units,
    /// Polynomials at random points: A holds the powers of the points, and B the coefficients. At
    /// the largest point all terms are of one size. The inner dimension is 12 by default.
    Vandermonde,
    /// The Gram matrix Xᴴ·X of a standard normal X. The inner dimension is 200000 by default.
    LongSums,
}

/// The ratio of the largest scale to the smallest, in graded data and in unlike units.
const SCALE_RATIO: f64 = 1e12;

impl Data {
    /// Every kind.
    pub const ALL: &'static [Self] = &[
        Self::Uniform,
        Self::Gaussian,
        Self::Positive,
        Self::Graded,
        Self::Units,
        Self::Vandermonde,
        Self::LongSums,
    ];

    /// Its name, as `abft campaign --data` spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Uniform => "uniform",
            Self::Gaussian => "gaussian",
            Self::Positive => "positive",
            Self::Graded => "graded",
            Self::Units => "units",
            Self::Vandermonde => "vandermonde",
            Self::LongSums => "long-sums",
        }
    }

    /// The inner dimension of a product of this order, unless [another is set](super::Campaign::inner).
    pub fn default_inner(self, order: usize) -> usize {
        match self {
            Self::Vandermonde => 12,
            Self::LongSums => 200_000,
            _ => order,
        }
    }

    pub(super) fn factors<T: Float + Element>(
        self,
        order: usize,
        inner: usize,
        random: &mut Random,
    ) -> Result<(DMatrix<T>, DMatrix<T>), Error> {
        let mut part = || match self {
            Self::Uniform | Self::Graded | Self::Vandermonde => random.random_range(-1.0..1.0),
            Self::Gaussian | Self::Units | Self::LongSums => random.sample(StandardNormal),
            Self::Positive => random.random(),
        };
        let mut entry =
            |scale: f64| T::from_parts(scale * part(), if T::HAS_IMAGINARY { scale * part() } else { 0.0 });
        let grade = |index: usize, count: usize| SCALE_RATIO.powf(index as f64 / count as f64 - 0.5);
        // The highest power outgrows the lowest by more than the type has digits.
        let radius = T::UNIT_ROUNDOFF.powf(-1.25 / inner.saturating_sub(1).max(1) as f64);
        let (mut a, mut b) = (T::zero_matrix(order, inner)?, T::zero_matrix(inner, order)?);
        for (term, row) in (0..inner).flat_map(|term| (0..order).map(move |row| (term, row))) {
            a[(row, term)] = match (self, term) {
                (Self::Graded, _) => entry(grade(row, order)),
                (Self::Units, _) => entry(grade(term, inner)),
                (Self::Vandermonde, 0) => T::one(),
                (Self::Vandermonde, 1) => {
                    entry(if T::HAS_IMAGINARY { radius / 2_f64.sqrt() } else { radius })
                }
                (Self::Vandermonde, _) => a[(row, term - 1)] * a[(row, 1)],
                _ => entry(1.0),
            };
        }
        for (col, term) in (0..order).flat_map(|col| (0..inner).map(move |term| (col, term))) {
            b[(term, col)] = match self {
                Self::Graded => entry(grade(col, order)),
                Self::Units => entry(grade(term, inner).recip()),
                Self::Vandermonde => entry(radius.powf(-(term as f64))),
                Self::LongSums => a[(col, term)].conjugated(),
                _ => entry(1.0),
            };
        }
        Ok((a, b))
    }
}

impl fmt::Display for Data {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Data {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        by_name("kind of data", name, Self::ALL)
    }
}
