//! The module `linalg`.

mod factors;
mod routines;
mod scales;
mod spectra;

use abft::linalg::Scalar;
use abft::nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};

fn uniform<T: Scalar>(rows: usize, cols: usize, seed: u64) -> DMatrix<T> {
    let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(seed);
    DMatrix::from_fn(rows, cols, |_, _| {
        T::from_parts(random.random_range(-1.0..1.0), random.random_range(-1.0..1.0))
    })
}

fn size<T: Scalar>(x: &DMatrix<T>) -> f64 {
    x.iter().fold(0.0, |norm, entry| norm.hypot(entry.magnitude()))
}

fn positive<T: Scalar>(a: &DMatrix<T>) -> DMatrix<T> {
    a * a.adjoint() + DMatrix::identity(a.nrows(), a.nrows())
}
