//! Plain products on the calling thread, by the kernels of the protected product.

use std::ops::Range;

use nalgebra::DMatrix;

use super::rounding::RUN;
use crate::kernel::{Output, vectorized};
use crate::ranges::pieces;
use crate::{Builtin, Element, Engine, Job, Operand, memory};

/// Columns that are taken to double precision at a time. So many repay packing the other factor.
const PANEL_COLUMNS: usize = 192;
/// Fewer are taken if they would have more entries than this.
const PANEL_ENTRIES: usize = 1 << 22;

/// The runs that are added straight to one sum. A vector kernel sums at least 16 terms apart, so that sum is rounded
/// no more often than one run is.
const RUNS_IN_PLACE: usize = 16;

/// The columns in a panel of a matrix with so many rows.
pub(super) fn panel_width(rows: usize) -> usize {
    (PANEL_ENTRIES / rows.max(1)).clamp(1, PANEL_COLUMNS)
}

/// A matrix of zeros. It gives up if memory is short.
pub(super) fn zeros<F: Element>(rows: usize, cols: usize) -> DMatrix<F> {
    F::zero_matrix(rows, cols).unwrap_or_else(|_| memory::give_up())
}

/// A copy with plain columns.
pub(super) fn copy<F: Element>(x: Operand<'_, F>) -> DMatrix<F> {
    let (rows, cols) = x.shape();
    let mut copy = zeros(rows, cols);
    F::copy_columns(x, copy.as_mut_slice(), rows);
    copy
}

/// One column as a slice.
pub(super) fn column<F: Element>(x: &DMatrix<F>, col: usize) -> &[F] {
    &x.as_slice()[col * x.nrows()..][..x.nrows()]
}

/// The same, to change.
pub(super) fn column_mut<F: Element>(x: &mut DMatrix<F>, col: usize) -> &mut [F] {
    let rows = x.nrows();
    &mut x.as_mut_slice()[col * rows..][..rows]
}

/// Writes `entries` to the start of `wide`, in double precision.
pub(super) fn widen_into<F: Element>(entries: &[F], wide: &mut [F::Wide]) {
    vectorized(
        #[inline(always)]
        || wide.iter_mut().zip(entries).for_each(|(wide, entry)| *wide = entry.widen()),
    );
}

/// C ← C + α·A·B.
#[inline(never)]
pub(super) fn add_product<F: Element>(c: Output<'_, F>, alpha: F, a: Operand<'_, F>, b: Operand<'_, F>) {
    Builtin.multiply(&mut Job::new(alpha, a, b, F::one(), c.into_view()));
}

/// A·B.
#[inline(never)]
pub(super) fn product<F: Element>(a: Operand<'_, F>, b: Operand<'_, F>) -> DMatrix<F> {
    let mut c = zeros(a.shape().0, b.shape().1);
    Builtin.multiply(&mut Job::new(F::one(), a, b, F::zero(), c.as_view_mut()));
    c
}

/// A·B, summed in runs. Its rounding then hardly grows with the number of terms, whichever kernel is used.
#[inline(never)]
pub(super) fn long_product<F: Element>(a: Operand<'_, F>, b: Operand<'_, F>) -> DMatrix<F> {
    let sum_of_runs = |terms: Range<usize>| {
        let mut sum = zeros::<F>(a.shape().0, b.shape().1);
        let (a, b) = (a.cols(terms.clone()), b.rows(terms));
        for run in pieces(a.shape().1, RUN) {
            add_product((&mut sum).into(), F::one(), a.cols(run.clone()), b.rows(run));
        }
        sum
    };
    let sums = pieces(a.shape().1, RUN * RUNS_IN_PLACE).map(sum_of_runs);
    sums.reduce(|total, sum| total + sum).unwrap_or_else(|| zeros(a.shape().0, b.shape().1))
}
