//! Making the checksums of a dense matrix.

use super::screen::Encodable;
use crate::check::checksums::{Checksums, Panel};
use crate::check::sizes::norms_from;
use crate::gemm::panel_height;
use crate::kernel::{Sums, scaled_squares, sweep_both_ways};
use crate::{Operand, Scalar, memory};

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
        (
            memory::collect(norms_from(&of_rows, self.transpose(), &[])),
            memory::collect(norms_from(&of_cols, *self, &[])),
        )
    }

    fn scaled_row_norms(&self, scales: &[T], threads: usize) -> Vec<f64> {
        let mut squares = memory::repeated(T::zero(), self.shape().0);
        scaled_squares(self.transpose(), scales, &mut squares, threads);
        memory::collect(norms_from(&squares, self.transpose(), scales))
    }

    fn cut(&self, _: &[f64], _: &[T]) -> Vec<Panel> {
        let (rows, cols) = self.shape();
        memory::collect(Panel::dense((rows, cols), panel_height(rows, cols, false)))
    }

    fn encode(&self, checksums: &mut Checksums<T>, threads: usize) {
        checksums.encode(*self, 0..self.shape().1, &[], threads);
    }
}
