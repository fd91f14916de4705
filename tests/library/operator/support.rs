//! Matrices as lists of entries, and an oracle that uses none of the library's arithmetic.

pub use abft::linalg::Scalar;
use abft::nalgebra::{Complex, DMatrix};
use abft::{Operator, Report};
pub use rand::RngExt;

pub(crate) use crate::support::*;

fn wide<T: Scalar>(x: T) -> Complex<f64> {
    Complex::new(x.parts().0, x.parts().1)
}

pub fn places(report: &Report) -> Vec<(usize, usize)> {
    report.faults().iter().map(|fault| (fault.row, fault.col)).collect()
}

impl<T: Scalar> Entries<T> {
    /// So many entries a row on average, in any order. Some are repeated, and some rows are empty.
    pub fn scattered(shape @ (rows, cols): (usize, usize), each: usize, seed: u64) -> Self {
        let random = &mut random(seed);
        let entry = |_| (random.random_range(0..rows), random.random_range(0..cols), draw(random));
        Self { shape, list: (0..if cols == 0 { 0 } else { rows * each }).map(entry).collect() }
    }

    pub fn sparse(&self) -> Operator<T> {
        Operator::sparse(self.shape, self.list.iter().copied()).unwrap()
    }

    pub fn to_matrix(&self) -> DMatrix<T> {
        let mut matrix = DMatrix::zeros(self.shape.0, self.shape.1);
        self.list.iter().for_each(|&(row, col, value)| matrix[(row, col)] += value);
        matrix
    }

    pub fn adjoint(&self) -> Self {
        let list = self.list.iter().map(|&(row, col, value)| (col, row, value.conjugate())).collect();
        Self { shape: (self.shape.1, self.shape.0), list }
    }

    /// The product, summed in double precision.
    pub fn times(&self, x: &DMatrix<T>) -> DMatrix<T> {
        let mut y = DMatrix::zeros(self.shape.0, x.ncols());
        for &(row, term, value) in &self.list {
            (0..x.ncols()).for_each(|col| y[(row, col)] += wide(value) * wide(x[(term, col)]));
        }
        y.map(|z: Complex<f64>| T::from_parts(z.re, z.im))
    }

    /// The floor of each row for one column `x`, from the documented formula with k terms. No entry is repeated.
    pub fn floors(&self, x: &DMatrix<T>, k: usize) -> Vec<f64> {
        let mut units = vec![0.0_f64; self.shape.1];
        self.list.iter().for_each(|&(_, col, value)| units[col] = units[col].hypot(value.magnitude()));
        let norms = |unit: &dyn Fn(usize) -> f64| {
            let of_x = (0..x.len()).fold(0.0_f64, |norm, row| norm.hypot(x[row].magnitude() * unit(row)));
            let mut rows = vec![0.0_f64; self.shape.0];
            for &(row, col, value) in self.list.iter().filter(|entry| !entry.2.is_zero()) {
                rows[row] = rows[row].hypot(value.magnitude() / unit(col));
            }
            rows.into_iter().map(move |norm| norm * of_x)
        };
        let factor = if T::from_parts(0.0, 1.0).is_zero() { 4.0 } else { 8.0 };
        let smallest = if T::UNIT_ROUNDOFF > 1e-10 { f32::MIN_POSITIVE.into() } else { f64::MIN_POSITIVE };
        let floor = |norms: f64| factor * k.max(256) as f64 * T::UNIT_ROUNDOFF * norms + k as f64 * smallest;
        norms(&|_| 1.0)
            .zip(norms(&|col| units[col]))
            .map(|(given, balanced)| floor(given).min(2.0 * floor(balanced)))
            .collect()
    }

    pub fn longest_row(&self) -> usize {
        let mut lengths = vec![0; self.shape.0];
        self.list.iter().for_each(|&(row, ..)| lengths[row] += 1);
        lengths.into_iter().max().unwrap_or(0)
    }
}
