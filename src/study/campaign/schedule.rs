//! The kind, the seed and the matrices of each trial. It knows no type of entries, and so is compiled once.

use rand::RngExt;

use super::results::Record;
use super::trial::Kind;
use crate::Error;
use crate::study::parallel::in_parallel;
use crate::study::seeds::{Random, random};

/// Every trial is kept in memory.
const MOST_TRIALS: usize = 10_000_000;
const MOST_LISTED: usize = 1000;
/// The trials with faults that share large matrices.
const SHARING: usize = 16;

/// It is called after each trial.
pub(super) type Progress<'a> = &'a (dyn Fn() + Sync);

/// Two matrices, ready for a trial with any kind of faults and any seed.
pub(super) type Subject<'a> = Box<dyn Fn(&Kind, u64) -> Result<Record, Error> + Sync + 'a>;

pub(super) struct Schedule<'a> {
    kinds: &'a [Kind],
    trials: usize,
    seed: u64,
    progress: Progress<'a>,
}

impl<'a> Schedule<'a> {
    pub fn new(kinds: &'a [Kind], trials: usize, seed: u64, progress: Progress<'a>) -> Result<Self, Error> {
        if !(1..=MOST_TRIALS).contains(&trials) {
            return Err(Error::invalid("trials", format!("{trials} is not between 1 and {MOST_TRIALS}")));
        }
        Ok(Self { kinds, trials, seed, progress })
    }

    fn trial(&self, subject: &Subject<'_>, index: usize) -> Result<Record, Error> {
        let no_faults = Kind::default();
        let kind = self.kinds.get(index % self.kinds.len().max(1)).unwrap_or(&no_faults);
        let (mut strikes, trials) = subject(kind, random(self.seed, 2 * index as u64 + 1).random())?;
        (self.progress)();
        strikes.truncate(MOST_LISTED);
        strikes.shrink_to_fit();
        Ok((strikes, trials))
    }

    /// All trials on the same matrices.
    pub fn run_on(&self, subject: &Subject<'_>) -> Result<Vec<Record>, Error> {
        in_parallel(self.trials, |index| self.trial(subject, index))
    }

    /// Each trial on new matrices, unless they are large.
    pub fn run_on_drawn<'b>(
        &self,
        is_large: bool,
        draw: &(dyn Fn(&mut Random) -> Result<Subject<'b>, Error> + Sync),
    ) -> Result<Vec<Record>, Error> {
        let has_faults = self.kinds.iter().any(|kind| !kind.faults.is_empty());
        let sharing = if is_large && has_faults { SHARING } else { 1 };
        let blocks = in_parallel(self.trials.div_ceil(sharing), |block| {
            let subject = draw(&mut random(self.seed, 2 * block as u64))?;
            let indices = block * sharing..self.trials.min((block + 1) * sharing);
            indices.map(|index| self.trial(&subject, index)).collect::<Result<Vec<_>, Error>>()
        })?;
        Ok(blocks.into_iter().flatten().collect())
    }
}
