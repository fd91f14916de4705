//! The way into decoding, with or without a history.

use super::checks::{Checks, MOST_CORRECTED, code, witnesses_for};
use super::history::History;
use super::received::Received;
use super::{Decoded, Tolerance, exact, rounds};
use crate::decode::{self, Decoder};
use crate::{Element, Error, Operand, memory};

/// What is known of a matrix beside its entries.
#[derive(Clone, Copy)]
pub(super) enum Knowledge<'a, F: Element> {
    History(&'a History<F>),
    /// Only a guess at the noise level of its syndromes.
    Level(decode::Noise),
}

impl<'a, F: Element> Knowledge<'a, F> {
    pub fn history(self) -> Option<&'a History<F>> {
        match self {
            Self::History(history) => Some(history),
            Self::Level(_) => None,
        }
    }
}

/// As [`Encoded::decode`](super::Encoded::decode), for a plain matrix that was stored or computed
/// elsewhere. Its last 2·`correct` rows are the parity.
///
/// It has no witnesses, so small errors are harder to locate, and more of its columns end as doubtful.
///
/// # Errors
/// [`Error::Invalid`] if it has too few rows, a lost row is out of range, or the tolerance is
/// negative or not finite; or [`Error::Memory`].
pub fn decode_plain<'a, F: Element>(
    matrix: impl Into<Operand<'a, F>>,
    correct: usize,
    lost_rows: &[usize],
    tolerance: Tolerance,
) -> Result<Decoded<F>, Error> {
    let matrix = matrix.into();
    let (length, checks) = (matrix.shape().0, correct.saturating_mul(2));
    if length < checks {
        let hint = fitting_correct(matrix, correct, lost_rows, tolerance)
            .map_or(String::new(), |other| format!("; it fits a code that corrects {other}"));
        let reason = format!("its {length} rows are fewer than the {checks} parity rows{hint}");
        return Err(Error::invalid("matrix", reason));
    }
    let mut decoded =
        decode(matrix, correct, lost_rows, Knowledge::Level(tolerance.level::<F>(length, checks)?))?;
    let is_refused = |col: &usize| decoded.undecodable_columns.binary_search(col).is_ok();
    // A column of zeros fits every code.
    if !decoded.undecodable_columns.is_empty() && nonzero_columns(matrix).all(|col| is_refused(&col)) {
        decoded.fitting_correct = fitting_correct(matrix, correct, lost_rows, tolerance);
    }
    Ok(decoded)
}

#[inline(never)]
pub(super) fn decode<F: Element>(
    matrix: Operand<'_, F>,
    correct: usize,
    lost_rows: &[usize],
    knowledge: Knowledge<'_, F>,
) -> Result<Decoded<F>, Error> {
    memory::or_error(matrix.shape(), || {
        let code = code::<F::Wide>(matrix.shape().0.saturating_sub(2 * correct), correct)?;
        Error::expect_shape(
            "encoded matrix against its code",
            matrix.shape(),
            (code.length(), matrix.shape().1),
        )?;
        let lost = code.distinct_positions(lost_rows)?;
        let mut received = Received::new(matrix, code.checks());
        let checks = Checks::new(code, knowledge.history().map_or(0, |_| witnesses_for::<F>(correct)));
        match F::EXACT {
            true => exact::decode(&mut received, &checks, &lost, knowledge.history()),
            false => rounds::decode(&mut received, &checks, &lost, knowledge),
        }
        Ok(received.into_decoded())
    })
}

fn nonzero_columns<F: Element>(matrix: Operand<'_, F>) -> impl Iterator<Item = usize> {
    let is_nonzero = move |&col: &usize| matrix.column(col).any(|entry| entry.finite() && !entry.is_zero());
    (0..matrix.shape().1).filter(is_nonzero)
}

/// The columns on which another t is tried.
const TRIED_COLUMNS: usize = 3;
/// The checksums that it gets beside those for the erasures. They allow four errors.
const TRIED_CHECKS: usize = 8;

/// A t other than the `given` one under which most of the first columns decode with a check to spare. Each t has its
/// own knots. In a finite field they are the same, so there a smaller t fits too, and none is named.
#[inline(never)]
fn fitting_correct<F: Element>(
    matrix: Operand<'_, F>,
    given: usize,
    lost_rows: &[usize],
    tolerance: Tolerance,
) -> Option<usize> {
    let length = matrix.shape().0;
    let cols = Vec::from_iter(nonzero_columns(matrix).take(TRIED_COLUMNS));
    let fits = |correct: usize| {
        let code = code::<F::Wide>(length - 2 * correct, correct).ok()?;
        let level = tolerance.level::<F>(length, code.checks()).ok()?;
        let decodes = |&&col: &&usize| {
            let mut word = memory::collect(matrix.column(col).map(F::widen));
            let is_erased = |row: &usize| !matrix.get(*row, col).finite() || lost_rows.contains(row);
            let erased = (0..length).filter(is_erased).count();
            let code = code.clone().truncated(erased + TRIED_CHECKS);
            erased < code.checks() && Decoder::new().decode_with(&code, &mut word, lost_rows, level).is_ok()
        };
        (2 * cols.iter().filter(decodes).count() > cols.len()).then_some(correct)
    };
    let others = (1..=MOST_CORRECTED.min(length / 2)).filter(|&correct| correct != given && !F::EXACT);
    memory::attempt(|| others.into_iter().find_map(fits)).flatten()
}
