//! The file in which all processes of a run count their calls and record their events. Each maps it into its memory, so
//! nothing is lost however a process ends.

use std::ffi::OsString;
use std::io::{Read, Seek, Write};
use std::path::Path;

use abft_records::ledger::{self, Contents};
use anyhow::{Context, Result};
use tempfile::NamedTempFile;

pub struct LedgerFile(NamedTempFile);

impl LedgerFile {
    /// In the folder for temporary files, or else in `spare`.
    pub fn new(spare: &Path) -> Result<Self> {
        let create_in = |folder: &Path| -> Result<Self> {
            let mut file = tempfile::Builder::new().prefix("abft-counts-").tempfile_in(folder)?;
            file.write_all(&ledger::header())?;
            Ok(Self(file))
        };
        create_in(&std::env::temp_dir())
            .or_else(|_| create_in(spare))
            .context("cannot make a file for the counts; set TMPDIR")
    }

    /// `ABFT_COUNTS` with this file added. A run or a guard around this one counts its calls too.
    pub fn variable(&self) -> OsString {
        let mut paths = std::env::var_os("ABFT_COUNTS").unwrap_or_default();
        if !paths.is_empty() {
            paths.push("\n");
        }
        paths.push(self.0.path());
        paths
    }

    pub fn read(mut self) -> Result<Contents> {
        let mut bytes = Vec::new();
        self.0.rewind().and_then(|()| self.0.read_to_end(&mut bytes)).context("cannot read the counts")?;
        Contents::read(&bytes).context("the file of the counts was overwritten")
    }
}
