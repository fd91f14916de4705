//! LU and Cholesky of a banded matrix, in time and memory that grow with the band.

use std::ops::{Index, IndexMut, Range};

use nalgebra::{Complex, DMatrix};

use super::dense::matrix;
use crate::memory::Growing;
use crate::verify::residual::{Band, Matrix, quotient};

/// A banded matrix as LAPACK stores it: each column from the top of the band down.
pub struct Banded {
    entries: DMatrix<Complex<f64>>,
    rows: usize,
    band: Band,
}

impl Index<(usize, usize)> for Banded {
    type Output = Complex<f64>;

    fn index(&self, (row, col): (usize, usize)) -> &Complex<f64> {
        &self.entries[(self.band.above + row - col, col)]
    }
}

impl IndexMut<(usize, usize)> for Banded {
    fn index_mut(&mut self, (row, col): (usize, usize)) -> &mut Complex<f64> {
        &mut self.entries[(self.band.above + row - col, col)]
    }
}

impl Banded {
    /// `None` if memory is short.
    pub fn new(
        (rows, cols): (usize, usize),
        band: Band,
        entry: &dyn Fn(usize, usize) -> Complex<f64>,
    ) -> Option<Self> {
        let stored = |depth: usize, col: usize| {
            let row = (col + depth).checked_sub(band.above).filter(|&row| row < rows);
            row.map_or(Complex::ZERO, |row| entry(row, col))
        };
        Some(Self { entries: matrix(band.above + 1 + band.below, cols, &stored)?, rows, band })
    }

    /// Its entries.
    pub fn view(&self) -> Matrix<'_> {
        Matrix::general(&self.entries).unpacked(self.rows, self.band.above)
    }

    /// The end of the band in a column.
    fn end(&self, col: usize) -> usize {
        self.rows.min(col + self.band.below + 1)
    }

    /// Becomes the factors that `gbtrf` gives, and returns the interchanges from 1. The band must have room above
    /// for as many more diagonals as it has below.
    pub fn lu(&mut self) -> Vec<i64> {
        let cols = self.entries.ncols();
        let mut interchanges = Vec::new();
        for step in 0..self.rows.min(cols) {
            let end = self.end(step);
            let size = |row: usize| self[(row, step)].l1_norm();
            let largest = (step..end).fold(step, |most, row| if size(row) > size(most) { row } else { most });
            interchanges.push_or_give_up(largest as i64 + 1);
            let pivot = self[(largest, step)];
            if pivot == Complex::ZERO {
                continue;
            }
            let reach = cols.min(step + self.band.above + 1);
            for col in step..reach {
                (self[(step, col)], self[(largest, col)]) = (self[(largest, col)], self[(step, col)]);
            }
            (step + 1..end).for_each(|row| self[(row, step)] = quotient(self[(row, step)], pivot));
            for col in step + 1..reach {
                self.subtract(step, step + 1..end, col, self[(step, col)]);
            }
        }
        interchanges
    }

    /// Becomes the L of L·Lᴴ, from the lower triangle. `None` if it is not positive definite.
    pub fn cholesky(&mut self) -> Option<()> {
        for step in 0..self.rows {
            let end = self.end(step);
            let root = Some(self[(step, step)].re).filter(|&pivot| pivot > 0.0)?.sqrt();
            self[(step, step)] = root.into();
            (step + 1..end).for_each(|row| self[(row, step)] /= root);
            for col in step + 1..end {
                self.subtract(step, col..end, col, self[(col, step)].conj());
            }
        }
        Some(())
    }

    /// Takes a multiple of some rows of column `from` off those of column `col`.
    fn subtract(&mut self, from: usize, rows: Range<usize>, col: usize, factor: Complex<f64>) {
        for row in rows {
            let term = factor * self[(row, from)];
            self[(row, col)] -= term;
        }
    }
}
