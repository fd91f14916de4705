//! Gives the library its SONAME. The number changes only when a program linked to it would break.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        // `rustc-cdylib-link-arg` would reach the Python module too, which depends on this crate.
        println!("cargo::rustc-link-arg=-Wl,-z,nodelete,-soname,libabft_blas.so.0");
    }
}
