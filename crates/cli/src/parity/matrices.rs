//! `abft encode` and `abft decode`.

use std::path::PathBuf;

use abft::Verdict;
use abft::encoded::Tolerance;
use abft_files::MatrixOutput;
use anyhow::{Context, Result};
use serde_json::json;

use super::decoding::{self, Decoded, Decoding};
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
        self.print(&decoded)?;
        Ok(matches!(decoded.verdict, Verdict::Clean | Verdict::Repaired))
    }

    fn print(&self, decoded: &Decoded) -> Result<()> {
        let (faults, lost, doubtful) =
            (&decoded.faults, &decoded.undecodable_columns, &decoded.doubtful_columns);
        let verdict = decoded.verdict.to_string();
        if self.json {
            let faults = faults.iter().map(|fault| {
                json!({ "row": fault.row, "col": fault.col, "via": "decoded",
                        "found": output::value(fault.found), "restored": output::value(fault.restored),
                        "error_estimate": output::number(fault.error_estimate) })
            });
            decoded.fitting_correct.into_iter().for_each(|fitting| output::warn(self.misfit(fitting)));
            return output::print(
                json!({ "verdict": verdict, "faults": faults.collect::<Vec<_>>(), "undecodable_columns": lost,
                        "doubtful_columns": doubtful, "fitting_correct": decoded.fitting_correct }),
            );
        }
        let counts = (output::count(faults.len(), "fault"), output::count(lost.len(), "undecodable column"));
        output::print(format!("{verdict}: {} repaired, {}", counts.0, counts.1))?;
        if !faults.is_empty() {
            let rows = faults.iter().map(|fault| {
                [
                    fault.row.to_string(),
                    fault.col.to_string(),
                    fault.found.to_string(),
                    fault.restored.to_string(),
                    format!("{:.1e}", fault.error_estimate),
                ]
            });
            output::print(output::short_table(["row", "col", "found", "restored", "within"], rows))?;
        }
        if !lost.is_empty() {
            output::print(output::short_table(
                [if self.keep_undecodable { "written as it came" } else { "written as NaN" }],
                lost.iter().map(|col| [format!("column {col}")]),
            ))?;
        }
        if !doubtful.is_empty() {
            output::print(output::short_table(
                ["not confirmed"],
                doubtful.iter().map(|col| [format!("column {col}")]),
            ))?;
            output::print(
                "the rows restored there leave no check, or their knots are too close to tell them apart",
            )?;
        }
        if let Some(fitting) = decoded.fitting_correct {
            output::print(self.misfit(fitting))?;
        } else if lost.len() == decoded.data.shape.1 && !lost.is_empty() {
            output::print("no column decodes: check --correct, and --inner or --tolerance")?;
        }
        Ok(())
    }

    fn misfit(&self, fitting: usize) -> String {
        format!("the matrix does not fit --correct {}, but it fits --correct {fitting}", self.correct)
    }
}
