//! The counts of a routine's calls.

use super::Verdict;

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
    /// About how many multiplications the checked calls had. They are counted only under a budget.
    pub checked_work: u64,
    /// The same for the other calls.
    pub unchecked_work: u64,
}

impl Counts {
    /// How many counts there are.
    pub const LENGTH: usize = size_of::<Self>() / size_of::<u64>();

    /// The counts in the order of a record.
    #[inline]
    pub fn words(self) -> [u64; Self::LENGTH] {
        bytemuck::cast(self)
    }

    /// The inverse of [`words`](Self::words).
    pub fn from_words(words: [u64; Self::LENGTH]) -> Self {
        bytemuck::cast(words)
    }

    /// Each of the two counts added.
    #[must_use]
    pub fn plus(self, other: Self) -> Self {
        Self::from_words(std::array::from_fn(|index| {
            self.words()[index].saturating_add(other.words()[index])
        }))
    }

    /// The counts that users see, with their keys.
    pub fn published(self) -> [(&'static str, u64); 6] {
        let Self { checked, unchecked, faults, doubts, injected, uncovered, .. } = self;
        [
            ("checked", checked),
            ("unchecked", unchecked + self.left_out),
            ("faults", faults),
            ("doubts", doubts),
            ("injected", injected),
            ("uncovered", uncovered),
        ]
    }

    /// The shares of the calls and of their arithmetic that were checked, if there was a budget.
    pub fn checked_shares(self) -> Option<[f64; 2]> {
        let share = |checked: u64, others: u64| checked as f64 / (checked as f64 + others as f64).max(1.0);
        let shares = [
            share(self.checked, self.unchecked + self.left_out),
            share(self.checked_work, self.unchecked_work),
        ];
        (self.checked_work > 0 || self.unchecked_work > 0 || self.left_out > 0).then_some(shares)
    }

    /// The worst verdict of the calls. Without any call it is unchecked.
    pub fn verdict(self) -> Verdict {
        Verdict::Unchecked
            .when(self.checked == 0 || self.unchecked > 0 || self.left_out > 0 || self.partly_checked > 0)
            .worst(Verdict::Repaired.when(self.faults > 0))
            .worst(Verdict::Doubtful.when(self.doubts > 0))
            .worst(Verdict::Faulty.when(self.unrepaired > 0))
    }
}
