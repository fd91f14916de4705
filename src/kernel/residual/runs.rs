//! A pass over one run of rows in each column: those of a band, or of the multipliers of an elimination. The
//! columns are contiguous. With `squares` the sizes gain the squares of the terms, and else their absolute values.

use std::ops::Range;

use pulp::{Scalar, Simd, WithSimd};

use super::contiguous;
use super::loops::{add_multiples, dots};
use crate::field::Float;
use crate::kernel::{Operand, arch};

pub struct Run {
    pub col: usize,
    pub rows: Range<usize>,
    /// Two rows that changed places before the column was eliminated.
    pub swap: Option<[usize; 2]>,
}

type Runs<'a> = &'a mut dyn Iterator<Item = Run>;

/// Adds each run times its entry of `x` to `sums`, and then swaps two of those.
#[inline(never)]
pub fn add_runs<T: Float>(
    matrix: Operand<'_, T>,
    runs: Runs<'_>,
    squares: bool,
    x: [&[f64]; 3],
    sums: [&mut [f64]; 3],
) {
    match squares {
        true => arch().dispatch(Adding::<T, true> { matrix, runs, x, sums }),
        false => Adding::<T, false> { matrix, runs, x, sums }.with_simd(Scalar),
    }
}

/// The transpose of that. It swaps two entries of `x`, and then adds the run times `x` to its entry of `sums`.
#[inline(never)]
pub fn dot_runs<T: Float>(
    matrix: Operand<'_, T>,
    runs: Runs<'_>,
    squares: bool,
    x: [&mut [f64]; 3],
    sums: [&mut [f64]; 3],
) {
    match squares {
        true => arch().dispatch(Dotting::<T, true> { matrix, runs, x, sums }),
        false => Dotting::<T, false> { matrix, runs, x, sums }.with_simd(Scalar),
    }
}

struct Adding<'a, T, const SQUARES: bool> {
    matrix: Operand<'a, T>,
    runs: Runs<'a>,
    x: [&'a [f64]; 3],
    sums: [&'a mut [f64]; 3],
}

struct Dotting<'a, T, const SQUARES: bool> {
    matrix: Operand<'a, T>,
    runs: Runs<'a>,
    x: [&'a mut [f64]; 3],
    sums: [&'a mut [f64]; 3],
}

#[inline(always)]
fn exchange(planes: [&mut [f64]; 3], swap: Option<[usize; 2]>) {
    if let Some([first, second]) = swap {
        for plane in planes {
            plane.swap(first, second);
        }
    }
}

impl<T: Float, const SQUARES: bool> WithSimd for Adding<'_, T, SQUARES> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { matrix, runs, x, sums: [re, im, sizes] } = self;
        let sign = if matrix.conjugate { -1.0 } else { 1.0 };
        for Run { col, rows, swap } in runs {
            add_multiples::<S, T, SQUARES, 1>(
                [contiguous(matrix.stored, col, rows.clone())],
                sign,
                [[x[0][col], x[1][col], x[2][col]]],
                &mut re[rows.clone()],
                &mut im[rows.clone()],
                &mut sizes[rows],
            );
            exchange([re, im, sizes], swap);
        }
    }
}

impl<T: Float, const SQUARES: bool> WithSimd for Dotting<'_, T, SQUARES> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { matrix, runs, x: [re, im, sizes], sums } = self;
        let sign = if matrix.conjugate { -1.0 } else { 1.0 };
        for Run { col, rows, swap } in runs {
            exchange([re, im, sizes], swap);
            let column = contiguous(matrix.stored, col, rows.clone());
            let [total] = dots::<S, T, SQUARES, 1>(
                [column],
                sign,
                [&re[rows.clone()], &im[rows.clone()], &sizes[rows]],
            );
            sums[0][col] += total[0];
            sums[1][col] += total[1];
            sums[2][col] += total[2];
        }
    }
}
