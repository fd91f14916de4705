//! Where the results of a study go: a figure, a CSV file and standard output.

use std::path::PathBuf;

use abft::study::Rate;
use abft_files::Output;
use anyhow::{Result, ensure};
use serde_json::{Value as Json, json};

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
    /// Writes what was asked for. The `rows` of the CSV file are flat JSON objects with the same keys.
    pub fn finish(
        self,
        figure: impl FnOnce() -> Figure,
        rows: impl Iterator<Item = Json>,
        json: Json,
        text: String,
    ) -> Result<bool> {
        let plot = self.plot.map(|file| figure().svg().map(|svg| (file, svg))).transpose()?;
        if let Some(file) = self.csv {
            file.write(|out| {
                let mut writer = csv::Writer::from_writer(out);
                for (index, row) in rows.enumerate() {
                    let fields = || row.as_object().into_iter().flatten();
                    if index == 0 {
                        writer.write_record(fields().map(|(key, _)| key))?;
                    }
                    writer.write_record(fields().map(|(_, value)| cell(value)))?;
                }
                Ok(writer.flush()?)
            })?;
        }
        plot.map(|(file, svg)| file.write(|out| Ok(out.write_all(svg.as_bytes())?))).transpose()?;
        crate::output::print(if self.json { json.to_string() } else { text })?;
        Ok(true)
    }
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

/// A share with its 95% interval.
pub fn rate(rate: Rate) -> Json {
    json!({ "rate": rate.value, "low": rate.low, "high": rate.high })
}
