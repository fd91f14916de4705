//! Finding the wrong rows from the syndromes of one column, or of many together.
//!
//! A word here is the syndromes of one column, over the deviation of their noise. Each search starts from a support
//! of rows that are known to be wrong, and has room for so many more errors.

mod plain;
mod range;
mod thresholding;
mod witnessed;

use nalgebra::DMatrix;

use super::noise::LEVEL;
use super::support::Support;
use crate::decode::Syndromes;
use crate::{Element, Operand};
pub(super) use plain::ambiguity;

/// A row in which an error has been found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Location {
    pub row: usize,
    /// For a row that was found in many columns together, the share of its error that may lie in other rows.
    pub ambiguous_share: Option<f64>,
}

impl Location {
    /// A row that one column pointed to by itself.
    pub fn own(row: usize) -> Self {
        Self { row, ambiguous_share: None }
    }

    /// A row that several columns pointed to beyond doubt.
    fn shared(row: usize) -> Self {
        Self { row, ambiguous_share: Some(0.0) }
    }

    pub fn is_own(&self) -> bool {
        self.ambiguous_share.is_none()
    }
}

/// More wrong rows in one word. It is empty if none stands out, and `None` if the word is past hope.
pub(super) fn alone<W: Element>(support: &Support<'_, W>, word: &[W], room: usize) -> Option<Vec<usize>> {
    match support.checks.has_witnesses() {
        true => Some(witnessed::alone(support, word, room).unwrap_or_default()),
        false => plain::alone(support, word, room),
    }
}

/// Rows that are wrong in many of the `words`. With witnesses they may be more than there is room for.
pub(super) fn jointly<W: Element>(
    support: &Support<'_, W>,
    words: &[&[W]],
    room: usize,
) -> Option<Vec<Location>> {
    let shared = match support.checks.has_witnesses() {
        _ if room == 0 || words.len() < 2 => None,
        true => witnessed::jointly(support, words, room),
        false => plain::jointly(support, words, room),
    };
    shared.filter(|rows| !rows.is_empty())
}

/// Rows that are likely to be wrong in all the `words`, beside errors of their own. Only witnesses leave the checks
/// to spare for such a guess, and it pays only for many words.
pub(super) fn likely<W: Element>(
    support: &Support<'_, W>,
    words: &[&[W]],
    room: usize,
) -> Option<Vec<Location>> {
    const MANY: usize = 8;
    let rows = (support.checks.has_witnesses() && words.len() >= MANY)
        .then(|| witnessed::common(support, words, room))??;
    Some(rows.into_iter().map(Location::shared).collect())
}

/// At most `count` of the words, evenly spread, side by side.
fn sample<W: Element>(words: &[&[W]], count: usize) -> DMatrix<W> {
    let count = count.min(words.len());
    let entries = (0..count).flat_map(|index| words[index * words.len() / count]);
    DMatrix::from_iterator(words[0].len(), count, entries.copied())
}

/// The checksums of a word, for a [`Locator`](crate::decode::Locator), with the support erased.
fn checksums<'a, W: Element>(support: &Support<'a, W>, word: &[W]) -> Option<Syndromes<'a, W>> {
    let code = &support.checks.code;
    let syndromes = Syndromes::new(code, word[..code.checks()].to_vec()).ok()?;
    Some(syndromes.with_erasures(&support.rows).ok()?.with_noise(LEVEL))
}

/// The rows that `trial` has beyond the `known` ones, each with the multiple of its standard deviation by which its
/// error stands out in at least so many of the words. The row that stands out most comes first.
fn by_significance<W: Element>(
    known: &Support<'_, W>,
    trial: &Support<'_, W>,
    words: Operand<'_, W>,
    least_words: usize,
) -> Vec<(usize, f64)> {
    let (fitted, sensitivities) = (trial.fit(words), trial.span.sensitivities());
    let deviations = Vec::from_iter((0..words.shape().1).map(|word| fitted.misfit(word).max(1.0)));
    let significance = |slot: usize| {
        let errors = fitted.errors.row(slot);
        let mut ratios =
            Vec::from_iter(errors.iter().zip(&deviations).map(|(error, size)| error.magnitude() / size));
        let ratio = *ratios.select_nth_unstable_by(least_words - 1, |x, y| y.total_cmp(x)).1;
        (trial.rows[slot], ratio / sensitivities[slot])
    };
    let mut rows = Vec::from_iter((known.rows.len()..trial.rows.len()).map(significance));
    rows.sort_unstable_by(|x, y| y.1.total_cmp(&x.1));
    rows
}

/// Those of them whose errors stand out from the noise.
fn needed_rows<W: Element>(
    known: &Support<'_, W>,
    trial: &Support<'_, W>,
    words: Operand<'_, W>,
    least_words: usize,
) -> Vec<usize> {
    let rows = by_significance(known, trial, words, least_words).into_iter();
    rows.filter(|&(_, significance)| significance > LEVEL).map(|(row, _)| row).collect()
}
