//! One pass over a matrix or one of its strict triangles, which multiplies a vector and sums the sizes
//! of the terms. Unlike a sweep it works in double precision, whatever the type of the matrix.
//!
//! A vector is three planes: its real parts, its imaginary parts and its sizes.

mod loops;
mod reflections;
mod runs;
mod shared;
#[cfg(test)]
mod tests;

use std::ops::Range;

use pulp::{Arch, Scalar, Simd, WithSimd};

use super::isa::arch;
use super::{Operand, Strided};
use crate::field::Float;
use loops::{add, add_multiples, dots};
pub use reflections::reflect;
pub use runs::{Run, add_runs, dot_runs};
pub use shared::sharing;

/// The entries that a pass reads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Portion {
    All,
    Below,
    Above,
}

impl Portion {
    pub fn transpose(self) -> Self {
        match self {
            Self::All => Self::All,
            Self::Below => Self::Above,
            Self::Above => Self::Below,
        }
    }

    /// The column before which about this `share` of its entries in `cols` lie, in a matrix of so many rows.
    pub fn split(self, cols: Range<usize>, rows: usize, share: f64) -> usize {
        let entries = |col: usize| self.rows(col, rows).len();
        let mut left = share * cols.clone().map(entries).sum::<usize>() as f64;
        let is_past = |&col: &usize| {
            left -= entries(col) as f64;
            left < 0.0
        };
        cols.clone().find(is_past).unwrap_or(cols.end)
    }

    /// Those of a column, in a matrix of so many rows.
    #[inline(always)]
    pub fn rows(self, col: usize, rows: usize) -> Range<usize> {
        self.stored_rows(col, rows, false)
    }

    /// The same, with the diagonal of a triangle if it `has_diagonal`.
    #[inline(always)]
    pub fn stored_rows(self, col: usize, rows: usize, has_diagonal: bool) -> Range<usize> {
        let diagonal = usize::from(has_diagonal);
        match self {
            Self::All => 0..rows,
            Self::Below => (col + 1 - diagonal).min(rows)..rows,
            Self::Above => 0..(col + diagonal).min(rows),
        }
    }
}

/// Adds `portion` of `matrix` times `x` to `sums`. Their sizes gain the squares of the terms, or
/// without `SQUARES` the terms' absolute values.
#[inline(never)]
pub fn accumulate<T: Float, const SQUARES: bool>(
    matrix: Operand<'_, T>,
    portion: Portion,
    x: [&[f64]; 3],
    sums: [&mut [f64]; 3],
) {
    match shared::threads_for(matrix.shape()) {
        1 => accumulate_on::<T, SQUARES>(arch(), matrix, portion, x, sums),
        threads => shared::accumulate::<T, SQUARES>(matrix, portion, x, sums, threads),
    }
}

fn accumulate_on<T: Float, const SQUARES: bool>(
    arch: Arch,
    matrix: Operand<'_, T>,
    portion: Portion,
    x: [&[f64]; 3],
    sums: [&mut [f64]; 3],
) {
    let (rows, cols) = matrix.shape();
    let stored = matrix.stored;
    let sign = if matrix.conjugate { -1.0 } else { 1.0 };
    assert_eq!((rows, cols), (sums[0].len(), x[0].len()));
    if stored.row_stride() == 1 && (stored.col_stride() != 1 || rows >= cols) {
        arch.dispatch(Pass::<T, SQUARES, false> { stored, sign, portion, x, sums });
    } else if stored.col_stride() == 1 {
        arch.dispatch(Pass::<T, SQUARES, true> {
            stored: stored.transpose(),
            sign,
            portion: portion.transpose(),
            x,
            sums,
        });
    } else {
        plain::<T, SQUARES>(matrix, portion, x, sums);
    }
}

/// The reference, for any strides.
#[inline(never)]
fn plain<T: Float, const SQUARES: bool>(
    matrix: Operand<'_, T>,
    portion: Portion,
    x: [&[f64]; 3],
    mut sums: [&mut [f64]; 3],
) {
    let (rows, cols) = matrix.shape();
    for (row, col) in (0..cols).flat_map(|col| portion.rows(col, rows).map(move |row| (row, col))) {
        let before = sums.each_ref().map(|plane| plane[row]);
        let after = add::<Scalar, T, SQUARES>(before, matrix.get(row, col), 1.0, x.map(|plane| plane[col]));
        sums.iter_mut().zip(after).for_each(|(plane, after)| plane[row] = after);
    }
}

/// `stored` has contiguous columns. With `DOTS` it is the transpose of the matrix.
struct Pass<'a, T, const SQUARES: bool, const DOTS: bool> {
    stored: Strided<'a, T>,
    sign: f64,
    portion: Portion,
    x: [&'a [f64]; 3],
    sums: [&'a mut [f64]; 3],
}

impl<T: Float, const SQUARES: bool, const DOTS: bool> WithSimd for Pass<'_, T, SQUARES, DOTS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        // Eight columns side by side were measured to read memory a third faster than one or four.
        // Dot products take as many as leave room for their sums in the registers.
        if const { !DOTS || (S::REGISTER_COUNT >= 32 && size_of::<S::f64s>() == 64) } {
            if T::HAS_IMAGINARY { self.run::<S, 4>() } else { self.run::<S, 8>() }
        } else if T::HAS_IMAGINARY {
            self.run::<S, 1>();
        } else {
            self.run::<S, 2>();
        }
    }
}

impl<T: Float, const SQUARES: bool, const DOTS: bool> Pass<'_, T, SQUARES, DOTS> {
    #[inline(always)]
    fn run<S: Simd, const G: usize>(mut self) {
        let (rows, cols) = self.stored.shape();
        for first in (0..cols).step_by(G) {
            // The rows that a whole group shares go together, and the ragged ends alone.
            let (left, right) = (self.portion.rows(first, rows), self.portion.rows(first + G - 1, rows));
            let shared = if first + G <= cols { right.start..left.end } else { 0..0 };
            self.columns::<S, G>(first, shared.clone());
            for col in first..cols.min(first + G) {
                let own = self.portion.rows(col, rows);
                let is_before = own.start < shared.start;
                self.columns::<S, 1>(
                    col,
                    if is_before { own.start..shared.start } else { shared.end.max(own.start)..own.end },
                );
            }
        }
    }

    #[inline(always)]
    fn columns<S: Simd, const G: usize>(&mut self, first: usize, rows: Range<usize>) {
        if rows.is_empty() {
            return;
        }
        // Closures would not inherit the instruction set, and are then not inlined.
        let (mut columns, mut factors) = ([&[] as &[T]; G], [[0.0; 3]; G]);
        for (col, (column, factor)) in (first..).zip(columns.iter_mut().zip(&mut factors)) {
            *column = contiguous(self.stored, col, rows.clone());
            if !DOTS {
                *factor = [self.x[0][col], self.x[1][col], self.x[2][col]];
            }
        }
        let (x, [re, im, sizes]) = (self.x, &mut self.sums);
        if DOTS {
            let totals = dots::<S, T, SQUARES, G>(
                columns,
                self.sign,
                [&x[0][rows.clone()], &x[1][rows.clone()], &x[2][rows]],
            );
            for (col, total) in (first..).zip(totals) {
                (re[col], im[col], sizes[col]) =
                    (re[col] + total[0], im[col] + total[1], sizes[col] + total[2]);
            }
        } else {
            let (re, im, sizes) = (&mut re[rows.clone()], &mut im[rows.clone()], &mut sizes[rows]);
            add_multiples::<S, T, SQUARES, G>(columns, self.sign, factors, re, im, sizes);
        }
    }
}

#[inline(always)]
fn contiguous<T>(stored: Strided<'_, T>, col: usize, rows: Range<usize>) -> &[T] {
    if rows.is_empty() {
        return &[];
    }
    stored.rows(rows).contiguous(col).expect("the row stride was seen to be 1")
}
