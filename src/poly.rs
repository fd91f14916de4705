//! Polynomials over any field.

use std::ops::{Add, Mul, Sub};

use crate::Error;
use crate::field::{Field, subtract_multiple};
use crate::memory;

/// A polynomial in the monomial basis.
///
/// ```
/// use abft::Poly;
///
/// let p = Poly::from_roots([1.0, 2.0]);
/// assert_eq!(p.coefficients(), [2.0, -3.0, 1.0]);
/// assert_eq!(p.derivative().evaluate(2.0), 1.0);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Poly<F>(Vec<F>);

impl<F: Field> Poly<F> {
    /// The polynomial with these coefficients, the constant term first.
    pub fn new(mut coefficients: Vec<F>) -> Self {
        while coefficients.last().is_some_and(F::is_zero) {
            coefficients.pop();
        }
        Self(coefficients)
    }

    /// The polynomial of degree 0, or zero.
    pub fn constant(value: F) -> Self {
        Self::new(vec![value])
    }

    /// `Π (x − root)`.
    pub fn from_roots(roots: impl IntoIterator<Item = F>) -> Self {
        let mut coefficients = vec![F::one()];
        for root in roots {
            coefficients.push(F::zero());
            coefficients.iter_mut().fold(F::zero(), |lower, own| std::mem::replace(own, lower - root * *own));
        }
        Self(coefficients)
    }

    /// Lagrange's polynomial: the one of degree below `points.len()` that takes `values` there.
    ///
    /// # Errors
    /// [`Error::Invalid`] if a point is repeated or the lengths differ.
    pub fn interpolate(points: &[F], values: &[F]) -> Result<Self, Error> {
        Error::expect_length("values", values.len(), points.len())?;
        let node = Self::from_roots(points.iter().copied());
        let mut sum = memory::repeated(F::zero(), points.len());
        for (i, (&point, &value)) in points.iter().zip(values).enumerate() {
            let weight = differences(points, i).inverse();
            let weight = weight.ok_or_else(|| Error::invalid("points", format!("{point} is repeated")))?;
            subtract_multiple(&mut sum, -(value * weight), &node.without_root(point).0.0);
        }
        Ok(Self::new(sum))
    }

    /// The coefficients, the constant term first. The last is not zero.
    pub fn coefficients(&self) -> &[F] {
        &self.0
    }

    /// The degree, or `None` for the zero polynomial.
    pub fn degree(&self) -> Option<usize> {
        self.0.len().checked_sub(1)
    }

    /// The value at `x`, by Horner's rule.
    pub fn evaluate(&self, x: F) -> F {
        self.0.iter().rev().fold(F::zero(), |sum, &coefficient| sum * x + coefficient)
    }

    /// The values at several points. Taking them in step keeps the processor busier than one by one.
    pub(crate) fn evaluate_all(&self, points: &[F]) -> Vec<F> {
        let mut sums = memory::repeated(F::zero(), points.len());
        for &coefficient in self.0.iter().rev() {
            sums.iter_mut().zip(points).for_each(|(sum, &x)| *sum = *sum * x + coefficient);
        }
        sums
    }

    /// The formal derivative.
    #[must_use]
    pub fn derivative(&self) -> Self {
        Self::new(self.0.iter().zip(0..).skip(1).map(|(&c, power)| c * F::from_integer(power)).collect())
    }

    /// Quotient and remainder, or `None` if `divisor` is zero.
    pub fn divide(&self, divisor: &Self) -> Option<(Self, Self)> {
        let (degree, lead) = (divisor.degree()?, divisor.0.last()?.inverse()?);
        let mut rest = self.0.clone();
        let mut quotient = vec![F::zero(); rest.len().saturating_sub(degree)];
        for power in (0..quotient.len()).rev() {
            quotient[power] = rest[power + degree] * lead;
            subtract_multiple(&mut rest[power..], quotient[power], &divisor.0);
        }
        rest.truncate(degree);
        Some((Self::new(quotient), Self::new(rest)))
    }

    /// `self · (x − root)`.
    pub(crate) fn with_root(&self, root: F) -> Self {
        let mut product = self.shifted(1);
        subtract_multiple(&mut product.0, root, &self.0);
        product
    }

    /// Quotient and remainder of the division by `x − root`.
    pub(crate) fn without_root(&self, root: F) -> (Self, F) {
        let mut quotient = self.0.clone();
        let mut carry = F::zero();
        for coefficient in quotient.iter_mut().rev() {
            let next = carry * root + *coefficient;
            *coefficient = std::mem::replace(&mut carry, next);
        }
        (Self::new(quotient), carry)
    }

    /// `self · x^power`.
    pub(crate) fn shifted(&self, power: usize) -> Self {
        Self::new(std::iter::repeat_n(F::zero(), power).chain(self.0.iter().copied()).collect())
    }

    /// `self ← self − factor · x^power · other`.
    pub(crate) fn subtract(&mut self, factor: F, power: usize, other: &Self) {
        let mut coefficients = std::mem::take(&mut self.0);
        coefficients.resize(coefficients.len().max(other.0.len() + power), F::zero());
        subtract_multiple(&mut coefficients[power..], factor, &other.0);
        *self = Self::new(coefficients);
    }
}

/// `Π (points[i] − points[j])` over `j ≠ i`.
pub(crate) fn differences<F: Field>(points: &[F], i: usize) -> F {
    points[..i].iter().chain(&points[i + 1..]).fold(F::one(), |product, &other| product * (points[i] - other))
}

impl<F: Field> Add for &Poly<F> {
    type Output = Poly<F>;
    fn add(self, other: Self) -> Poly<F> {
        self - &(other * -F::one())
    }
}

impl<F: Field> Sub for &Poly<F> {
    type Output = Poly<F>;
    fn sub(self, other: Self) -> Poly<F> {
        let mut difference = self.clone();
        difference.subtract(F::one(), 0, other);
        difference
    }
}

impl<F: Field> Mul for &Poly<F> {
    type Output = Poly<F>;
    fn mul(self, other: Self) -> Poly<F> {
        let mut product = vec![F::zero(); self.0.len() + other.0.len()];
        for (power, &coefficient) in self.0.iter().enumerate() {
            subtract_multiple(&mut product[power..], -coefficient, &other.0);
        }
        Poly::new(product)
    }
}

impl<F: Field> Mul<F> for &Poly<F> {
    type Output = Poly<F>;
    fn mul(self, factor: F) -> Poly<F> {
        Poly::new(self.0.iter().map(|&coefficient| coefficient * factor).collect())
    }
}
