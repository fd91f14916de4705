//! The library's verdicts, causes and kinds of evidence, as words in JSON.

use std::fmt::Display;

use abft::check::Cause;
use abft::{Evidence, Verdict};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A value that JSON holds as the word that it displays as.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Word<T>(pub T);

/// A type with a few values, each of which displays as a word of its own.
trait Vocabulary: Copy + Display + 'static {
    const ALL: &[Self];

    fn named(word: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|value| value.to_string() == word)
    }
}

impl Vocabulary for Verdict {
    const ALL: &[Self] = &[Self::Repaired, Self::Doubtful, Self::Faulty, Self::Unchecked, Self::Clean];
}

impl Vocabulary for Cause {
    const ALL: &[Self] = &[Self::Transient, Self::Core, Self::Library, Self::Repeats, Self::Injected];
}

impl Vocabulary for Evidence {
    const ALL: &[Self] = &[Self::Bound, Self::Repetition, Self::Noise];
}

impl<T: Display> Serialize for Word<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl<'de, T: Vocabulary> Deserialize<'de> for Word<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let word = <&str>::deserialize(deserializer)?;
        T::named(word).map(Self).ok_or_else(|| D::Error::custom(format!("{word} is no known word")))
    }
}

/// Reads a cause. One that this release does not know is `None`, so that its fault still counts.
pub(crate) fn known_cause<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Word<Cause>>, D::Error> {
    let word = Option::<&str>::deserialize(deserializer)?;
    Ok(word.and_then(Cause::named).map(Word))
}
