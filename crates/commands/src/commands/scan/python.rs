//! Finding the libraries that a Python's NumPy uses.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::output::harmless;

/// Its BLAS and then its LAPACK, or one file for both.
pub fn libraries_of_numpy(python: &Path) -> Result<Vec<PathBuf>> {
    let name = python.display();
    // The script is to import nothing from the folder that the user happens to be in.
    let script = concat!("import sys; sys.path[:] = filter(None, sys.path)\n", include_str!("numpy.py"));
    let output =
        Command::new(python).args(["-c", script]).output().with_context(|| format!("cannot run {name}"))?;
    let errors = String::from_utf8_lossy(&output.stderr);
    let last_error = harmless(errors.lines().last().unwrap_or_default());
    ensure!(output.status.success(), "{name} cannot tell which BLAS its NumPy uses: {last_error}");
    let mut files = Vec::new();
    // Each file stands between two NULs, so nothing else that Python prints is taken for one.
    for file in output.stdout.split(|&byte| byte == 0).skip(1).step_by(2) {
        let file = PathBuf::from(OsStr::from_bytes(file));
        if !files.contains(&file) {
            files.push(file);
        }
    }
    ensure!(!files.is_empty(), "the NumPy of {name} is not linked to a shared BLAS");
    Ok(files)
}
