//! `abft campaign`: what to run.

mod charts;
mod faults;
mod report;
mod schemes;
mod summary;
mod trials;

use std::path::PathBuf;

use abft::field::FloatType;
use abft::linalg::Scalar;
use abft::study::{self, Data, FaultKind, Routine};
use abft::with_type;
use abft_files::{self as files, Matrix, check_size};
use anyhow::{Context, Result, bail, ensure};
use charts::Chart;
use clap::{ValueEnum, value_parser};
use faults::{Faults, Kind, Site};
use indicatif::{ProgressBar, ProgressStyle};
use report::Report;
use schemes::Schemes;
use summary::{Floors, Settings, Summary};

use super::name;
use super::outputs::Outputs;
use crate::options::warn_if_idle;
use crate::product::read_factors;
use crate::{input, output};

#[derive(clap::Args)]
pub struct Campaign {
    /// What to strike
    #[arg(long, default_value = "product")]
    routine: RoutineName,
    /// The order of the random product [default: 128, or 16 for long-sums]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    size: Option<u32>,
    /// The columns of A and rows of B [default: N; in a product 12 for vandermonde and 200000 for long-sums]
    #[arg(long, value_name = "K", value_parser = value_parser!(u32).range(1..))]
    inner: Option<u32>,
    /// The distribution of their entries
    #[arg(long, default_value = "uniform")]
    data: DataName,
    /// Your own matrices, in place of random ones; a factorization takes only A
    #[arg(long, num_args = 1..=2, value_names = ["A", "B"], conflicts_with_all = ["size", "inner", "data"], action = clap::ArgAction::Set)]
    matrices: Vec<PathBuf>,
    /// [default: f64, or the type of the files]
    #[arg(long)]
    scalar: Option<ScalarName>,
    /// The trials to run
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = value_parser!(u32).range(1..=10_000_000))]
    trials: u32,
    #[command(flatten)]
    faults: Faults,
    #[command(flatten)]
    schemes: Schemes,
    /// Chooses the data and the faults
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// The most threads to use; the results do not depend on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// What --plot shows [default: outcomes for --scheme encoded, faults for a sweep, bits for --fault bit-flip, otherwise sizes]
    #[arg(long)]
    figure: Option<Chart>,
    #[command(flatten)]
    outputs: Outputs,
}

#[derive(Clone, Copy, ValueEnum)]
enum ScalarName {
    F32,
    F64,
    ComplexF32,
    ComplexF64,
}

impl From<ScalarName> for FloatType {
    fn from(name: ScalarName) -> Self {
        Self::ALL[name as usize]
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum DataName {
    /// Uniform on ±1
    Uniform,
    /// Standard normal
    Gaussian,
    /// Uniform from 0 to 1
    Positive,
    /// Rows of A and columns of B scaled from 1e-6 to 1e6
    Graded,
    /// Features in unlike units times weights: columns of A scaled from 1e-6 to 1e6, rows of B inversely
    Units,
    /// The powers of random points times the coefficients of polynomials
    Vandermonde,
    /// The Gram matrix of many standard normal samples
    LongSums,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum RoutineName {
    /// C = A·B
    Product,
    /// The X with A·X = B
    Solve,
    /// The factors L and U of A
    Lu,
    /// The Cholesky factor of A; random data is first made positive definite
    Cholesky,
    /// The Q of A = Q·R
    Qr,
}

/// The most trials in all the campaigns of a sweep, which are all kept in memory.
const MOST_TRIALS: u64 = 10_000_000;

impl Campaign {
    pub fn run(self) -> Result<bool> {
        let matrices = self.read_matrices()?;
        let of_files = matrices.iter().map(|matrix| matrix.scalar).reduce(FloatType::promote);
        let scalar = self.scalar.map(FloatType::from).or(of_files).unwrap_or(FloatType::D);
        ensure!(
            scalar.is_complex() || !of_files.is_some_and(FloatType::is_complex),
            "--scalar {}: the matrices are complex",
            scalar.name()
        );
        self.faults.warn_of_idle_flags();
        warn_if_idle("--figure", self.figure.is_some() && self.outputs.plot.is_none(), "there is no --plot");
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0).into());
        pool.build_global()?;
        with_type!(scalar, T => self.run_as::<T>(matrices))
    }

    fn read_matrices(&self) -> Result<Vec<Matrix>> {
        let needs_two = matches!(self.routine, RoutineName::Product | RoutineName::Solve);
        Ok(match &self.matrices[..] {
            [] => Vec::new(),
            [a, b] if self.routine == RoutineName::Product => <[Matrix; 2]>::from(read_factors(a, b)?).into(),
            [a, b] if needs_two => vec![input::read(a)?, input::read(b)?],
            _ if needs_two => bail!("--matrices: a {} needs two files, A and B", name(self.routine)),
            [a, rest @ ..] => {
                warn_if_idle("the second of --matrices", !rest.is_empty(), "a factorization takes only A");
                vec![input::read(a)?]
            }
        })
    }

    /// A campaign on the matrices, and m, k and n for its m×k matrix A and k×n matrix B.
    fn source<T: Scalar>(&self, matrices: Vec<Matrix>) -> Result<(study::Campaign<T>, [usize; 3])> {
        let (data, is_product) = (name(self.data).parse::<Data>()?, self.routine == RoutineName::Product);
        let order = self.size.unwrap_or(if data == Data::LongSums { 16 } else { 128 }) as usize;
        let inner =
            self.inner.map_or(if is_product { data.default_inner(order) } else { order }, |k| k as usize);
        let (m, k) = matrices.first().map_or((order, inner), |a| a.shape);
        let n = matrices.last().map_or(order, |b| b.shape.1);
        // Each thread holds the factors, a few copies of them and a few products.
        check_size::<T>(m as u64, n as u64).context("the product")?;
        let entries = [(m, k), (k, n), (m, n)].map(|(rows, cols)| rows as u64 * cols as u64);
        let bytes = entries
            .into_iter()
            .fold(0, u64::saturating_add)
            .saturating_mul((3 * size_of::<T>() * rayon::current_num_threads()) as u64);
        files::check_memory(bytes).context("the campaign is too large")?;
        let mut given = matrices.into_iter().map(Matrix::into::<T>);
        let campaign = match given.next().transpose()? {
            Some(a) => study::Campaign::on(a, given.next().transpose()?.unwrap_or_default()),
            None => study::Campaign::random(order, data).inner(inner),
        };
        Ok((campaign, [m, k, n]))
    }

    fn run_as<T: Scalar>(self, matrices: Vec<Matrix>) -> Result<bool> {
        let (staged, counts) = (self.outputs.stage()?, self.faults.counts());
        let total = u64::from(self.trials) * counts.len() as u64;
        ensure!(total <= MOST_TRIALS, "--faults and --trials give {total} trials, more than {MOST_TRIALS}");
        let routine = (self.routine != RoutineName::Product)
            .then(|| name(self.routine).parse::<Routine>())
            .transpose()?;
        let (campaign, [m, k, n]) = self.source::<T>(matrices)?;
        let campaign = self
            .schemes
            .add_own_to(campaign, m + self.schemes.parity_rows())?
            .trials(self.trials as usize)
            .seed(self.seed)
            .correct(self.schemes.correct());
        let schemes =
            self.schemes.listed::<T>(self.faults.sites().contains(&Site::Inputs), routine.is_none());

        let bar = ProgressBar::new(total)
            .with_style(ProgressStyle::with_template("{wide_bar} {pos}/{len} trials, {eta} left")?);
        let run = |&count: &usize| {
            let (campaign, progress) =
                (self.faults.add_to(campaign.clone(), count, self.schemes.correct())?, || bar.inc(1));
            Ok((
                count,
                match routine {
                    Some(routine) => campaign.run_routine(routine, &schemes, progress)?,
                    None => campaign.run_with(&schemes, progress)?,
                },
            ))
        };
        let sweep = counts.iter().map(run).collect::<Result<Vec<_>>>();
        bar.finish_and_clear();

        let chart = self.figure.unwrap_or(match &self.faults.fault[..] {
            _ if self.schemes.has_encoded() => Chart::Outcomes,
            _ if counts.len() > 1 => Chart::Faults,
            [Kind::One(FaultKind::BitFlip)] => Chart::Bits,
            _ => Chart::Sizes,
        });
        let summary = self.summary::<T>(routine, [m, k, n], sweep?);
        staged.finish(
            || chart.figure(&summary),
            trials::rows(&summary),
            &Report::new(&summary),
            report::text(&summary),
        )
    }

    fn summary<T: Scalar>(
        &self,
        routine: Option<Routine>,
        [m, k, n]: [usize; 3],
        sweep: summary::Sweep,
    ) -> Summary {
        let files = Vec::from_iter(self.matrices.iter().map(|path| path.display().to_string()));
        let data = if files.is_empty() {
            name(self.data)
        } else {
            files.join(if routine.is_some() { " and " } else { " times " })
        };
        let fault = Vec::from_iter(self.faults.fault.iter().copied().map(name)).join(",");
        let site = Vec::from_iter(self.faults.sites().iter().copied().map(name)).join(",");
        let counts = Vec::from_iter(self.faults.counts().iter().map(usize::to_string)).join(",");
        // Random data for Cholesky is A·Aᴴ.
        let k = if routine == Some(Routine::Cholesky) { m } else { k };
        let (task, floors) = match routine {
            Some(routine) => (format!("{routine} of {m}×{k}"), Floors::Routine(routine.floor::<T>(m.max(k)))),
            None => (
                format!("{m}×{k} times {k}×{n}"),
                Floors::Product { any: study::relative_floor::<T>(k), passing: study::passing_floor::<T>(k) },
            ),
        };
        let lost = self
            .faults
            .lost
            .map_or(String::new(), |rows| format!(", and {}", output::count(rows, "lost row")));
        let (scalar, trials, seed) = (FloatType::of::<T>().name(), self.trials, self.seed);
        Summary {
            description: format!(
                "{task}, {scalar}, {data}; {trials} trials; fault {fault} × {counts} at {site}{lost}; seed {seed}"
            ),
            settings: Settings {
                rows: m,
                inner: k,
                cols: n,
                scalar,
                data,
                trials,
                fault,
                faults: self.faults.counts()[0],
                site,
                correct: self.schemes.correct(),
                threshold: self.schemes.threshold::<T>(),
                lost: self.faults.lost.unwrap_or(0),
                seed,
                routine: name(self.routine),
            },
            floors,
            sweep,
        }
    }
}
