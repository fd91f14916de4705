//! The loops that clear nearly all columns of a tile, written so that the compiler turns them into vectors.

use std::array::from_fn;

use super::threshold::Calibration;
use crate::check::buffers::rows_of;
use crate::check::sizes::{is_in_safe_range, larger, norm_from, size, total};
use crate::check::weights::ROWS;
use crate::field::Float;
use crate::gemm::checker::Tile;
use crate::kernel::vectorized;

/// What the checksums of a column should be.
#[derive(Clone, Copy, Debug)]
pub(super) struct Expected<T> {
    pub col: usize,
    /// Those of α·A·B alone.
    pub product: [T; ROWS],
    pub sums: [T; ROWS],
    /// ‖bⱼ‖, or NaN if the column is not finite.
    pub norm: f64,
    /// The resolution of the sums. Next to a huge old entry, a fault would be rounded away.
    pub resolution: f64,
}

/// The sums over a tile, with an item for each column. The last row of B's and the old C's is squares.
#[derive(Clone, Copy)]
pub(super) struct TileSums<'a, T> {
    pub alpha: T,
    pub of_b: [&'a [T]; ROWS + 1],
    pub of_c: [&'a [T]; ROWS],
    pub of_old: Option<(T, [&'a [T]; ROWS + 1])>,
}

/// The largest norm of a column of B, and of the old C.
#[derive(Clone, Copy)]
pub(super) struct Largest {
    pub of_b: f64,
    pub of_old: f64,
}

impl Largest {
    /// Takes in a column whose sums may be out of range, given its norm in B.
    pub fn include<T: Float>(&mut self, sums: &TileSums<'_, T>, tile: &Tile<'_, T>, col: usize, norm: f64) {
        self.of_b = larger(self.of_b, norm);
        if let (Some((_, old)), Some((_, of_old))) = (tile.old, &sums.of_old) {
            self.of_old = larger(self.of_old, norm_from(of_old[ROWS][col], old, col, &[]));
        }
    }
}

/// The 2-norm of some syndromes, of which the largest is `worst`.
#[inline(always)]
pub(super) fn length(syndromes: [f64; ROWS], worst: f64) -> f64 {
    let scale = larger(f64::MIN_POSITIVE, worst).recip();
    let mut squares = 0.0;
    for syndrome in syndromes {
        squares += (syndrome * scale) * (syndrome * scale);
    }
    larger(worst, worst * squares.sqrt())
}

/// What the sums say of one column.
struct Reading {
    /// Whether they are all in the safe range.
    is_in_range: bool,
    squares: f64,
    old_squares: f64,
    /// The size of each syndrome, plus the resolution of the sums.
    syndromes: [f64; ROWS],
}

impl<'a, T: Float> TileSums<'a, T> {
    /// `sums` has the rows of B and then those of C.
    #[inline(always)]
    pub fn new(tile: &Tile<'_, T>, sums: &'a [T], old_sums: &'a [T]) -> Self {
        let width = tile.c.shape().1;
        Self {
            alpha: tile.alpha,
            of_b: rows_of(sums, width),
            of_c: rows_of(&sums[(ROWS + 1) * width..], width),
            of_old: tile.old.map(|(beta, _)| (beta, rows_of(old_sums, width))),
        }
    }

    /// What the checksums of a column should be, given the norm of that column of B.
    #[inline(always)]
    pub fn expected(&self, col: usize, norm: f64) -> Expected<T> {
        let product = from_fn(|q| self.alpha * self.of_b[q][col]);
        let mut expected = Expected { col, product, sums: product, norm, resolution: 0.0 };
        if let Some((beta, of_old)) = self.of_old {
            for (sum, of_old) in expected.sums.iter_mut().zip(of_old) {
                *sum += beta * of_old[col];
                expected.resolution =
                    larger(expected.resolution, 2.0 * T::UNIT_ROUNDOFF * size(beta * of_old[col]));
            }
        }
        expected
    }

    /// Whether the sums of squares of a column are in the safe range.
    pub fn is_in_range(&self, col: usize) -> bool {
        self.read(col).is_in_range
    }

    /// Flags the columns that need a closer look: those with a syndrome above `threshold`·‖bⱼ‖, and those
    /// whose sums are out of range. Returns the largest norms among the columns in range.
    pub fn sift(&self, threshold: f64, is_flagged: &mut [bool]) -> Largest {
        // Floats without a sign are ordered as their bits, and integers make a reduction without branches.
        let (largest_b, largest_old) = self.fold(
            is_flagged.len(),
            (0_i64, 0_i64),
            #[inline(always)]
            |(largest_b, largest_old), col, reading| {
                let limit = threshold * reading.squares.sqrt();
                let mut passes = reading.is_in_range;
                for syndrome in reading.syndromes {
                    passes &= syndrome <= limit;
                }
                is_flagged[col] = !passes;
                let bits = |squares: f64| squares.to_bits() as i64 & -i64::from(reading.is_in_range);
                (largest_b.max(bits(reading.squares)), largest_old.max(bits(reading.old_squares)))
            },
        );
        let norm = |squares: i64| f64::from_bits(squares as u64).sqrt();
        Largest { of_b: norm(largest_b), of_old: norm(largest_old) }
    }

    /// Gives each column what a floor of twice `allowed` would need beyond |α|·‖bⱼ‖ for it to pass, or Inf if
    /// the calibrated noise does not explain it. Returns the loosest threshold of those that it explains.
    pub fn sift_again(&self, calibration: Calibration, allowed: f64, excesses: &mut [f64]) -> f64 {
        let (scale, inverse) = (self.alpha.magnitude(), allowed.recip());
        let loosest = self.fold(
            excesses.len(),
            0_i64,
            #[inline(always)]
            |loosest, col, reading| {
                let unit = scale * reading.squares.sqrt();
                let noise = calibration.per_norm * unit + calibration.per_old * reading.old_squares.sqrt();
                let (mut distance, mut worst, scale) = (0.0, 0.0, noise.recip());
                for syndrome in reading.syndromes {
                    distance += (syndrome * scale) * (syndrome * scale);
                    worst = larger(worst, syndrome);
                }
                let passes = reading.is_in_range & (distance <= 1.0);
                excesses[col] =
                    if passes { length(reading.syndromes, worst) * inverse - unit } else { f64::INFINITY };
                loosest.max((larger(worst, noise / 2.0) / unit).to_bits() as i64 & -i64::from(passes))
            },
        );
        f64::from_bits(loosest as u64)
    }

    /// Folds the readings of the first `width` columns, in a loop without branches.
    #[inline(always)]
    fn fold<V>(&self, width: usize, start: V, mut step: impl FnMut(V, usize, Reading) -> V) -> V {
        vectorized(
            #[inline(always)]
            || {
                let mut value = start;
                let sums: Self = *self;
                macro_rules! each {
                    ($of_old:expr) => {{
                        let mut sums = Self { of_old: $of_old, ..sums };
                        sums.cut(width);
                        for col in 0..width {
                            value = step(value, col, sums.read(col));
                        }
                    }};
                }
                match sums.of_old {
                    Some(of_old) => each!(Some(of_old)),
                    None => each!(None),
                }
                value
            },
        )
    }

    /// Shows the compiler that every row has this many sums.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn cut(&mut self, width: usize) {
        for q in 0..=ROWS {
            self.of_b[q] = &self.of_b[q][..width];
            if q < ROWS {
                self.of_c[q] = &self.of_c[q][..width];
            }
            if let Some((_, of_old)) = &mut self.of_old {
                of_old[q] = &of_old[q][..width];
            }
        }
    }

    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn read(&self, col: usize) -> Reading {
        let squares = total(self.of_b[ROWS][col]);
        let is_in_range =
            is_in_safe_range::<T>(squares) & is_in_safe_range::<T>(self.alpha.magnitude() * squares.sqrt());
        let mut reading = Reading { is_in_range, squares, old_squares: 0.0, syndromes: [0.0; ROWS] };
        let (mut expected, mut resolution) = ([T::zero(); ROWS], 0.0);
        for q in 0..ROWS {
            expected[q] = self.alpha * self.of_b[q][col];
        }
        if let Some((beta, of_old)) = self.of_old {
            reading.old_squares = total(of_old[ROWS][col]);
            reading.is_in_range &= is_in_safe_range::<T>(reading.old_squares) | (reading.old_squares == 0.0);
            for q in 0..ROWS {
                expected[q] += beta * of_old[q][col];
                resolution = larger(resolution, 2.0 * T::UNIT_ROUNDOFF * size(beta * of_old[q][col]));
            }
        }
        for q in 0..ROWS {
            reading.syndromes[q] = size(self.of_c[q][col] - expected[q]) + resolution;
        }
        reading
    }
}
