//! Vector kernels, each tested against a plain reference, and the views that they read. This is
//! the only module with `unsafe` code. Instruction sets are chosen at run time.
#![allow(unsafe_code)]

#[cfg(feature = "system-blas")]
pub(crate) mod blas;
mod bytes;
mod cache;
mod mode;
mod product;
mod registers;
mod sweep;
mod vector;
mod view;

pub(crate) use bytes::{Products, VECTOR_BYTES};
pub(crate) use cache::level_2;
pub use mode::FloatMode;
pub(crate) use product::{Product, Series, new_product};
pub(crate) use sweep::{Sums, plain_sweep, sweep};
pub(crate) use vector::Vector;
pub use view::Operand;
pub(crate) use view::{as_faer_mut, as_view_mut};

/// Every instruction set that this machine supports, for tests.
#[cfg(test)]
pub(crate) fn supported() -> Vec<pulp::Arch> {
    #[allow(unused_mut)]
    let mut all = vec![pulp::Arch::Scalar, pulp::Arch::new()];
    #[cfg(target_arch = "x86_64")]
    all.extend(pulp::x86::V3::try_new().map(pulp::Arch::V3));
    all
}

/// Test data on which every order of summation is exact, so that results must be equal.
#[cfg(test)]
fn small_integers<T: Vector>(rows: usize, cols: usize) -> nalgebra::DMatrix<T> {
    let small = |i: usize| (crate::code::scramble(i as u64) % 9) as f64 - 4.0;
    nalgebra::DMatrix::from_fn(rows, cols, |i, j| T::from_parts(small(997 * i + j), small(991 * j + i + 7)))
}
