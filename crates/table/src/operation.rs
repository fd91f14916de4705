//! What calls are counted under.

use std::fmt;

use super::names::Routine;

/// What the Python package checks in PyTorch's dispatcher. The last has only the arithmetic of what it does not check.
const TORCH: [&str; 16] = [
    "torch.mm",
    "torch.addmm",
    "torch.bmm",
    "torch.baddbmm",
    "torch.mv",
    "torch.addmv",
    "torch.dot",
    "torch.addmm_activation",
    "torch.convolution",
    "torch.convolution_backward",
    "torch.attention",
    "torch.attention_backward",
    "torch.rnn",
    "torch.rnn_backward",
    "torch.frozen",
    "torch.uncovered",
];

/// A [`Routine`], under its own number, or one of PyTorch's operations. The number is below [`Operation::BOUND`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operation(pub usize);

impl Operation {
    pub const BOUND: usize = Routine::BOUND + TORCH.len();

    pub fn all() -> impl Iterator<Item = Self> {
        Routine::all().map(Self::from).chain((Routine::BOUND..Self::BOUND).map(Self))
    }

    pub fn routine(self) -> Option<Routine> {
        (self.0 < Routine::BOUND).then_some(Routine(self.0))
    }

    /// As [`Routine::answers_to`]. `torch` means all of its operations.
    pub fn answers_to(self, word: &str) -> bool {
        match self.routine() {
            Some(routine) => routine.answers_to(word),
            None => word == "torch" || word == self.to_string(),
        }
    }
}

impl From<Routine> for Operation {
    #[inline]
    fn from(routine: Routine) -> Self {
        Self(routine.0)
    }
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.routine() {
            Some(routine) => routine.fmt(f),
            None => f.write_str(TORCH[self.0 - Routine::BOUND]),
        }
    }
}
