//! `abft encode` and `abft decode`.

use std::path::PathBuf;

use abft::Verdict;
use abft::encoded::Tolerance;
use abft_files::MatrixOutput;
use anyhow::{Context, Result};

use super::decoding::{self, Decoded, Decoding, Fault};
use crate::options::{correct, warn_if_idle};
use crate::{input, output};

#[derive(clap::Args)]
pub struct Encode {
    /// The matrix: .npy, Matrix Market or delimited text
    a: PathBuf,
    /// Errors to correct in each column; 2T parity rows are appended
    #[arg(long, value_name = "T", value_parser = correct())]
    correct: usize,
    /// Write the encoded matrix here: .npy, .mtx, .csv, .tsv or .txt
    #[arg(short, long, value_name = "E")]
    output: PathBuf,
}

#[derive(clap::Args)]
pub struct Decode {
    /// An encoded matrix, or one times any matrix on the right
    p: PathBuf,
    /// The T that it was encoded with
    #[arg(long, value_name = "T", value_parser = correct())]
    correct: usize,
    /// The inner dimension of the product, which sets the noise level [default: the rows of P]
    #[arg(long, value_name = "K")]
    inner: Option<usize>,
    /// The error that each entry may have without any fault, in place of that estimate
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    tolerance: Option<f64>,
    /// Rows that are known to be lost, from 0, separated by commas
    #[arg(long, value_name = "ROWS", value_delimiter = ',')]
    lost: Vec<usize>,
    /// Write a column that cannot be decoded as it came, in place of NaN
    #[arg(long)]
    keep_undecodable: bool,
    /// Write the repaired data rows here: .npy, .mtx, .csv, .tsv or .txt
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
}

impl Encode {
    pub fn run(self) -> Result<bool> {
        let (a, file) = (input::read(&self.a)?, MatrixOutput::new(&self.output)?);
        let (rows, cols) = a.shape;
        file.write(&decoding::encode(a, self.correct).with_context(|| self.a.display().to_string())?)?;
        output::print(format!("encoded {rows}×{cols} with {} parity rows", 2 * self.correct))?;
        Ok(true)
    }
}

impl Decode {
    pub fn run(self) -> Result<bool> {
        warn_if_idle(
            "--inner",
            self.inner.is_some() && self.tolerance.is_some(),
            "--tolerance sets the noise level",
        );
        let (p, file) = (input::read(&self.p)?, MatrixOutput::new(&self.output)?);
        let estimate = Tolerance::Inner(self.inner.unwrap_or(p.shape.0));
        let decoding = Decoding {
            correct: self.correct,
            lost: &self.lost,
            tolerance: self.tolerance.map_or(estimate, Tolerance::Absolute),
            keeps_undecodable: self.keep_undecodable,
        };
        let decoded = decoding.decode(&p).with_context(|| self.p.display().to_string())?;
        file.write(&decoded.data)?;
        if self.json {
            decoded.fitting_correct.into_iter().for_each(|fitting| output::warn(self.misfit(fitting)));
            output::print(serde_json::to_string(&decoded)?)?;
        } else {
            output::print(self.text(&decoded))?;
        }
        Ok(matches!(decoded.verdict, Verdict::Clean | Verdict::Repaired))
    }

    fn text(&self, decoded: &Decoded) -> String {
        let Decoded { verdict, faults, undecodable_columns, doubtful_columns, .. } = decoded;
        let repaired = output::count(faults.len(), "fault");
        let undecodable = output::count(undecodable_columns.len(), "undecodable column");
        let mut lines = vec![format!("{verdict}: {repaired} repaired, {undecodable}")];
        if !faults.is_empty() {
            let cells = |Fault { row, col, found, restored, error_estimate, .. }: &Fault| {
                output::cells([row, col, found, restored, &format!("{error_estimate:.1e}")])
            };
            lines.push(output::short_table(
                ["row", "col", "found", "restored", "within"],
                faults.iter().map(cells),
            ));
        }
        let list = |title, columns: &[usize]| {
            output::short_table([title], columns.iter().map(|col| [format!("column {col}")]))
        };
        if !undecodable_columns.is_empty() {
            let title = if self.keep_undecodable { "written as it came" } else { "written as NaN" };
            lines.push(list(title, undecodable_columns));
        }
        if !doubtful_columns.is_empty() {
            lines.push(list("not confirmed", doubtful_columns));
            lines.push(
                "the rows restored there leave no check, or their knots are too close to tell them apart"
                    .to_owned(),
            );
        }
        if let Some(fitting) = decoded.fitting_correct {
            lines.push(self.misfit(fitting));
        } else if undecodable_columns.len() == decoded.data.shape.1 && !undecodable_columns.is_empty() {
            lines.push("no column decodes: check --correct, and --inner or --tolerance".to_owned());
        }
        lines.join("\n")
    }

    fn misfit(&self, fitting: usize) -> String {
        format!("the matrix does not fit --correct {}, but it fits --correct {fitting}", self.correct)
    }
}
