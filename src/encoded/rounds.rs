//! Decoding over floats, in rounds.
//!
//! A round solves for the rows that are known to be wrong, in all columns that share them at once. A column whose
//! syndromes that explains is done. In the others more errors are located, for the next round. So a huge error is
//! found first, and then taken out to uncover the smaller ones.

use super::checks::Checks;
use super::decoding::Knowledge;
use super::locate::{self, Location};
use super::received::Received;
use super::solved::Solved;
use super::support::Support;
use super::words::{Reader, Word, fit_each};
use crate::Element;
use crate::memory::{self, Growing};

/// Restores every column that can be.
#[inline(never)]
pub(super) fn decode<F: Element>(
    received: &mut Received<F>,
    checks: &Checks<F::Wide>,
    lost: &[usize],
    knowledge: Knowledge<'_, F>,
) {
    let mut words = memory::collect((0..received.cols()).map(|col| Word::new(col, lost)));
    let mut round = Round { received, reader: Reader { checks, knowledge }, next: Vec::new() };
    while !words.is_empty() {
        round.reader.read(round.received, &mut words);
        words.retain(|word| {
            word.erased.len() <= checks.code.checks() && word.reading().noise.deviation.is_finite()
        });
        words.sort_unstable_by(|x, y| {
            x.erased.cmp(&y.erased).then_with(|| x.located_rows().cmp(y.located_rows()))
        });
        // `==` would call `memcmp`, which is slow on empty vectors.
        while let Some(mut alike) = split_off_alike(&mut words, |x, y| x.erased.iter().eq(&y.erased)) {
            let erased = Support::empty(checks).with(&alike[0].erased);
            while let Some(group) = split_off_alike(&mut alike, |x, y| x.located_rows().eq(y.located_rows()))
            {
                round.solve(&erased.with(&Vec::from_iter(group[0].located_rows())), group);
            }
        }
        words = std::mem::take(&mut round.next);
    }
}

/// Takes the last item, and those just before it that are like it.
fn split_off_alike<T>(items: &mut Vec<T>, are_alike: impl Fn(&T, &T) -> bool) -> Option<Vec<T>> {
    let count = items.chunk_by(are_alike).next_back()?.len();
    Some(items.split_off(items.len() - count))
}

struct Round<'a, F: Element> {
    received: &'a mut Received<F>,
    reader: Reader<'a, F>,
    /// The words in which more errors have been found.
    next: Vec<Word<F::Wide>>,
}

impl<F: Element> Round<'_, F> {
    /// Takes words whose erased and located rows are the `support`.
    fn solve(&mut self, support: &Support<'_, F::Wide>, words: Vec<Word<F::Wide>>) {
        let (sensitivities, mut suspects) = (&support.span.sensitivities(), Vec::new());
        fit_each(support, words, |word, errors, misfit| {
            if word.is_explained(misfit) {
                self.finish(&Solved { support, word: &word, errors, sensitivities, misfit });
            } else if misfit.is_finite() {
                suspects.push_or_give_up(word);
            }
        });
        let suspects = self.locate_jointly(support, suspects);
        let room = suspects.first().map_or(0, |word| word.room(support.checks));
        match locate::likely(support, &syndromes(&suspects), room) {
            Some(likely) => suspects.into_iter().for_each(|word| self.pass_on(word, &likely)),
            None => suspects.into_iter().for_each(|word| self.locate_alone(support, word)),
        }
    }

    /// Finds rows that explain many of the words. Returns the other words.
    fn locate_jointly(
        &mut self,
        support: &Support<'_, F::Wide>,
        mut suspects: Vec<Word<F::Wide>>,
    ) -> Vec<Word<F::Wide>> {
        while let Some(first) = suspects.first()
            && let Some(shared) = locate::jointly(support, &syndromes(&suspects), first.room(support.checks))
        {
            let count = suspects.len();
            let trial = support.with(&Vec::from_iter(shared.iter().map(|location| location.row)));
            let sensitivities = &trial.span.sensitivities();
            fit_each(&trial, std::mem::take(&mut suspects), |mut word, errors, misfit| {
                if !word.is_explained(misfit) {
                    return suspects.push_or_give_up(word);
                }
                word.located.extend(&shared);
                if self.reader.has_noisy_errors(self.received, &word) {
                    word.forget_reading();
                    return self.next.push_or_give_up(word);
                }
                self.finish(&Solved { support: &trial, word: &word, errors, sensitivities, misfit });
            });
            // Rows that explain few words do not repay another pass over all.
            if suspects.len() > count - count.div_ceil(8) {
                break;
            }
        }
        suspects
    }

    fn locate_alone(&mut self, support: &Support<'_, F::Wide>, word: Word<F::Wide>) {
        let syndromes = &word.reading().syndromes;
        let Some(rows) = locate::alone(support, syndromes, word.room(support.checks)) else { return };
        if !rows.is_empty() {
            return self.pass_on(word, &Vec::from_iter(rows.into_iter().map(Location::own)));
        }
        let solution = support.span.solve(syndromes);
        let misfit = solution.residual / (support.spare().max(1) as f64).sqrt();
        if !support.checks.has_witnesses() || misfit <= word.reading().in_deviations(|noise| noise.possible) {
            let sensitivities = &support.span.sensitivities();
            self.finish(&Solved { support, word: &word, errors: &solution.values, sensitivities, misfit });
        }
    }

    /// Keeps a word, with more `errors`, for the next round.
    fn pass_on(&mut self, mut word: Word<F::Wide>, errors: &[Location]) {
        word.located.extend(errors);
        if self.reader.has_noisy_errors(self.received, &word) {
            word.forget_reading();
        }
        self.next.push_or_give_up(word);
    }

    fn finish(&mut self, solved: &Solved<'_, F::Wide>) {
        if let Some(repairs) = solved.repairs(self.received) {
            self.received.restore(solved.word.col, repairs);
        }
    }
}

fn syndromes<W: Element>(words: &[Word<W>]) -> Vec<&[W]> {
    memory::collect(words.iter().map(|word| &word.reading().syndromes[..]))
}
