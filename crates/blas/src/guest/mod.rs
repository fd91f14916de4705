//! Carrying out a described call so that no correct program can notice.

mod arguments;
mod array;
pub mod binding;
mod call;
mod dump;
mod inject;
mod nesting;
mod region;
mod scalar;
mod session;
mod symbol;
pub mod threads;

pub use arguments::{Arguments, Op};
pub use array::{Array, Integers};
pub use call::Call;
pub use scalar::Scalar;
pub use session::Operands;
pub use symbol::{Symbol, entry};
