//! The first step: checksums that raise suspicion of a column. A needless suspicion costs time,
//! not truth, so the threshold follows the likely rounding noise and not the worst.

use std::array::from_fn;
use std::ops::Range;

use super::bounds::{Noise, suspicious};
use super::buffers::{aligned, rows_of, zeroed};
use super::sift::{Expected, count_large};
use super::sizes::{invertible, larger, norm_from};
use super::weights::{ROWS, WEIGHTS};
use crate::Operand;
use crate::gemm::check::{Check, Tile};
use crate::gemm::engine::Site;
use crate::kernel::{Sums, Vector, plain_sweep, sweep};

/// A panel of A, encoded. Its thresholds are multiples of |α|·‖bⱼ‖.
#[derive(Debug, Default)]
pub(super) struct Screen<T> {
    /// ‖aᵢ‖, or NaN if the row is not finite.
    pub norms: Vec<f64>,
    /// 1/‖aᵢ‖, or 0 for a row that is odd or zero. No checksum covers those.
    pub scales: Vec<f64>,
    pub largest_norm: f64,
    /// Rows whose norm is too small, too large or NaN. They are inspected entry by entry.
    pub odd_rows: Vec<usize>,
    /// Whether each row is zero. Empty if none is.
    pub is_zero: Vec<bool>,
    /// The rows that the checksums cover.
    covered: Vec<usize>,
    /// W, and then W·A, a row after another.
    buffer: Vec<T>,
    /// Where they lie in it, so as to start on a cache line.
    span: Range<usize>,
    /// The columns of W·A that are computed.
    encoded_terms: usize,
    pub noise: Noise,
    /// The threshold that the floor allows: half the floor.
    allowed: f64,
    /// The least threshold. It is 0 until the data has proved noisier than estimated.
    tolerated: f64,
    /// The largest threshold by which a column has passed.
    loosest: f64,
    /// The most that the old C has had to add to |α|·‖bⱼ‖ for a column to pass.
    pub leaned_on_old: f64,
    /// Room for a column less its old terms.
    changes: Vec<T>,
}

/// The entries from which the typical size in a column is estimated. The largest of them is left out,
/// since it may be a fault or the diagonal of a Gram matrix.
const SAMPLE: usize = 8;
/// The root mean square of a Gaussian over the mean of its sizes, √(π/2), and a tenth more for the
/// entry that is left out.
const MEAN_TO_TYPICAL: f64 = 1.4;

impl<T: Vector> Screen<T> {
    /// Starts on a panel, given the sums of squares of its rows with their terms multiplied by `units`.
    pub fn start(&mut self, a: Operand<'_, T>, (squares, units): (&[T], &[T]), check: &Check<'_, T>) {
        let (height, k) = a.shape();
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
        (self.tolerated, self.loosest, self.leaned_on_old) = (0.0, 0.0, 0.0);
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

    /// Whether the checksums `sums` of a column of the tile are as expected. NaN never is.
    pub fn accepts(&mut self, tile: &Tile<'_, T>, expected: &Expected<T>, sums: [T; ROWS]) -> bool {
        let syndromes = from_fn(|q| (sums[q] - expected.sums[q]).magnitude() + expected.blur);
        let noise = self.noise(tile, expected, tile.c.cols(expected.col..expected.col + 1));
        self.passes(tile, expected, syndromes, noise)
    }

    /// As [`accepts`](Self::accepts), for a copy of a column, and with more care. The old terms are taken
    /// off entry by entry, so those that the product leaves alone add no noise, and the noise is estimated
    /// from all the others. Sparse data needs both.
    pub fn accepts_copy(&mut self, tile: &Tile<'_, T>, expected: &Expected<T>, column: &[T]) -> bool {
        let (unit, mut squares) = (tile.alpha.magnitude() * expected.norm, 0.0);
        let (changes, inverse) = (zeroed(&mut self.changes, column.len()), unit.recip());
        for &row in &self.covered {
            let (entry, old) = (column[row], tile.old_term(row, expected.col));
            if entry != old {
                squares += ((entry.magnitude() + old.magnitude()) * self.scales[row] * inverse).powi(2);
            }
            changes[row] = entry - old;
        }
        let mut sums = [T::zero(); ROWS];
        sweep(
            Operand::of_slice(&self.changes, column.len(), 1),
            self.weights(),
            Sums::within(&mut sums, 1),
            1,
        );
        let noise =
            unit * self.noise.likely.hypot(self.noise.per_entry * (squares / column.len() as f64).sqrt());
        self.passes(tile, expected, from_fn(|q| (sums[q] - expected.product[q]).magnitude()), noise)
    }

    fn passes(
        &mut self,
        tile: &Tile<'_, T>,
        expected: &Expected<T>,
        syndromes: [f64; ROWS],
        noise: f64,
    ) -> bool {
        let unit = tile.alpha.magnitude() * expected.norm;
        if syndromes.iter().all(|&syndrome| syndrome <= self.noise.likely * unit) {
            return true;
        }
        let (worst, scale) = (
            syndromes.into_iter().fold(0.0, larger),
            larger(self.tolerated * unit, noise).clamp(f64::MIN_POSITIVE, f64::MAX).recip(),
        );
        // A ball leaves faults a third of the room to cancel in that a box would.
        let distance: f64 = syndromes.iter().map(|syndrome| (syndrome * scale).powi(2)).sum();
        let passes = distance <= 1.0 && self.keeps_floor(tile, expected.col, worst / self.allowed - unit);
        if passes {
            // A fault may hide behind as much noise again.
            self.loosen(larger(worst, noise / 2.0) / unit);
        }
        passes
    }

    /// A likely bound on the rounding noise in a syndrome of `column`. Same-sign data has larger
    /// entries than its norms suggest, and so more noise.
    pub fn noise(&self, tile: &Tile<'_, T>, expected: &Expected<T>, column: Operand<'_, T>) -> f64 {
        let (height, mut sum, mut largest) = (self.norms.len(), 0.0, 0.0);
        for i in 0..SAMPLE {
            // The odd offsets keep the sample from falling in step with a periodic pattern.
            let row = i * height / SAMPLE + i;
            let row = if row < height { row } else { row % height };
            let size = (column.get(row, 0).magnitude() + tile.old_term(row, expected.col).magnitude())
                * self.scales[row];
            if size.is_finite() {
                // Adding the smaller of the two keeps a huge entry out of the sum.
                (sum, largest) = (sum - larger(-largest, -size), larger(largest, size));
            }
        }
        let mixed = self.noise.likely * tile.alpha.magnitude() * expected.norm;
        let large = self.noise.per_entry * MEAN_TO_TYPICAL * sum / (SAMPLE - 1) as f64;
        let square = mixed * mixed + large * large;
        if square.is_normal() { square.sqrt() } else { mixed.hypot(large) }
    }

    /// Whether the floor allows a threshold that needs `excess` more than |α|·‖bⱼ‖. The old C may
    /// supply up to the median of |β·cᵢⱼ|/‖aᵢ‖, so that a few large entries hide nothing.
    fn keeps_floor(&mut self, tile: &Tile<'_, T>, col: usize, excess: f64) -> bool {
        let Some((beta, old)) = tile.old.filter(|_| excess > 0.0) else { return excess <= 0.0 };
        let least = larger(f64::MIN_POSITIVE, excess / beta.magnitude());
        let large = old.contiguous(col).map_or(0, |old| count_large(old, &self.scales, least));
        let kept = large >= self.covered.len().div_ceil(2);
        if kept {
            self.leaned_on_old = larger(self.leaned_on_old, excess);
        }
        kept
    }
}
