//! The vector loops of a sweep.

use pulp::{Simd, WithSimd};

use super::sums::Sums;
use crate::kernel::cache::prefetch;
use crate::kernel::registers::{add_totals, lanes, load, store};
use crate::kernel::{Operand, Vector};

/// The kinds of sweep: no squares; those of the columns; those of the rows too; those of the columns
/// with each row scaled.
pub(super) const NO_SQUARES: u8 = 0;
pub(super) const SQUARES: u8 = 1;
pub(super) const BOTH_WAYS: u8 = 2;
pub(super) const SCALED: u8 = 3;

/// A sweep whose lengths agree, over a matrix with a unit stride.
pub(super) struct Pass<'a, 'b, T, const D: usize, const KIND: u8> {
    pub x: Operand<'a, T>,
    pub weights: [&'a [T]; D],
    pub scales: &'a [T],
    pub sums: Sums<'b, T, D>,
    pub of_rows: &'b mut [T],
    /// Whether it is read down its columns, and not across its rows.
    pub down: bool,
    /// Whether the matrix is too large to be in the L2 cache still, and is worth prefetching.
    pub exceeds_cache: bool,
}

/// The sums of G columns, still apart in the lanes of registers.
struct Partial<R, const D: usize, const G: usize> {
    weighted: [[R; G]; D],
    squares: [R; G],
}

/// The rows of X that are read side by side when rows are contiguous. L1 caches have eight ways.
const STREAMS: usize = 8;
/// The same for a matrix that is in the cache already.
const COMPACT_STREAMS: usize = 32;

impl<T: Vector, const D: usize, const KIND: u8> WithSimd for Pass<'_, '_, T, D, KIND> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        // As many registers of X are in flight as leave room for their sums. A branch on a `const` block
        // is not even compiled unless it is taken.
        if const { Self::IS_PRODUCT } && self.down {
            self.all_down::<S, STREAMS>(simd);
        } else if const { S::REGISTER_COUNT >= 32 || Self::SUMS <= 2 } {
            self.run::<S, 4>(simd);
        } else if const { Self::SUMS <= 4 } {
            self.run::<S, 3>(simd);
        } else {
            self.run::<S, 2>(simd);
        }
    }
}

// Closures would not inherit the instruction set, hence the indexed loops.
#[allow(clippy::needless_range_loop)]
impl<T: Vector, const D: usize, const KIND: u8> Pass<'_, '_, T, D, KIND> {
    /// The sums of each column.
    const SUMS: usize = D + (KIND != NO_SQUARES) as usize;
    /// Whether it is just a matrix times a vector. That is fastest with many streams side by side, and
    /// no prefetches.
    const IS_PRODUCT: bool = D == 1 && KIND == NO_SQUARES;

    #[inline(always)]
    fn all_down<S: Simd, const G: usize>(&mut self, simd: S) {
        let cols = self.x.shape().1;
        let whole = cols - cols % G;
        for col in (0..whole).step_by(G) {
            self.down::<S, G>(simd, col);
        }
        for col in whole..cols {
            self.down::<S, 1>(simd, col);
        }
    }

    #[inline(always)]
    fn run<S: Simd, const G: usize>(mut self, simd: S) {
        let ((rows, cols), lanes) = (self.x.shape(), lanes::<T, S>());
        if const { !Self::IS_PRODUCT } && self.down {
            return self.all_down::<S, G>(simd);
        }
        // The sums are stored after each band, so a compact matrix is read in deeper ones.
        let is_compact =
            !self.exceeds_cache && self.x.stored.row_stride().unsigned_abs() < 1024 / size_of::<T>();
        let streams = if is_compact || rows <= STREAMS + STREAMS / 2 { COMPACT_STREAMS } else { STREAMS };
        let mut of_rows = [T::splat(simd, T::zero()); COMPACT_STREAMS];
        for first in (0..rows).step_by(streams) {
            let (band, mut col) = (first..rows.min(first + streams), 0);
            while col + G * lanes <= cols {
                self.across::<S, G>(simd, band.clone(), col, lanes, &mut of_rows);
                col += G * lanes;
            }
            while col < cols {
                self.across::<S, 1>(simd, band.clone(), col, lanes.min(cols - col), &mut of_rows);
                col += lanes;
            }
            if const { KIND == BOTH_WAYS } {
                for (sum, lanes) in self.of_rows[band].iter_mut().zip(&mut of_rows) {
                    *sum += T::total(simd, std::mem::replace(lanes, T::splat(simd, T::zero())));
                }
            }
        }
    }

    /// `count` entries of the operand from `start` on, along its unit stride. Those that are
    /// `ahead` further on are prefetched, unless that is 0.
    ///
    /// # Safety
    /// They lie within the operand, and a register holds at least as many.
    #[inline(always)]
    unsafe fn entries<S: Simd>(
        &self,
        simd: S,
        start: *const T,
        count: usize,
        ahead: isize,
    ) -> T::Register<S> {
        if ahead != 0 {
            prefetch::<2>(start.wrapping_offset(ahead));
        }
        // SAFETY: as the caller promises.
        let stored = unsafe { load(simd, start, count) };
        if T::HAS_IMAGINARY && self.x.conjugate { T::conjugate(simd, stored) } else { stored }
    }

    /// G contiguous columns from `col` on, as dot products.
    #[inline(always)]
    fn down<S: Simd, const G: usize>(&mut self, simd: S, col: usize) {
        // The prefetches must be some 16 KiB ahead to cover the latency of memory. An odd distance
        // shows the compiler that it is not 0.
        let groups = if self.x.stored.shape().0 * size_of::<T>() < 4096 { 2 } else { 1 };
        let ahead = self.x.stored.col_stride().wrapping_mul(groups * G as isize) | 1;
        // Each case gets a loop of its own, with no branch in it. After a lone column there is little left to prefetch.
        let partial = if const { KIND == SQUARES } && !self.sums.copy.is_empty() {
            self.sum_columns::<S, G, true>(simd, col, ahead)
        } else if const { !Self::IS_PRODUCT && G > 1 } && self.exceeds_cache {
            self.sum_columns::<S, G, false>(simd, col, ahead)
        } else {
            self.sum_columns::<S, G, false>(simd, col, 0)
        };
        for q in 0..D {
            add_totals(simd, partial.weighted[q], &mut self.sums.weighted[q][col..]);
        }
        if const { KIND != NO_SQUARES } {
            add_totals(simd, partial.squares, &mut self.sums.squares[col..]);
        }
    }

    /// The sums of those columns, lane by lane. With `COPIES` the columns are copied on the way.
    #[inline(always)]
    fn sum_columns<S: Simd, const G: usize, const COPIES: bool>(
        &mut self,
        simd: S,
        col: usize,
        ahead: isize,
    ) -> Partial<T::Register<S>, D, G> {
        let rows = self.x.stored.shape().0;
        let lanes = lanes::<T, S>();
        let rest = rows % lanes;
        let zero = T::splat(simd, T::zero());
        let mut partial = Partial { weighted: [[zero; G]; D], squares: [zero; G] };
        // SAFETY: each register ends within the rows, and the caller keeps col + G ≤ cols.
        unsafe {
            for register in 0..rows / lanes {
                self.add_rows::<S, G, COPIES>(simd, &mut partial, register * lanes, lanes, col, ahead);
            }
            if rest > 0 {
                self.add_rows::<S, G, COPIES>(simd, &mut partial, rows - rest, rest, col, 0);
            }
        }
        partial
    }

    /// Adds `count` rows from `row` on, of G columns from `col` on.
    ///
    /// # Safety
    /// They lie within the operand, and a register holds at least `count` entries.
    #[inline(always)]
    unsafe fn add_rows<S: Simd, const G: usize, const COPIES: bool>(
        &mut self,
        simd: S,
        partial: &mut Partial<T::Register<S>, D, G>,
        row: usize,
        count: usize,
        col: usize,
        ahead: isize,
    ) {
        let rows = self.x.stored.shape().0;
        let stride = self.x.stored.col_stride();
        let start = self.x.stored.as_ptr().wrapping_offset(col as isize * stride);
        let mut x = [T::splat(simd, T::zero()); G];
        // SAFETY: as the caller promises. The copy has the shape of the matrix, and the scales, the sums
        // of the rows and every row of weights have one item a row.
        unsafe {
            for g in 0..G {
                x[g] = self.entries(simd, start.offset(g as isize * stride).add(row), count, ahead);
                if COPIES {
                    store(simd, self.sums.copy.as_mut_ptr().add((col + g) * rows + row), count, x[g]);
                }
                if const { KIND == SCALED } {
                    x[g] = T::times_parts(simd, x[g], load(simd, self.scales.as_ptr().add(row), count));
                }
                if const { KIND != NO_SQUARES } {
                    partial.squares[g] = T::add_squares(simd, x[g], partial.squares[g]);
                }
            }
            if const { KIND == BOTH_WAYS } {
                let place = self.of_rows.as_mut_ptr().add(row);
                store(simd, place, count, Self::add_all_squares(simd, x, load(simd, place, count)));
            }
            for q in 0..D {
                let w = load(simd, self.weights[q].as_ptr().add(row), count);
                for g in 0..G {
                    partial.weighted[q][g] = T::mul_add(simd, w, x[g], partial.weighted[q][g]);
                }
            }
        }
    }

    /// `sum` plus the squares of all G registers.
    #[inline(always)]
    fn add_all_squares<S: Simd, const G: usize>(
        simd: S,
        x: [T::Register<S>; G],
        mut sum: T::Register<S>,
    ) -> T::Register<S> {
        for g in 0..G {
            sum = T::add_squares(simd, x[g], sum);
        }
        sum
    }

    /// G registers of `count` columns from `col` on, in a band of contiguous rows. The band is summed
    /// apart and then added, which keeps the rounding errors of long sums small.
    #[inline(always)]
    fn across<S: Simd, const G: usize>(
        &mut self,
        simd: S,
        band: std::ops::Range<usize>,
        col: usize,
        count: usize,
        of_rows: &mut [T::Register<S>; COMPACT_STREAMS],
    ) {
        let zero = T::splat(simd, T::zero());
        let (mut weighted, mut squares, mut x) = ([[zero; G]; D], [zero; G], [zero; G]);
        let (start, stride) = (self.x.stored.as_ptr(), self.x.stored.row_stride());
        let (rows, cols) = self.x.shape();
        let ahead = match self.exceeds_cache && !Self::IS_PRODUCT {
            false => 0,
            // After the last band of a part of longer rows comes the first band of the next part.
            true if band.end == rows && stride.unsigned_abs() >= 2 * cols => {
                (cols as isize).wrapping_sub(stride.wrapping_mul(band.start as isize))
            }
            true => stride.wrapping_mul(STREAMS as isize),
        };
        // SAFETY: the caller keeps the band within the rows and col + G·count ≤ cols. The scales and every
        // row of weights have one item a row, and every row of sums one a column.
        unsafe {
            for (row, of_row) in band.zip(of_rows) {
                for g in 0..G {
                    x[g] = self.entries(
                        simd,
                        start.offset(row as isize * stride).add(col + g * count),
                        count,
                        ahead,
                    );
                    if const { KIND == SCALED } {
                        x[g] = T::times_parts(simd, x[g], T::splat(simd, *self.scales.get_unchecked(row)));
                    }
                    if const { KIND != NO_SQUARES } {
                        squares[g] = T::add_squares(simd, x[g], squares[g]);
                    }
                }
                if const { KIND == BOTH_WAYS } {
                    *of_row = Self::add_all_squares(simd, x, *of_row);
                }
                for q in 0..D {
                    let w = T::splat(simd, *self.weights[q].get_unchecked(row));
                    for g in 0..G {
                        weighted[q][g] = T::mul_add(simd, w, x[g], weighted[q][g]);
                    }
                }
            }
            for g in 0..G {
                for q in 0..D {
                    let place = self.sums.weighted[q].as_mut_ptr().add(col + g * count);
                    store(simd, place, count, T::plus(simd, weighted[q][g], load(simd, place, count)));
                }
                if const { KIND != NO_SQUARES } {
                    let place = self.sums.squares.as_mut_ptr().add(col + g * count);
                    store(simd, place, count, T::plus(simd, squares[g], load(simd, place, count)));
                }
            }
        }
    }
}
