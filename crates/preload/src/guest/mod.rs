//! Carrying out a call so that no correct program can notice. A call comes through these files in this order:
//!
//! 1. `symbol` receives it, and finds its route. [`linking`](crate::linking) gives the real routine, and `nesting`
//!    and `torch` tell whether it is part of an outer call.
//! 2. `budget` may leave it out.
//! 3. `call` holds it from here on, and runs the real routine. `arguments` reads it, as `array`s and `operands`.
//! 4. `shortcut` clears most small or repeated calls.
//! 5. `products` or `solvers` gives any other call its full check. For both, `checked` saves the inputs and runs it
//!    again, and `writers` tells a fault from another thread's writes.
//! 6. `report` hands its event to the records.

mod aligned;
mod arguments;
mod array;
pub mod budget;
mod call;
mod checked;
mod conjugated;
mod dump;
mod inject;
mod integers;
mod nesting;
mod number;
mod operands;
mod products;
mod region;
mod report;
mod saved;
pub mod shortcut;
mod solvers;
mod symbol;
pub mod threads;
pub mod torch;
mod writers;

pub use arguments::{Arguments, Op};
pub use array::Array;
pub use call::{Call, Callee, Summary};
pub use inject::{Strike, Striking};
pub use integers::Integers;
pub use nesting::is_reentered;
pub use number::Number;
pub use operands::Operands;
pub use products::GeneralCall;
pub use solvers::{Check, OwnCode, ShortcutTest};
pub use symbol::{Route, Symbol, Treatment, entry};
pub use writers::expect_no_writers;
