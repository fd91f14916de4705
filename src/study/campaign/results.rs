//! What a campaign found.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use super::scheme::Scheme;
use crate::Site;
use crate::study::rate::Rate;

/// The verdict on a scheme in one trial. The first that applies, in the order silent, false alarm,
/// refused, repaired, harmless, is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// It mended something, and all entries are now within their floor.
    Repaired,
    /// It raised no alarm, and any fault is below the floor.
    Harmless,
    /// It raised an alarm and gave no product.
    Refused,
    /// It gave a product with an entry that is wrong by more than its floor.
    Silent,
    /// It raised an alarm that no fault explains. A real fault is no false alarm, however small.
    FalseAlarm,
}

/// One scheme in one trial.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trial {
    /// The verdict.
    pub outcome: Outcome,
    /// The largest error that the faults made in C, over ‖aᵢ‖·‖bⱼ‖. Infinite for NaN.
    pub error_size: f64,
    /// The largest of them in units: over u times the norm of its column. It is 0 for any routine but the product.
    pub error_units: f64,
    /// The highest bit that they changed in a result or a partial sum, if any.
    pub bit: Option<u32>,
    /// Whether the scheme raised an alarm.
    pub detected: bool,
    /// Whether it named the entry with the largest error.
    pub located: bool,
    /// The entries that it found from checksums.
    pub decoded: usize,
    /// The entries that it found by recomputing and comparing.
    pub recomputed: usize,
    /// Whether the faults moved some entry by more than its floor.
    pub above_floor: bool,
    /// The entries that it left in doubt.
    pub doubts: usize,
    /// The entries that it mended on [`Evidence::Bound`](crate::Evidence::Bound).
    pub by_bound: usize,
    /// Those on [`Evidence::Repetition`](crate::Evidence::Repetition).
    pub by_repetition: usize,
    /// Those on [`Evidence::Noise`](crate::Evidence::Noise).
    pub by_noise: usize,
}

/// What a fault struck. It prints as the `--site` of `abft campaign`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// The first factor, before the product began.
    A,
    /// The second factor, likewise.
    B,
    /// Something that was computed.
    Computed(Site),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::A | Self::B => "inputs",
            Self::Computed(Site::Result) => "result",
            Self::Computed(Site::PartialSum) => "partial-sum",
            Self::Computed(Site::Checksums) => "checksums",
            Self::Computed(Site::Repair) => "repair",
        })
    }
}

/// One fault of a trial.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Strike {
    /// The [name](crate::study::FaultModel::named) of its model.
    pub kind: Arc<str>,
    /// What it struck.
    pub place: Place,
    /// Row and column of the first entry that it struck. `None` in checksums and repairs, which
    /// each scheme lays out in its own way.
    pub entry: Option<(usize, usize)>,
}

/// The faults of one trial, and what each scheme made of them.
pub(super) type Record = (Vec<Strike>, Vec<Trial>);

/// The trials whose [`error_size`](Trial::error_size) lies in one interval.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SizeBin {
    /// The smallest size in it.
    pub from: f64,
    /// The size where the next begins.
    pub to: f64,
    /// How often the error was detected.
    pub detected: Rate,
    /// How often it was located.
    pub located: Rate,
}

/// All the trials of one scheme.
#[derive(Clone, Debug, PartialEq)]
pub struct Results {
    scheme: Scheme,
    name: Arc<str>,
    trials: Vec<Trial>,
    strikes: Arc<Vec<Vec<Strike>>>,
}

impl Results {
    /// The results of each of the `schemes`, with their names.
    pub(super) fn of(schemes: Vec<(Scheme, Arc<str>)>, records: Vec<Record>) -> Vec<Self> {
        let (strikes, trials): (Vec<_>, Vec<_>) = records.into_iter().unzip();
        let strikes = Arc::new(strikes);
        let results = |(position, (scheme, name)): (usize, _)| Self {
            scheme,
            name,
            trials: trials.iter().map(|trials| trials[position]).collect(),
            strikes: strikes.clone(),
        };
        schemes.into_iter().enumerate().map(results).collect()
    }

    /// The scheme.
    pub fn scheme(&self) -> Scheme {
        self.scheme
    }

    /// The scheme's name, or the one that you gave your own.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The faults of each trial, up to 1000 of them.
    pub fn strikes(&self) -> &[Vec<Strike>] {
        &self.strikes
    }

    /// Among the trials for which `event` has an answer, how often it is true. `None` if there are none.
    pub fn share(&self, event: impl Fn(&Trial) -> Option<bool>) -> Option<Rate> {
        let mut events = self.trials.iter().filter_map(event).peekable();
        events.peek().is_some().then(|| Rate::of(events))
    }

    /// How often it raised an alarm when an entry had moved by more than its floor.
    pub fn caught_above_floor(&self) -> Option<Rate> {
        self.share(|trial| trial.above_floor.then_some(trial.detected))
    }

    /// The trials, in order.
    pub fn trials(&self) -> &[Trial] {
        &self.trials
    }

    /// How often the outcome was this.
    pub fn rate(&self, outcome: Outcome) -> Rate {
        Rate::of(self.trials.iter().map(|trial| trial.outcome == outcome))
    }

    /// The trials with a finite, non-zero error, in rising bins of which `per_decade` span a factor
    /// of ten. Empty bins are left out.
    pub fn by_size(&self, per_decade: u32) -> Vec<SizeBin> {
        let (mut bins, density) = (BTreeMap::<i64, Vec<&Trial>>::new(), f64::from(per_decade.max(1)));
        for trial in self.trials.iter().filter(|trial| trial.error_size.is_normal()) {
            bins.entry((trial.error_size.log10() * density).floor() as i64).or_default().push(trial);
        }
        let edge = |index: i64| 10_f64.powf(index as f64 / density);
        let bin = |(index, trials): (i64, Vec<&Trial>)| SizeBin {
            from: edge(index),
            to: edge(index + 1),
            detected: Rate::of(trials.iter().map(|trial| trial.detected)),
            located: Rate::of(trials.iter().map(|trial| trial.located)),
        };
        bins.into_iter().map(bin).collect()
    }

    /// The smallest error size from which every tenth of a decade has at least this `share` of its
    /// errors detected. `None` if not even the largest has.
    pub fn smallest_caught(&self, share: f64) -> Option<f64> {
        self.by_size(10).iter().rev().take_while(|bin| bin.detected.value >= share).last().map(|bin| bin.from)
    }
}
