//! C programs under the preload. They are built with `cc`, which Rust itself links with, from the files in the folder above.
//!
//! No test loads the library into this process, so all can share it.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod folder;
mod guests;
mod loader;
mod products;
mod racing;
mod reading;
mod short;
mod table;
mod verdicts;
mod ways;
