//! Making the checksums of a dense matrix.

use super::checksums::{Panel, weigh};
use super::screen::Encodable;
use crate::Operand;
use crate::gemm::{Scalar, norm_from, panel_height};
use crate::kernel::{Sums, scaled_squares, sweep_both_ways};
use crate::memory;
use crate::ranges::pieces;

/// The norms of the columns of `x`, from their sums of squares.
fn roots<T: Scalar>(squares: &[T], x: Operand<'_, T>, scales: &[T]) -> Vec<f64> {
    memory::collect(squares.iter().enumerate().map(|(col, &squares)| norm_from(squares, x, col, scales)))
}

impl<T: Scalar> Encodable<T> for Operand<'_, T> {
    fn entries(&self) -> (usize, usize) {
        let (rows, cols) = self.shape();
        (rows * cols, cols)
    }

    fn norms(&self, threads: usize) -> (Vec<f64>, Vec<f64>) {
        let (rows, cols) = self.shape();
        let mut of_rows = memory::repeated(T::zero(), rows);
        let mut of_cols = memory::repeated(T::zero(), cols);
        sweep_both_ways::<T, 0>(*self, [], Sums::within(&mut of_cols, cols), &mut of_rows, threads);
        (roots(&of_rows, self.transpose(), &[]), roots(&of_cols, *self, &[]))
    }

    fn scaled_row_norms(&self, scales: &[T], threads: usize) -> Vec<f64> {
        let mut squares = memory::repeated(T::zero(), self.shape().0);
        scaled_squares(self.transpose(), scales, &mut squares, threads);
        roots(&squares, self.transpose(), scales)
    }

    fn cut(&self, _: &[f64], _: &[T]) -> Vec<Panel> {
        let (rows, cols) = self.shape();
        memory::collect(
            pieces(rows, panel_height(rows, cols, false).max(1)).map(|rows| Panel { rows, span: 0..cols }),
        )
    }

    fn encode(&self, panel: &Panel, weights: Operand<'_, T>, sums: &mut [T], threads: usize) {
        weigh(self.rows(panel.rows.clone()), weights, sums, threads);
    }
}
