//! `abft campaign`: the schemes to compare.

use std::path::PathBuf;

use abft::code::Code;
use abft::linalg::Scalar;
use abft::study::{Campaign, Scheme};
use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

use super::faults::expanded;
use crate::options::{self, warn_if_idle};
use crate::studies::codes::{BasisName, read_knots};

#[derive(clap::Args)]
pub struct Schemes {
    /// The schemes to compare on the same faults, separated by commas [default: abft, and sealed for --site inputs]
    #[arg(long, value_delimiter = ',')]
    scheme: Vec<SchemeName>,
    /// Faults that our schemes locate in each column [default: 2]
    #[arg(long, value_name = "T", value_parser = options::correct())]
    correct: Option<usize>,
    /// The fixed threshold of huang-abraham [default: the root of the unit roundoff]
    #[arg(long, value_name = "X")]
    threshold: Option<f64>,
    /// Also compare 2T column checksums on your own knots: one a line, and one for each row of the product
    #[arg(long, value_name = "FILE")]
    knots_file: Option<PathBuf>,
    /// The polynomials of those checksums [default: chebyshev]
    #[arg(long)]
    basis: Option<BasisName>,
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
    /// The protected product, on factors that seals restore first
    Sealed,
    /// A gets 2T parity rows, for every scheme, and this one decodes the product without its factors
    Encoded,
}

impl SchemeName {
    fn scheme(self, threshold: f64) -> Scheme {
        match self {
            Self::Abft | Self::All => Scheme::Abft,
            Self::Sensitive => Scheme::Sensitive,
            Self::Sealed => Scheme::Sealed,
            Self::Encoded => Scheme::Encoded,
            Self::None => Scheme::None,
            Self::Twice => Scheme::Twice,
            Self::HuangAbraham => Scheme::HuangAbraham(threshold),
            Self::HuangAbrahamWorstCase => Scheme::HuangAbrahamWorstCase,
            Self::AAbft => Scheme::AAbft,
            Self::VAbft => Scheme::VAbft,
        }
    }
}

impl Schemes {
    pub fn correct(&self) -> usize {
        self.correct.unwrap_or(2)
    }

    pub fn has_encoded(&self) -> bool {
        self.scheme.contains(&SchemeName::Encoded)
    }

    /// The rows that are appended to A.
    pub fn parity_rows(&self) -> usize {
        if self.has_encoded() { 2 * self.correct() } else { 0 }
    }

    pub fn threshold<T: Scalar>(&self) -> f64 {
        self.threshold.unwrap_or(T::UNIT_ROUNDOFF.sqrt())
    }

    /// The built-in schemes. Unless the user lists others, seals join in where they have work to do.
    pub fn listed<T: Scalar>(&self, strikes_inputs: bool, is_product: bool) -> Vec<Scheme> {
        use SchemeName::{Abft, All, Encoded, HuangAbraham, Sealed, Sensitive, Twice};
        let has_all = self.scheme.contains(&All);
        let mut names = match &self.scheme[..] {
            [] => vec![Abft],
            [All] if !is_product => vec![Abft, SchemeName::None, Twice],
            chosen => expanded(chosen, All),
        };
        if strikes_inputs && is_product && (has_all || self.scheme.is_empty()) && !names.contains(&Sealed) {
            names.push(Sealed);
        }
        let decodes =
            is_product && [Abft, Sensitive, Sealed, Encoded].iter().any(|name| names.contains(name));
        warn_if_idle(
            "--correct",
            self.correct.is_some() && !decodes && self.knots_file.is_none(),
            "no scheme decodes",
        );
        warn_if_idle(
            "--threshold",
            self.threshold.is_some() && !names.contains(&HuangAbraham),
            "it is for --scheme huang-abraham",
        );
        warn_if_idle("--basis", self.basis.is_some() && self.knots_file.is_none(), "it is for --knots-file");
        names.into_iter().map(|name| name.scheme(self.threshold::<T>())).collect()
    }

    /// `campaign` with the scheme of --knots-file, for a product with this many rows.
    pub fn add_own_to<T: Scalar>(&self, campaign: Campaign<T>, rows: usize) -> Result<Campaign<T>> {
        let Some(path) = &self.knots_file else { return Ok(campaign) };
        let (knots, name) = (read_knots(path)?, path.display().to_string());
        ensure!(knots.len() == rows, "{name}: it has {} knots, but the product has {rows} rows", knots.len());
        let basis = self.basis.unwrap_or(BasisName::Chebyshev).into();
        Ok(campaign.code(&name, Code::<f64>::new(basis, knots, 2 * self.correct()).context(name.clone())?))
    }
}
