//! The library through its public interface. One binary compiles its generic code only once.

mod allocation;
mod codes;
mod linalg;
mod operator;
mod parity;
mod product;
mod study;
mod suite_sparse;
mod support;
