//! What a decoder reports.

use crate::field::Field;

/// One symbol that a decoder changed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Correction<F> {
    /// Its position, from 0.
    pub position: usize,
    /// What the word held.
    pub found: F,
    /// What it holds now.
    pub restored: F,
    /// How far `restored` may be from the truth, given the noise and the conditioning of the
    /// positions involved. Where errors on nearby knots would explain the word as well, it also covers
    /// what those would leave wrong. It is 0 in a finite field.
    pub error_estimate: f64,
}

impl<F: Field> Correction<F> {
    pub(crate) fn exact(position: usize, found: F, error: F) -> Self {
        Self { position, found, restored: found - error, error_estimate: 0.0 }
    }
}
