//! Saving the inputs of a faulty call for a bug report.

use std::path::PathBuf;

use abft::routines::Factor;
use serde_json::json;

use super::arguments::Notes;
use super::scalar::Scalar;
use crate::records::events::SHOWN;
use crate::records::names::Name;
use crate::records::{log, npy, settings};

/// Writes each input as .npy, and the options as JSON, if `ABFT_DUMP` asks for it. Returns the files.
pub fn save<'a, T: Scalar>(
    name: Name,
    ordinal: u64,
    notes: &Notes,
    inputs: impl Iterator<Item = (&'static str, Factor<'a, T>)>,
) -> Vec<PathBuf> {
    let Some(folder) = settings::get().dump.as_ref().filter(|_| ordinal <= SHOWN) else { return Vec::new() };
    let (stem, mut files) =
        (format!("{}-{}-{ordinal}-{name}", log::host().replace('/', "_"), std::process::id()), Vec::new());
    let write = || {
        std::fs::create_dir_all(folder)?;
        for (operand, matrix) in inputs {
            let path = folder.join(format!("{stem}-{operand}.npy"));
            npy::write_whole(&path, |out| npy::write(out, matrix))?;
            files.push(path);
        }
        let letters = String::from_iter(
            notes.letters.iter().filter(|&&letter| letter != 0).map(|&letter| char::from(letter)),
        );
        let scalars = Vec::from_iter(notes.scalars.iter().flatten().map(|z| [z.re, z.im]));
        let (path, call) = (
            folder.join(format!("{stem}.json")),
            json!({ "routine": name.to_string(), "options": letters, "scalars": scalars }),
        );
        npy::write_whole(&path, |out| writeln!(out, "{call}")).map(|()| files.push(path))
    };
    if let Err(cause) = write() {
        log::say(&format!("ABFT_DUMP: cannot write in {}: {cause}", folder.display()));
    }
    files
}
