//! Least squares on a growing set of vectors, by Gram-Schmidt.

use crate::code::Code;
use crate::field::{Field, inner, length, subtract_multiple};

/// The factors Q and R⁻¹ of some float vectors V = Q·R, where Q is orthonormal.
#[derive(Clone, Debug)]
pub(crate) struct Span<F> {
    dimension: usize,
    /// The columns of Q.
    units: Vec<F>,
    /// The columns of R⁻¹, each down to its diagonal.
    inverse: Vec<F>,
}

/// The multiples of the vectors whose sum is nearest to a target.
pub(crate) struct Solution<F> {
    pub values: Vec<F>,
    /// The 2-norm of what they leave.
    pub residual: f64,
}

impl<F: Field> Span<F> {
    /// The span of no vectors with so many entries.
    pub fn empty(dimension: usize) -> Self {
        Self { dimension, units: Vec::new(), inverse: Vec::new() }
    }

    /// The span of the columns of the checksum matrix at these positions.
    pub fn of(code: &Code<F>, positions: &[usize]) -> Self {
        Self::empty(code.checks()).with_columns(code, positions)
    }

    /// This span and more columns of the checksum matrix.
    #[inline(never)]
    pub fn with_columns(mut self, code: &Code<F>, positions: &[usize]) -> Self {
        for &position in positions {
            let mut column = vec![F::zero(); code.checks()];
            code.column(position, &mut column);
            self.push(column);
        }
        self
    }

    /// Adds a vector.
    #[inline(never)]
    pub fn push(&mut self, mut vector: Vec<F>) {
        let components = self.remove_from(&mut vector);
        let scale = length(&vector).recip();
        let above = self.values(&components).into_iter().map(|value| value.times(-scale));
        self.inverse.extend(above.chain([F::one().times(scale)]));
        self.units.extend(vector.into_iter().map(|entry| entry.times(scale)));
    }

    /// The number of vectors.
    pub fn count(&self) -> usize {
        self.units.len() / self.dimension.max(1)
    }

    /// The columns of Q, one after another.
    pub fn units(&self) -> &[F] {
        &self.units
    }

    /// One column of R⁻¹, down to its diagonal.
    pub fn inverse_column(&self, index: usize) -> &[F] {
        &self.inverse[index * (index + 1) / 2..][..=index]
    }

    /// The least-squares fit to `target`.
    #[inline(never)]
    pub fn solve(&self, target: &[F]) -> Solution<F> {
        let mut rest = target.to_vec();
        let components = self.remove_from(&mut rest);
        Solution { values: self.values(&components), residual: length(&rest) }
    }

    /// For each value of a fit, its standard deviation if the entries of the target have 1.
    pub fn sensitivities(&self) -> Vec<f64> {
        let mut variances = vec![0.0; self.count()];
        for index in 0..self.count() {
            for (variance, entry) in variances.iter_mut().zip(self.inverse_column(index)) {
                *variance += entry.to_complex().norm_sqr();
            }
        }
        variances.into_iter().map(f64::sqrt).collect()
    }

    /// Leaves the part of `vector` outside the span, and returns its components along Q.
    /// Gram-Schmidt needs its second pass when knots are close.
    pub fn remove_from(&self, vector: &mut [F]) -> Vec<F> {
        let mut components = vec![F::zero(); self.count()];
        for _ in 0..2 {
            for (total, unit) in components.iter_mut().zip(self.units.chunks(self.dimension.max(1))) {
                let component = inner(unit, vector);
                subtract_multiple(vector, component, unit);
                *total += component;
            }
        }
        components
    }

    /// R⁻¹ times the components.
    fn values(&self, components: &[F]) -> Vec<F> {
        let mut values = vec![F::zero(); components.len()];
        for (index, &component) in components.iter().enumerate() {
            subtract_multiple(&mut values, -component, self.inverse_column(index));
        }
        values
    }
}
