//! What the check of a solve or a factorization found.

use std::fmt;

use crate::Status;
use crate::verify::ladder::{Cause, Outcome};

/// What the check of a solve or a factorization found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Report {
    pub(super) outcome: Outcome,
    pub(super) backward_error: f64,
}

impl Report {
    /// Clean, repaired, or faulty if a result that was only to be verified is wrong.
    pub fn status(&self) -> Status {
        match self.outcome {
            Outcome::Repaired(_) => Status::Repaired,
            Outcome::Refused(_) => Status::Faulty,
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
        if let Outcome::Repaired(cause) = self.outcome { Some(cause) } else { None }
    }

    /// False if NaN, Inf, overflow or underflow kept the result from being judged.
    pub fn is_checked(&self) -> bool {
        self.outcome != Outcome::Unchecked
    }

    /// Whether the result stands although its residual is larger than honest runs are known to leave.
    pub fn is_doubtful(&self) -> bool {
        matches!(self.outcome, Outcome::Doubt(_))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.outcome {
            Outcome::Unchecked => write!(f, "unchecked"),
            Outcome::Doubt(_) => write!(f, "doubtful"),
            Outcome::Repaired(cause) => write!(f, "repaired (cause: {cause})"),
            _ => write!(f, "{}", self.status()),
        }?;
        write!(f, ", backward error {:.1e}", self.backward_error)
    }
}
