//! Experiments: fault models, injection campaigns and conditioning studies.
//!
//! The feature `inject` has only the fault models and the [`Injector`]. The feature `study` has all.

#[cfg(feature = "study")]
mod campaign;
#[cfg(feature = "study")]
mod conditioning;
mod damage;
mod faults;
mod injector;
mod kinds;
#[cfg(feature = "study")]
mod location;
#[cfg(feature = "study")]
mod parallel;
#[cfg(feature = "study")]
mod rate;
mod seeds;

#[cfg(feature = "study")]
pub use campaign::{
    Campaign, Data, ENCODED_FLOOR, Machine, Outcome, Place, Response, Results, Routine, Scheme, SizeBin,
    Strike, Trial, passing_floor, relative_floor,
};
#[cfg(feature = "study")]
pub use conditioning::Conditioning;
pub use damage::Damage;
pub use faults::{FaultModel, Pattern};
pub use injector::Injector;
pub use kinds::FaultKind;
#[cfg(feature = "study")]
pub use location::location_rate;
#[cfg(feature = "study")]
pub use rate::Rate;
