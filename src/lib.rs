#![doc = include_str!("../README.md")]
#![deny(unsafe_code)]

pub mod bytes;
pub mod code;
pub mod decode;
mod elimination;
pub mod encoded;
mod error;
pub mod field;
mod gemm;
mod kernel;
#[doc(hidden)]
pub mod memory;
mod operator;
mod poly;
#[cfg(feature = "precompile")]
#[doc(hidden)]
pub mod precompile;
mod ranges;
mod sort;
pub mod study;
mod verdict;
mod verify;

pub use error::Error;
pub use gemm::*;
pub use kernel::Operand;
pub use nalgebra;
pub use operator::Operator;
pub use poly::Poly;
pub use verdict::{Evidence, Verdict};
pub use verify::{linalg, routines};
