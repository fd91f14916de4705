//! Files that are written whole or not at all.

use std::fs;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::format::{Format, format_of};
use super::matrix::Matrix;
use super::{delimited, market, npy};
use crate::with_scalar;

/// A file to write. It is staged beside its destination at once, so that a bad path is refused
/// before any work, and takes the destination's place only when it is whole.
pub struct Output {
    path: PathBuf,
    staged: tempfile::NamedTempFile,
}

impl Output {
    /// Fails if the file could not be written.
    pub fn new(path: &Path) -> Result<Self> {
        let stage = || {
            let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
            let existing = fs::metadata(&target).ok();
            ensure!(existing.as_ref().is_none_or(fs::Metadata::is_file), "it is not a regular file");
            let folder =
                target.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
            // Unlike a plain temporary file, this gets the permissions of any new file.
            let staged = tempfile::Builder::new()
                .prefix(".abft-")
                .make_in(folder, |name| fs::File::create_new(name))?;
            existing.map(|existing| staged.as_file().set_permissions(existing.permissions())).transpose()?;
            Ok(Self { path: target, staged })
        };
        stage().with_context(|| format!("cannot write {}", path.display()))
    }

    /// Has `contents` write the file, and puts it in place.
    pub fn write(self, contents: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        let finish = || -> Result<()> {
            let mut writer = BufWriter::new(self.staged.as_file());
            contents(&mut writer)?;
            writer.into_inner().map_err(|failed| failed.into_error())?.sync_all()?;
            self.staged.persist(&self.path)?;
            Ok(())
        };
        finish().with_context(|| format!("cannot write {}", self.path.display()))
    }
}

/// A matrix file to write.
pub struct MatrixOutput(Output, Format);

impl MatrixOutput {
    /// As [`Output::new`]. The extension chooses the format.
    pub fn new(path: &Path) -> Result<Self> {
        let Some(format) = format_of(path) else {
            bail!("cannot write {}: the extension must be .npy, .mtx, .csv, .tsv or .txt", path.display());
        };
        Ok(Self(Output::new(path)?, format))
    }

    /// Writes the matrix in its own type.
    pub fn write(self, matrix: &Matrix) -> Result<()> {
        self.0.write(|out| {
            with_scalar!(matrix.scalar, T => {
                let matrix = &*matrix.as_type::<T>()?;
                match self.1 {
                    Format::Npy => npy::write(out, matrix),
                    Format::Market => market::write(out, matrix),
                    Format::Delimited(delimiter) => delimited::write(out, matrix, delimiter),
                }
            })
        })
    }
}
