//! The counts of a routine's calls.

use abft::Verdict;
use abft::check::Event;
use serde::{Deserialize, Serialize};

/// What happened in some calls.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Counts {
    /// The calls that were checked.
    pub checked: u64,
    /// The calls that could not be.
    pub unchecked: u64,
    /// The faults that were found.
    pub faults: u64,
    /// The doubts.
    pub doubts: u64,
    /// The calls that were struck on purpose.
    pub injected: u64,
    /// The faults that were left in their results.
    pub unrepaired: u64,
    /// The checked calls whose verdict is unchecked, for a part of their result.
    pub partly_checked: u64,
    /// The calls of a routine that has no check.
    pub uncovered: u64,
    /// The calls that a budget left out. Users see them among the unchecked ones.
    pub left_out: u64,
    /// The calls that a budget chose.
    pub chosen: u64,
    /// About how many multiplications the checked calls had. They are counted under a budget or a guard of Python's.
    pub checked_work: u64,
    /// The same for the other calls.
    pub unchecked_work: u64,
}

/// The counts that users see.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Published {
    /// The calls that were checked.
    pub checked: u64,
    /// The calls that could not be, or that a budget left out.
    pub unchecked: u64,
    /// The faults that were found.
    pub faults: u64,
    /// The doubts.
    pub doubts: u64,
    /// The calls that were struck on purpose.
    pub injected: u64,
    /// The calls of routines that have no check.
    pub uncovered: u64,
}

/// How much was checked under a budget.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Coverage {
    /// The calls that the budget left out.
    pub left_out: u64,
    /// The share of the calls that were checked, from 0 to 1.
    pub checked_calls: f64,
    /// The share of the arithmetic that those calls had.
    pub checked_arithmetic: f64,
}

impl Counts {
    /// How many counts there are.
    pub const LENGTH: usize = size_of::<Self>() / size_of::<u64>();

    /// The counts of one call. A result that is judged as a whole is one fault or doubt.
    #[inline]
    pub fn of(event: &Event) -> Self {
        let is_wrong = matches!(event.verdict, Verdict::Repaired | Verdict::Faulty);
        let is_doubtful = event.verdict == Verdict::Doubtful;
        let faults = event.faults.len().max(is_wrong.into()) as u64;
        Self {
            checked: event.has_checked_entries.into(),
            unchecked: (!event.has_checked_entries).into(),
            faults,
            doubts: event.doubts.len().max(is_doubtful.into()) as u64,
            injected: event.is_injected.into(),
            unrepaired: if event.verdict == Verdict::Faulty { faults } else { 0 },
            partly_checked: (event.has_checked_entries && event.verdict == Verdict::Unchecked).into(),
            ..Self::default()
        }
    }

    /// The counts in the order of a record.
    #[inline]
    pub fn words(self) -> [u64; Self::LENGTH] {
        bytemuck::cast(self)
    }

    /// The inverse of [`words`](Self::words).
    pub fn from_words(words: [u64; Self::LENGTH]) -> Self {
        bytemuck::cast(words)
    }

    /// The counts that users see.
    pub fn published(self) -> Published {
        let Self { checked, unchecked, faults, doubts, injected, uncovered, left_out, .. } = self;
        Published { checked, unchecked: unchecked + left_out, faults, doubts, injected, uncovered }
    }

    /// How much was checked, if there was a budget.
    pub fn coverage(self) -> Option<Coverage> {
        let share = |checked: u64, others: u64| checked as f64 / (checked as f64 + others as f64).max(1.0);
        let had_budget = self.chosen > 0 || self.left_out > 0;
        had_budget.then(|| Coverage {
            left_out: self.left_out,
            checked_calls: share(self.checked, self.unchecked + self.left_out),
            checked_arithmetic: share(self.checked_work, self.unchecked_work),
        })
    }

    /// The worst verdict of the calls. Without any call it is unchecked.
    pub fn verdict(self) -> Verdict {
        let has_gaps =
            self.checked == 0 || self.unchecked > 0 || self.left_out > 0 || self.partly_checked > 0;
        let verdicts = [
            (Verdict::Unchecked, has_gaps),
            (Verdict::Repaired, self.faults > 0),
            (Verdict::Doubtful, self.doubts > 0),
            (Verdict::Faulty, self.unrepaired > 0),
        ];
        let met = verdicts.into_iter().filter_map(|(verdict, is_met)| is_met.then_some(verdict));
        met.fold(Verdict::Clean, Verdict::worst)
    }
}

/// No sum overflows: it stops at the largest count.
impl std::iter::Sum for Counts {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let mut sums = [0_u64; Self::LENGTH];
        for part in parts {
            for (sum, count) in sums.iter_mut().zip(part.words()) {
                *sum = sum.saturating_add(count);
            }
        }
        Self::from_words(sums)
    }
}
