//! The formats that extensions name.

use std::path::Path;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Npy,
    Market,
    Delimited(char),
}

pub fn format_of(path: &Path) -> Option<Format> {
    match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
        "npy" => Some(Format::Npy),
        "mtx" | "mm" => Some(Format::Market),
        "csv" => Some(Format::Delimited(',')),
        "tsv" | "tab" => Some(Format::Delimited('\t')),
        "txt" | "dat" => Some(Format::Delimited(' ')),
        _ => None,
    }
}
