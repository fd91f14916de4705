//! What happened in one call. The counts, the log and the messages are all made from this.

use std::fmt;

use super::Verdict;
use super::counts::Counts;

/// What happened in one call.
#[derive(Clone, Debug)]
pub struct Event {
    /// How it ended.
    pub verdict: Verdict,
    /// What asking again showed of a fault or a doubt.
    pub cause: Option<Cause>,
    /// The row and column of each wrong entry of a product. Other routines are judged as a whole.
    pub faults: Vec<(usize, usize)>,
    /// The same for each entry in doubt.
    pub doubts: Vec<(usize, usize)>,
    /// The kinds of evidence that a product had against its wrong entries.
    pub(crate) evidence: Vec<Evidence>,
    /// Whether any of the result was checked.
    pub has_checked_entries: bool,
    /// Whether it was struck on purpose.
    pub is_injected: bool,
}

impl Event {
    /// A result that is judged as a whole.
    #[inline]
    pub fn new(verdict: Verdict, cause: Option<Cause>) -> Self {
        Self {
            verdict,
            cause,
            faults: Vec::new(),
            doubts: Vec::new(),
            evidence: Vec::new(),
            has_checked_entries: verdict != Verdict::Unchecked,
            is_injected: false,
        }
    }

    /// The kinds of evidence against the result, if it was wrong.
    pub fn evidence(&self) -> &[Evidence] {
        if !self.evidence.is_empty() {
            &self.evidence
        } else if self.cause.is_some_and(Cause::is_passing) {
            &[Evidence::Repetition]
        } else {
            &[Evidence::Bound]
        }
    }

    /// What it adds to the counts of its routine. A result that is judged as a whole is one fault or doubt.
    #[inline]
    pub fn counts(&self) -> Counts {
        let is_wrong = matches!(self.verdict, Verdict::Repaired | Verdict::Faulty);
        let faults = self.faults.len().max(is_wrong.into()) as u64;
        Counts {
            checked: self.has_checked_entries.into(),
            unchecked: (!self.has_checked_entries).into(),
            faults,
            doubts: self.doubts.len().max((self.verdict == Verdict::Doubtful).into()) as u64,
            injected: self.is_injected.into(),
            unrepaired: if self.verdict == Verdict::Faulty { faults } else { 0 },
            partly_checked: (self.has_checked_entries && self.verdict == Verdict::Unchecked).into(),
            ..Counts::default()
        }
    }
}

/// Why a result was wrong, as far as asking again can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The same call on the same core was right.
    Transient,
    /// The same call was wrong again on that core, and right on another.
    Core,
    /// The same call was wrong on two cores, and other code was right.
    Library,
    /// The same call was wrong again, and there was no other core to try.
    Repeats,
    /// It was struck on purpose, in every run.
    Injected,
}

impl Cause {
    /// Whether the same call, run again, gave a right result.
    pub(crate) fn is_passing(self) -> bool {
        matches!(self, Self::Transient | Self::Core)
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Transient => "transient",
            Self::Core => "core",
            Self::Library => "library",
            Self::Repeats => "repeats",
            Self::Injected => "injected",
        })
    }
}

/// Why an entry counts as wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Evidence {
    /// It is outside the rigorous bound on rounding errors.
    Bound,
    /// It is further off than rounding is likely to put it, and the engine gave a sound value when
    /// it was asked again.
    Repetition,
    /// It stands out from the estimated rounding noise. Only
    /// [sensitive mode](crate::Gemm::sensitive) acts on that, and [`repair`](crate::repair) on a doubt.
    Noise,
}

impl fmt::Display for Evidence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Bound => "bound",
            Self::Repetition => "repetition",
            Self::Noise => "noise",
        })
    }
}
