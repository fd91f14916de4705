//! What the preload library records, and what the `abft` command reads. Each record has one type for both.
//!
//! - [`Counts`] say what happened in some calls, and a [`Budget`] limits how many are checked.
//! - A [`line`](mod@line) of the log tells of one fault, or of the end of one process.
//! - The [`ledger`] is a file in which the processes of a run share their counts and their faults.
//! - A [`digest`] adds up the lines of many logs.

mod budget;
mod counts;
pub mod digest;
pub mod ledger;
pub mod line;
mod rank;
pub mod reading;
pub mod unreached;
mod word;

pub use budget::Budget;
pub use counts::{Counts, Coverage, Published};
pub use rank::rank;
pub use word::Word;
