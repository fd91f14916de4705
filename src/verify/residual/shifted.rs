//! The LU factors of a shifted matrix. They are made on the way of a clean call, so they take the built-in engine,
//! which holds no lock and starts no thread.

use nalgebra::Complex;

use super::matrix::{Matrix, Owned};
use crate::field::Field;
use crate::gemm::Scalar;
use crate::kernel::{Method, Product, Series, arch, vectorized};
use crate::memory;
use crate::ranges::pieces;
use crate::{Output, with_type};

/// The columns that are eliminated one by one, between two products.
const PANEL: usize = 24;

/// P·(D⁻¹·A·D / unit − shift·I) = L·U, in the type of A.
pub(crate) struct ShiftedLu {
    /// L and U in one matrix.
    pub packed: Owned,
    /// The order of the rows.
    pub order: Vec<usize>,
    /// The determinant of P.
    pub sign: f64,
}

impl ShiftedLu {
    /// Of a square matrix, with any `scales` as the diagonal of D. `None` if memory is short.
    pub fn new(a: Matrix<'_>, scales: Option<&[f64]>, unit: f64, shift: Complex<f64>) -> Option<Self> {
        with_type!(a.float(), T => Self::of::<T>(a, scales, unit, shift))
    }

    fn of<T: Scalar>(a: Matrix<'_>, scales: Option<&[f64]>, unit: f64, shift: Complex<f64>) -> Option<Self> {
        let n = a.shape().0;
        let mut packed = a.typed::<T>().to_matrix().ok()?;
        for (col, column) in packed.as_mut_slice().chunks_exact_mut(n).enumerate() {
            for (row, entry) in column.iter_mut().enumerate() {
                *entry = entry.times(scales.map_or(1.0, |scales| scales[col] / scales[row]) * unit.recip());
            }
            column[col] -= T::from_parts(shift.re, shift.im);
        }
        let mut order = memory::collect(0..n);
        let mut sign = 1.0;
        for panel in pieces(n, PANEL) {
            for (row, other) in eliminate(packed.as_mut_slice(), n, panel.clone()).into_iter().enumerate() {
                order.swap(panel.start + row, other);
                sign *= if panel.start + row == other { 1.0 } else { -1.0 };
            }
            if panel.end < n {
                let whole = Output::of_slice(packed.as_mut_slice(), n, n);
                let (above, below) = whole.split_at_row(panel.end);
                let (left, right) = below.transpose().split_at_row(panel.end);
                let a = left.read().transpose().cols(panel.clone());
                let b = above.read().rows(panel.clone()).cols(panel.end..n);
                let c = right.transpose();
                let method = Method::on(arch(), a, b, c.strides());
                Product { alpha: -T::one(), a, b, beta: T::one(), c, method, series: Series::Alone }.run(1);
            }
        }
        Some(Self { packed: packed.into(), order, sign })
    }
}

/// y ← y − factor·x.
#[inline(always)]
fn subtract<T: Scalar>(y: &mut [T], factor: T, x: &[T]) {
    for (y, &x) in y.iter_mut().zip(x) {
        *y -= factor * x;
    }
}

/// Factors a `panel` of columns, and makes its rows of U. Returns the row that each of its own changed places with.
fn eliminate<T: Scalar>(entries: &mut [T], n: usize, panel: std::ops::Range<usize>) -> Vec<usize> {
    let (before, rest) = entries.split_at_mut(panel.start * n);
    let (own, after) = rest.split_at_mut(panel.len() * n);
    let mut swaps = Vec::new();
    vectorized(
        #[inline(always)]
        || {
            for step in panel.clone() {
                let at = (step - panel.start) * n;
                let size = |row: usize| own[at + row].to_complex().l1_norm();
                let largest =
                    (step..n).fold(step, |most, row| if size(row) > size(most) { row } else { most });
                swaps.push(largest);
                own.chunks_exact_mut(n).for_each(|column| column.swap(step, largest));
                let (multipliers, later) = own[at..].split_at_mut(n);
                let reciprocal = Field::inverse(multipliers[step]).unwrap_or_else(T::zero);
                multipliers[step + 1..].iter_mut().for_each(|entry| *entry *= reciprocal);
                for column in later.chunks_exact_mut(n) {
                    let factor = column[step];
                    subtract(&mut column[step + 1..], factor, &multipliers[step + 1..]);
                }
            }
            for column in before.chunks_exact_mut(n).chain(after.chunks_exact_mut(n)) {
                panel.clone().zip(&swaps).for_each(|(row, &other)| column.swap(row, other));
            }
            for column in after.chunks_exact_mut(n) {
                for (step, multipliers) in panel.clone().zip(own.chunks_exact(n)) {
                    let factor = column[step];
                    subtract(&mut column[step + 1..panel.end], factor, &multipliers[step + 1..panel.end]);
                }
            }
        },
    );
    swaps
}
