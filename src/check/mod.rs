//! What all checks share. A new kind of check supplies only its own screen, and a way to run its call again.
//!
//! 1. A screen raises suspicion, mostly by the checksums of a matrix.
//! 2. The [`Judge`] rules on each entry under suspicion. A result without separate entries has a [`Misfit`].
//! 3. [`climb`] runs the call again, and falls back on other code.
//! 4. The [`Verdict`] says how that ended, in a [`Report`](crate::Report) or an [`Event`].

pub(crate) mod bounds;
pub(crate) mod buffers;
pub(crate) mod checksums;
mod display;
mod event;
pub(crate) mod heavy;
mod judge;
pub(crate) mod jury;
mod ladder;
mod misfit;
pub(crate) mod report;
mod rounding;
pub(crate) mod rows;
pub(crate) mod sizes;
pub(crate) mod terms;
pub(crate) mod units;
pub(crate) mod weights;
mod whole;

use std::fmt;

pub use event::{Cause, Event, Evidence};
pub(crate) use judge::{ATTEMPTS, Ruling};
pub use judge::{Charge, Judge, Objection};
pub use ladder::{Attempt, Core, Repeatable, Rerun, climb};
pub use misfit::Misfit;
pub(crate) use misfit::WorstRatio;
pub use rounding::{Mode, Rounded, Rounding};
pub(crate) use whole::judge_once;
pub use whole::{WholeResult, settle_whole};

/// How a check ended. Of a result in several parts, the [worst](Self::worst) part decides.
///
/// ```
/// use abft::{Verdict, nalgebra::DMatrix};
///
/// let a = DMatrix::from_element(2, 2, f64::NAN);
/// let (_, report) = abft::multiply(&a, &a)?;
/// assert_eq!(report.verdict(), Verdict::Unchecked);
/// # Ok::<(), abft::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// All of the result was checked, and nothing speaks against it.
    Clean,
    /// The result was wrong, and is now right.
    Repaired,
    /// The result is further off than rounding explains, but not proved wrong. It was left as it is.
    Doubtful,
    /// Nothing was found, but NaN, Inf, overflow or lack of memory kept some of the result from being checked.
    Unchecked,
    /// The result is wrong, and was left so.
    Faulty,
}

impl Verdict {
    /// The worse of two. From the worst down they are faulty, doubtful, repaired, unchecked and clean.
    #[must_use]
    pub fn worst(self, other: Self) -> Self {
        let rank = |verdict: &Self| match verdict {
            Self::Clean => 0,
            Self::Unchecked => 1,
            Self::Repaired => 2,
            Self::Doubtful => 3,
            Self::Faulty => 4,
        };
        std::cmp::max_by_key(self, other, rank)
    }

    /// This verdict if `applies`, and else clean.
    pub(crate) fn when(self, applies: bool) -> Self {
        if applies { self } else { Self::Clean }
    }
}

/// The lower-case word.
impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Clean => "clean",
            Self::Repaired => "repaired",
            Self::Doubtful => "doubtful",
            Self::Unchecked => "unchecked",
            Self::Faulty => "faulty",
        })
    }
}
