//! The data of a trial, and the reference that it is judged against.

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::Scheme;
use super::scheme::Prepared;
use crate::field::{Float, norm};
use crate::study::Random;
use crate::{Builtin, Element, Engine, Error, Job};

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
}

impl Data {
    pub(super) fn factors<T: Float + Element>(
        self,
        order: usize,
        random: &mut Random,
    ) -> Result<(DMatrix<T>, DMatrix<T>), Error> {
        let mut part = |grade: usize| match self {
            Self::Uniform => random.random_range(-1.0..1.0),
            Self::Gaussian => random.sample(StandardNormal),
            Self::Positive => random.random(),
            Self::Graded => random.random_range(-1.0..1.0) * 1e12_f64.powf(grade as f64 / order as f64 - 0.5),
        };
        let mut entry = |grade| T::from_parts(part(grade), if T::HAS_IMAGINARY { part(grade) } else { 0.0 });
        let (mut a, mut b) = (T::zero_matrix(order, order)?, T::zero_matrix(order, order)?);
        a.iter_mut().enumerate().for_each(|(index, x)| *x = entry(index % order));
        b.iter_mut().enumerate().for_each(|(index, x)| *x = entry(index / order));
        Ok((a, b))
    }
}

/// The floor that a campaign judges by, over ‖aᵢ‖·‖bⱼ‖, for sums of `terms` terms.
// The promise is written out again on purpose: the reference takes nothing from what it judges.
pub fn relative_floor<T: Float>(terms: usize) -> f64 {
    terms.max(256) as f64 * T::UNIT_ROUNDOFF * if T::HAS_IMAGINARY { 8.0 } else { 4.0 }
}

/// Two factors, their product without faults, and the schemes ready to protect it.
pub(super) struct Problem<T> {
    pub a: DMatrix<T>,
    pub b: DMatrix<T>,
    pub clean: DMatrix<T>,
    pub schemes: Vec<Prepared<T>>,
    row_norms: Vec<f64>,
    column_norms: Vec<f64>,
}

impl<T: Float + Element> Problem<T> {
    pub fn new(a: DMatrix<T>, b: DMatrix<T>, schemes: &[Scheme]) -> Result<Self, Error> {
        if a.ncols() != b.nrows() {
            return Err(Error::Shape { operation: "A times B", left: a.shape(), right: b.shape() });
        }
        if a.is_empty() || b.is_empty() {
            return Err(Error::invalid("factors", "a campaign needs a product that is not empty"));
        }
        let row_norms = a.row_iter().map(|row| norm(row.iter().copied())).collect();
        let column_norms = b.column_iter().map(|column| norm(column.iter().copied())).collect();
        let schemes = schemes.iter().map(|scheme| scheme.prepare(&a, &b)).collect::<Result<_, _>>()?;
        let mut problem = Self { a, b, clean: DMatrix::zeros(0, 0), schemes, row_norms, column_norms };
        problem.clean = problem.computed_by(&mut Builtin)?;
        if !problem.a.iter().chain(&problem.b).chain(&problem.clean).all(|entry| entry.finite()) {
            return Err(Error::invalid(
                "factors",
                "they or their product have entries that are NaN or infinite",
            ));
        }
        Ok(problem)
    }

    /// The product by an engine, unprotected.
    pub fn computed_by(&self, engine: &mut impl Engine<T>) -> Result<DMatrix<T>, Error> {
        let mut c = T::zero_matrix(self.a.nrows(), self.b.ncols())?;
        let (a, b, whole) = ((&self.a).into(), (&self.b).into(), c.as_view_mut());
        engine.multiply(&mut Job::new(T::one(), a, b, T::zero(), whole));
        Ok(c)
    }

    /// The entries of `c` whose values are not those of the clean product, by column.
    pub fn moved(&self, c: &DMatrix<T>) -> Vec<(usize, usize)> {
        let pairs = c.as_slice().iter().zip(self.clean.as_slice()).enumerate();
        pairs.filter(|(_, (x, y))| x != y).map(|(index, _)| (index % c.nrows(), index / c.nrows())).collect()
    }

    /// How far an entry of `c` has moved, over ‖aᵢ‖·‖bⱼ‖. NaN has moved infinitely far.
    pub fn error_size(&self, c: &DMatrix<T>, at: (usize, usize)) -> f64 {
        let size = self.distance(c, at) / self.row_norms[at.0] / self.column_norms[at.1];
        if size.is_nan() { f64::INFINITY } else { size }
    }

    /// Whether an entry of `c` is within its floor.
    pub fn is_within_floor(&self, c: &DMatrix<T>, at: (usize, usize)) -> bool {
        let (k, norms) = (self.a.ncols(), self.row_norms[at.0] * self.column_norms[at.1]);
        self.distance(c, at) <= relative_floor::<T>(k) * norms + k as f64 * T::SMALLEST
    }

    fn distance(&self, c: &DMatrix<T>, at: (usize, usize)) -> f64 {
        (c[at].to_complex() - self.clean[at].to_complex()).norm()
    }
}
