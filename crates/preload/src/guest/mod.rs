//! Carrying out a call so that no correct program can notice.

mod arguments;
mod array;
mod binding;
pub mod budget;
mod call;
mod checked;
mod dump;
mod importer;
mod inject;
pub mod libraries;
mod nesting;
mod number;
mod operands;
mod products;
pub mod reach;
mod region;
mod resolve;
mod saved;
mod shadow;
mod solvers;
mod symbol;
pub mod threads;
mod whole;
mod width;

pub use arguments::{Arguments, Op};
pub use array::{Array, Integers};
pub use call::{Call, Callee};
pub use importer::Importer;
pub use nesting::is_reentered;
pub use number::{Memory, Number};
pub use operands::Operands;
pub use products::GeneralCall;
pub use resolve::Real;
pub use solvers::{Check, OwnCode, Screen};
pub use symbol::{Route, Symbol, entry};
pub use width::{Width, Witness};
