//! Experiments: fault models, injection campaigns and conditioning studies.

mod campaign;
mod conditioning;
mod faults;
mod injector;
mod kinds;
mod location;

pub use campaign::{Campaign, Data, Outcome, Rate, Results, Scheme, SizeBin, Trial, relative_floor};
pub use conditioning::Conditioning;
pub use faults::{Damage, FaultModel, Pattern};
pub use injector::Injector;
pub use kinds::FaultKind;
pub use location::location_rate;

/// The generator behind every experiment. Its output is fixed for all platforms and versions.
type Random = rand::rngs::Xoshiro256PlusPlus;

/// An independent stream for each `index` under one seed.
fn random(seed: u64, index: u64) -> Random {
    rand::SeedableRng::seed_from_u64(crate::code::scramble(seed) ^ crate::code::scramble(!index))
}
