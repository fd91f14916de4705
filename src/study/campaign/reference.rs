//! What a trial is judged against. The promises are written out again here on purpose: the reference
//! takes nothing from what it judges.

use std::sync::OnceLock;

use nalgebra::DMatrix;

use super::machine::Factors;
use crate::field::{Float, norm};
use crate::{Element, Error};

/// The floor of every fault, over ‖aᵢ‖·‖bⱼ‖, for sums of `terms` terms. It is lower where the
/// columns of A have unlike units.
pub fn relative_floor<T: Float>(terms: usize) -> f64 {
    terms.max(256) as f64 * T::UNIT_ROUNDOFF * if T::HAS_IMAGINARY { 8.0 } else { 4.0 }
}

/// The same for a passing fault in a sum of mixed signs, which asking the engine again exposes.
pub fn passing_floor<T: Float>(terms: usize) -> f64 {
    16.0 * (terms.max(256) as f64).sqrt() * T::UNIT_ROUNDOFF
}

/// The floor of an encoded product, in units: u times the norm of the column.
pub const ENCODED_FLOOR: f64 = 300.0;

/// A sum has mixed signs if no partial sum exceeds this many times the 2-norm of its terms. With
/// random signs that holds for all but one sum in a hundred.
const WANDER: f64 = 3.0;

/// Sound factors with their product, and the floor of each entry.
pub(super) struct Reference<T> {
    pub factors: Factors<T>,
    row_norms: Vec<f64>,
    column_norms: Vec<f64>,
    product_norms: Vec<f64>,
    /// The norms of A's columns.
    units: OnceLock<Vec<f64>>,
}

fn column_norms<T: Float>(x: &DMatrix<T>) -> Vec<f64> {
    x.as_slice().chunks(x.nrows()).map(|column| norm(column.iter().copied())).collect()
}

impl<T: Float + Element> Reference<T> {
    pub fn new(a: DMatrix<T>, b: DMatrix<T>) -> Result<Self, Error> {
        let factors = Factors::new(a, b)?;
        let Factors { a, b, product } = &factors;
        if ![a, b, product].iter().all(|x| x.as_slice().iter().all(|entry| entry.finite())) {
            return Err(Error::invalid(
                "factors",
                "they or their product have entries that are NaN or infinite",
            ));
        }
        Ok(Self {
            row_norms: column_norms(&a.transpose()),
            column_norms: column_norms(b),
            product_norms: column_norms(product),
            units: OnceLock::new(),
            factors,
        })
    }

    /// How far an entry of `c` has moved, over ‖aᵢ‖·‖bⱼ‖. NaN has moved infinitely far.
    pub fn error_size(&self, c: &DMatrix<T>, at: (usize, usize)) -> f64 {
        let size = self.distance(c, at) / self.row_norms[at.0] / self.column_norms[at.1];
        if size.is_nan() { f64::INFINITY } else { size }
    }

    /// The same in units: over u times the norm of the entry's column.
    pub fn error_units(&self, c: &DMatrix<T>, at: (usize, usize)) -> f64 {
        let units = self.distance(c, at) / self.product_norms[at.1] / T::UNIT_ROUNDOFF;
        if units.is_nan() { f64::INFINITY } else { units }
    }

    /// Whether an entry of `c` is within the floor of a fault that `passes`, or of one that lasts.
    pub fn is_within_floor(&self, c: &DMatrix<T>, at: (usize, usize), passes: bool) -> bool {
        let (k, norms) = (self.factors.a.ncols(), self.row_norms[at.0] * self.column_norms[at.1]);
        let distance = self.distance(c, at) - k as f64 * T::SMALLEST;
        distance <= relative_floor::<T>(k) * norms
            && distance <= 2.0 * relative_floor::<T>(k) * self.norms_without_units(at)
            && !(passes && distance > passing_floor::<T>(k) * norms && self.has_mixed_signs(at))
    }

    fn distance(&self, c: &DMatrix<T>, at: (usize, usize)) -> f64 {
        (c[at].to_complex() - self.factors.product[at].to_complex()).norm()
    }

    /// ‖aᵢ·D⁻¹‖·‖D·bⱼ‖, where D holds the norms of A's columns.
    fn norms_without_units(&self, (row, col): (usize, usize)) -> f64 {
        let Factors { a, b, .. } = &self.factors;
        let units =
            self.units.get_or_init(|| column_norms(a)).iter().enumerate().filter(|(_, unit)| **unit > 0.0);
        let left = norm(units.clone().map(|(term, unit)| a[(row, term)].magnitude() / unit));
        let size = left * norm(units.map(|(term, unit)| b[(term, col)].magnitude() * unit));
        if size.is_nan() { f64::INFINITY } else { size }
    }

    fn has_mixed_signs(&self, (row, col): (usize, usize)) -> bool {
        let Factors { a, b, .. } = &self.factors;
        let terms = (0..a.ncols()).map(|term| a[(row, term)].to_complex() * b[(term, col)].to_complex());
        let (limit, mut sum) = (WANDER * norm(terms.clone()), nalgebra::Complex::new(0.0, 0.0));
        terms.into_iter().all(|term| {
            sum += term;
            sum.norm() <= limit
        })
    }
}
