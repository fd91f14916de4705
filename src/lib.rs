#![doc = include_str!("../README.md")]
#![deny(unsafe_code)]
// Parts of the lower layers serve only the features.
#![cfg_attr(not(feature = "study"), allow(dead_code, unused_imports))]

pub mod bytes;
pub mod check;
pub mod code;
pub mod decode;
mod elimination;
pub mod encoded;
mod error;
pub mod field;
mod gemm;
mod kernel;
pub mod memory;
mod operator;
mod poly;
mod ranges;
#[cfg(feature = "inject")]
pub mod study;
#[cfg(feature = "verify")]
mod verify;

pub use check::report::{Doubt, Fault, Report, Unchecked, Value, Via};
pub use check::{Evidence, Verdict};
pub use error::Error;
pub use gemm::*;
pub use kernel::{FloatMode, Operand, Output, threads};
pub use nalgebra;
pub use operator::Operator;
pub use poly::Poly;
#[cfg(feature = "verify")]
pub use verify::{linalg, routines};
