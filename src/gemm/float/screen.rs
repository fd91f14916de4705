//! The checksums of a panel, which raise suspicion of a column.

use std::ops::Range;

use super::bounds::{Noise, suspicious};
use super::buffers::{aligned, rows_of};
use super::sizes::{invertible, larger, norm_from};
use super::weights::{ROWS, WEIGHTS};
use crate::Operand;
use crate::gemm::check::Check;
use crate::gemm::engine::Site;
use crate::kernel::{Sums, Vector, plain_sweep, sweep};

/// A panel of A, encoded. Its thresholds are multiples of |α|·‖bⱼ‖.
#[derive(Debug, Default)]
pub(super) struct Screen<T> {
    /// ‖aᵢ‖, or NaN if the row is not finite.
    pub norms: Vec<f64>,
    /// Whether the norms are in balanced units.
    pub is_balanced: bool,
    /// 1/‖aᵢ‖, or 0 for a row that is odd or zero. No checksum covers those.
    pub scales: Vec<f64>,
    pub largest_norm: f64,
    /// Rows whose norm is too small, too large or NaN. They are inspected entry by entry.
    pub odd_rows: Vec<usize>,
    /// Whether each row is zero. Empty if none is.
    pub is_zero: Vec<bool>,
    /// The rows that the checksums cover.
    pub covered: Vec<usize>,
    /// W, and then W·A, a row after another.
    buffer: Vec<T>,
    /// Where they lie in it, so as to start on a cache line.
    span: Range<usize>,
    /// The columns of W·A that are computed.
    encoded_terms: usize,
    pub noise: Noise,
    /// The threshold that the floor allows: half the floor.
    pub allowed: f64,
    /// The least threshold. It is 0 until the data has proved noisier than estimated.
    pub tolerated: f64,
    /// The largest threshold by which a column has passed.
    loosest: f64,
    /// The most that the old C has had to add to |α|·‖bⱼ‖ for a column to pass.
    pub old_allowance: f64,
    /// Room for a column less its old terms.
    pub changes: Vec<T>,
}

impl<T: Vector> Screen<T> {
    /// Starts on a panel, given the sums of squares of its rows with their terms multiplied by `units`.
    pub fn start(&mut self, a: Operand<'_, T>, squares: &[T], units: &[T], check: &Check<'_, T>) {
        let (height, k) = a.shape();
        self.is_balanced = !units.is_empty();
        self.norms.clear();
        self.norms.extend(
            squares.iter().enumerate().map(|(row, &squares)| norm_from(squares, a.transpose(), row, units)),
        );
        self.largest_norm = self.norms.iter().copied().fold(0.0, larger);
        self.scales.clear();
        self.scales.extend(
            self.norms.iter().map(|norm| if invertible::<T>().contains(norm) { norm.recip() } else { 0.0 }),
        );
        self.covered.clear();
        self.covered.extend((0..height).filter(|&row| self.scales[row] > 0.0));
        self.odd_rows.clear();
        self.is_zero.clear();
        if self.covered.len() < height {
            self.odd_rows
                .extend((0..height).filter(|&row| self.scales[row] == 0.0 && self.norms[row] != 0.0));
        }
        if self.covered.len() + self.odd_rows.len() < height {
            self.is_zero.extend(self.norms.iter().map(|&norm| norm == 0.0));
        }

        (self.span, self.encoded_terms) = (aligned(&mut self.buffer, ROWS * (height + k)), 0);
        let rows = Sums::<T, ROWS>::within(&mut self.buffer[self.span.clone()], height).weighted;
        for (q, row) in rows.into_iter().enumerate() {
            for ((weight, factors), scale) in row.iter_mut().zip(&WEIGHTS).zip(&self.scales) {
                // A lone row is its own checksum.
                let factor = if height == 1 { f64::from(u8::from(q == 0)) } else { factors[q].into() };
                *weight = T::from_parts(factor * scale, 0.0);
            }
        }

        self.allowed = check.report.relative_floor / 2.0;
        self.noise = Noise::new::<T>(height, k, check.settings.sensitive);
        self.noise.likely = self.noise.likely.min(self.allowed);
        (self.tolerated, self.loosest, self.old_allowance) = (0.0, 0.0, 0.0);
    }

    /// Computes these columns of W·A, unless an earlier tile has.
    pub fn encode(&mut self, a: Operand<'_, T>, terms: Range<usize>, check: &mut Check<'_, T>) {
        let (height, k) = a.shape();
        if terms.end <= self.encoded_terms {
            return;
        }
        let mut buffer = std::mem::take(&mut self.buffer);
        let (weights, encoded) = buffer[self.span.clone()].split_at_mut(ROWS * height);
        let mut sums = Sums::<T, ROWS>::within(encoded, k);
        sums.weighted = sums.weighted.map(|row| &mut row[terms.clone()]);
        self.weigh(a.cols(terms.clone()), rows_of(weights, height), sums, check.settings.threads);
        if terms.end == k {
            check.engine.disturb(Site::Checksums, encoded);
        }
        (self.buffer, self.encoded_terms) = (buffer, terms.end);
    }

    /// Adds `weights` times the panel to `sums`, without letting in a row that is not finite.
    pub fn weigh<const D: usize>(
        &self,
        a: Operand<'_, T>,
        weights: [&[T]; D],
        sums: Sums<'_, T, D>,
        threads: usize,
    ) {
        if self.odd_rows.iter().any(|&row| self.norms[row].is_nan()) {
            weights.into_iter().zip(sums.weighted).for_each(|(weights, sums)| plain_sweep(a, weights, sums));
        } else {
            sweep(a, weights, sums, threads);
        }
    }

    /// Whether the checksums cover every row.
    pub fn covers_all(&self) -> bool {
        self.covered.len() == self.norms.len()
    }

    /// The rows of W.
    pub fn weights(&self) -> [&[T]; ROWS] {
        rows_of(&self.buffer[self.span.clone()], self.norms.len())
    }

    /// The rows of W·A.
    pub fn encoded(&self) -> [&[T]; ROWS] {
        let height = self.norms.len();
        rows_of(&self.buffer[self.span.start + ROWS * height..], self.span.len() / ROWS - height)
    }

    /// Raises the threshold, because most suspicions were needless: first to where entries become
    /// suspicious, and then as far as the floor allows.
    pub fn relax(&mut self, k: usize) {
        self.tolerated = if self.tolerated == 0.0 { suspicious::<T>(k) } else { f64::INFINITY };
    }

    /// Notes that a column has passed by this threshold.
    pub fn loosen(&mut self, threshold: f64) {
        self.loosest = larger(self.loosest, threshold).min(self.allowed);
    }

    /// The largest threshold by which a column has passed since the last call.
    pub fn take_loosest(&mut self) -> f64 {
        larger(self.noise.likely, std::mem::take(&mut self.loosest))
    }
}
