//! Matrix files: reading by content, and writing by extension, atomically.

mod compressed;
mod delimited;
mod foreign;
mod format;
mod market;
mod matrix;
mod memory;
mod npy;
mod octave;
mod staged;
mod system;
pub mod text;

use std::ffi::OsStr;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use compressed::GZIP;
pub use delimited::Layout;
use format::{Format, format_of};
pub use matrix::{Matrix, single_majority};
pub use memory::{check_memory, check_size};
pub use staged::{MatrixOutput, Output};
pub use system::uninterrupted;

/// The bytes of a file, if memory can hold them.
fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    check_memory(fs::metadata(path)?.len())?;
    Ok(fs::read(path)?)
}

/// The file and the array that `FILE:ARRAY` names. A file whose own name has a colon comes first.
fn file_and_array(path: &Path) -> (&Path, Option<&str>) {
    let text = path.to_str().filter(|_| !path.exists()).unwrap_or_default();
    let mut splits = text.rmatch_indices(':').map(|(at, _)| (Path::new(&text[..at]), Some(&text[at + 1..])));
    splits.find(|(file, _)| file.is_file()).unwrap_or((path, None))
}

/// Reads a matrix from `FILE`, or from `FILE:ARRAY` if it holds several. `layout` is asked only about
/// a file of delimited text.
pub fn read(path: &Path, layout: &dyn Fn(&Path) -> Result<Layout>) -> Result<Matrix> {
    abft::memory::attempt(|| read_or_give_up(path, layout)).context(memory::EXHAUSTED)?
}

fn read_or_give_up(path: &Path, layout: &dyn Fn(&Path) -> Result<Layout>) -> Result<Matrix> {
    let (path, array) = file_and_array(path);
    let has_extension =
        |path: &Path, name: &str| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(name));
    let name = Path::new(path.file_stem().filter(|_| has_extension(path, "gz")).unwrap_or(OsStr::new(path)));
    let mut bytes = read_bytes(path)?;
    if bytes.starts_with(GZIP) {
        bytes = compressed::gunzip(&bytes)?;
    }
    if compressed::is_zip(&bytes) {
        return npy::parse(&compressed::npz_array(&bytes, path, array)?);
    }
    let refuse_choice = || {
        ensure!(array.is_none(), "only an .npz archive or an Octave text file has arrays to choose from");
        Ok(())
    };
    let named = format_of(name);
    foreign::refuse(&bytes, has_extension(name, "mat"))?;
    if bytes.starts_with(npy::MAGIC) || named == Some(Format::Npy) {
        refuse_choice()?;
        return npy::parse(&bytes);
    }
    let text = text::decode(&bytes)?;
    if market::has_banner(&text) || named == Some(Format::Market) {
        refuse_choice()?;
        return market::parse(&text);
    }
    if let Some(workspace) = octave::Workspace::find(&text) {
        return workspace.read(array);
    }
    refuse_choice()?;
    delimited::parse(&text, &layout(path)?)
}
