//! What the user sets, and what the user is told.

pub mod counts;
pub mod ledger;
pub mod log;
pub mod notices;
pub mod npy;
pub mod orders;
pub mod settings;
pub mod tally;
pub mod totals;
