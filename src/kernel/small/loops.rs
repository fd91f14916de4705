//! The vector loops from which the checksums of a small product are made.

use pulp::Simd;

use crate::kernel::registers::{add_totals, lanes, load};
use crate::kernel::{Operand, Vector};

/// The checksums of each row.
pub(super) const D: usize = 4;

/// Entry (`row`, `col`) of a matrix with contiguous columns.
#[inline(always)]
pub(super) fn place<T>(x: Operand<'_, T>, row: usize, col: usize) -> *const T {
    x.stored.as_ptr().wrapping_offset(col as isize * x.stored.col_stride()).wrapping_add(row)
}

/// Writes the sum of squares of each column to `to`.
///
/// # Safety
/// The columns are contiguous, and `to` has room for them.
#[inline(always)]
pub(super) unsafe fn column_squares<T: Vector, S: Simd>(simd: S, x: Operand<'_, T>, to: *mut T) {
    let cols = x.shape().1;
    // SAFETY: as the caller promises, and the groups stay within the columns.
    unsafe {
        for group in 0..cols / 4 {
            group_squares::<T, S, 4>(simd, x, 4 * group, to);
        }
        for col in cols - cols % 4..cols {
            group_squares::<T, S, 1>(simd, x, col, to);
        }
    }
}

/// # Safety
/// As [`column_squares`], for G columns from `col` on.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
unsafe fn group_squares<T: Vector, S: Simd, const G: usize>(
    simd: S,
    x: Operand<'_, T>,
    col: usize,
    to: *mut T,
) {
    let (rows, lanes) = (x.shape().0, lanes::<T, S>());
    let (mut sums, mut totals) = ([T::splat(simd, T::zero()); G], [T::zero(); G]);
    // SAFETY: the loads stay within the columns.
    unsafe {
        for register in 0..rows / lanes {
            for g in 0..G {
                sums[g] =
                    T::add_squares(simd, load(simd, place(x, register * lanes, col + g), lanes), sums[g]);
            }
        }
        for g in 0..if rows % lanes > 0 { G } else { 0 } {
            sums[g] = T::add_squares(
                simd,
                load(simd, place(x, rows - rows % lanes, col + g), rows % lanes),
                sums[g],
            );
        }
        add_totals(simd, sums, &mut totals);
        to.add(col).cast::<[T; G]>().write(totals);
    }
}

/// Runs `$body` over `$rows` rows, with `$g` registers of `$count` rows each from `$row` on.
macro_rules! in_registers {
    ($rows:expr, $lanes:expr, |$g:ident, $row:ident, $count:ident| $body:block) => {
        let mut $row = 0;
        while S::REGISTER_COUNT >= 32 && $row + 4 * $lanes <= $rows {
            const $g: usize = 4;
            let $count = $lanes;
            $body
            $row += 4 * $lanes;
        }
        while $row + 2 * $lanes <= $rows {
            const $g: usize = 2;
            let $count = $lanes;
            $body
            $row += 2 * $lanes;
        }
        while $row < $rows {
            const $g: usize = 1;
            let left = $rows - $row;
            if left >= $lanes {
                let $count = $lanes;
                $body
            } else {
                let $count = left;
                $body
            }
            $row += $lanes;
        }
    };
}

pub(super) use in_registers;

/// Adds `x` times the D factors that lie `step` apart to the sums of G registers.
///
/// # Safety
/// The factors are readable.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
pub(super) unsafe fn add<T: Vector, S: Simd, const G: usize>(
    simd: S,
    x: [T::Register<S>; G],
    (factors, step): (*const T, usize),
    sums: &mut [[T::Register<S>; G]; D],
) {
    for q in 0..D {
        // SAFETY: as the caller promises.
        let factor = T::splat(simd, unsafe { *factors.add(q * step) });
        for g in 0..G {
            sums[q][g] = T::mul_add(simd, factor, x[g], sums[q][g]);
        }
    }
}
