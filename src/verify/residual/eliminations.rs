//! A unit triangle as `gbtrf` and `sytrf` leave it: P₀·L₀·P₁·L₁·…, where each P exchanges two rows, and each L has
//! the multipliers of one pivot. A later exchange is not applied to the earlier multipliers.

use std::ops::Range;

use nalgebra::Complex;

use super::matrix::Matrix;
use super::probe::Probe;
use crate::kernel::Run;

/// A pivot of order 1 or 2.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pivot {
    /// Its columns, in the order of the elimination. They are the same one if it has order 1.
    pub first: usize,
    pub last: usize,
    /// The row that changed places with `last`.
    pub other: usize,
}

impl Pivot {
    pub fn is_single(self) -> bool {
        self.first == self.last
    }

    /// Its columns, rising.
    pub fn columns(self) -> Range<usize> {
        self.first.min(self.last)..self.first.max(self.last) + 1
    }
}

#[derive(Clone, Copy)]
pub struct Eliminations<'a> {
    /// A unit triangle with contiguous columns.
    pub multipliers: Matrix<'a>,
    pub pivots: &'a [Pivot],
}

impl Eliminations<'_> {
    /// The columns in the order of the elimination.
    fn runs(&self) -> impl DoubleEndedIterator<Item = Run> {
        self.pivots.iter().flat_map(|&Pivot { first, last, other }| {
            let run = |col, swap| Run { col, rows: self.multipliers.stored_rows(last), swap };
            let exchange = (other != last).then_some([last, other]);
            std::iter::once(run(first, exchange)).chain((first != last).then(|| run(last, None)))
        })
    }

    fn product(&self, x: &Probe, sums: &dyn Fn(bool) -> Probe) -> Probe {
        let float = self.multipliers.float();
        Probe::of_sums(float, sums).allowing_for_flushes(float, x)
    }

    pub fn times(&self, x: &Probe) -> Probe {
        self.product(x, &|squares| {
            let mut sums = as_terms(x.part(0..self.multipliers.shape().0), squares);
            self.multipliers.add_runs(&mut self.runs().rev(), squares, x, &mut sums);
            sums
        })
    }

    /// The transpose, `conjugate` or not, times a probe.
    pub fn transpose_times(&self, x: &Probe, conjugate: bool) -> Probe {
        let multipliers = if conjugate { self.multipliers.adjoint().transpose() } else { self.multipliers };
        self.product(x, &|squares| {
            let (mut moved, mut sums) = (x.clone(), Probe::zeros(x.len()));
            multipliers.dot_runs(&mut self.runs(), squares, &mut moved, &mut sums);
            sums.less_times(-Complex::ONE, &as_terms(moved, squares))
        })
    }

    /// Undoes [`times`](Self::times).
    pub fn solve(&self, mut b: Probe) -> Probe {
        for Run { col, rows, swap } in self.runs() {
            swap.inspect(|&[first, second]| b.swap(first, second));
            let solved = b.value(col);
            rows.for_each(|row| b.set(row, b.value(row) - self.multipliers.stored(row, col) * solved, 0.0));
        }
        b
    }

    /// Undoes [`transpose_times`](Self::transpose_times).
    pub fn transpose_solve(&self, mut b: Probe, conjugate: bool) -> Probe {
        let multipliers = if conjugate { self.multipliers.adjoint().transpose() } else { self.multipliers };
        for Run { col, rows, swap } in self.runs().rev() {
            let known: Complex<f64> = rows.map(|row| multipliers.stored(row, col) * b.value(row)).sum();
            b.set(col, b.value(col) - known, 0.0);
            swap.inspect(|&[first, second]| b.swap(first, second));
        }
        b
    }
}

/// A probe as the first terms of some sums.
fn as_terms(mut x: Probe, squares: bool) -> Probe {
    if squares {
        x.planes_mut()[2].iter_mut().for_each(|size| *size *= *size);
    }
    x
}
