//! `abft locators`.

use std::path::PathBuf;

use abft::code::{Code, Knots};
use abft::decode::{Arnoldi, BerlekampMassey, Lanczos, Locator, Peterson};
use abft::study::location_rate;
use anyhow::{Context, Result};
use clap::value_parser;
use serde_json::json;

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

impl Locators {
    pub fn run(self) -> Result<bool> {
        let (staged, checks) = (self.outputs.stage()?, 2 * self.errors);
        let (knots, points) = match &self.knots_file {
            Some(path) => (path.display().to_string(), read_knots(path)?),
            None => (name(self.knots), Knots::from(self.knots).points(self.length as usize, checks)),
        };
        let code = Code::<f64>::new(self.basis.into(), points, checks).with_context(|| knots.clone())?;
        let mut levels = Vec::new();
        for noise in (1..=16).rev().map(|digits| 1.0 / 10_f64.powi(digits)) {
            let rate = |&(_, locator): &(_, _)| {
                location_rate(&code, locator, noise, self.trials as usize, self.seed)
            };
            levels.push((noise, LOCATORS.iter().map(rate).collect::<Result<Vec<_>, _>>()?));
        }
        let rows = levels.iter().flat_map(|(noise, rates)| {
            let row = move |((locator, _), rate): (&(&str, _), &abft::study::Rate)| {
                json!({ "locator": locator, "noise": noise, "located": rate.value, "low": rate.low, "high": rate.high })
            };
            LOCATORS.iter().zip(rates).map(row)
        });
        let basis = name(self.basis);
        let subtitle = format!(
            "{} errors of size ½ to 1 in {} positions; {basis} basis, {knots} knots; {} words a point",
            self.errors,
            code.length(),
            self.trials
        );
        let figure = || Figure {
            title: "Float locators against noise".to_owned(),
            notes: vec![subtitle.clone()],
            legend: LOCATORS.iter().map(|locator| locator.0.to_owned()).collect(),
            x: Axis::Log("standard deviation of the noise in each syndrome"),
            panels: vec![Panel {
                title: String::new(),
                y: Axis::Percent("words with every error located"),
                series: (0..LOCATORS.len())
                    .map(|i| levels.iter().map(|(noise, rates)| Point::rate(*noise, rates[i])).collect())
                    .collect(),
                marks: Vec::new(),
            }],
            why_empty: "no word was tried.",
        };
        let line = |(noise, rates): &(f64, Vec<abft::study::Rate>)| {
            std::array::from_fn(|i| {
                if i == 0 { format!("{noise:e}") } else { format!("{:.1}%", 100.0 * rates[i - 1].value) }
            })
        };
        let table = output::table::<5>(
            std::array::from_fn(|i| if i == 0 { "noise" } else { LOCATORS[i - 1].0 }),
            levels.iter().map(line),
        );
        let json = json!({ "basis": basis, "knots": knots, "length": code.length(), "errors": self.errors,
                           "trials": self.trials, "seed": self.seed, "rates": rows.clone().collect::<Vec<_>>() });
        staged.finish(figure, rows, json, format!("{subtitle}\n{table}"))
    }
}
