//! What the check of a solve or a factorization found.

use std::fmt;

use crate::verdict::{Cause, Status, Verdict};

/// What the check of a solve or a factorization found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Report {
    pub(super) verdict: Verdict,
    pub(super) cause: Option<Cause>,
    pub(super) backward_error: f64,
}

impl Report {
    /// How the check ended. It is faulty only for a result that was to be verified, and not replaced.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// The verdict, except that a doubtful or unchecked result counts as clean.
    pub fn status(&self) -> Status {
        match self.verdict {
            Verdict::Repaired => Status::Repaired,
            Verdict::Faulty => Status::Faulty,
            _ => Status::Clean,
        }
    }

    /// How far the inputs would have to move for the result to be exact, relative to their size:
    /// ‖B − A·X‖ / (‖A‖·‖X‖ + ‖B‖) for a solve, and ‖A − product of the factors‖ / ‖A‖ for a
    /// factorization, in Frobenius norms. It is estimated from one random vector, so expect it to be
    /// right to a small factor. It is NaN if the data is not finite.
    pub fn backward_error(&self) -> f64 {
        self.backward_error
    }

    /// What a repair showed of the fault.
    pub fn cause(&self) -> Option<Cause> {
        self.cause.filter(|_| self.verdict == Verdict::Repaired)
    }

    /// False if NaN, Inf, overflow or underflow kept the result from being judged.
    pub fn is_checked(&self) -> bool {
        self.verdict != Verdict::Unchecked
    }

    /// Whether the result stands although its residual is larger than honest runs are known to leave.
    pub fn is_doubtful(&self) -> bool {
        self.verdict == Verdict::Doubtful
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
