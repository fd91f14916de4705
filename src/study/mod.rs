//! Experiments: fault models, injection campaigns and conditioning studies.

mod campaign;
mod conditioning;
mod damage;
mod faults;
mod injector;
mod kinds;
mod location;
mod parallel;
mod rate;
mod seeds;

pub use campaign::{
    Campaign, Data, ENCODED_FLOOR, Machine, Outcome, Place, Response, Results, Routine, Scheme, SizeBin,
    Strike, Trial, passing_floor, relative_floor,
};
pub use conditioning::Conditioning;
pub use damage::Damage;
pub use faults::{FaultModel, Pattern};
pub use injector::Injector;
pub use kinds::FaultKind;
pub use location::location_rate;
pub use rate::Rate;
