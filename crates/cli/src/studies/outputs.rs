//! Where the results of a study go: a figure, a CSV file and standard output.

use std::io::Write;
use std::path::PathBuf;

use abft_files::Output;
use anyhow::{Result, ensure};
use serde::Serialize;
use serde_json::Value as Json;

use super::figure::Figure;

#[derive(clap::Args)]
pub struct Outputs {
    /// Write a figure here
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
    /// Write the numbers here
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Print the results as one JSON object
    #[arg(long)]
    json: bool,
}

/// Files that are known to be writable.
pub struct Staged {
    plot: Option<Output>,
    csv: Option<Output>,
    json: bool,
}

impl Outputs {
    pub fn stage(&self) -> Result<Staged> {
        if let Some(plot) = &self.plot {
            let is_svg = plot.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg"));
            ensure!(is_svg, "--plot {}: figures are SVG, so the name must end in .svg", plot.display());
            ensure!(self.csv.as_ref() != Some(plot), "--plot and --csv name the same file");
        }
        let stage = |path: &Option<PathBuf>| path.as_deref().map(Output::new).transpose();
        Ok(Staged { plot: stage(&self.plot)?, csv: stage(&self.csv)?, json: self.json })
    }
}

impl Staged {
    /// Writes what was asked for. The `rows` of the CSV file are structs, whose fields are its columns.
    pub fn finish(
        self,
        figure: impl FnOnce() -> Figure,
        rows: impl Iterator<Item = impl Serialize>,
        report: &impl Serialize,
        text: String,
    ) -> Result<bool> {
        let plot = self.plot.map(|file| figure().svg().map(|svg| (file, svg))).transpose()?;
        self.csv.map(|file| file.write(|out| write_csv(out, rows))).transpose()?;
        plot.map(|(file, svg)| file.write(|out| Ok(out.write_all(svg.as_bytes())?))).transpose()?;
        crate::output::print(if self.json { serde_json::to_string(report)? } else { text })?;
        Ok(true)
    }
}

fn write_csv(out: &mut dyn Write, rows: impl Iterator<Item = impl Serialize>) -> Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    for (index, row) in rows.enumerate() {
        let row = serde_json::to_value(row)?;
        let fields = || row.as_object().into_iter().flatten();
        if index == 0 {
            writer.write_record(fields().map(|(key, _)| key))?;
        }
        writer.write_record(fields().map(|(_, value)| cell(value)))?;
    }
    Ok(writer.flush()?)
}

/// A value as a spreadsheet will take it: text never becomes a formula.
fn cell(value: &Json) -> String {
    match value {
        Json::Null => String::new(),
        Json::String(text)
            if text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(char::is_control) =>
        {
            format!("'{text}")
        }
        Json::String(text) => text.clone(),
        other => other.to_string(),
    }
}
