//! The promises of the protected product.

mod blas_semantics;
mod fault_kinds;
mod hosts;
mod promises;
mod real_matrices;
mod repetition;
mod special_values;
mod strides;
#[path = "../support/suite_sparse.rs"]
mod suite_sparse;
mod support;
mod uneven;
mod units;
mod verdicts;
