//! `abft encode` and `abft decode`.

use std::path::PathBuf;

use abft::encoded::{self, Decoded, Encoded, Tolerance};
use abft::nalgebra::DMatrix;
use anyhow::{Context, Result};
use serde_json::json;

use super::correct;
use super::study::warn_if_idle;
use crate::files::{self, Entry, Matrix, MatrixOutput, single_majority, with_scalar};
use crate::output;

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
        let (a, file) = (files::read(&self.a)?, MatrixOutput::new(&self.output)?);
        let ((rows, cols), name) = (a.shape, || self.a.display().to_string());
        with_scalar!(a.scalar, T => {
            // Encoding works on a copy in double precision, beside rows of parity and of noise.
            files::check_size::<[T; 4]>((rows + 2 * self.correct + 32) as u64, (cols + 2 * self.correct + 16) as u64).with_context(name)?;
            file.write(Encoded::new(&a.into::<T>()?, self.correct).with_context(name)?.matrix())?;
        });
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
        let p = files::read(&self.p)?;
        with_scalar!(p.scalar, T => self.run_as::<T>(p))
    }

    fn run_as<T: Entry>(self, p: Matrix) -> Result<bool> {
        let (file, p) = (MatrixOutput::new(&self.output)?, p.into::<T>()?);
        let inner = self.inner.unwrap_or(p.nrows());
        let tolerance = match self.tolerance {
            Some(each) => Tolerance::Absolute(each),
            None if T::TYPE.is_double() && has_single_parity(&p, 2 * self.correct) => {
                return self.run_single(&p, inner, file);
            }
            None => Tolerance::Inner(inner),
        };
        let decoded = self.decode(&p, tolerance)?;
        file.write(&decoded.data)?;
        self.print(&decoded)
    }

    /// Decodes single-precision values that were read as double, as from text.
    fn run_single<T: Entry>(&self, p: &DMatrix<T>, inner: usize, file: MatrixOutput) -> Result<bool> {
        with_scalar!(files::ScalarType::new(false, T::TYPE.is_complex()), S => {
            let decoded = self.decode(&p.map(convert::<T, S>), Tolerance::Inner(inner))?;
            let is_kept = |col| self.keep_undecodable && decoded.undecodable_columns.binary_search(&col).is_ok();
            let kept = |row, col, new: S| if is_kept(col) || convert::<T, S>(p[(row, col)]) == new { p[(row, col)] } else { convert(new) };
            file.write(&decoded.data.map_with_location(kept))?;
            self.print(&decoded)
        })
    }

    fn decode<T: Entry>(&self, p: &DMatrix<T>, tolerance: Tolerance) -> Result<Decoded<T>> {
        let decoded = encoded::decode(p, self.correct, &self.lost, tolerance)
            .with_context(|| self.p.display().to_string())?;
        Ok(if self.keep_undecodable { decoded.keep_undecodable(p)? } else { decoded })
    }

    fn print<T: Entry>(&self, decoded: &Decoded<T>) -> Result<bool> {
        let (faults, lost) = (&decoded.faults, &decoded.undecodable_columns);
        let verdict = decoded.verdict().to_string();
        if self.json {
            let faults = faults.iter().map(|fault| {
                json!({ "row": fault.row, "col": fault.col, "via": "decoded",
                        "found": output::value(fault.found.into()), "restored": output::value(fault.restored.into()),
                        "error_estimate": output::number(fault.error_estimate) })
            });
            output::print(
                json!({ "status": verdict, "verdict": verdict, "faults": faults.collect::<Vec<_>>(), "undecodable_columns": lost }),
            )?;
            return Ok(lost.is_empty());
        }
        let counts = (output::count(faults.len(), "fault"), output::count(lost.len(), "undecodable column"));
        output::print(format!("{verdict}: {} repaired, {}", counts.0, counts.1))?;
        if !faults.is_empty() {
            let rows = faults.iter().map(|fault| {
                let [found, restored] =
                    [fault.found, fault.restored].map(|value| abft::Value::from(value).to_string());
                [
                    fault.row.to_string(),
                    fault.col.to_string(),
                    found,
                    restored,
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
        if lost.len() == decoded.data.ncols() && !lost.is_empty() {
            output::print("no column decodes: check --correct, and --inner or --tolerance")?;
        }
        Ok(lost.is_empty())
    }
}

fn convert<T: Entry, S: Entry>(value: T) -> S {
    S::from_parts(value.parts().0, value.parts().1)
}

/// Whether most of the parity is single precision. The data may be, as integers are, by chance.
fn has_single_parity<T: Entry>(p: &DMatrix<T>, checks: usize) -> bool {
    let parity = p.rows(p.nrows().saturating_sub(checks), checks.min(p.nrows()));
    single_majority(parity.iter().map(|entry| entry.parts())) > 0
}
