//! What the user sets, and what the user is told.

pub mod counts;
pub mod log;
pub mod notices;
pub mod npy;
pub mod settings;
