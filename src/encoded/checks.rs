//! The weighted sums by which a column is checked: the checksums of its code, and then the witnesses.
//!
//! Errors on neighbouring knots have nearly the same checksums, in every real Vandermonde code. A witness is a sum
//! with random signs, which knows nothing of knots and so tells such errors apart.

use nalgebra::DMatrix;

use super::products::{add_product, column, column_mut, zeros};
use crate::code::{Basis, Code, scramble};
use crate::field::Field;
use crate::{Element, Error, Operand};

/// The largest t over floats. Past it even double precision resolves nothing.
pub(super) const MOST_CORRECTED: usize = 64;

/// The witnesses that go with 2·`correct` checksums.
///
/// With all the parity spent on lost rows, they alone confirm the repair and keep it well conditioned. Equal errors
/// take the most to locate, and with fewer than 3 witnesses for each, 64 of those in 2000 rows are mostly refused.
pub(super) fn witnesses_for<F: Field>(correct: usize) -> usize {
    if F::EXACT { LEAST_WITNESSES } else { 48 + 3 * correct }
}

/// The root mean square of so many is within a factor of 3 of the norm of what they sum, but for 1 time in 10¹⁰.
pub(super) const LEAST_WITNESSES: usize = 32;

/// The code of an encoded column with `rows` data rows. It is a stored format: see docs/formats.md.
pub(super) fn code<F: Field>(rows: usize, correct: usize) -> Result<Code<F>, Error> {
    let (checks, length) = (correct.saturating_mul(2), rows.saturating_add(correct.saturating_mul(2)));
    if correct == 0 || (!F::EXACT && correct > MOST_CORRECTED) {
        return Err(Error::invalid(
            "number of faults to correct",
            format!("{correct} is not between 1 and {MOST_CORRECTED}"),
        ));
    }
    if !F::EXACT {
        return Code::dealt(length, checks);
    }
    let knots = F::spelt(length - 1).and_then(|_| (0..length).map(F::spelt).collect());
    let too_long = || {
        Error::invalid("matrix", format!("{length} rows with parity are more than the field has elements"))
    };
    Code::new(Basis::Monomial, knots.ok_or_else(too_long)?, checks)
}

/// Fills `weights` with 1 and −1 at random. A finite field gets 1 and 0, since it may have 1 = −1.
pub(super) fn random_signs<W: Field>(seed: u64, weights: &mut [W]) {
    let choices = [W::one(), if W::EXACT { W::zero() } else { -W::one() }];
    let mut bits = seed;
    for weights in weights.chunks_mut(u64::BITS as usize) {
        bits = scramble(bits);
        weights
            .iter_mut()
            .enumerate()
            .for_each(|(bit, weight)| *weight = choices[(bits >> bit & 1) as usize]);
    }
}

/// A matrix with a column for each position, which has zeros for the checksums and then the signs of the witnesses.
pub(super) fn witness_weights<W: Element>(code: &Code<W>, witnesses: usize) -> DMatrix<W> {
    let mut weights = zeros(code.checks() + witnesses, code.length());
    for position in 0..code.length() {
        random_signs(!(position as u64), &mut column_mut(&mut weights, position)[code.checks()..]);
    }
    weights
}

/// A code, and the weights of all its sums in double precision.
pub(super) struct Checks<W: Field> {
    pub code: Code<W>,
    /// A row for each checksum and each witness, and a column for each position. All are real.
    pub weights: DMatrix<W>,
}

impl<W: Element> Checks<W> {
    #[inline(never)]
    pub fn new(code: Code<W>, witnesses: usize) -> Self {
        let (positions, data) = (code.length(), code.length() - code.checks());
        // The recurrence of a high degree is off by hundreds of units near ±1. Weights that are derived from those of
        // the parity cancel it to within a few.
        let of_parity = code.columns(data..positions);
        let mut weights = witness_weights(&code, witnesses);
        let of_data = &mut weights.view_mut((0, 0), (code.checks(), data));
        add_product(
            of_data.into(),
            -W::one(),
            Operand::from(&of_parity),
            Operand::from(&code.parity_matrix()),
        );
        weights.view_mut((0, data), of_parity.shape()).copy_from(&of_parity);
        Self { code, weights }
    }

    /// The number of sums.
    pub fn count(&self) -> usize {
        self.weights.nrows()
    }

    pub fn has_witnesses(&self) -> bool {
        self.count() > self.code.checks()
    }

    /// The weights of one position.
    pub fn of(&self, position: usize) -> &[W] {
        column(&self.weights, position)
    }
}
