//! L·D·Lᵀ of a symmetric or Hermitian matrix, with the pivoting of Bunch and Kaufman.

use nalgebra::{Complex, DMatrix};

use super::dense::{column, column_mut, matrix, unit_of};
use crate::field::subtract_multiple;
use crate::memory;
use crate::verify::residual::{Matrix, Owned, Structure, Triangle, quotient, solve_pair};

/// (1 + √17)/8, which makes the growth least.
const ALPHA: f64 = 0.640_388_203_202_207_6;

/// The whole matrix, of which the rows and columns from `step` on are still to be eliminated.
struct Elimination {
    a: DMatrix<Complex<f64>>,
    step: usize,
    is_hermitian: bool,
}

impl Elimination {
    /// The row and the size of the largest entry of a column, beside the diagonal.
    fn largest(&self, col: usize) -> (usize, f64) {
        let sizes = (self.step..self.a.nrows())
            .filter(|&row| row != col)
            .map(|row| (row, self.a[(row, col)].l1_norm()));
        sizes.fold((col, 0.0), |most, next| if next.1 > most.1 { next } else { most })
    }

    /// The order of the next pivot, and the row that is to become its last.
    fn choose(&self) -> (usize, usize) {
        let own = self.a[(self.step, self.step)].l1_norm();
        let (row, in_column) = self.largest(self.step);
        let in_row = self.largest(row).1;
        if own >= ALPHA * in_column || own >= ALPHA * in_column * (in_column / in_row) {
            (1, self.step)
        } else if self.a[(row, row)].l1_norm() >= ALPHA * in_row {
            (1, row)
        } else {
            (2, row)
        }
    }

    fn exchange(&mut self, first: usize, second: usize) {
        let n = self.a.nrows();
        (self.step..n).for_each(|col| column_mut(&mut self.a, col).swap(first, second));
        (self.step..n).for_each(|row| self.a.as_mut_slice().swap(first * n + row, second * n + row));
    }

    fn mirror(&self, entry: Complex<f64>) -> Complex<f64> {
        if self.is_hermitian { entry.conj() } else { entry }
    }

    fn eliminate(&mut self, order: usize) {
        let (n, first, end) = (self.a.nrows(), self.step, self.step + order);
        let given = memory::collect((first..end).map(|col| memory::copy(column(&self.a, col))));
        // A row of multipliers times the pivot is that row's own entries.
        let pivot =
            [[given[0][first], given[0][end - 1]], [given[order - 1][first], given[order - 1][end - 1]]];
        for row in (end..n).filter(|_| order == 2 || pivot[0][0] != Complex::ZERO) {
            let multipliers = match order {
                1 => [quotient(given[0][row], pivot[0][0]); 2],
                _ => solve_pair(pivot, [given[0][row], given[1][row]]),
            };
            (first..end).for_each(|col| self.a[(row, col)] = multipliers[col - first]);
        }
        let multipliers = memory::collect((first..end).map(|col| memory::copy(column(&self.a, col))));
        for col in end..n {
            for (given, multipliers) in given.iter().zip(&multipliers) {
                let factor = self.mirror(given[col]);
                subtract_multiple(&mut column_mut(&mut self.a, col)[col..], factor, &multipliers[col..]);
            }
            (col + 1..n).for_each(|row| self.a[(col, row)] = self.mirror(self.a[(row, col)]));
            if self.is_hermitian {
                self.a[(col, col)].im = 0.0;
            }
        }
        self.step = end;
    }
}

/// The factors and the interchanges that `sytrf` or `hetrf` gives for the triangle of `a` that is stored.
pub fn bunch_kaufman(a: Matrix<'_>) -> Option<(Owned, Vec<i64>)> {
    let (Structure::Symmetric(side) | Structure::Hermitian(side)) = a.structure else { return None };
    let (n, unit) = (a.shape().0, unit_of(a));
    // The upper form is the lower one of the matrix whose rows and columns are reversed.
    let place = |index: usize| if side == Triangle::Lower { index } else { n - 1 - index };
    let whole = matrix(n, n, &|row, col| a.get(place(row), place(col)) * unit.recip())?;
    let mut work = Elimination { a: whole, step: 0, is_hermitian: a.structure == Structure::Hermitian(side) };
    let mut interchanges = memory::repeated(0, n);
    while work.step < n {
        let (first, (order, other)) = (work.step, work.choose());
        work.exchange(first + order - 1, other);
        work.eliminate(order);
        for col in first..work.step {
            interchanges[place(col)] = (place(other) as i64 + 1) * if order == 1 { 1 } else { -1 };
            (col..work.step).for_each(|row| work.a[(row, col)] *= unit);
        }
    }
    Some((matrix(n, n, &|row, col| work.a[(place(row), place(col))])?.into(), interchanges))
}
