//! Vector kernels, each tested against a plain reference, and the views that they read. This is
//! the only module with `unsafe` code. Instruction sets are chosen at run time.
#![allow(unsafe_code)]

#[cfg(feature = "system-blas")]
pub(crate) mod blas;
mod bytes;
mod cache;
mod compare;
mod copy;
mod extents;
mod foreign;
mod isa;
mod mode;
mod output;
mod product;
mod registers;
mod residual;
mod small;
mod sparse;
mod strided;
mod sweep;
pub mod threads;
mod untyped;
mod update;
mod vector;
mod view;
mod widen;

pub(crate) use bytes::{Multiplier, VECTOR_BYTES};
pub(crate) use cache::level_2;
pub use compare::Agreement;
pub(crate) use compare::Comparison;
pub(crate) use compare::{Narrow, Trapezoid};
pub(crate) use copy::{copy, copy_spaced, keep};
pub use extents::Real;
pub(crate) use extents::{Extent, extents, find_few, sum_and_size};
pub(crate) use isa::{arch, vectorized};
pub use mode::FloatMode;
pub use output::Output;
pub use product::Product;
#[cfg(test)]
pub(crate) use product::pack::SPOIL;
pub(crate) use product::{Method, Series, new_product};
pub use residual::sharing;
pub(crate) use residual::{Portion, Run, accumulate, add_runs, dot_runs, reflect};
pub(crate) use small::{Hook, SMALL, Small, Span};
pub(crate) use sparse::Compressed;
pub use strided::Strided;
pub(crate) use sweep::{Sums, plain_sweep, scaled_squares, sweep, sweep_both_ways, sweep_without};
pub(crate) use threads::{Split, Work};
pub(crate) use untyped::Untyped;
pub use update::Update;
pub(crate) use vector::Vector;
pub use view::Operand;
pub use widen::{BFloat16, Float16, Stored, Unaligned};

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

/// Matrices of one shape in every kind of layout, cut from one that is more than twice as large.
#[cfg(test)]
fn layouts<T: Vector>(entries: &nalgebra::DMatrix<T>, (rows, cols): (usize, usize)) -> Vec<Operand<'_, T>> {
    let (all, order) = (Operand::from(entries), entries.nrows());
    let cut = |strides| Operand::from_slice(&entries.as_slice()[1..], (rows, cols), strides).unwrap();
    let (plain, turned) = (cut((1, order)), all.transpose().rows(2..2 + rows).cols(1..1 + cols));
    let reversed =
        [plain.stored.reversed_rows(), plain.stored.reversed_cols(), turned.stored.reversed_rows()];
    let conjugated = [plain, turned].map(|x| x.adjoint().transpose());
    let strided = [(1, rows), (2, 2 * order), (1, 0)].map(cut);
    let reversed = reversed.map(|stored| Operand { stored, conjugate: false });
    [plain, turned].into_iter().chain(conjugated).chain(strided).chain(reversed).collect()
}
