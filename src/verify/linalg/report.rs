//! What the check of a solve or a factorization found.

use std::fmt;

use crate::check::{Cause, Event, Verdict};

/// What the check of a solve or a factorization found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use = "the verdict says whether the result is right"]
pub struct Report {
    pub(super) verdict: Verdict,
    cause: Option<Cause>,
    backward_error: f64,
}

impl Report {
    /// On a result of our own, which has been through the ladder.
    pub(super) fn computed(event: &Event, backward_error: f64) -> Self {
        Self { verdict: event.verdict, cause: event.cause, backward_error }
    }

    /// On a result from elsewhere.
    pub(super) fn verified(verdict: Verdict, backward_error: f64) -> Self {
        Self { verdict, cause: None, backward_error }
    }

    /// How the check ended. It is faulty only for a result that was to be verified, and not replaced.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// How far the inputs would have to move for the result to be exact, relative to their size:
    /// ‖B − A·X‖ / (‖A‖·‖X‖ + ‖B‖) for a solve, ‖A − product of the factors‖ / ‖A‖ for a
    /// factorization, and ‖A·V − V·Λ‖ / ‖A‖ for eigenvectors of length 1, in Frobenius norms. It is estimated
    /// from random vectors, so expect it to be right to a small factor. It is NaN if the data is not finite.
    pub fn backward_error(&self) -> f64 {
        self.backward_error
    }

    /// What a repair showed of the fault.
    pub fn cause(&self) -> Option<Cause> {
        self.cause.filter(|_| self.verdict == Verdict::Repaired)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.verdict)?;
        if let Some(cause) = self.cause() {
            write!(f, " (cause: {cause})")?;
        }
        write!(f, ", backward error {:.1e}", self.backward_error)
    }
}
