//! Norms, and the range in which numbers can be trusted.

use crate::Operand;
use crate::field::sealed::Arithmetic;
use crate::field::{Float, norm};

/// The norms of the columns of `x`, from their sums of squares.
pub(crate) fn norms_from<T: Float>(
    squares: &[T],
    x: Operand<'_, T>,
    scales: &[T],
) -> impl Iterator<Item = f64> {
    squares.iter().enumerate().map(move |(col, &squares)| norm_from(squares, x, col, scales))
}

/// A sum of squares, which a sweep shares between the real and the imaginary part.
#[inline(always)]
pub(crate) fn total<T: Float>(squares: T) -> f64 {
    if T::HAS_IMAGINARY { squares.parts().0 + squares.parts().1 } else { squares.parts().0 }
}

/// The norm of a column from its sum of squares, unless that overflowed or underflowed. Its entries are
/// multiplied by `scales`, if there are any.
#[inline]
pub(crate) fn norm_from<T: Float>(squares: T, x: Operand<'_, T>, col: usize, scales: &[T]) -> f64 {
    match total(squares) {
        sum if is_in_safe_range::<T>(sum) => sum.sqrt(),
        sum if sum == 0.0 && is_zero(x, col) => 0.0,
        sum if sum.is_nan() => f64::NAN,
        _ if scales.is_empty() => norm(x.column(col)),
        _ => norm(x.column(col).zip(scales).map(|(entry, scale)| entry.widen().times(scale.parts().0))),
    }
}

/// The sum of the squares of the finite entries of a column, multiplied by `scales` if there are any. It may
/// overflow or underflow.
pub(crate) fn finite_squares<T: Float>(x: Operand<'_, T>, col: usize, scales: &[T]) -> f64 {
    let square = |row: usize| {
        let entry = x.get(row, col).to_complex();
        let square = (entry * scales.get(row).map_or(1.0, |scale| scale.parts().0)).norm_sqr();
        if entry.is_finite() { square } else { 0.0 }
    };
    // Four sums side by side need not wait for each other.
    let (rows, mut sums) = (x.shape().0, [0.0; 4]);
    for group in 0..rows / 4 {
        sums = std::array::from_fn(|lane| sums[lane] + square(4 * group + lane));
    }
    sums.into_iter().chain((rows - rows % 4..rows).map(square)).sum()
}

/// No less than the magnitude, and without a branch.
#[inline(always)]
pub(crate) fn size<T: Float>(x: T) -> f64 {
    if T::HAS_IMAGINARY { x.parts().0.abs() + x.parts().1.abs() } else { x.parts().0.abs() }
}

/// Whether a column holds only zeros.
pub(crate) fn is_zero<T: Float>(x: Operand<'_, T>, col: usize) -> bool {
    match x.contiguous(col) {
        Some(column) => {
            column.iter().fold(0, |bits, entry| bits | entry.parts().0.to_bits() | entry.parts().1.to_bits())
                << 1
                == 0
        }
        None => x.column(col).all(|entry| entry.is_zero()),
    }
}

/// Whether numbers of this size can be summed, and their rounding errors seen, without leaving the
/// normal range. The 8 leaves room for the sums of the weights, which reach 3, and for a difference.
#[inline(always)]
pub(crate) fn is_in_safe_range<T: Float>(size: f64) -> bool {
    (size >= T::SMALLEST / T::UNIT_ROUNDOFF) & (size <= T::LARGEST / 8.0)
}

/// The sizes whose inverses, times a weight, are normal numbers.
pub(crate) fn invertible<T: Float>() -> std::ops::RangeInclusive<f64> {
    4.0 * T::SMALLEST..=T::LARGEST / 8.0
}

/// The larger of two numbers, of which only the second may be NaN. It is faster than `f64::max`.
#[inline(always)]
pub(crate) fn larger(x: f64, y: f64) -> f64 {
    if y > x { y } else { x }
}
