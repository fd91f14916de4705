//! The process that we are a guest in.

pub mod cores;
pub mod elf;
pub mod frame;
pub mod gate;
pub mod host;
pub mod kept;
mod link_map;
pub mod scope;
pub mod slots;
pub mod symbols;
mod thread_exit;
