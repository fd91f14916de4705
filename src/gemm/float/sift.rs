//! The loops that clear nearly all columns of a tile, written so that the compiler turns them into vectors.

use std::array::from_fn;

use super::buffers::rows_of;
use super::sizes::{is_in_safe_range, larger, total};
use super::weights::ROWS;
use crate::field::Float;
use crate::gemm::check::Tile;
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

/// No less than the magnitude, and without a branch.
#[inline(always)]
fn size<T: Float>(x: T) -> f64 {
    if T::HAS_IMAGINARY { x.parts().0.abs() + x.parts().1.abs() } else { x.parts().0.abs() }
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

    /// Flags the columns that need a closer look: those with a syndrome above `threshold`·‖bⱼ‖, and those
    /// whose sums are out of range. Returns the largest norms among the other columns.
    pub fn sift(&self, threshold: f64, is_flagged: &mut [bool]) -> Largest {
        vectorized(
            #[inline(always)]
            || match self.of_old {
                None => self.sift_with::<false>((T::zero(), self.of_b), threshold, is_flagged),
                Some(of_old) => self.sift_with::<true>(of_old, threshold, is_flagged),
            },
        )
    }

    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn sift_with<const OLD: bool>(
        &self,
        (beta, of_old): (T, [&[T]; ROWS + 1]),
        threshold: f64,
        is_flagged: &mut [bool],
    ) -> Largest {
        let (width, alpha, scale) = (is_flagged.len(), self.alpha, self.alpha.magnitude());
        let (mut of_b, mut of_c, mut of_old) = (self.of_b, self.of_c, of_old);
        for row in of_b.iter_mut().chain(&mut of_c).chain(&mut of_old) {
            *row = &row[..width];
        }
        // Floats without a sign are ordered as their bits, and integers make a reduction without branches.
        let (mut largest_b, mut largest_old) = (0_i64, 0_i64);
        for col in 0..width {
            let (squares, old_squares) =
                (total(of_b[ROWS][col]), if OLD { total(of_old[ROWS][col]) } else { 0.0 });
            let (norm, mut resolution) = (squares.sqrt(), 0.0);
            let mut passes = is_in_safe_range::<T>(squares) & is_in_safe_range::<T>(scale * norm);
            passes &= !OLD | is_in_safe_range::<T>(old_squares) | (old_squares == 0.0);
            let mut expected = [T::zero(); ROWS];
            for q in 0..ROWS {
                expected[q] = alpha * of_b[q][col];
                if OLD {
                    expected[q] += beta * of_old[q][col];
                    resolution = larger(resolution, 2.0 * T::UNIT_ROUNDOFF * size(beta * of_old[q][col]));
                }
            }
            for q in 0..ROWS {
                passes &= size(of_c[q][col] - expected[q]) + resolution <= threshold * norm;
            }
            is_flagged[col] = !passes;
            largest_b = largest_b.max(squares.to_bits() as i64 & -i64::from(passes));
            largest_old = largest_old.max(old_squares.to_bits() as i64 & -i64::from(passes));
        }
        let norm = |squares: i64| f64::from_bits(squares as u64).sqrt();
        Largest { of_b: norm(largest_b), of_old: norm(largest_old) }
    }
}

/// Whether a column of C is exactly β times the old one, and finite, in the `chosen` rows or else in all.
/// That is what a zero row of A or a zero column of B should leave.
pub(super) fn is_untouched<T: Float>(tile: &Tile<'_, T>, col: usize, chosen: Option<&[bool]>) -> bool {
    let old = tile.old.map(|(beta, old)| (beta, old.contiguous(col)));
    let (Some(c), None | Some((_, Some(_)))) = (tile.c.contiguous(col), old) else {
        let mut rows = (0..tile.c.shape().0).filter(|&row| chosen.is_none_or(|chosen| chosen[row]));
        return rows.all(|row| (tile.c.get(row, col) - tile.old_term(row, col)).is_zero());
    };
    let (beta, old) = old.map_or((T::zero(), c), |(beta, old)| (beta, old.unwrap_or(c)));
    vectorized(
        #[inline(always)]
        || {
            let (old, mut moved) = (&old[..c.len()], 0_u64);
            let chosen = chosen.map(|chosen| &chosen[..c.len()]);
            for row in 0..c.len() {
                let is_chosen = chosen.is_none_or(|chosen| chosen[row]);
                moved |= size(c[row] - beta * old[row]).to_bits() & u64::from(is_chosen).wrapping_neg();
            }
            moved == 0
        },
    )
}

/// Fewer columns than this are compared before another thread could start on them.
const SHARED_FROM: usize = 128;

/// Fills the slot of each column from `first` on, on up to `threads` threads.
pub(super) fn fill_shared<V: Send>(
    slots: &mut [V],
    first: usize,
    threads: usize,
    value: &(impl Fn(usize) -> V + Sync),
) {
    if threads < 2 || slots.len() < SHARED_FROM {
        return slots.iter_mut().zip(first..).for_each(|(slot, col)| *slot = value(col));
    }
    let helpers = threads / 2;
    let split = slots.len() * helpers / threads;
    let (front, back) = slots.split_at_mut(split);
    crate::kernel::join(
        || fill_shared(front, first, helpers, value),
        || fill_shared(back, first + split, threads - helpers, value),
    );
}

/// How many entries of `column` are at least `least` once they are multiplied by their `scales`.
pub(super) fn count_large<T: Float>(column: &[T], scales: &[f64], least: f64) -> usize {
    vectorized(
        #[inline(always)]
        || {
            let (scales, mut count) = (&scales[..column.len()], 0);
            for row in 0..column.len() {
                count += usize::from(column[row].magnitude() * scales[row] >= least);
            }
            count
        },
    )
}
