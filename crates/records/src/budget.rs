//! The share of a program's time that its checks may take.

use std::fmt;

/// A share above 0 and up to 1. It is an integer, since it is used in the program's own floating-point mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Budget {
    /// The share, in parts of 2³².
    pub parts: u64,
}

impl Budget {
    /// All of the time, which stands for no limit.
    pub const WHOLE: Self = Self { parts: 1 << 32 };

    /// What [`parse`](Self::parse) takes, for messages.
    pub const FORM: &str = "a share of the time above 0 and up to 100%, such as 5% or 0.05";

    /// `None` if the share is out of range.
    pub fn new(share: f64) -> Option<Self> {
        (share > 0.0 && share <= 1.0)
            .then(|| Self { parts: (share * Self::WHOLE.parts as f64).ceil() as u64 })
    }

    /// From a percentage or a fraction.
    pub fn parse(text: &str) -> Option<Self> {
        let (number, unit) = text.trim().strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
        Self::new(number.trim().parse::<f64>().ok()? / unit)
    }

    /// This share of an amount.
    #[inline]
    pub fn of(self, amount: u64) -> u64 {
        ((u128::from(amount) * u128::from(self.parts)) >> 32) as u64
    }
}

/// As a fraction that parses to the same budget.
impl fmt::Display for Budget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let share = self.parts as f64 / Self::WHOLE.parts as f64;
        let short =
            (1..=12).map(|digits| format!("{share:.digits$}")).find(|text| Self::parse(text) == Some(*self));
        f.pad(&short.unwrap_or_else(|| share.to_string()))
    }
}
