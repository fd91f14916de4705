//! Which library a call would have come to without us, and what is known of that library.
//!
//! `resolve` finds the routine for a caller, and `binding` remembers it. A gate knows its caller as an `importer`.

mod binding;
mod importer;
pub mod libraries;
pub mod reach;
mod resolve;
mod width;

pub use binding::{Binding, Bindings, Real};
pub use importer::{Importer, Role};
pub use resolve::{Wanted, resolve};
pub use width::{Width, WidthTest};
