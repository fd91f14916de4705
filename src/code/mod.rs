//! Codes: generalized Vandermonde checksums over any field.
//!
//! A [`Code`] has one knot xᵢ and one multiplier vᵢ for each position, and a polynomial [`Basis`]
//! p₀, p₁, …. Its checksum matrix is `H[q, i] = p_q(xᵢ)·vᵢ`, and a codeword is a vector that H
//! sends to zero. Writing `H = (G | F)` with F square, parity is `−F⁻¹G` times the data.
//!
//! ```
//! use abft::code::{Basis, Code, Knots};
//!
//! let chebyshev = Code::new(Basis::Chebyshev, Knots::Chebyshev.points(8, 6), 6)?;
//! let monomial = Code::new(Basis::Monomial, Knots::Integers.points(6, 6), 6)?;
//! assert_eq!(chebyshev.parity_condition().to_string(), "89.45");
//! assert_eq!(monomial.parity_condition().to_string(), "7.31e5");
//! # Ok::<(), abft::Error>(())
//! ```

mod basis;
mod condition;
mod knots;
mod parity;
mod reed_solomon;
mod scramble;

pub use basis::Basis;
pub(crate) use basis::Recurrence;
pub use condition::Condition;
pub(crate) use condition::stored;
pub use knots::Knots;
use nalgebra::DMatrix;
pub use reed_solomon::{Recovery, ReedSolomon};
pub(crate) use scramble::scramble;

use crate::Error;
use crate::elimination::solve;
use crate::field::{Field, Float, subtract_multiple};
use crate::memory;

/// A generalized Reed-Solomon code over floats or a finite field, given by its checksums.
#[derive(Clone, Debug, PartialEq)]
pub struct Code<F> {
    knots: Vec<F>,
    multipliers: Vec<F>,
    recurrence: Recurrence<F>,
    checks: usize,
}

impl<F: Field> Code<F> {
    /// The code with `checks` checksum rows on these knots, and every multiplier 1.
    ///
    /// # Errors
    /// [`Error::Invalid`] if a knot is repeated or not finite, there are fewer knots than checks, or
    /// the basis has no polynomial of some degree below `checks`.
    pub fn new(basis: Basis<F>, knots: Vec<F>, checks: usize) -> Result<Self, Error> {
        if checks > knots.len() {
            return Err(Error::invalid("checks", format!("{checks} is more than the {} knots", knots.len())));
        }
        let mut seen = std::collections::HashSet::new();
        seen.try_reserve(knots.len()).map_err(|_| Error::Memory { rows: checks, cols: knots.len() })?;
        for (position, knot) in knots.iter().enumerate() {
            let z = knot.to_complex();
            // Adding zero turns −0 into +0.
            let fresh = seen.insert(((z.re + 0.0).to_bits(), (z.im + 0.0).to_bits()));
            if !(fresh && knot.finite()) {
                let fault = if fresh { "not finite" } else { "repeated" };
                return Err(Error::invalid("knots", format!("{knot}, at position {position}, is {fault}")));
            }
        }
        let recurrence = Recurrence::new(&basis, checks)?;
        Ok(Self { multipliers: memory::repeated(F::one(), knots.len()), knots, recurrence, checks })
    }

    /// The same code with column i of the checksum matrix scaled by `multipliers[i]`.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless there is one finite, non-zero multiplier for each knot.
    pub fn with_multipliers(self, multipliers: Vec<F>) -> Result<Self, Error> {
        Error::expect_length("multipliers", multipliers.len(), self.length())?;
        match multipliers.iter().position(|v| v.is_zero() || !v.finite()) {
            Some(i) => Err(Error::invalid("multipliers", format!("{} at position {i}", multipliers[i]))),
            None => Ok(Self { multipliers, ..self }),
        }
    }

    /// The Chebyshev code on [`Knots::Dealt`] with pseudo-random signs, for a float type. The signs
    /// keep the rounding errors of same-sign data from piling up.
    pub(crate) fn dealt(length: usize, checks: usize) -> Result<Self, Error> {
        let knots = Knots::Dealt.points(length, checks).into_iter().map(|x| F::one().times(x));
        let signs = (0..length as u64).map(|i| if scramble(i) >> 63 == 0 { F::one() } else { -F::one() });
        Self::new(Basis::Chebyshev, memory::collect(knots), checks)?.with_multipliers(memory::collect(signs))
    }

    /// The same code with no more than its first `checks` checksums.
    pub(crate) fn truncated(self, checks: usize) -> Self {
        Self { checks: self.checks.min(checks), ..self }
    }

    /// The number of positions, n.
    pub fn length(&self) -> usize {
        self.knots.len()
    }

    /// The number of checksum rows, r.
    pub fn checks(&self) -> usize {
        self.checks
    }

    /// The knot of each position.
    pub fn knots(&self) -> &[F] {
        &self.knots
    }

    /// The multiplier of each position.
    pub fn multipliers(&self) -> &[F] {
        &self.multipliers
    }

    /// H, with r rows and n columns.
    pub fn checksum_matrix(&self) -> DMatrix<F> {
        self.columns(0..self.length())
    }

    /// H·`word`: zero for a codeword, and otherwise a function of the errors alone.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless the word has n symbols.
    pub fn syndromes(&self, word: &[F]) -> Result<Vec<F>, Error> {
        Error::expect_length("word", word.len(), self.length())?;
        Ok(self.sparse_syndromes(word.iter().copied().enumerate()))
    }

    /// The syndromes of the word with these symbols at these positions, and zero elsewhere.
    pub(crate) fn sparse_syndromes(&self, symbols: impl IntoIterator<Item = (usize, F)>) -> Vec<F> {
        let mut sums = vec![F::zero(); self.checks];
        let mut column = sums.clone();
        for (position, symbol) in symbols {
            self.column(position, &mut column);
            subtract_multiple(&mut sums, -symbol, &column);
        }
        sums
    }

    pub(crate) fn recurrence(&self) -> &Recurrence<F> {
        &self.recurrence
    }

    /// Writes the top of one column of H.
    pub(crate) fn column(&self, position: usize, values: &mut [F]) {
        self.recurrence.evaluate(self.knots[position], self.multipliers[position], values);
    }

    /// The columns of H at these positions.
    pub(crate) fn columns(&self, positions: impl ExactSizeIterator<Item = usize>) -> DMatrix<F> {
        let entries = memory::repeated(F::zero(), self.checks * positions.len());
        let mut matrix = DMatrix::from_vec(self.checks, positions.len(), entries);
        for (values, position) in matrix.as_mut_slice().chunks_mut(self.checks.max(1)).zip(positions) {
            self.column(position, values);
        }
        matrix
    }

    pub(crate) fn knots_at(&self, positions: &[usize]) -> Vec<F> {
        positions.iter().map(|&position| self.knots[position]).collect()
    }

    /// The errors at `positions`, at most r, that explain as many of the first `syndromes`.
    pub(crate) fn solve_at(&self, positions: &[usize], syndromes: &[F]) -> Option<Vec<F>> {
        let count = positions.len();
        let mut system = self.columns(positions.iter().copied()).resize(count, count + 1, F::zero());
        system.column_mut(count).copy_from_slice(&syndromes[..count]);
        Some(solve(&system)?.as_slice().to_vec())
    }

    /// The positions in rising order, each once.
    pub(crate) fn distinct_positions(&self, positions: &[usize]) -> Result<Vec<usize>, Error> {
        if let Some(position) = positions.iter().find(|&&position| position >= self.length()) {
            let reason = format!("{position} is out of range for a length of {}", self.length());
            return Err(Error::invalid("position", reason));
        }
        let mut distinct = positions.to_vec();
        distinct.sort_unstable();
        distinct.dedup();
        Ok(distinct)
    }
}

impl<F: Float> Code<F> {
    /// cond₂(H).
    pub fn checksum_condition(&self) -> Condition {
        Condition::of(&self.checksum_matrix())
    }

    /// cond₂(F), where F is the last r columns of H.
    pub fn parity_condition(&self) -> Condition {
        Condition::of(&self.columns(self.length() - self.checks..self.length()))
    }

    /// cond₂ of the columns of H at `positions`: how much noise can be magnified when the errors
    /// there are solved for.
    ///
    /// # Errors
    /// [`Error::Invalid`] if a position is out of range, or there are more than r.
    pub fn pattern_condition(&self, positions: &[usize]) -> Result<Condition, Error> {
        match self.distinct_positions(positions)? {
            many if many.len() > self.checks => Err(Error::invalid(
                "pattern",
                format!("{} positions, but {} checks", many.len(), self.checks),
            )),
            distinct => Ok(Condition::of(&self.columns(distinct.into_iter()))),
        }
    }
}
