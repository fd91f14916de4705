//! The file in which all processes of a run count their calls. Each maps it into its memory, so
//! nothing is lost however a process ends.

use std::collections::BTreeMap;
use std::io::{Read, Seek, Write};
use std::path::Path;

use abft::routines::counts::{self, Counts};
use anyhow::{Context, Result};
use tempfile::NamedTempFile;

pub struct CountsFile(NamedTempFile);

impl CountsFile {
    /// In the folder for temporary files, or else in `spare`.
    pub fn new(spare: &Path) -> Result<Self> {
        let create_in = |folder: &Path| -> Result<Self> {
            let mut file = tempfile::Builder::new().prefix("abft-counts-").tempfile_in(folder)?;
            file.write_all(counts::HEADER)?;
            Ok(Self(file))
        };
        create_in(&std::env::temp_dir())
            .or_else(|_| create_in(spare))
            .context("cannot make a file for the counts; set TMPDIR")
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// The counts of each routine that was called.
    pub fn read(mut self) -> Result<BTreeMap<String, Counts>> {
        let mut bytes = Vec::new();
        self.0.rewind().and_then(|()| self.0.read_to_end(&mut bytes)).context("cannot read the counts")?;
        counts::read(&bytes).context("the file of the counts was overwritten")
    }
}
