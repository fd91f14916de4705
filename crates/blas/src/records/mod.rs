//! What the user sets, and what the user is told.

pub mod counts;
pub mod events;
pub mod log;
pub mod names;
pub mod npy;
pub mod settings;
