//! Carrying out a described call so that no correct program can notice.

mod arguments;
mod array;
pub mod binding;
mod call;
mod dump;
mod inject;
mod nesting;
mod operands;
mod products;
mod region;
mod saved;
mod scalar;
mod session;
mod solvers;
mod symbol;
pub mod threads;

pub use arguments::{Arguments, Op};
pub use array::{Array, Integers};
pub use call::Call;
pub use operands::Operands;
pub use scalar::Scalar;
pub use solvers::{Check, OwnCode};
pub use symbol::{Symbol, entry};
