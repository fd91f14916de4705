//! How the library is linked.

/// The number changes only when a program that is linked to the library would break.
const SONAME: &str = "libabft_blas.so.0";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        // `rustc-cdylib-link-arg` would reach the Python module too, which depends on this crate.
        println!("cargo::rustc-link-arg=-Wl,-soname,{SONAME}");
        // It stays loaded for good: threads, fork handlers and other libraries hold its addresses.
        println!("cargo::rustc-link-arg=-Wl,-z,nodelete");
    }
}
