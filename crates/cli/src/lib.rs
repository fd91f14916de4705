//! The `abft` command as a function. The binary and the Python package call it.

use std::ffi::OsString;

#[cfg(all(target_os = "linux", target_env = "gnu"))]
static PRELOAD: &[u8] = abft_embed::shared_library!(abft_blas_versioned);
#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
static PRELOAD: &[u8] = &[];

/// The preload library that the command carries.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub mod preload {
    /// The path of the library, fit for `LD_PRELOAD`, in a folder that no other user can write to.
    ///
    /// # Errors
    /// If there is no such folder. The message says what is wrong with each that was tried.
    pub fn unpack() -> anyhow::Result<std::path::PathBuf> {
        abft_commands::preload::unpack(super::PRELOAD)
    }
}

/// Runs a command line, whose first word is the program's name, and returns the exit status. It
/// may end the process, and is to be called once.
pub fn main(words: impl IntoIterator<Item = OsString>) -> u8 {
    abft_commands::main(words.into_iter().collect(), PRELOAD)
}
