//! What the `abft` command does to each entry of a file.
//!
//! `abft-commands` is not optimised, and neither is a generic function that it calls. So every loop over a
//! user's data is here or in `abft-files`, behind a function that is not generic.

pub mod digits;
mod entry;
pub mod findings;
pub mod half;
pub mod parity;
mod precision;
pub mod product;
pub mod studies;
pub mod words;

use abft_precompiled as _;
pub use entry::Entry;
