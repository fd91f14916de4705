//! The vector loops from which the checksums of a small product are made.

use pulp::Simd;

use crate::kernel::registers::{add_totals, lanes, load};
use crate::kernel::{Operand, Vector};

/// The checksums of each row.
pub(super) const D: usize = 4;

/// Entry (`row`, `col`) of a matrix with contiguous columns.
#[inline(always)]
fn place<T>(x: Operand<'_, T>, row: usize, col: usize) -> *const T {
    x.stored.as_ptr().wrapping_offset(col as isize * x.stored.col_stride()).wrapping_add(row)
}

/// G registers down a column, with `count` rows each from `row` on.
///
/// # Safety
/// The columns are contiguous, and have those rows.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
pub(super) unsafe fn rows<T: Vector, S: Simd, const G: usize>(
    simd: S,
    x: Operand<'_, T>,
    row: usize,
    count: usize,
    col: usize,
) -> [T::Register<S>; G] {
    let mut registers = [T::splat(simd, T::zero()); G];
    for g in 0..G {
        // SAFETY: as the caller promises.
        registers[g] = unsafe { load(simd, place(x, row + g * lanes::<T, S>(), col), count) };
    }
    registers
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

/// Runs `$body` over `$rows` rows, with `$g` registers of `$count` rows each from `$row` on. It is a
/// macro since a closure could not take `$g` as a constant. The types `T` and `S` are the caller's.
macro_rules! in_registers {
    ($rows:expr, |$g:ident, $row:ident, $count:ident| $body:expr) => {
        let $count = lanes::<T, S>();
        let mut $row = 0;
        while S::REGISTER_COUNT >= 32 && $row + 4 * $count <= $rows {
            const $g: usize = 4;
            $body;
            $row += 4 * $count;
        }
        while $row + 2 * $count <= $rows {
            const $g: usize = 2;
            $body;
            $row += 2 * $count;
        }
        if $row + $count <= $rows {
            const $g: usize = 1;
            $body;
            $row += $count;
        }
        if $row < $rows {
            const $g: usize = 1;
            let $count = $rows - $row;
            $body;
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
    factors: *const T,
    step: usize,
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
