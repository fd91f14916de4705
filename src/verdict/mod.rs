//! How a check ends, what is recorded of that, and the ladder of repairs.

mod counts;
mod event;
mod ladder;
mod misfit;

use std::fmt;

pub use event::{Cause, Event, Evidence};
pub(crate) use ladder::judge_once;
pub use ladder::{Attempt, Core, Repeatable, ask_again, climb};
pub use misfit::Misfit;
pub(crate) use misfit::WorstRatio;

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
