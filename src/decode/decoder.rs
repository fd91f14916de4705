//! Decoding a whole word.

use super::{
    BerlekampMassey, Correction, Evaluator, Forney, Lanczos, Locator, Syndromes, Vandermonde, noisy,
};
use crate::Error;
use crate::code::{Code, ReedSolomon, stored};
use crate::field::{Field, Gf, Modulus};

/// Corrects errors and erasures in a word, with a [`Locator`] and an [`Evaluator`] of your choice.
#[derive(Clone, Copy, Debug)]
pub struct Decoder<L = Lanczos, E = Vandermonde> {
    locator: L,
    evaluator: E,
    noise: f64,
}

impl Decoder {
    /// The Lanczos column elimination with a Vandermonde solve.
    pub fn new() -> Self {
        Self { locator: Lanczos, evaluator: Vandermonde, noise: 0.0 }
    }
}

impl Default for Decoder {
    fn default() -> Self {
        Self::new()
    }
}

impl<L, E> Decoder<L, E> {
    /// Uses another locator.
    pub fn locator<M>(self, locator: M) -> Decoder<M, E> {
        Decoder { locator, evaluator: self.evaluator, noise: self.noise }
    }

    /// Uses another evaluator. Over floats the values always come from a least-squares fit to all
    /// the syndromes, because the error estimates rest on it.
    pub fn evaluator<V>(self, evaluator: V) -> Decoder<L, V> {
        Decoder { locator: self.locator, evaluator, noise: self.noise }
    }

    /// Over floats, the error that a syndrome can have without any fault, beyond the rounding of the
    /// symbols as they are stored. Default 0.
    #[must_use]
    pub fn noise(self, noise: f64) -> Self {
        Self { noise, ..self }
    }

    /// Corrects `word` in place and returns the symbols that changed, by position.
    ///
    /// In a finite field it succeeds exactly when a codeword lies within
    /// 2·errors + erasures ≤ r. Over floats NaN and Inf count as erasures, and it also needs the fit
    /// to be at the noise level, with no other positions that explain the word as well.
    ///
    /// # Errors
    /// [`Error::Undecodable`] otherwise, and [`Error::Invalid`] for a word of the wrong length or an
    /// erasure out of range. The word is then left as it was.
    pub fn decode<F: Field>(
        &self,
        code: &Code<F>,
        word: &mut [F],
        erasures: &[usize],
    ) -> Result<Vec<Correction<F>>, Error>
    where
        L: Locator<F>,
        E: Evaluator<F>,
    {
        let noise = noisy::Noise { absolute: self.noise, relative: stored(F::UNIT_ROUNDOFF, word.len()) };
        self.decode_with(code, word, erasures, noise)
    }

    /// [`decode`](Self::decode) under an explicit noise model.
    pub(crate) fn decode_with<F: Field>(
        &self,
        code: &Code<F>,
        word: &mut [F],
        erasures: &[usize],
        noise: noisy::Noise,
    ) -> Result<Vec<Correction<F>>, Error>
    where
        L: Locator<F>,
        E: Evaluator<F>,
    {
        Error::expect_length("word", word.len(), code.length())?;
        let corrections = if F::EXACT {
            let errors =
                self.errors(&Syndromes::new(code, code.syndromes(word)?)?.with_erasures(erasures)?)?;
            errors
                .into_iter()
                .map(|(position, error)| Correction::exact(position, word[position], error))
                .collect()
        } else {
            noisy::decode(code, word, erasures, noise, &self.locator)?
        };
        corrections.iter().for_each(|correction| word[correction.position] = correction.restored);
        Ok(corrections)
    }

    /// The non-zero errors behind exact syndromes, by position.
    pub(crate) fn errors<F: Field>(&self, syndromes: &Syndromes<'_, F>) -> Result<Vec<(usize, F)>, Error>
    where
        L: Locator<F>,
        E: Evaluator<F>,
    {
        let is_zero = |syndromes: &Syndromes<'_, F>| syndromes.values().iter().all(F::is_zero);
        if is_zero(syndromes) {
            return Ok(Vec::new());
        }
        let in_range = |&(position, _): &(usize, F)| position < syndromes.code().length();
        // Whatever the algorithms say, only a codeword within capacity is accepted.
        let mut errors = (self.locator.locate(syndromes))
            .and_then(|locator| self.evaluator.errors(syndromes, &locator))
            .filter(|errors| errors.len() <= syndromes.capacity() + syndromes.erasures().len())
            .filter(|errors| {
                errors.iter().all(in_range) && is_zero(&syndromes.without(errors.iter().copied()))
            })
            .ok_or(Error::Undecodable { checks: syndromes.code().checks() })?;
        errors.retain(|(_, error)| !error.is_zero());
        errors.sort_unstable_by_key(|&(position, _)| position);
        Ok(errors)
    }
}

impl<M: Modulus> ReedSolomon<M> {
    /// Corrects `word` in place and returns the symbols that changed. It succeeds exactly when a
    /// codeword lies within 2·errors + erasures ≤ n − k. For other algorithms than Berlekamp-Massey
    /// and Forney's, use a [`Decoder`].
    ///
    /// # Errors
    /// As [`Decoder::decode`].
    pub fn decode(&self, word: &mut [Gf<M>], erasures: &[usize]) -> Result<Vec<Correction<Gf<M>>>, Error> {
        Decoder::new().locator(BerlekampMassey).evaluator(Forney).decode(self.code(), word, erasures)
    }
}
