//! The syndromes of the columns over floats, by one product for each panel of them.

use num_traits::Zero;

use super::checks::Checks;
use super::decoding::Knowledge;
use super::locate::Location;
use super::noise::Noise;
use super::products::{column, column_mut, long_product, panel_width, zeros};
use super::received::Received;
use super::support::Support;
use crate::decode::unit_scale;
use crate::field::length;
use crate::field::sealed::Arithmetic;
use crate::{Element, Operand};

/// A column whose norm is in this range can be summed, and its syndromes squared, as it is.
const SAFE_NORMS: std::ops::Range<f64> = 1e-100..1e100;
/// Syndromes are summed again without the errors found, if those raise their noise by more than this factor.
const TOLERABLE_GROWTH: f64 = 1.5;

/// A column on its way through decoding.
pub(super) struct Word<W> {
    pub col: usize,
    /// The rows that are lost or not finite, rising.
    pub erased: Vec<usize>,
    /// The rows in which errors have been found.
    pub located: Vec<Location>,
    /// `None` if they have to be summed.
    reading: Option<Reading<W>>,
}

/// The syndromes of a column, with zeros in the rows that were erased or located when they were summed.
pub(super) struct Reading<W> {
    /// Over the deviation of their noise.
    pub syndromes: Vec<W>,
    /// The number of rows that had been located.
    pub located: usize,
    /// The power of two by which the column was multiplied. It applies to the norm and the noise as well.
    pub scale: f64,
    norm: f64,
    pub noise: Noise,
}

impl<W: Element> Word<W> {
    pub fn new(col: usize, lost: &[usize]) -> Self {
        Self { col, erased: lost.to_vec(), located: Vec::new(), reading: None }
    }

    /// # Panics
    /// If the word has not been [read](Reader::read) since it was new, or forgot its reading.
    pub fn reading(&self) -> &Reading<W> {
        self.reading.as_ref().expect("each round starts by reading its words")
    }

    /// Has its syndromes summed again, without the rows that are located by then.
    pub fn forget_reading(&mut self) {
        self.reading = None;
    }

    /// The errors that it can have beside those that are located. With witnesses a row of many columns does not count
    /// yet, since it may be right in this one.
    pub fn room(&self, checks: &Checks<W>) -> usize {
        let counted = self.located.iter().filter(|location| location.is_own() || !checks.has_witnesses());
        ((checks.code.checks() - self.erased.len()) / 2).saturating_sub(counted.count())
    }

    /// Whether a fit that leaves this `misfit` needs no more errors.
    pub fn is_explained(&self, misfit: f64) -> bool {
        misfit <= self.reading().in_deviations(|noise| noise.suspicious)
    }

    pub fn located_rows(&self) -> impl Iterator<Item = usize> + Clone {
        self.located.iter().map(|location| location.row)
    }

    /// Puts zeros in the rows that are erased or located, and returns the norm of the rest. Entries that are not finite
    /// become erasures. The `likely` rows are tried first, which spares a search if they are all.
    fn erase(&mut self, entries: &mut [W], likely: &[usize]) -> f64 {
        self.erased.iter().copied().chain(self.located_rows()).for_each(|row| entries[row] = W::zero());
        self.erase_not_finite(entries, likely.iter().copied());
        let norm = length(entries);
        if !norm.is_nan() {
            return norm;
        }
        self.erase_not_finite(entries, 0..entries.len());
        length(entries)
    }

    fn erase_not_finite(&mut self, entries: &mut [W], rows: impl Iterator<Item = usize>) {
        for row in rows {
            if !entries[row].finite() {
                entries[row] = W::zero();
                self.erased.push(row);
            }
        }
        self.erased.sort_unstable();
    }
}

/// Scales a column with this `norm` if that is extreme. Returns the scale and the new norm.
/// `size` is about the norm that the column should have, or 0.
fn bring_into_range<W: Element>(entries: &mut [W], norm: f64, size: f64) -> (f64, f64) {
    if SAFE_NORMS.contains(&norm.max(size)) {
        return (1.0, norm);
    }
    let scale = unit_scale([norm.max(size).min(f64::MAX)].into_iter());
    entries.iter_mut().for_each(|entry| *entry = entry.times(scale));
    (scale, length(entries))
}

impl<W> Reading<W> {
    /// A limit of the noise, in the measure of the syndromes.
    pub fn in_deviations(&self, limit: fn(&Noise) -> f64) -> f64 {
        limit(&self.noise) / self.noise.deviation
    }
}

/// The words that are fitted at a time, so that their syndromes stay in the cache.
const BATCH: usize = 192;

/// Fits the errors of each word on the `support`. `visit` gets the word, those errors, and its misfit.
pub(super) fn fit_each<W: Element>(
    support: &Support<'_, W>,
    words: Vec<Word<W>>,
    mut visit: impl FnMut(Word<W>, &[W], f64),
) {
    let mut words = words.into_iter();
    while words.len() > 0 {
        let batch = &words.as_slice()[..words.len().min(BATCH)];
        let syndromes = Vec::from_iter(batch.iter().map(|word| &word.reading().syndromes[..])).concat();
        let fitted = support.fit(Operand::of_slice(&syndromes, support.checks.count(), batch.len()));
        for (index, word) in words.by_ref().take(BATCH).enumerate() {
            visit(word, column(&fitted.errors, index), fitted.misfit(index));
        }
    }
}

/// What it takes to find the syndromes of a column, and their noise.
#[derive(Clone, Copy)]
pub(super) struct Reader<'a, F: Element> {
    pub checks: &'a Checks<F::Wide>,
    pub knowledge: Knowledge<'a, F>,
}

impl<F: Element> Reader<'_, F> {
    /// Sums the syndromes of the words that lack them.
    #[inline(never)]
    pub fn read(self, received: &Received<F>, words: &mut [Word<F::Wide>]) {
        let mut unread = Vec::from_iter(words.iter_mut().filter(|word| word.reading.is_none()));
        let (rows, history) = (self.checks.code.length(), self.knowledge.history());
        let width = panel_width(rows);
        let mut panel = zeros::<F::Wide>(rows, width.min(unread.len()));
        for words in unread.chunks_mut(width) {
            let mut sizes = Vec::with_capacity(words.len());
            let mut erased_before: &[usize] = &[];
            for (index, word) in words.iter_mut().enumerate() {
                let entries = column_mut(&mut panel, index);
                received.read(word.col, entries);
                let norm = word.erase(entries, erased_before);
                let size = history.map_or(0.0, |history| history.size(word.col));
                sizes.push(bring_into_range(entries, norm, size));
                erased_before = &word.erased;
            }
            let sums =
                long_product(Operand::from(&self.checks.weights), Operand::from(&panel).cols(0..words.len()));
            for (index, (word, (scale, norm))) in words.iter_mut().zip(sizes).enumerate() {
                let mut syndromes = column(&sums, index).to_vec();
                let witnesses = history.map_or(&[][..], |history| history.witnesses(word.col));
                for (sum, witness) in syndromes[self.checks.code.checks()..].iter_mut().zip(witnesses) {
                    *sum -= witness.times(scale);
                }
                let noise = self.noise(word.col, scale, norm);
                let per_deviation = noise.deviation.recip();
                for syndrome in syndromes.iter_mut().filter(|syndrome| !syndrome.is_zero()) {
                    *syndrome = syndrome.times(per_deviation);
                }
                word.reading = Some(Reading { syndromes, located: word.located.len(), scale, norm, noise });
            }
        }
    }

    /// Whether the entries that were located since the word was read have raised its noise.
    pub fn has_noisy_errors(self, received: &Received<F>, word: &Word<F::Wide>) -> bool {
        let &Reading { located, scale, norm, noise, .. } = word.reading();
        let rows = word.located_rows().skip(located);
        let summed = rows.map(|row| received.entry(row, word.col).widen().times(scale));
        let of_errors = length(&Vec::from_iter(summed));
        let of_rest = ((norm - of_errors).max(0.0) * (norm + of_errors)).sqrt();
        // The difference of the squares is itself rounded.
        let is_swamped = of_rest < 1e-4 * norm;
        is_swamped || noise.deviation > TOLERABLE_GROWTH * self.noise(word.col, scale, of_rest).deviation
    }

    fn noise(self, col: usize, scale: f64, norm: f64) -> Noise {
        match self.knowledge {
            Knowledge::History(history) => history.noise_in(col, scale, norm),
            Knowledge::Level(guess) => Noise::assumed(guess.level(scale, norm), F::UNIT_ROUNDOFF * norm),
        }
    }
}
