//! Whether the syndromes of a column are only noise. A needless suspicion costs time, not truth, so the
//! threshold follows the likely rounding noise and not the worst.

use std::array::from_fn;

use num_traits::Zero;

use super::screen::PanelScreen;
use super::sift::{Expected, TileSums, length};
use super::threshold::Calibration;
use crate::Operand;
use crate::check::bounds::nearness;
use crate::check::buffers::zeroed;
use crate::check::sizes::{is_in_safe_range, larger, total};
use crate::check::weights::ROWS;
use crate::gemm::checker::Tile;
use crate::kernel::{Sums, Vector, sweep, vectorized};
use crate::memory::Growing;

/// The entries from which the typical size in a column is estimated. The largest of them is left out,
/// since it may be a fault or the diagonal of a Gram matrix.
const SAMPLE: usize = 8;
/// The root mean square of a Gaussian over the mean of its sizes, √(π/2), and a tenth more for the
/// entry that is left out.
const MEAN_TO_TYPICAL: f64 = 1.4;

/// An old entry dominates its column if it is this many times the typical one. A few roundings of it, with
/// a weight of 1.5, then come to a quarter of the least threshold that the floor allows, which is 512·u.
const DOMINANT: f64 = 16.0;
/// The most such entries in a column that are summed on their own. Each costs as much as recomputing
/// some twenty entries with vectors.
const MOST_DOMINANT: usize = 8;

/// The noise is calibrated for a whole panel once this many columns of a tile, and an eighth of them, are flagged.
const MANY: usize = 8;

impl<T: Vector> PanelScreen<T> {
    /// Clears those flagged columns that [`accepts`](Self::accepts) would, if there are many. The noise of a
    /// few columns stands for that of all, so that vectors can do the work.
    pub fn accept_many(&mut self, tile: &Tile<'_, T>, sums: &TileSums<'_, T>, is_flagged: &mut [bool]) {
        let flagged = is_flagged.iter().filter(|&&is_flagged| is_flagged).count();
        // Room is made even if none is needed now, so that no later run of this shape allocates.
        self.room.excesses.clear();
        self.room.excesses.reserve_or_give_up(is_flagged.len());
        if flagged < MANY.max(is_flagged.len() / 8) {
            return;
        }
        if self.threshold.calibration.is_none() {
            self.threshold.calibration = self.calibrate(tile, sums, is_flagged, flagged);
        }
        let Some(mut calibration) = self.threshold.calibration else { return };
        calibration.per_norm = larger(calibration.per_norm, self.threshold.tolerated);
        let mut excesses = std::mem::take(&mut self.room.excesses);
        let loosest =
            sums.sift_again(calibration, self.threshold.allowed, zeroed(&mut excesses, is_flagged.len()));
        self.threshold.loosen(loosest);
        vectorized(
            #[inline(always)]
            || {
                for (col, (is_flagged, &excess)) in is_flagged.iter_mut().zip(&excesses).enumerate() {
                    *is_flagged =
                        *is_flagged && !(excess < f64::INFINITY && self.keeps_floor(tile, col, excess));
                }
            },
        );
        self.room.excesses = excesses;
    }

    /// The noise of the middle one of three flagged columns.
    fn calibrate(
        &self,
        tile: &Tile<'_, T>,
        sums: &TileSums<'_, T>,
        is_flagged: &[bool],
        flagged: usize,
    ) -> Option<Calibration> {
        let mut cols = (0..is_flagged.len()).filter(|&col| is_flagged[col] && sums.is_in_range(col));
        let mut sample = || {
            let col = cols.nth(flagged / 8)?;
            let typical =
                self.typical(|row| tile.c.get(row, col).magnitude() + tile.old_term(row, col).magnitude());
            let unit = tile.alpha.magnitude() * total(sums.of_b[ROWS][col]).sqrt();
            let old = sums.of_old.map_or(0.0, |(_, of_old)| total(of_old[ROWS][col]).sqrt());
            // The old C gets the blame for as much of the typical entry as it supplies, before and after.
            let of_old = (2.0 * self.typical(|row| tile.old_term(row, col).magnitude())).min(typical);
            Some([(typical - of_old) / unit, if old > 0.0 { of_old / old } else { 0.0 }])
        };
        let [x, y, z] = [sample()?, sample()?, sample()?];
        let middle = |part: usize| {
            self.threshold.noise.per_entry * x[part].min(y[part]).max(x[part].max(y[part]).min(z[part]))
        };
        Some(Calibration { per_norm: self.threshold.noise.likely.hypot(middle(0)), per_old: middle(1) })
    }

    /// Whether the checksums `sums` of a column of the tile are as expected. NaN never is.
    pub fn accepts(&mut self, tile: &Tile<'_, T>, expected: &Expected<T>, sums: [T; ROWS]) -> bool {
        let syndromes = from_fn(|q| (sums[q] - expected.sums[q]).magnitude() + expected.resolution);
        let noise = self.noise(tile, expected, tile.c.cols(expected.col..expected.col + 1));
        self.passes(tile, expected, syndromes, noise)
    }

    /// As [`accepts`](Self::accepts), for a copy of a column, and with more care. The old terms are taken
    /// off entry by entry, so those that the product leaves alone add no noise, and the noise is estimated
    /// from all the others. Sparse data needs both.
    pub fn accepts_copy(&mut self, tile: &Tile<'_, T>, expected: &Expected<T>, column: &[T]) -> bool {
        let col = expected.col;
        let unit = tile.alpha.magnitude() * expected.norm;
        let dominant = DOMINANT * (unit + self.typical(|row| tile.old_term(row, col).magnitude()));
        let (inverse, nearness) = (unit.recip(), nearness::<T>(tile.a.shape().1));
        let (mut squares, mut summed) = (0.0, 0);
        let changes = zeroed(&mut self.room.changes, column.len());
        let beta = tile.old.map_or(T::zero(), |(beta, old)| {
            old.cols(col..col + 1).copy_to(changes);
            beta
        });
        for (row, ((change, &entry), &scale)) in
            changes.iter_mut().zip(column).zip(&self.rows.scales).enumerate()
        {
            let old = beta * *change;
            *change = if scale > 0.0 { entry - old } else { T::zero() };
            if scale == 0.0 {
                continue;
            }
            // The rounding of a dominant entry would drown the other rows, and so would NaN. So it is compared
            // on its own, and its product stands in for it.
            let is_ordinary = old.magnitude() * scale <= dominant;
            if !is_ordinary && summed < MOST_DOMINANT {
                let product = product(tile, row, col);
                summed += 1;
                let distance = (*change - product).magnitude();
                let is_lost = !(old.finite() || entry.finite());
                if is_lost || (distance.is_finite() && distance <= nearness * old.magnitude()) {
                    *change = product;
                    continue;
                }
            }
            let size = (entry.magnitude() + old.magnitude()) * scale * inverse;
            squares += if entry == old { 0.0 } else { size * size };
        }
        let mut sums = [T::zero(); ROWS];
        sweep(
            Operand::of_slice(&self.room.changes, column.len(), 1),
            self.weights(),
            Sums::within(&mut sums, 1),
            1,
        );
        let noise = unit
            * self
                .threshold
                .noise
                .likely
                .hypot(self.threshold.noise.per_entry * (squares / column.len() as f64).sqrt());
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
        if !(is_in_safe_range::<T>(expected.norm) && is_in_safe_range::<T>(unit)) {
            return false;
        }
        if syndromes.iter().all(|&syndrome| syndrome <= self.threshold.noise.likely * unit) {
            return true;
        }
        let (worst, scale) = (
            syndromes.into_iter().fold(0.0, larger),
            larger(self.threshold.tolerated * unit, noise).clamp(f64::MIN_POSITIVE, f64::MAX).recip(),
        );
        // A ball leaves faults a third of the room to cancel in that a box would. That goes for the floor too.
        let distance: f64 = syndromes.iter().map(|syndrome| (syndrome * scale).powi(2)).sum();
        let excess = length(syndromes, worst) / self.threshold.allowed - unit;
        let passes = distance <= 1.0
            && vectorized(
                #[inline(always)]
                || self.keeps_floor(tile, expected.col, excess),
            );
        if passes {
            // A fault may hide behind as much noise again.
            self.threshold.loosen(larger(worst, noise / 2.0) / unit);
        }
        passes
    }

    /// A likely bound on the rounding noise in a syndrome of `column`. Same-sign data has larger
    /// entries than its norms suggest, and so more noise.
    pub fn noise(&self, tile: &Tile<'_, T>, expected: &Expected<T>, column: Operand<'_, T>) -> f64 {
        let typical =
            self.typical(|row| column.get(row, 0).magnitude() + tile.old_term(row, expected.col).magnitude());
        let (mixed, large) = (
            self.threshold.noise.likely * tile.alpha.magnitude() * expected.norm,
            self.threshold.noise.per_entry * typical,
        );
        let square = mixed * mixed + large * large;
        if square.is_normal() { square.sqrt() } else { mixed.hypot(large) }
    }

    /// The typical `size` of a row over its norm, from a sample.
    #[inline]
    fn typical(&self, size: impl Fn(usize) -> f64) -> f64 {
        let (height, mut sum, mut largest) = (self.rows.norms.len(), 0.0, 0.0);
        for i in 0..SAMPLE {
            // The odd offsets keep the sample from falling in step with a periodic pattern.
            let row = i * height / SAMPLE + i;
            let row = if row < height { row } else { row % height };
            let size = size(row) * self.rows.scales[row];
            if size.is_finite() {
                // Adding the smaller of the two keeps a huge entry out of the sum.
                (sum, largest) = (sum - larger(-largest, -size), larger(largest, size));
            }
        }
        MEAN_TO_TYPICAL * sum / (SAMPLE - 1) as f64
    }

    /// Whether the floor allows a threshold that needs `excess` more than |α|·‖bⱼ‖. The old C may
    /// supply up to the median of |β·cᵢⱼ|/‖aᵢ‖, so that a few large entries hide nothing.
    #[inline(always)]
    fn keeps_floor(&mut self, tile: &Tile<'_, T>, col: usize, excess: f64) -> bool {
        let Some((beta, old)) = tile.old.filter(|_| excess > 0.0) else { return excess <= 0.0 };
        let least = larger(f64::MIN_POSITIVE, excess / beta.magnitude());
        let Some(old) = old.contiguous(col) else { return false };
        let half = self.rows.inverted.div_ceil(2);
        // Most entries are large enough, so a little more than half of them usually decide.
        let first = (half + half / 8).next_multiple_of(32).min(old.len());
        let large = count_large(&old[..first], &self.rows.inverses, least);
        let kept =
            large >= half || large + count_large(&old[first..], &self.rows.inverses[first..], least) >= half;
        if kept {
            self.threshold.old_allowance = larger(self.threshold.old_allowance, excess);
        }
        kept
    }
}

/// How many of the `entries` are at least `least` once they are multiplied by their `scales`.
#[inline(always)]
fn count_large<T: Vector>(entries: &[T], scales: &[f64], least: f64) -> usize {
    let mut count = 0;
    for (entry, scale) in entries.iter().zip(scales) {
        count += usize::from(entry.magnitude() * scale >= least);
    }
    count
}

/// An entry of α·A·B, by a plain sum in double precision.
fn product<T: Vector>(tile: &Tile<'_, T>, row: usize, col: usize) -> T {
    let terms = tile.a.transpose().column(row).zip(tile.b.column(col));
    T::narrow(tile.alpha.widen() * terms.fold(T::Wide::zero(), |sum, (a, b)| sum + a.widen() * b.widen()))
}
