//! What the study commands share: their outputs, lists of numbers, and bases and knots.

use std::path::{Path, PathBuf};

use abft::code::{Basis, Knots};
use abft::study::Rate;
use abft_files::{Output, text};
use anyhow::{Context, Result, ensure};
use serde_json::{Value as Json, json};

use crate::figure::Figure;
use crate::input;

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

/// Tells the user of a flag that was given and does nothing.
pub fn warn_if_idle(flag: &str, is_idle: bool, reason: &str) {
    if is_idle {
        crate::output::warn(format!("{flag} has no effect here: {reason}"));
    }
}

/// A share with its 95% interval.
pub fn rate(rate: Rate) -> Json {
    json!({ "rate": rate.value, "low": rate.low, "high": rate.high })
}

/// The spelling of an option's value.
pub fn name(value: impl clap::ValueEnum) -> String {
    value.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum BasisName {
    Chebyshev,
    Legendre,
    Monomial,
}

impl From<BasisName> for Basis<f64> {
    fn from(name: BasisName) -> Self {
        match name {
            BasisName::Chebyshev => Self::Chebyshev,
            BasisName::Legendre => Self::Legendre,
            BasisName::Monomial => Self::Monomial,
        }
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum KnotsName {
    /// The zeros of the Chebyshev polynomial, rising
    #[value(alias = "chebyshev-zeros")]
    Chebyshev,
    /// The same in the order that this library uses
    Dealt,
    /// Equally spaced from −1 to 1
    Equispaced,
    /// 1, 2, 3, …
    Integers,
    /// 1, 2, 4, …
    PowersOfTwo,
}

impl From<KnotsName> for Knots {
    fn from(name: KnotsName) -> Self {
        [Self::Chebyshev, Self::Dealt, Self::Equispaced, Self::Integers, Self::PowersOfTwo][name as usize]
    }
}

/// The most knots in a code.
pub const LONGEST: usize = 1 << 18;

/// A list of whole numbers, rising.
#[derive(Clone)]
pub struct Numbers(pub Vec<usize>);

/// Reads lists and ranges such as `4,6`, `2..16:2` and `16..4096:x2`.
pub fn numbers(text: &str, least: usize, most: usize) -> Result<Numbers> {
    let whole = |word: &str| {
        let number = word.trim().parse().ok().filter(|number| (least..=most).contains(number));
        number.with_context(|| format!("{} is not a whole number from {least} to {most}", text::quoted(word)))
    };
    let mut all = Vec::new();
    for item in text.split(',') {
        let (range, step) = item.split_once(':').unwrap_or((item, "1"));
        let (first, last) = range.split_once("..").unwrap_or((range, range));
        let (first, last): (usize, usize) = (whole(first)?, whole(last.trim_start_matches('='))?);
        let (factor, step) = match step.strip_prefix('x') {
            Some(factor) => (whole(factor)?, 0),
            None => (1, whole(step)?),
        };
        ensure!(first <= last && first * factor + step > first, "the range {item} does not rise");
        all.extend(
            std::iter::successors(Some(first), |n| Some(n * factor + step)).take_while(|&n| n <= last),
        );
    }
    all.sort_unstable();
    all.dedup();
    Ok(Numbers(all))
}

pub fn read_knots(path: &Path) -> Result<Vec<f64>> {
    let matrix = input::read(path)?;
    let ((rows, cols), name) = (matrix.shape, path.display());
    ensure!(
        cols == 1,
        "{name}: there must be one knot a line, with a decimal point, but it reads as {rows}×{cols}"
    );
    ensure!(!matrix.scalar.is_complex(), "{name}: the knots must be real");
    ensure!(rows <= LONGEST, "{name}: {rows} knots are more than the limit of {LONGEST}");
    Ok(matrix.parts().map(|(knot, _)| knot).collect())
}
