//! Parity and erasures in closed form (Mazurov, equation 12).
//!
//! Every polynomial of degree below r is a checksum. Lagrange's polynomial ℓ_p on the knots of the
//! lost positions keeps only the lost symbol p, so `y_p·v_p = −Σ yᵢ·vᵢ·ℓ_p(xᵢ)` over the known ones.
//! With the last r positions lost, these weights are `−F⁻¹G`, whatever the basis. Over floats each
//! is a plain product, so it is accurate however ill-conditioned F is.

use nalgebra::DMatrix;

use super::{Code, Condition, stored};
use crate::Error;
use crate::field::{Field, norm, subtract_multiple};
use crate::poly::differences;

/// A code must show an error of this share of a typical symbol: one in its first digit.
const LEAST_SEEN: f64 = 0.1;

impl<F: Field> Code<F> {
    /// `−F⁻¹G`, which maps the first n − r symbols of a codeword to its last r.
    pub fn parity_matrix(&self) -> DMatrix<F> {
        let data = self.length() - self.checks;
        let mut matrix = DMatrix::zeros(self.checks, data);
        self.recovery_weights(&self.parity_positions(), |known, weights| {
            matrix.column_mut(known).copy_from_slice(weights);
        });
        matrix
    }

    /// The codeword that starts with `data`.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless `data` has n − r symbols. Over floats also if the code is so ill-conditioned that
    /// rounding would hide an error of a tenth of a typical symbol. The message has the condition number.
    pub fn encode(&self, data: &[F]) -> Result<Vec<F>, Error> {
        Error::expect_length("message", data.len(), self.length() - self.checks)?;
        if !F::EXACT && !(0.0..LEAST_SEEN).contains(&self.hidden_error()) {
            let condition = Condition::of(&self.columns(data.len()..self.length()));
            let reason = format!(
                "rounding would leave no digit of its parity to find an error by (condition number {condition}); \
                 spread the last {} knots among the others, as `Knots::Dealt` does, or take fewer checks",
                self.checks
            );
            return Err(Error::invalid("code", reason));
        }
        let mut word = data.to_vec();
        word.resize(self.length(), F::zero());
        self.fill(&mut word, &self.parity_positions());
        Ok(word)
    }

    /// The largest error that the rounding of a codeword can hide, if its data are of size 1. Rounding goes with the
    /// parity and with the longest column of H, and an error shows least in the shortest column.
    fn hidden_error(&self) -> f64 {
        if self.checks == 0 || self.checks == self.length() {
            return 0.0;
        }
        let mut squares = 0.0;
        self.recovery_weights(&self.parity_positions(), |_, weights| {
            squares += 1.0 + weights.iter().map(|weight| weight.magnitude().powi(2)).sum::<f64>();
        });
        let mut column = vec![F::zero(); self.checks];
        let (mut shortest, mut longest) = (f64::INFINITY, 0.0_f64);
        for position in 0..self.length() {
            self.column(position, &mut column);
            let length = norm(column.iter().copied());
            (shortest, longest) = (shortest.min(length), longest.max(length));
        }
        stored(F::UNIT_ROUNDOFF, self.length()) * squares.sqrt() * (longest / shortest)
    }

    /// Overwrites the symbols at `lost`, which is sorted, distinct and no longer than r.
    pub(crate) fn fill(&self, word: &mut [F], lost: &[usize]) {
        let mut values = vec![F::zero(); lost.len()];
        self.recovery_weights(lost, |known, weights| subtract_multiple(&mut values, -word[known], weights));
        lost.iter().zip(values).for_each(|(&position, value)| word[position] = value);
    }

    pub(crate) fn parity_positions(&self) -> Vec<usize> {
        (self.length() - self.checks..self.length()).collect()
    }

    /// Calls `visit` with each known position and its weight in each of the `lost` symbols.
    pub(crate) fn recovery_weights(&self, lost: &[usize], mut visit: impl FnMut(usize, &[F])) {
        let nodes = self.knots_at(lost);
        let scale = |p: usize| (-differences(&nodes, p) * self.multipliers[lost[p]]).inverse();
        let scales: Vec<F> = (0..lost.len()).map(|p| scale(p).unwrap_or_else(F::missing)).collect();
        let mut weights = scales.clone();
        for known in (0..self.length()).filter(|position| lost.binary_search(position).is_err()) {
            // Products from the left and from the right leave out one factor without dividing.
            let (x, mut left, mut right) = (self.knots[known], self.multipliers[known], F::one());
            for (weight, (&node, &scale)) in weights.iter_mut().zip(nodes.iter().zip(&scales)) {
                *weight = left * scale;
                left *= x - node;
            }
            for (weight, &node) in weights.iter_mut().zip(&nodes).rev() {
                *weight *= right;
                right *= x - node;
            }
            for (p, weight) in weights.iter_mut().enumerate() {
                if !F::EXACT && (weight.is_zero() || !weight.finite()) {
                    *weight = self.weight_by_ratios(known, lost[p], lost);
                }
            }
            visit(known, &weights);
        }
    }

    /// The same weight, for when the products of differences leave the range of floats on their own.
    fn weight_by_ratios(&self, known: usize, position: usize, lost: &[usize]) -> F {
        let over = |x: F, y: F| x * y.inverse().unwrap_or_else(F::missing);
        let (x, own) = (self.knots[known], self.knots[position]);
        let others = lost.iter().filter(|&&other| other != position).map(|&other| self.knots[other]);
        let first = -over(self.multipliers[known], self.multipliers[position]);
        others.fold(first, |weight, node| weight * over(x - node, own - node))
    }
}
