//! Fault models, campaigns and conditioning studies.

mod campaigns;
mod repetition;
