//! Files that are written whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use abft::with_type;
use anyhow::{Context, Result, bail, ensure};

use super::format::{Format, format_of};
use super::matrix::Matrix;
use super::system::{link, uninterrupted};
use super::{delimited, market, npy};

/// A file to write. It is staged in its folder at once, so that a bad path is refused before any work.
/// It has no name until it is whole, so nothing is left of it if the process ends before that.
pub struct Output {
    path: PathBuf,
    staged: File,
}

impl Output {
    /// Fails if the file could not be written.
    pub fn new(path: &Path) -> Result<Self> {
        let stage = || -> Result<Self> {
            let path = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
            replaceable(&path)?;
            Ok(Self { staged: tempfile::tempfile_in(folder(&path))?, path })
        };
        stage().with_context(|| format!("cannot write {}", path.display()))
    }

    /// Has `contents` write the file, and puts it in place.
    pub fn write(self, contents: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        let finish = || -> Result<()> {
            let mut writer = BufWriter::new(&self.staged);
            contents(&mut writer)?;
            writer.into_inner().map_err(|failed| failed.into_error())?.sync_all()?;
            // A link cannot take the place of another file.
            link(&self.staged, &self.path).or_else(|_| uninterrupted(|| self.replace()))
        };
        finish().with_context(|| format!("cannot write {}", self.path.display()))
    }

    /// Gives the file a hidden name, and then that of its destination.
    fn replace(&self) -> Result<()> {
        let permissions = replaceable(&self.path)?;
        let name = |hidden: &Path| link(&self.staged, hidden).or_else(|_| self.copy_to(hidden));
        let hidden = tempfile::Builder::new().prefix(".abft-").make_in(folder(&self.path), name)?;
        permissions.map(|permissions| fs::set_permissions(hidden.path(), permissions)).transpose()?;
        Ok(hidden.persist(&self.path)?)
    }

    /// For a file system such as NFS, which cannot link a file that has no name.
    fn copy_to(&self, path: &Path) -> io::Result<()> {
        let (mut staged, mut copy) = (&self.staged, File::create_new(path)?);
        let copied = staged.rewind().and_then(|()| io::copy(&mut staged, &mut copy));
        copied.and_then(|_| copy.sync_all()).or_else(|cause| fs::remove_file(path).and(Err(cause)))
    }
}

fn folder(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// The permissions of the file that is at `path`, if any. A rename does not ask whether that may be written.
fn replaceable(path: &Path) -> Result<Option<fs::Permissions>> {
    let existing = match fs::metadata(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(None),
        other => other?,
    };
    ensure!(existing.is_file(), "it is not a regular file");
    // Root may open any file, so the permissions are read too.
    ensure!(
        !existing.permissions().readonly(),
        "it is read-only; choose another name, or allow writing to it"
    );
    File::options().write(true).open(path)?;
    Ok(Some(existing.permissions()))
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
            with_type!(matrix.scalar, T => {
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
