//! Reports as text.

use std::fmt;

use super::report::{Doubt, Fault, Report, Value, Via};

/// The faults, and the doubts, that a report lists before it only counts the rest.
const LISTED: usize = 10;

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { row, col, found, restored, via, evidence, .. } = self;
        write!(f, "entry ({row}, {col}) was {found} and should be {restored} ({via}; evidence: {evidence})")
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "entry ({}, {}) is {} where {} is expected (a doubt)",
            self.row, self.col, self.found, self.expected
        )
    }
}

/// One line that sums up, and one for each of the first ten faults and doubts.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = [
            (self.faults.len(), "fault", "faults"),
            (self.doubts.len(), "doubt", "doubts"),
            (self.unchecked_entries(), "entry unchecked", "entries unchecked"),
        ];
        write!(f, "{}", self.verdict())?;
        for (count, one, many) in counts.into_iter().filter(|&(count, ..)| count > 0) {
            write!(f, ", {count} {}", if count == 1 { one } else { many })?;
        }
        write!(f, " (floor {:.1e})", self.floor)?;
        list(f, &self.faults)?;
        list(f, &self.doubts)
    }
}

fn list(f: &mut fmt::Formatter<'_>, items: &[impl fmt::Display]) -> fmt::Result {
    items.iter().take(LISTED).try_for_each(|item| write!(f, "\n  {item}"))?;
    if items.len() > LISTED { write!(f, "\n  and {} more", items.len() - LISTED) } else { Ok(()) }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Self::Real(x) => format!("{x:e}"),
            Self::Complex(z) => format!("{z:e}"),
            Self::Symbol(symbol) => symbol.to_string(),
        })
    }
}

impl fmt::Display for Via {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Decoded => "decoded",
            Self::Recomputed => "recomputed",
        })
    }
}
