//! The search of `abft scan` for a bad core or a bad library. See docs/scan.md.
//!
//! Each module imports only from those below it:
//! - `survey` makes calls in every place, and has each failure tried;
//! - `findings` keeps what the trials show, `repeater` repeats one call, and `trial` weighs its failures;
//! - `calling` is what a worker does, and `program` writes a call out in C;
//! - `worker` runs a job in a process of its own, and `library` opens the libraries there;
//! - `schedule` orders the calls, `sample` makes the arguments of one, and `case` names it.
//!
//! The scanning process never loads the library, so no crash or hang of that can end the scan.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod calling;
mod case;
mod cores;
mod findings;
mod library;
mod program;
mod repeater;
mod sample;
mod schedule;
mod survey;
mod trial;
mod worker;

pub use case::Case;
pub use cores::allowed_cores;
pub use findings::Finding;
pub use library::{Entry, Inventory, Libraries};
pub use survey::{Counts, Outcome, Scan};
pub use trial::{Cause, Repetitions};
pub use worker::{Place, Symptom};
