//! The promises of the protected product.

mod blas_semantics;
mod fault_kinds;
mod hosts;
mod promises;
mod real_matrices;
mod repetition;
mod special_values;
mod strides;
mod support;
mod uneven;
mod units;
mod verdicts;
