//! The file in which all processes of a run count their calls. Each maps it into its memory, so
//! nothing is lost however a process ends.

use std::collections::BTreeMap;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Context, Result};
use serde_json::{Value as Json, json};
use tempfile::NamedTempFile;

/// The layout that the preload library writes: records of a NUL-padded routine name and native `u64`s.
const RECORDS: usize = 256;
const RECORD: usize = 64;
const NAME: usize = 16;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Counts {
    pub checked: u64,
    pub unchecked: u64,
    pub faults: u64,
    pub doubts: u64,
    pub injected: u64,
}

impl Counts {
    pub fn plus(self, other: &Self) -> Self {
        Self {
            checked: self.checked + other.checked,
            unchecked: self.unchecked + other.unchecked,
            faults: self.faults + other.faults,
            doubts: self.doubts + other.doubts,
            injected: self.injected + other.injected,
        }
    }

    pub fn json(&self) -> Json {
        json!({ "checked": self.checked, "unchecked": self.unchecked, "faults": self.faults,
                "doubts": self.doubts, "injected": self.injected })
    }
}

pub struct CountsFile(NamedTempFile);

impl CountsFile {
    /// In the folder for temporary files, or else in `spare`.
    pub fn new(spare: &Path) -> Result<Self> {
        let create_in = |folder: &Path| -> Result<Self> {
            let mut file = tempfile::Builder::new().prefix("abft-counts-").tempfile_in(folder)?;
            file.write_all(&[0; RECORDS * RECORD])?;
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
    pub fn read(self) -> Result<BTreeMap<String, Counts>> {
        let (mut bytes, mut routines) = (vec![0; RECORDS * RECORD], BTreeMap::<String, Counts>::new());
        self.0.as_file().read_exact_at(&mut bytes, 0).context("cannot read the counts")?;
        for (name, numbers) in bytes.chunks(RECORD).map(|record| record.split_at(NAME)) {
            let [checked, unchecked, faults, doubts, injected] =
                std::array::from_fn(|index| u64::from_ne_bytes(numbers.as_chunks().0[index]));
            let counts = Counts { checked, unchecked, faults, doubts, injected };
            if counts != Counts::default() {
                let sum =
                    routines.entry(String::from_utf8_lossy(name).trim_end_matches('\0').into()).or_default();
                *sum = sum.plus(&counts);
            }
        }
        Ok(routines)
    }
}
