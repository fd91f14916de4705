//! Whether the syndromes of a column are only noise. A needless suspicion costs time, not truth, so the
//! threshold follows the likely rounding noise and not the worst.

use std::array::from_fn;

use num_traits::Zero;

use super::bounds::nearness;
use super::buffers::zeroed;
use super::screen::Screen;
use super::sift::{Expected, count_large};
use super::sizes::larger;
use super::weights::ROWS;
use crate::Operand;
use crate::gemm::check::Tile;
use crate::kernel::{Sums, Vector, sweep};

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

impl<T: Vector> Screen<T> {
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
        let (col, unit, mut squares) = (expected.col, tile.alpha.magnitude() * expected.norm, 0.0);
        let dominant = DOMINANT * (unit + self.typical(|row| tile.old_term(row, col).magnitude()));
        let (inverse, nearness, mut summed) = (unit.recip(), nearness::<T>(tile.a.shape().1), 0);
        let changes = zeroed(&mut self.changes, column.len());
        for &row in &self.covered {
            let (entry, old, scale) = (column[row], tile.old_term(row, col), self.scales[row]);
            changes[row] = entry - old;
            // Its rounding would drown the other rows, as on the diagonal of a dominant matrix. So it is
            // compared on its own, and its product stands in for it.
            if old.magnitude() * scale > dominant && summed < MOST_DOMINANT {
                let product = product(tile, row, col);
                summed += 1;
                let distance = (changes[row] - product).magnitude();
                if distance.is_finite() && distance <= nearness * old.magnitude() {
                    changes[row] = product;
                    continue;
                }
            }
            if entry != old {
                squares += ((entry.magnitude() + old.magnitude()) * scale * inverse).powi(2);
            }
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
        let typical =
            self.typical(|row| column.get(row, 0).magnitude() + tile.old_term(row, expected.col).magnitude());
        let (mixed, large) =
            (self.noise.likely * tile.alpha.magnitude() * expected.norm, self.noise.per_entry * typical);
        let square = mixed * mixed + large * large;
        if square.is_normal() { square.sqrt() } else { mixed.hypot(large) }
    }

    /// The typical `size` of a row over its norm, from a sample.
    #[inline]
    fn typical(&self, size: impl Fn(usize) -> f64) -> f64 {
        let (height, mut sum, mut largest) = (self.norms.len(), 0.0, 0.0);
        for i in 0..SAMPLE {
            // The odd offsets keep the sample from falling in step with a periodic pattern.
            let row = i * height / SAMPLE + i;
            let row = if row < height { row } else { row % height };
            let size = size(row) * self.scales[row];
            if size.is_finite() {
                // Adding the smaller of the two keeps a huge entry out of the sum.
                (sum, largest) = (sum - larger(-largest, -size), larger(largest, size));
            }
        }
        MEAN_TO_TYPICAL * sum / (SAMPLE - 1) as f64
    }

    /// Whether the floor allows a threshold that needs `excess` more than |α|·‖bⱼ‖. The old C may
    /// supply up to the median of |β·cᵢⱼ|/‖aᵢ‖, so that a few large entries hide nothing.
    fn keeps_floor(&mut self, tile: &Tile<'_, T>, col: usize, excess: f64) -> bool {
        let Some((beta, old)) = tile.old.filter(|_| excess > 0.0) else { return excess <= 0.0 };
        let least = larger(f64::MIN_POSITIVE, excess / beta.magnitude());
        let large = old.contiguous(col).map_or(0, |old| count_large(old, &self.scales, least));
        let kept = large >= self.covered.len().div_ceil(2);
        if kept {
            self.old_allowance = larger(self.old_allowance, excess);
        }
        kept
    }
}

/// An entry of α·A·B, by a plain sum in double precision.
fn product<T: Vector>(tile: &Tile<'_, T>, row: usize, col: usize) -> T {
    let terms = tile.a.transpose().column(row).zip(tile.b.column(col));
    T::narrow(tile.alpha.widen() * terms.fold(T::Wide::zero(), |sum, (a, b)| sum + a.widen() * b.widen()))
}
