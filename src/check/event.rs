//! What happened in one call. The counts, the log and the messages are all made from this.

use std::fmt;

use super::Verdict;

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
    pub fn is_passing(self) -> bool {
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
