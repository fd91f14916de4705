//! How large the syndromes of a panel may be. The threshold starts at the likely noise, and rises as the data proves
//! noisier, but never past what the floor allows. All are multiples of |α|·‖bⱼ‖.

use crate::check::bounds::{Noise, suspicious};
use crate::check::sizes::larger;
use crate::field::Float;

#[derive(Debug, Default)]
pub(super) struct Threshold {
    pub noise: Noise,
    /// What larger entries make of that, once many columns have been flagged.
    pub calibration: Option<Calibration>,
    /// The most that the floor allows.
    pub allowed: f64,
    /// The least threshold. It is 0 until the data has proved noisier than estimated.
    pub tolerated: f64,
    /// The largest threshold by which a column has passed.
    loosest: f64,
    /// The most that the old C has had to add to |α|·‖bⱼ‖ for a column to pass.
    pub old_allowance: f64,
}

/// The thresholds of a second sift, for data that is noisier than its norms suggest.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Calibration {
    /// As a multiple of |α|·‖bⱼ‖.
    pub per_norm: f64,
    /// What is added to that, as a multiple of the norm of the old column.
    pub per_old: f64,
}

impl Threshold {
    pub fn new(noise: Noise, allowed: f64) -> Self {
        Self { noise: Noise { likely: noise.likely.min(allowed), ..noise }, allowed, ..Self::default() }
    }

    /// Raises it, because most suspicions were needless: first to where entries of k terms become suspicious, and
    /// then as far as the floor allows.
    pub fn relax<T: Float>(&mut self, k: usize) {
        self.tolerated = if self.tolerated == 0.0 { suspicious::<T>(k) } else { f64::INFINITY };
    }

    /// Notes that a column has passed by this threshold.
    pub fn loosen(&mut self, threshold: f64) {
        self.loosest = larger(self.loosest, threshold).min(self.allowed);
    }

    /// The largest threshold by which a column has passed since the last call.
    pub fn take_loosest(&mut self) -> f64 {
        std::mem::take(&mut self.loosest)
    }
}
