//! `abft campaign`: what to run.

mod faults;
mod report;

use std::path::PathBuf;

use abft::study::{self, Data, Scheme};
use anyhow::{Context, Result};
use clap::{ValueEnum, value_parser};
use faults::{Faults, Kind, expanded};
use indicatif::{ProgressBar, ProgressStyle};
use report::{Chart, Summary};
use serde_json::json;

use super::product::read_factors;
use super::study::{Outputs, name};
use crate::files::{Matrix, Scalar, ScalarType, check_size, with_scalar};

#[derive(clap::Args)]
pub struct Campaign {
    /// The order of the random matrices
    #[arg(long, value_name = "N", default_value_t = 128, value_parser = value_parser!(u32).range(1..))]
    size: u32,
    /// The distribution of their entries
    #[arg(long, default_value = "uniform")]
    data: DataName,
    /// Your own two factors, in place of random ones
    #[arg(long, num_args = 2, value_names = ["A", "B"], conflicts_with_all = ["size", "data"], action = clap::ArgAction::Set)]
    matrices: Vec<PathBuf>,
    /// [default: f64, or the type of the files]
    #[arg(long)]
    scalar: Option<ScalarType>,
    /// The products to strike
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = value_parser!(u32).range(1..=10_000_000))]
    trials: u32,
    #[command(flatten)]
    faults: Faults,
    /// The schemes to compare on the same faults, separated by commas
    #[arg(long, value_delimiter = ',', default_value = "abft")]
    scheme: Vec<SchemeName>,
    /// Faults that our schemes locate in each column
    #[arg(long, value_name = "T", default_value_t = 2, value_parser = super::correct())]
    correct: usize,
    /// The fixed threshold of huang-abraham [default: the root of the unit roundoff]
    #[arg(long, value_name = "X")]
    threshold: Option<f64>,
    /// Chooses the data and the faults
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// The most threads to use; the results do not depend on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// What --plot shows [default: bits for --fault bit-flip, otherwise sizes]
    #[arg(long)]
    figure: Option<Chart>,
    #[command(flatten)]
    outputs: Outputs,
}

#[derive(Clone, Copy, ValueEnum)]
enum DataName {
    /// Uniform on ±1
    Uniform,
    /// Standard normal
    #[value(alias = "normal")]
    Gaussian,
    /// Uniform from 0 to 1
    Positive,
    /// Rows of A and columns of B scaled from 1e-6 to 1e6
    Graded,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum SchemeName {
    /// The protected product
    Abft,
    /// The same in sensitive mode
    Sensitive,
    /// No protection
    None,
    /// Computing twice, and a third time to break a tie
    Twice,
    /// Row and column sums with a fixed threshold
    HuangAbraham,
    /// Row and column sums with a worst-case threshold
    HuangAbrahamWorstCase,
    /// Row and column sums with the threshold of A-ABFT
    AAbft,
    /// Row and column sums with the threshold of V-ABFT
    VAbft,
    /// All of the above
    All,
}

impl SchemeName {
    fn scheme(self, threshold: f64) -> Scheme {
        match self {
            Self::Abft | Self::All => Scheme::Abft,
            Self::Sensitive => Scheme::Sensitive,
            Self::None => Scheme::None,
            Self::Twice => Scheme::Twice,
            Self::HuangAbraham => Scheme::HuangAbraham(threshold),
            Self::HuangAbrahamWorstCase => Scheme::HuangAbrahamWorstCase,
            Self::AAbft => Scheme::AAbft,
            Self::VAbft => Scheme::VAbft,
        }
    }
}

impl Campaign {
    pub fn run(self) -> Result<bool> {
        let factors = if let [a, b] = &self.matrices[..] { Some(read_factors(a, b)?) } else { None };
        let of_files = factors.as_ref().map(|(a, b)| a.scalar.promote(b.scalar));
        let scalar = self.scalar.or(of_files).unwrap_or(ScalarType::F64);
        anyhow::ensure!(
            scalar.is_complex() || !of_files.is_some_and(ScalarType::is_complex),
            "--scalar {}: the matrices are complex",
            scalar.name()
        );
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0).into());
        pool.build_global()?;
        with_scalar!(scalar, T => self.run_as::<T>(factors))
    }

    fn run_as<T: Scalar>(self, factors: Option<(Matrix, Matrix)>) -> Result<bool> {
        let (staged, order) = (self.outputs.stage()?, self.size as usize);
        let ((m, k), n) = factors.as_ref().map_or(((order, order), order), |(a, b)| (a.shape, b.shape.1));
        // Each thread holds the factors, a few copies of them and a few products.
        check_size::<T>(m as u64, n as u64).context("the product")?;
        let entries =
            [(m, k), (k, n), (m, n)].map(|(rows, cols)| rows as u64 * cols as u64).iter().sum::<u64>();
        crate::files::check_memory(entries * (3 * size_of::<T>() * rayon::current_num_threads()) as u64)
            .context("the campaign is too large")?;
        let (campaign, data) = match factors {
            Some((a, b)) => (
                study::Campaign::<T>::on(a.into()?, b.into()?),
                format!("{} times {}", self.matrices[0].display(), self.matrices[1].display()),
            ),
            None => (
                study::Campaign::random(
                    order,
                    [Data::Uniform, Data::Gaussian, Data::Positive, Data::Graded][self.data as usize],
                ),
                name(self.data),
            ),
        };
        let campaign = self.faults.kinds::<T>()?.into_iter().fold(campaign, study::Campaign::kind);
        let (names, threshold) =
            (expanded(&self.scheme, SchemeName::All), self.threshold.unwrap_or(T::UNIT_ROUNDOFF.sqrt()));
        let schemes: Vec<Scheme> = names.iter().map(|name| name.scheme(threshold)).collect();

        let bar = ProgressBar::new(self.trials.into())
            .with_style(ProgressStyle::with_template("{wide_bar} {pos}/{len} trials, {eta} left")?);
        let results = campaign
            .trials(self.trials as usize)
            .seed(self.seed)
            .correct(self.correct)
            .run_with(&schemes, || bar.inc(1));
        bar.finish_and_clear();

        let fault = self.faults.fault.iter().copied().map(name).collect::<Vec<_>>().join(",");
        let site = self.faults.site.iter().copied().map(name).collect::<Vec<_>>().join(",");
        let summary = Summary {
            description: format!(
                "{m}×{k} times {k}×{n}, {}, {data}; {} trials; fault {fault} × {} at {site}; seed {}",
                T::TYPE.name(),
                self.trials,
                self.faults.faults,
                self.seed
            ),
            settings: json!({ "rows": m, "inner": k, "cols": n, "scalar": T::TYPE.name(), "data": data, "trials": self.trials,
                              "fault": fault, "faults": self.faults.faults, "site": site, "correct": self.correct,
                              "threshold": threshold, "seed": self.seed }),
            floor: study::relative_floor::<T>(k),
            schemes: names.into_iter().map(name).zip(results?).collect(),
        };
        summary.finish(
            staged,
            self.figure.unwrap_or(if self.faults.fault == [Kind::One(study::FaultKind::BitFlip)] {
                Chart::Bits
            } else {
                Chart::Sizes
            }),
        )
    }
}
