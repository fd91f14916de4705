//! `abft condition`: which codes to study.

mod report;

use std::path::{Path, PathBuf};

use abft::code::{Code, Knots};
use abft::study::Conditioning;
use anyhow::{Context, Result, bail, ensure};
use report::{Origin, Row};

use super::codes::{BasisName, KnotsName, LONGEST, read_knots};
use super::name;
use super::outputs::Outputs;
use crate::input;
use crate::options::{Numbers, numbers};

#[derive(clap::Args)]
#[command(
    after_help = "R and N may be lists and ranges: 4,6,8 or 2..16 or 2..16:2 (in steps) or 16..4096:x2 (doubling)."
)]
pub struct Condition {
    /// One or more, separated by commas
    #[arg(long, value_delimiter = ',', default_value = "chebyshev")]
    basis: Vec<BasisName>,
    /// The checksum rows
    #[arg(long, value_name = "R", value_parser = |text: &str| numbers(text, 1, MOST_CHECKS), required_unless_present_any = ["paper", "matrix_file"])]
    checks: Option<Numbers>,
    /// One or more, separated by commas
    #[arg(long, value_name = "NAME", value_delimiter = ',', default_value = "chebyshev")]
    knots: Vec<KnotsName>,
    /// The number of knots; the last R are the parity knots [default: R]
    #[arg(long, value_name = "N", value_parser = |text: &str| numbers(text, 1, LONGEST))]
    length: Option<Numbers>,
    /// Your own knots, one a line; the last R are the parity knots
    #[arg(long, value_name = "FILE", conflicts_with_all = ["knots", "length"])]
    knots_file: Option<PathBuf>,
    /// Your own checksum matrix H, with R rows and N columns
    #[arg(long, value_name = "FILE", conflicts_with_all = ["basis", "checks", "knots", "length", "knots_file", "paper"])]
    matrix_file: Option<PathBuf>,
    /// The positions in an error pattern [default: R/2]
    #[arg(long, value_name = "E")]
    errors: Option<usize>,
    /// The codes that Boley, Brent, Golub and Luk compare
    #[arg(long, conflicts_with_all = ["basis", "checks", "knots", "length", "knots_file"])]
    paper: bool,
    /// Chooses the random patterns and the Gaussian code
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    outputs: Outputs,
}

const MOST_CHECKS: usize = 256;
/// The most sizes in one sweep.
const MOST_SIZES: usize = 4096;

impl Condition {
    pub fn run(self) -> Result<bool> {
        let (staged, mut rows) = (self.outputs.stage()?, Vec::new());
        let named = |basis, knots: KnotsName, (length, checks)| {
            self.study(basis, name(knots), Knots::from(knots).points(length, checks), checks)
        };
        let own =
            self.knots_file.as_ref().map(|path| read_knots(path).map(|knots| (path, knots))).transpose()?;
        let mut sizes = self.sizes(own.as_ref().map(|(_, knots)| knots.len()))?;
        if self.paper {
            rows.push(named(BasisName::Chebyshev, KnotsName::Chebyshev, (8, 6))?);
            for size in [6, 8] {
                rows.push(named(BasisName::Monomial, KnotsName::Integers, (size, size))?);
            }
        }
        for &basis in &self.basis {
            for &size in &sizes {
                match &own {
                    Some((path, knots)) => {
                        rows.push(self.study(basis, path.display().to_string(), knots.clone(), size.1)?)
                    }
                    None => self
                        .knots
                        .iter()
                        .try_for_each(|&knots| named(basis, knots, size).map(|row| rows.push(row)))?,
                }
            }
        }
        if let Some(path) = &self.matrix_file {
            let row = self.study_matrix(path)?;
            sizes.push((row.length, row.checks));
            rows.push(row);
        }
        for (length, checks) in sizes {
            let conditioning = Conditioning::gaussian(length, checks, self.errors(checks), self.seed)?;
            rows.push(Row { origin: Origin::Gaussian, length, checks, conditioning });
        }
        report::finish(staged, &rows)
    }

    /// Length and checks of each code. A sweep leaves out those with more checks than knots.
    fn sizes(&self, own_length: Option<usize>) -> Result<Vec<(usize, usize)>> {
        let Some(Numbers(checks)) = &self.checks else { return Ok(Vec::new()) };
        let lengths = |checks: usize| {
            self.length.clone().map_or(vec![own_length.unwrap_or(checks)], |lengths| lengths.0)
        };
        let all =
            checks.iter().flat_map(|&checks| lengths(checks).into_iter().map(move |length| (length, checks)));
        match all.filter(|(length, checks)| checks <= length).take(MOST_SIZES + 1).collect::<Vec<_>>() {
            sizes if sizes.is_empty() => {
                bail!("--checks {} is more than the {} knots", checks[0], lengths(0)[0])
            }
            sizes if sizes.len() > MOST_SIZES => {
                bail!("--checks and --length give more than {MOST_SIZES} sizes")
            }
            sizes => Ok(sizes),
        }
    }

    fn errors(&self, checks: usize) -> usize {
        self.errors.unwrap_or((checks / 2).max(1))
    }

    fn study_matrix(&self, path: &Path) -> Result<Row> {
        let (matrix, name) = (input::read(path)?, path.display().to_string());
        let (checks, length) = matrix.shape;
        ensure!(!matrix.scalar.is_complex(), "{name}: the checksum matrix must be real");
        ensure!(
            checks <= MOST_CHECKS && length <= LONGEST,
            "{name}: {checks}×{length} is past the limit of {MOST_CHECKS} rows and {LONGEST} columns"
        );
        let conditioning = Conditioning::of_matrix(&matrix.into::<f64>()?, self.errors(checks), self.seed)
            .context(name.clone())?;
        Ok(Row { origin: Origin::File(name), length, checks, conditioning })
    }

    fn study(&self, basis: BasisName, knots: String, points: Vec<f64>, checks: usize) -> Result<Row> {
        let code = Code::<f64>::new(basis.into(), points, checks).with_context(|| knots.clone())?;
        let conditioning = Conditioning::of(&code, self.errors(checks), self.seed)?;
        Ok(Row {
            origin: Origin::Knots { basis: name(basis), knots },
            length: code.length(),
            checks,
            conditioning,
        })
    }
}
