//! The checksums of a panel, which raise suspicion of a column.

use std::ops::Range;

use super::bounds::{Noise, suspicious};
use super::buffers::{aligned, rows_of};
use super::heavy::Weighing;
use super::sift::Calibration;
use super::sizes::{invertible, larger, norm_from};
use super::units::Scales;
use super::weights::{ROWS, WEIGHTS};
use crate::Operand;
use crate::gemm::check::{Check, Tile};
use crate::gemm::engine::Site;
use crate::gemm::plan::prefers_comparing_all;
use crate::kernel::{Sums, Vector, sweep_without};
use crate::memory::Growing;

/// What a panel is encoded with, beside its matrices.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a, T> {
    /// The sums of squares of its rows, in the units of the check.
    pub squares: &'a [T],
    /// The largest threshold: half the floor, or less.
    pub allowed: f64,
    /// The rows that a check in other units compares entry by entry, in rising order.
    pub compared_rows: &'a [usize],
}

/// A panel of A, encoded. Its thresholds are multiples of |α|·‖bⱼ‖.
#[derive(Debug, Default)]
pub(super) struct Screen<T> {
    /// ‖aᵢ‖, or NaN if the row is not finite.
    pub norms: Vec<f64>,
    /// Whether the norms are in balanced units.
    pub is_balanced: bool,
    /// 1/‖aᵢ‖, or 0 for a row that is zero, not finite, or too small or large for that.
    pub inverses: Vec<f64>,
    /// How many of those are not 0.
    pub rated: usize,
    /// The same for the rows that the checksums cover, and 0 for the others.
    pub scales: Vec<f64>,
    pub largest_norm: f64,
    /// The rows that are not finite.
    pub lost_rows: Vec<usize>,
    /// The rows that are compared entry by entry: [heavy](super::heavy) ones, and those whose norm is too small or too large.
    pub apart_rows: Vec<usize>,
    pub has_heavy_rows: bool,
    /// Whether all entries are compared so, and the checksums serve only to locate faults.
    pub compares_all: bool,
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
    /// What larger entries make of that, once many columns have been flagged.
    pub calibration: Option<Calibration>,
    /// The threshold that the floor allows.
    pub allowed: f64,
    /// The least threshold. It is 0 until the data has proved noisier than estimated.
    pub tolerated: f64,
    /// The largest threshold by which a column has passed.
    loosest: f64,
    /// The most that the old C has had to add to |α|·‖bⱼ‖ for a column to pass.
    pub old_allowance: f64,
    /// Room for a column less its old terms.
    pub changes: Vec<T>,
    /// Room for what each column of a tile needs of the old C.
    pub excesses: Vec<f64>,
    /// Room for copies without the lost rows.
    finite: Vec<T>,
    weighing: Weighing,
}

impl<T: Vector> Screen<T> {
    /// Starts on a panel. Its C is not read.
    pub fn start(
        &mut self,
        panel: &Tile<'_, T>,
        setting: Setting<'_, T>,
        units: &Scales<T>,
        check: &Check<'_, T>,
    ) {
        let (height, k) = panel.a.shape();
        self.is_balanced = !units.of_a.is_empty();
        self.allowed = setting.allowed;
        self.noise = Noise::new::<T>(height, k, check.settings.sensitive);
        self.noise.likely = self.noise.likely.min(self.allowed);
        self.calibration = None;
        (self.tolerated, self.loosest, self.old_allowance) = (0.0, 0.0, 0.0);
        self.measure_rows(panel.a, setting.squares, &units.of_a);
        self.compares_all = false;
        self.has_heavy_rows = false;
        if panel.old.is_some() && k > 0 && !check.settings.sensitive {
            self.set_heavy_rows_apart(panel, &units.of_b, setting.compared_rows);
        }
        self.covered.clear();
        self.covered.extend_or_give_up((0..height).filter(|&row| self.scales[row] > 0.0));
        self.make_weights(height, k);
    }

    /// Finds the norms of the rows, and sorts out those that have no inverse.
    fn measure_rows(&mut self, a: Operand<'_, T>, squares: &[T], units: &[T]) {
        self.norms.clear();
        self.norms.extend_or_give_up(
            squares.iter().enumerate().map(|(row, &squares)| norm_from(squares, a.transpose(), row, units)),
        );
        self.largest_norm = self.norms.iter().copied().fold(0.0, larger);
        self.inverses.clear();
        self.inverses.extend_or_give_up(
            self.norms.iter().map(|norm| if invertible::<T>().contains(norm) { norm.recip() } else { 0.0 }),
        );
        self.rated = self.inverses.iter().filter(|&&inverse| inverse > 0.0).count();
        self.scales.clear();
        self.scales.extend_or_give_up(self.inverses.iter().copied());
        self.lost_rows.clear();
        self.apart_rows.clear();
        self.is_zero.clear();
        let height = self.norms.len();
        if self.rated < height {
            self.lost_rows.extend_or_give_up((0..height).filter(|&row| self.norms[row].is_nan()));
            self.apart_rows.extend_or_give_up(
                (0..height).filter(|&row| self.inverses[row] == 0.0 && self.norms[row] > 0.0),
            );
        }
        if self.rated + self.lost_rows.len() + self.apart_rows.len() < height {
            self.is_zero.extend_or_give_up(self.norms.iter().map(|&norm| norm == 0.0));
        }
    }

    /// Takes the heavy rows out of the checksums, or gives those up if that costs less.
    fn set_heavy_rows_apart(&mut self, panel: &Tile<'_, T>, units: &[T], compared_rows: &[usize]) {
        let odd = self.apart_rows.len();
        let heavy = self.weighing.heavy_rows(panel, &self.inverses, units, self.allowed);
        self.apart_rows.extend_or_give_up(heavy.filter(|row| compared_rows.binary_search(row).is_err()));
        let has_heavy_rows = self.apart_rows.len() > odd;
        if has_heavy_rows && prefers_comparing_all(self.apart_rows.len(), panel.a.shape()) {
            self.compares_all = true;
            self.apart_rows.truncate(odd);
            return;
        }
        if has_heavy_rows || !compared_rows.is_empty() {
            self.has_heavy_rows = true;
            self.apart_rows.sort_unstable();
            self.apart_rows.iter().chain(compared_rows).for_each(|&row| self.scales[row] = 0.0);
            // The heaviest rows that remain make the noise, and a sample would miss them.
            self.tolerated = f64::INFINITY;
        }
    }

    fn make_weights(&mut self, height: usize, k: usize) {
        (self.span, self.encoded_terms) = (aligned(&mut self.buffer, ROWS * (height + k)), 0);
        let rows = Sums::<T, ROWS>::within(&mut self.buffer[self.span.clone()], height).weighted;
        for (q, row) in rows.into_iter().enumerate() {
            for ((weight, factors), scale) in row.iter_mut().zip(&WEIGHTS).zip(&self.scales) {
                // A lone row is its own checksum.
                let factor = if height == 1 { f64::from(u8::from(q == 0)) } else { factors[q].into() };
                *weight = T::from_parts(factor * scale, 0.0);
            }
        }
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
        let (part, weights) = (a.cols(terms.clone()), rows_of(weights, height));
        sweep_without(part, &self.lost_rows, weights, sums, &mut self.finite, check.settings.threads);
        if terms.end == k {
            check.engine.disturb(Site::Checksums, encoded);
        }
        (self.buffer, self.encoded_terms) = (buffer, terms.end);
    }

    /// Adds W times a tile of C, or of the old C, to `sums`.
    pub fn sum_tile(&mut self, tile: Operand<'_, T>, sums: Sums<'_, T, ROWS>, threads: usize) {
        let weights = rows_of(&self.buffer[self.span.clone()], self.norms.len());
        sweep_without(tile, &self.lost_rows, weights, sums, &mut self.finite, threads);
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
        std::mem::take(&mut self.loosest)
    }
}
