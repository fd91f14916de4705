//! `abft locators`.

use std::path::PathBuf;

use abft::code::{Code, Knots};
use abft::decode::{Arnoldi, BerlekampMassey, Lanczos, Locator, Peterson};
use abft::study::{Rate, location_rate};
use anyhow::{Context, Result};
use clap::value_parser;
use serde::Serialize;

use super::codes::{BasisName, KnotsName, read_knots};
use super::figure::{Axis, Figure, Panel, Point};
use super::name;
use super::outputs::Outputs;
use crate::{options, output};

/// The locators that are compared, with their names.
static LOCATORS: [(&str, &(dyn Locator<f64> + Sync)); 4] = [
    ("lanczos", &Lanczos),
    ("arnoldi", &Arnoldi),
    ("berlekamp-massey", &BerlekampMassey),
    ("peterson", &Peterson),
];

#[derive(clap::Args)]
pub struct Locators {
    #[arg(long, default_value = "chebyshev")]
    basis: BasisName,
    #[arg(long, default_value = "chebyshev")]
    knots: KnotsName,
    /// The positions in a word
    #[arg(long, value_name = "N", default_value_t = 256, value_parser = value_parser!(u32).range(2..=1 << 16))]
    length: u32,
    /// Your own knots, one a line
    #[arg(long, value_name = "FILE", conflicts_with_all = ["knots", "length"])]
    knots_file: Option<PathBuf>,
    /// The errors in each word; the code has twice as many checks
    #[arg(long, value_name = "T", default_value_t = 4, value_parser = options::correct())]
    errors: usize,
    /// The words at each level of noise
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = value_parser!(u32).range(1..=10_000_000))]
    trials: u32,
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    outputs: Outputs,
}

/// The fields are the keys of the JSON.
#[derive(Serialize)]
struct Report {
    basis: String,
    knots: String,
    length: usize,
    errors: usize,
    trials: u32,
    seed: u64,
    /// Each of the [`LOCATORS`] at each level of noise.
    rates: Vec<Row>,
}

/// The share of words in which a locator found every error, with its 95% interval.
#[derive(Serialize)]
struct Row {
    locator: &'static str,
    noise: f64,
    located: f64,
    low: f64,
    high: f64,
}

impl Locators {
    pub fn run(self) -> Result<bool> {
        let (staged, checks) = (self.outputs.stage()?, 2 * self.errors);
        let (knots, points) = match &self.knots_file {
            Some(path) => (path.display().to_string(), read_knots(path)?),
            None => (name(self.knots), Knots::from(self.knots).points(self.length as usize, checks)),
        };
        let code = Code::<f64>::new(self.basis.into(), points, checks).with_context(|| knots.clone())?;
        let mut rates = Vec::new();
        for noise in (1..=16).rev().map(|digits| 1.0 / 10_f64.powi(digits)) {
            for (name, locator) in LOCATORS {
                let Rate { value, low, high, .. } =
                    location_rate(&code, locator, noise, self.trials as usize, self.seed)?;
                rates.push(Row { locator: name, noise, located: value, low, high });
            }
        }
        let Self { basis, errors, trials, seed, .. } = self;
        let report = Report { basis: name(basis), knots, length: code.length(), errors, trials, seed, rates };
        staged.finish(|| report.figure(), report.rates.iter(), &report, report.text())
    }
}

impl Report {
    fn description(&self) -> String {
        let Self { basis, knots, length, errors, trials, .. } = self;
        format!(
            "{errors} errors of size ½ to 1 in {length} positions; {basis} basis, {knots} knots; {trials} words a point"
        )
    }

    fn text(&self) -> String {
        let header = std::array::from_fn(|i| if i == 0 { "noise" } else { LOCATORS[i - 1].0 });
        let cells = |level: &[Row]| {
            std::array::from_fn(|i| match i {
                0 => format!("{:e}", level[0].noise),
                _ => format!("{:.1}%", 100.0 * level[i - 1].located),
            })
        };
        let table = output::table::<5>(header, self.rates.chunks(LOCATORS.len()).map(cells));
        format!("{}\n{table}", self.description())
    }

    fn figure(&self) -> Figure {
        let point = |row: &Row| Point { x: row.noise, y: row.located, interval: Some((row.low, row.high)) };
        let curve = |name| self.rates.iter().filter(|row| row.locator == name).map(point).collect();
        Figure {
            title: "Float locators against noise".to_owned(),
            notes: vec![self.description()],
            legend: LOCATORS.map(|(name, _)| name.to_owned()).into(),
            x: Axis::Log("standard deviation of the noise in each syndrome"),
            panels: vec![Panel {
                title: String::new(),
                y: Axis::Percent("words with every error located"),
                series: LOCATORS.map(|(name, _)| curve(name)).into(),
                marks: Vec::new(),
            }],
            why_empty: "no word was tried.",
        }
    }
}
