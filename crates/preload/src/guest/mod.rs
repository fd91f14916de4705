//! Carrying out a call so that no correct program can notice. A call comes through these files in this order:
//!
//! 1. `symbol` receives it, and finds its route. `binding` remembers the real routine that `resolve` has found for
//!    its caller, and `nesting` tells whether it is part of an outer call.
//! 2. `budget` may leave it out.
//! 3. `call` holds it from here on, and runs the real routine. `arguments` reads it, as `array`s and `operands`.
//! 4. `shortcut` clears most small or repeated calls.
//! 5. `products` or `solvers` gives any other call its full check. For both, `checked` saves the inputs and runs it
//!    again, and `writers` tells a fault from another thread's writes.
//! 6. `report` hands its event to the records.

mod aligned;
mod arguments;
mod array;
mod binding;
pub mod budget;
mod call;
mod checked;
mod conjugated;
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
mod report;
mod resolve;
mod saved;
pub mod shortcut;
mod solvers;
mod symbol;
pub mod threads;
pub mod torch;
mod width;
mod writers;

pub use arguments::{Arguments, Op};
pub use array::{Array, Integers};
pub use call::{Call, Callee, Summary};
pub use importer::{Importer, Role};
pub use inject::{Strike, Striking};
pub use nesting::is_reentered;
pub use number::Number;
pub use operands::Operands;
pub use products::GeneralCall;
pub use resolve::Real;
pub use solvers::{Check, OwnCode, ShortcutTest};
pub use symbol::{Route, Symbol, Treatment, entry};
pub use width::{Width, WidthTest};
pub use writers::expect_no_writers;
