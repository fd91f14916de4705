//! Finding the libraries that a Python's NumPy uses.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::output::harmless;

#[derive(Default)]
pub struct Found {
    /// Its BLAS and then its LAPACK, or one file for both.
    pub files: Vec<PathBuf>,
    /// The folders from which it has loaded anything. What those files need lies there.
    pub folders: Vec<PathBuf>,
}

pub fn libraries_of_numpy(python: &Path) -> Result<Found> {
    let name = python.display();
    // The script is to import nothing from the folder that the user happens to be in.
    let script = concat!("import sys; sys.path[:] = filter(None, sys.path)\n", include_str!("numpy.py"));
    let output =
        Command::new(python).args(["-c", script]).output().with_context(|| format!("cannot run {name}"))?;
    let errors = String::from_utf8_lossy(&output.stderr);
    let last_error = harmless(errors.lines().last().unwrap_or_default());
    ensure!(output.status.success(), "{name} cannot tell which BLAS its NumPy uses: {last_error}");
    let mut found = Found::default();
    // Each path stands between two NULs, so nothing else that Python prints is taken for one.
    for path in output.stdout.split(|&byte| byte == 0).skip(1).step_by(2) {
        let list = if path.ends_with(b"/") { &mut found.folders } else { &mut found.files };
        let path = PathBuf::from(OsStr::from_bytes(path));
        if !list.contains(&path) {
            list.push(path);
        }
    }
    ensure!(!found.files.is_empty(), "the NumPy of {name} is not linked to a shared BLAS");
    Ok(found)
}
