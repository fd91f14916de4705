//! Reading matrices, and the option `--header`, which holds for every command that does.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use abft_files::{self as files, Matrix};
use anyhow::{Context, Result};

use crate::output;

/// Reads a matrix from `FILE`, or from `FILE:ARRAY` if it holds several. Errors and warnings name the file.
pub fn read(path: &Path) -> Result<Matrix> {
    let name = path.display();
    let (matrix, warnings) = files::read(path, &Header::is_declared_for).with_context(|| name.to_string())?;
    warnings.iter().for_each(|warning| output::warn(format!("{name}: {warning}")));
    Ok(matrix)
}

/// What `--header` stands for when it names no file.
const EVERY_FILE: &str = "*";

/// Each value of the option, and whether it has applied to a file.
static DECLARED: OnceLock<Vec<(PathBuf, AtomicBool)>> = OnceLock::new();

#[derive(clap::Args)]
pub struct Header {
    /// The first row of every delimited text file, or only of FILE, names the columns, even if in numbers
    #[arg(long, global = true, value_name = "FILE", num_args = 0..=1, require_equals = true,
          default_missing_value = EVERY_FILE, display_order = 900)]
    header: Vec<PathBuf>,
}

impl Header {
    pub fn install(self) {
        DECLARED.get_or_init(|| self.header.into_iter().map(|file| (file, AtomicBool::new(false))).collect());
    }

    fn is_declared_for(path: &Path) -> bool {
        let is_same = |file: &Path| {
            file == path
                || file.canonicalize().is_ok_and(|file| path.canonicalize().is_ok_and(|path| path == file))
        };
        let declared = DECLARED.get().into_iter().flatten();
        let applying = declared.filter(|(file, _)| file == Path::new(EVERY_FILE) || is_same(file));
        applying.map(|(_, used)| used.store(true, Ordering::Relaxed)).count() > 0
    }

    pub fn warn_if_unused() {
        for (file, _) in
            DECLARED.get().into_iter().flatten().filter(|(_, used)| !used.load(Ordering::Relaxed))
        {
            output::warn(match file == Path::new(EVERY_FILE) {
                true => "--header has no effect: no delimited text file was read".to_owned(),
                false => format!(
                    "--header={} has no effect: that file was not read as delimited text",
                    file.display()
                ),
            });
        }
    }
}
