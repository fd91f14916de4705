//! The subcommands. Each `run` returns whether the result is free of faults and doubts.

pub mod campaign;
pub mod condition;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub mod install;
pub mod locators;
pub mod log;
pub mod parity;
pub mod product;
pub mod reed_solomon;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub mod run;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub mod scan;
mod study;

use clap::builder::RangedU64ValueParser;

/// The values of `--correct`.
fn correct() -> RangedU64ValueParser<usize> {
    (1..=64).into()
}
