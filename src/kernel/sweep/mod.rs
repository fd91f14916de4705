//! One pass over a matrix that yields weighted sums of its columns and their squared norms. Norms,
//! encoding, syndromes and recomputation are all this pass.

mod pass;
mod sums;
#[cfg(test)]
mod tests;

use pass::{BOTH_WAYS, NO_SQUARES, Pass, SCALED, SQUARES};
use pulp::Arch;
pub(crate) use sums::Sums;

use super::cache::{LEVEL_1, level_2};
use super::copy::{copy, gather};
use super::isa::{arch, dispatch};
use super::{Operand, Split, Vector, Work};
use crate::field::Field;
use crate::memory::{self, Growing};
use crate::ranges::pieces;

/// The columns for some of the threads, and for the others, if the sweep is worth sharing.
#[inline]
fn halves<T: Field>(x: Operand<'_, T>, threads: usize) -> Option<(Split, [Operand<'_, T>; 2])> {
    let (rows, cols) = x.shape();
    let split = Split::new(threads, Work::pass(rows * cols), cols, 16)?;
    Some((split, [x.cols(0..split.at), x.cols(split.at..cols)]))
}

/// Adds the sums of `x` to `sums`, on up to `threads` threads.
#[inline(never)]
pub(crate) fn sweep<T: Vector, const D: usize>(
    x: Operand<'_, T>,
    weights: [&[T]; D],
    mut sums: Sums<'_, T, D>,
    threads: usize,
) {
    let Some((split, [left, right])) = halves(x, threads) else { return sweep_on(arch(), x, weights, sums) };
    let front = sums.split_off(x.shape().0, split.at);
    split.run(|threads| sweep(left, weights, front, threads), |threads| sweep(right, weights, sums, threads));
}

/// As [`sweep`], with zeros in place of the `lost` rows. Even with a weight of 0, NaN in one would spoil every
/// sum. `room` is for copies of a few columns.
pub(crate) fn sweep_without<T: Vector, const D: usize>(
    x: Operand<'_, T>,
    lost: &[usize],
    weights: [&[T]; D],
    mut sums: Sums<'_, T, D>,
    room: &mut Vec<T>,
    threads: usize,
) {
    if lost.is_empty() {
        return sweep(x, weights, sums, threads);
    }
    let (rows, cols) = x.shape();
    let width = (LEVEL_1 / 2 / size_of::<T>() / rows).max(1).next_multiple_of(4);
    room.resize_or_give_up(rows * width, T::zero());
    for cols in pieces(cols, width) {
        let mut sums = sums.split_off(rows, cols.len());
        let finite = &mut room[..rows * cols.len()];
        copy(x.cols(cols.clone()), finite, 1);
        if !sums.copy.is_empty() {
            std::mem::take(&mut sums.copy).copy_from_slice(finite);
        }
        for column in finite.chunks_exact_mut(rows) {
            lost.iter().for_each(|&row| column[row] = T::zero());
        }
        sweep(Operand::of_slice(finite, rows, cols.len()), weights, sums, 1);
    }
}

/// As [`sweep`] with squares and no copy. It also adds `Σⱼ |X[i, j]|²` to `of_rows[i]`.
#[inline(never)]
pub(crate) fn sweep_both_ways<T: Vector, const D: usize>(
    x: Operand<'_, T>,
    weights: [&[T]; D],
    mut sums: Sums<'_, T, D>,
    of_rows: &mut [T],
    threads: usize,
) {
    let Some((split, [left, right])) = halves(x, threads) else {
        return both_ways_on(arch(), x, weights, sums, of_rows);
    };
    let front = sums.split_off(x.shape().0, split.at);
    let mut more = memory::repeated(T::zero(), of_rows.len());
    split.run(
        |threads| sweep_both_ways(left, weights, front, of_rows, threads),
        |threads| sweep_both_ways(right, weights, sums, &mut more, threads),
    );
    of_rows.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
}

/// Adds `Σᵢ |sᵢ·X[i, j]|²` to `squares[j]`. A complex scale has sᵢ in both of its parts.
#[inline(never)]
pub(crate) fn scaled_squares<T: Vector>(x: Operand<'_, T>, scales: &[T], squares: &mut [T], threads: usize) {
    let Some((split, [left, right])) = halves(x, threads) else {
        return scaled_on(arch(), x, scales, squares);
    };
    let (front, back) = squares.split_at_mut(split.at);
    split.run(
        |threads| scaled_squares(left, scales, front, threads),
        |threads| scaled_squares(right, scales, back, threads),
    );
}

/// The reference for the weighted sums, for any field and any strides. It does not read an entry
/// whose weight is zero, so a NaN there does no harm.
#[inline(never)]
pub(crate) fn plain_sweep<T: Field>(x: Operand<'_, T>, weights: &[T], sums: &mut [T]) {
    for (col, sum) in sums.iter_mut().enumerate() {
        let terms = weights.iter().zip(x.column(col)).filter(|(weight, _)| !weight.is_zero());
        *sum += terms.fold(T::zero(), |sum, (&weight, entry)| sum + weight * entry);
    }
}

/// The reference for the squares of the columns, with each row scaled.
#[inline(never)]
fn plain_squares<T: Vector>(x: Operand<'_, T>, scale: &dyn Fn(usize) -> f64, squares: &mut [T]) {
    for (col, sum) in squares.iter_mut().enumerate() {
        let terms =
            x.column(col).enumerate().map(|(row, entry)| (entry.to_complex() * scale(row)).norm_sqr());
        *sum += T::from_parts(terms.sum(), 0.0);
    }
}

/// Whether vectors can read `x`, and if so whether down its columns, and not across its rows.
fn direction<T: Vector>(arch: Arch, x: Operand<'_, T>) -> Option<bool> {
    let ((rows, cols), down, across) = (x.shape(), x.stored.row_stride(), x.stored.col_stride());
    (!matches!(arch, Arch::Scalar) && (down == 1 || across == 1))
        .then_some(down == 1 && (across != 1 || rows >= cols))
}

/// Runs the vector loops, once the lengths are seen to agree.
#[inline]
fn pass<T: Vector, const D: usize, const KIND: u8>(
    arch: Arch,
    (x, down): (Operand<'_, T>, bool),
    (weights, scales): ([&[T]; D], &[T]),
    (sums, of_rows): (Sums<'_, T, D>, &mut [T]),
) {
    let (rows, cols) = x.shape();
    assert!(weights.iter().all(|row| row.len() == rows) && sums.weighted.iter().all(|row| row.len() == cols));
    assert!(KIND == NO_SQUARES || sums.squares.len() == cols);
    assert!((KIND != SCALED || scales.len() == rows) && (KIND != BOTH_WAYS || of_rows.len() == rows));
    let (count, stride) = if down { (cols, x.stored.col_stride()) } else { (rows, x.stored.row_stride()) };
    let exceeds_cache = count.saturating_mul(stride.unsigned_abs()) > level_2() / 8 / size_of::<T>();
    dispatch(arch, Pass::<T, D, KIND> { x, weights, scales, sums, of_rows, down, exceeds_cache });
}

pub(super) fn sweep_on<T: Vector, const D: usize>(
    arch: Arch,
    x: Operand<'_, T>,
    weights: [&[T]; D],
    mut sums: Sums<'_, T, D>,
) {
    let (direction, squares) = (direction(arch, x), !sums.squares.is_empty());
    assert!(sums.copy.is_empty() || sums.copy.len() == x.shape().0 * x.shape().1);
    let copies_on_the_way = direction == Some(true) && squares;
    if !sums.copy.is_empty() && !copies_on_the_way {
        // SAFETY: the copy has room for every column.
        unsafe { gather(arch, x, std::mem::take(&mut sums.copy).as_mut_ptr(), x.shape().0) };
    }
    match direction {
        Some(down) if squares => pass::<T, D, SQUARES>(arch, (x, down), (weights, &[]), (sums, &mut [])),
        Some(_) if const { D == 0 } => {}
        Some(down) => pass::<T, D, NO_SQUARES>(arch, (x, down), (weights, &[]), (sums, &mut [])),
        None => {
            weights.into_iter().zip(sums.weighted).for_each(|(weights, sums)| plain_sweep(x, weights, sums));
            plain_squares(x, &|_| 1.0, sums.squares);
        }
    }
}

#[inline(never)]
fn both_ways_on<T: Vector, const D: usize>(
    arch: Arch,
    x: Operand<'_, T>,
    weights: [&[T]; D],
    sums: Sums<'_, T, D>,
    of_rows: &mut [T],
) {
    if let Some(down) = direction(arch, x) {
        return pass::<T, D, BOTH_WAYS>(arch, (x, down), (weights, &[]), (sums, of_rows));
    }
    weights.into_iter().zip(sums.weighted).for_each(|(weights, sums)| plain_sweep(x, weights, sums));
    plain_squares(x, &|_| 1.0, sums.squares);
    plain_squares(x.transpose(), &|_| 1.0, of_rows);
}

fn scaled_on<T: Vector>(arch: Arch, x: Operand<'_, T>, scales: &[T], squares: &mut [T]) {
    let Some(down) = direction(arch, x) else {
        return plain_squares(x, &|row| scales[row].parts().0, squares);
    };
    pass::<T, 0, SCALED>(
        arch,
        (x, down),
        ([], scales),
        (Sums { weighted: [], squares, copy: &mut [] }, &mut []),
    );
}
