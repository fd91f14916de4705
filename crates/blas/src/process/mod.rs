//! The process that we are a guest in.

pub mod cores;
pub mod elf;
pub mod frame;
pub mod host;
pub mod rebind;
pub mod scope;
mod thread_exit;
