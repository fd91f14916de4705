//! The module `linalg`.

mod factors;
mod routines;
mod scales;
mod spectra;

use abft::linalg::Scalar;
use abft::nalgebra::DMatrix;

use crate::support::uniform;

fn size<T: Scalar>(x: &DMatrix<T>) -> f64 {
    x.iter().fold(0.0, |norm, entry| norm.hypot(entry.magnitude()))
}

fn positive<T: Scalar>(a: &DMatrix<T>) -> DMatrix<T> {
    a * a.adjoint() + DMatrix::identity(a.nrows(), a.nrows())
}
