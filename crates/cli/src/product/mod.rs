//! `abft multiply` and `abft verify`.

mod checker;
mod digits;
mod findings;
mod half;
mod precision;
mod report;

use std::path::{Path, PathBuf};

use abft::{Verdict, with_type};
use abft_files::{Matrix, MatrixOutput, check_size};
use anyhow::{Context, Result, ensure};
use checker::{Checker, Product};
use report::{Shape, Summary};

use crate::{environment, input, options, output};

#[derive(clap::Args)]
struct Options {
    /// Faults to locate in each column; more are repaired by recomputing it
    #[arg(long, value_name = "T", default_value_t = 2, value_parser = options::correct())]
    correct: usize,
    /// Also repair entries that stand out from the rounding noise without being proved wrong [or set ABFT_SENSITIVE=1]
    #[arg(long)]
    sensitive: bool,
    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct Multiply {
    /// The left factor: .npy, Matrix Market or delimited text
    a: PathBuf,
    /// The right factor
    b: PathBuf,
    /// Write the product here: .npy, .mtx, .csv, .tsv or .txt
    #[arg(short, long, value_name = "C")]
    output: Option<PathBuf>,
    /// Corrupt N entries of the product before it is checked
    #[arg(long, value_name = "N", default_value_t = 0)]
    inject: usize,
    /// Chooses the injected faults [default: 0]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Args)]
pub struct Verify {
    /// The left factor: .npy, Matrix Market or delimited text
    a: PathBuf,
    /// The right factor
    b: PathBuf,
    /// The product to check
    c: PathBuf,
    /// Write the repaired product here: .npy, .mtx, .csv, .tsv or .txt
    #[arg(short, long, value_name = "REPAIRED")]
    output: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
}

/// Two matrices that can be multiplied.
pub fn read_factors(left: &Path, right: &Path) -> Result<(Matrix, Matrix)> {
    let (a, b) = (input::read(left)?, input::read(right)?);
    let ((m, k), (inner, n), left, right) = (a.shape, b.shape, left.display(), right.display());
    ensure!(
        k == inner,
        "the shapes do not match: {left} is {m}×{k} and {right} is {inner}×{n}, but {k} columns need {k} rows"
    );
    Ok((a, b))
}

impl Multiply {
    pub fn run(self) -> Result<bool> {
        let checker = self.options.checker();
        if self.seed.is_some() && self.inject == 0 {
            output::warn("--seed has no effect without --inject");
        }
        let (a, b) = read_factors(&self.a, &self.b)?;
        let scalar = a.scalar.promote(b.scalar);
        let ((m, k), n) = (a.shape, b.shape.1);
        let product = || format!("the product of {} and {}", self.a.display(), self.b.display());
        with_type!(scalar, T => check_size::<T>(m as u64, n as u64)).with_context(product)?;
        let computed = if k == 0 { 0 } else { m * n };
        ensure!(
            self.inject <= computed,
            "--inject {}: {} has only {computed} entries to compute",
            self.inject,
            product()
        );
        let file = self.output.as_deref().map(MatrixOutput::new).transpose()?;

        let Product { c, findings, injected } =
            checker.multiply(a, b, self.inject, self.seed.unwrap_or(0))?;
        file.map(|file| file.write(&c)).transpose()?;
        let shape = Shape { rows: m, inner: k, cols: n };
        self.options.print(&Summary::new(&findings, shape, checker).with_injected(&injected), true)?;
        Ok(true)
    }
}

impl Verify {
    pub fn run(self) -> Result<bool> {
        let checker = self.options.checker();
        let ((a, b), c) = (read_factors(&self.a, &self.b)?, input::read(&self.c)?);
        let ((m, k), n, (rows, cols)) = (a.shape, b.shape.1, c.shape);
        let (left, right, product) = (self.a.display(), self.b.display(), self.c.display());
        ensure!(
            (rows, cols) == (m, n),
            "the shapes do not match: {product} is {rows}×{cols}, but {left} times {right} is {m}×{n}"
        );
        let file = self.output.as_deref().map(MatrixOutput::new).transpose()?;

        let mut findings = checker.verify(&a, &b, &c).with_context(|| product.to_string())?;
        let few_digits =
            digits::explain([(&self.a, &a), (&self.b, &b), (&self.c, &c)], findings.report.faults());
        let lacks_evidence = findings.lacks_evidence(&c)?;
        let is_written = file.is_some();
        if let Some(file) = file {
            let repaired;
            (repaired, findings) = checker.repair(&a, &b, c, findings)?;
            file.write(&repaired)?;
        }
        let shape = Shape { rows: m, inner: k, cols: n };
        self.options
            .print(&Summary::new(&findings, shape, checker).with_few_digits(few_digits), is_written)?;
        if lacks_evidence {
            output::say(format!(
                "{product} does not pass: its unchecked entries hold numbers, or are all that it has"
            ));
        }
        Ok(!lacks_evidence && !matches!(findings.verdict(), Verdict::Faulty | Verdict::Doubtful))
    }
}

impl Options {
    fn checker(&self) -> Checker {
        let variable = environment::switch("ABFT_SENSITIVE").inspect_err(|cause| output::warn(cause));
        Checker { correct: self.correct, sensitive: self.sensitive || variable.unwrap_or(false) }
    }

    fn print(&self, summary: &Summary, is_written: bool) -> Result<()> {
        output::print(if self.json { serde_json::to_string(summary)? } else { summary.text(is_written) })
    }
}
