//! Lets a crate carry the shared library that one of its dependencies builds.
//!
//! `cargo install` copies one executable and nothing else, so the `abft` command holds
//! `libabft_blas.so` inside itself. Stable Cargo does not tell a build script where a dependency's
//! files are. It does tell the compiler, and a macro runs inside the compiler.

use std::path::PathBuf;

use proc_macro::TokenStream;

/// `shared_library!(name)` is the bytes of the shared library of the dependency `name`, which must be
/// built as both `cdylib` and `rlib`. None of its code is linked.
///
/// Under `cargo check`, `cargo doc` and in editors no library is built, and the bytes are empty.
#[proc_macro]
pub fn shared_library(name: TokenStream) -> TokenStream {
    let prefix = format!("{name}=");
    let arguments = compiler_arguments();
    let rlib =
        arguments.iter().filter_map(|word| word.strip_prefix(&prefix)).find(|path| path.ends_with(".rlib"));
    let code = match rlib.and_then(|path| std::path::absolute(PathBuf::from(path).with_extension("so")).ok())
    {
        Some(library) => format!("include_bytes!({:?})", library.to_string_lossy()),
        None => "&[]".to_owned(),
    };
    code.parse().expect("a string literal is escaped")
}

/// Cargo moves a long command line into a file, one argument a line, and passes `@FILE`.
fn compiler_arguments() -> Vec<String> {
    let expand =
        |word: String| match word.strip_prefix('@').and_then(|file| std::fs::read_to_string(file).ok()) {
            Some(text) => text.lines().map(str::to_owned).collect(),
            None => vec![word],
        };
    std::env::args_os().map(|word| word.to_string_lossy().into_owned()).flat_map(expand).collect()
}
