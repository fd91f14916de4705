//! What commands print.

use std::fmt::Display;
use std::io::{self, Write};

use anyhow::Result;
use serde_json::Value as Json;

/// Prints text and a line end. A reader that has gone away is no error.
pub fn print(text: impl Display) -> Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    match writeln!(out, "{text}").and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// Prints one line on stderr. If that fails there is nowhere to say so.
pub fn say(text: impl Display) {
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

/// Tells the user of something that does not stop the command.
pub fn warn(text: impl Display) {
    say(format!("warning: {text}"));
}

/// "1 fault", "2 faults".
pub fn count(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Whether a character would command a terminal, or turn the rest of its line round.
fn is_harmful(letter: char) -> bool {
    letter.is_control() || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Text from elsewhere, without such characters.
pub fn harmless(text: &str) -> String {
    text.replace(is_harmful, "\u{fffd}")
}

/// JSON with all such characters escaped. The standard asks that only of the first 32.
pub fn harmless_json(json: &Json) -> String {
    let mut text = String::new();
    for letter in json.to_string().chars() {
        if is_harmful(letter) { text += &format!("\\u{:04x}", u32::from(letter)) } else { text.push(letter) }
    }
    text
}

/// A row of a [`table`].
pub fn cells<const N: usize>(values: [&dyn Display; N]) -> [String; N] {
    values.map(ToString::to_string)
}

/// The rows of a report for people that are shown before the rest is left to --json.
pub const SHOWN: usize = 20;

/// The first rows as a [`table`], and how many more there are.
pub fn short_table<const N: usize>(
    header: [&str; N],
    rows: impl ExactSizeIterator<Item = [String; N]>,
) -> String {
    let more = rows.len().saturating_sub(SHOWN);
    let shown = table(header, rows.take(SHOWN));
    if more == 0 { shown } else { format!("{shown}\n  … and {more} more; --json lists all") }
}

/// Indented columns under a header, aligned to the right.
pub fn table<const N: usize>(header: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    let rows: Vec<[String; N]> = std::iter::once(header.map(str::to_owned)).chain(rows).collect();
    let widths: [usize; N] =
        std::array::from_fn(|i| rows.iter().map(|row| row[i].chars().count()).max().unwrap_or(0));
    let line =
        |row: &[String; N]| row.iter().zip(widths).map(|(cell, width)| format!("  {cell:>width$}")).collect();
    rows.iter().map(line).collect::<Vec<String>>().join("\n")
}
