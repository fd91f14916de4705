//! The loops that clear nearly all columns of a tile, written so that the compiler turns them into vectors.

use std::array::from_fn;

use super::sizes::{is_tame, larger, total};
use super::weights::ROWS;
use crate::field::Float;
use crate::gemm::check::Tile;
use crate::kernel::vectorized;

/// What the checksums of a column should be.
#[derive(Clone, Copy)]
pub(super) struct Expected<T> {
    pub col: usize,
    /// Those of α·A·B alone.
    pub product: [T; ROWS],
    pub sums: [T; ROWS],
    /// ‖bⱼ‖, or NaN if the column is not finite.
    pub norm: f64,
    /// The resolution of the sums. Next to a huge old entry, a fault would be rounded away.
    pub blur: f64,
}

/// The sums over a tile, with an item for each column. The last row of B's and the old C's is squares.
#[derive(Clone, Copy)]
pub(super) struct TileSums<'a, T> {
    pub alpha: T,
    pub of_b: [&'a [T]; ROWS + 1],
    pub of_c: [&'a [T]; ROWS],
    pub of_old: Option<(T, [&'a [T]; ROWS + 1])>,
}

/// No less than the magnitude, and without a branch.
#[inline(always)]
fn size<T: Float>(x: T) -> f64 {
    if T::HAS_IMAGINARY { x.parts().0.abs() + x.parts().1.abs() } else { x.parts().0.abs() }
}

impl<T: Float> TileSums<'_, T> {
    /// What the checksums of a column should be, given the norm of that column of B.
    #[inline(always)]
    pub fn expected(&self, col: usize, norm: f64) -> Expected<T> {
        let product = from_fn(|q| self.alpha * self.of_b[q][col]);
        let mut expected = Expected { col, product, sums: product, norm, blur: 0.0 };
        if let Some((beta, of_old)) = self.of_old {
            for (sum, of_old) in expected.sums.iter_mut().zip(of_old) {
                *sum += beta * of_old[col];
                expected.blur = larger(expected.blur, 2.0 * T::UNIT_ROUNDOFF * size(beta * of_old[col]));
            }
        }
        expected
    }

    /// Marks the columns that need a closer look: those with a syndrome above `threshold`·‖bⱼ‖, and those
    /// whose sums are out of range. Returns the largest sum of squares of the other columns, in B and
    /// in the old C.
    pub fn sift(&self, threshold: f64, is_loud: &mut [bool]) -> (f64, f64) {
        vectorized(
            #[inline(always)]
            || match self.of_old {
                None => self.sift_with::<false>((T::zero(), self.of_b), threshold, is_loud),
                Some(of_old) => self.sift_with::<true>(of_old, threshold, is_loud),
            },
        )
    }

    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    fn sift_with<const OLD: bool>(
        &self,
        (beta, of_old): (T, [&[T]; ROWS + 1]),
        threshold: f64,
        is_loud: &mut [bool],
    ) -> (f64, f64) {
        let (width, alpha, scale) = (is_loud.len(), self.alpha, self.alpha.magnitude());
        let (mut of_b, mut of_c, mut of_old) = (self.of_b, self.of_c, of_old);
        for row in of_b.iter_mut().chain(&mut of_c).chain(&mut of_old) {
            *row = &row[..width];
        }
        // Floats without a sign are ordered as their bits, and integers make a reduction without branches.
        let (mut largest_b, mut largest_old) = (0_i64, 0_i64);
        for col in 0..width {
            let (squares, old_squares) =
                (total(of_b[ROWS][col]), if OLD { total(of_old[ROWS][col]) } else { 0.0 });
            let (norm, mut blur) = (squares.sqrt(), 0.0);
            let mut is_quiet = is_tame::<T>(squares) & is_tame::<T>(scale * norm);
            is_quiet &= !OLD | is_tame::<T>(old_squares) | (old_squares == 0.0);
            let mut expected = [T::zero(); ROWS];
            for q in 0..ROWS {
                expected[q] = alpha * of_b[q][col];
                if OLD {
                    expected[q] += beta * of_old[q][col];
                    blur = larger(blur, 2.0 * T::UNIT_ROUNDOFF * size(beta * of_old[q][col]));
                }
            }
            for q in 0..ROWS {
                is_quiet &= size(of_c[q][col] - expected[q]) + blur <= threshold * norm;
            }
            is_loud[col] = !is_quiet;
            largest_b = largest_b.max(squares.to_bits() as i64 & -i64::from(is_quiet));
            largest_old = largest_old.max(old_squares.to_bits() as i64 & -i64::from(is_quiet));
        }
        (f64::from_bits(largest_b as u64), f64::from_bits(largest_old as u64))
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

/// Sets the flag of each column from `first` on, on up to `threads` threads.
pub(super) fn fill_shared(
    flags: &mut [bool],
    first: usize,
    threads: usize,
    flag: &(impl Fn(usize) -> bool + Sync),
) {
    if threads < 2 || flags.len() < SHARED_FROM {
        return flags.iter_mut().zip(first..).for_each(|(slot, col)| *slot = flag(col));
    }
    let (helpers, split) = (threads / 2, flags.len() * (threads / 2) / threads);
    let (front, back) = flags.split_at_mut(split);
    crate::kernel::join(
        || fill_shared(front, first, helpers, flag),
        || fill_shared(back, first + split, threads - helpers, flag),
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
