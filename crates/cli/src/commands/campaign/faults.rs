//! `abft campaign`: the names of the fault models.

use std::sync::LazyLock;

use abft::study::{Damage, FaultKind, FaultModel, Pattern};
use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use clap::builder::PossibleValue;

use crate::commands::study::name;
use crate::files::Scalar;

#[derive(clap::Args)]
pub struct Faults {
    /// The kinds of fault, separated by commas; trials take them in turn
    #[arg(long, value_name = "KIND", value_delimiter = ',', default_value = "bit-flip")]
    pub fault: Vec<Kind>,
    /// Faults in each trial
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(..=100_000), alias = "faults-per-trial")]
    pub faults: u32,
    /// Where they strike, separated by commas
    #[arg(long, value_delimiter = ',', default_value = "result")]
    pub site: Vec<Site>,
    /// The bits that flips choose from, ends included; 0 is the last of the mantissa [default: all]
    #[arg(long, value_name = "LOW..HIGH", value_parser = ends::<u32>)]
    bits: Option<(u32, u32)>,
    /// The sizes of additive errors, over ‖aᵢ‖·‖bⱼ‖ [default: from a tenth of the unit roundoff to 1]
    #[arg(long, value_name = "LOW..HIGH", value_parser = ends::<f64>)]
    error: Option<(f64, f64)>,
    /// The standard deviation of Gaussian errors
    #[arg(long, value_name = "X", default_value_t = 1.0)]
    deviation: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    None,
    One(FaultKind),
    All,
}

impl ValueEnum for Kind {
    fn value_variants<'a>() -> &'a [Self] {
        static KINDS: LazyLock<Vec<Kind>> = LazyLock::new(|| {
            [Kind::None]
                .into_iter()
                .chain(FaultKind::ALL.iter().copied().map(Kind::One))
                .chain([Kind::All])
                .collect()
        });
        &KINDS
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(match self {
            Self::None => PossibleValue::new("none").help("No fault, to count false alarms"),
            Self::One(kind) => PossibleValue::new(kind.name()).help(kind.description()),
            Self::All => PossibleValue::new("all").help("All of the above"),
        })
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Site {
    /// The entries of C
    Result,
    /// The entries of C in mid-product
    PartialSum,
    /// The checksums
    Checksums,
    /// The values recomputed to mend a large error, which is added to C for that
    Repair,
    /// All of the above
    All,
}

fn ends<T: std::str::FromStr + PartialOrd>(text: &str) -> Result<(T, T)> {
    let (low, high) = text.split_once("..").unwrap_or((text, text));
    let ends = low.parse().ok().zip(high.trim_start_matches('=').parse().ok());
    ends.filter(|(low, high)| low <= high).context("write one number, or two as LOW..HIGH")
}

/// `chosen`, with `all` standing for the other values.
pub fn expanded<T: ValueEnum + Copy + PartialEq>(chosen: &[T], all: T) -> Vec<T> {
    let every = T::value_variants().iter().copied().filter(|&value| value != all);
    if chosen.contains(&all) { every.collect() } else { chosen.to_vec() }
}

impl Faults {
    /// The faults of each kind of trial.
    pub fn kinds<T: Scalar>(&self) -> Result<Vec<Vec<FaultModel>>> {
        let (scalar, unit_roundoff) = (T::TYPE, T::UNIT_ROUNDOFF);
        let width = if scalar.is_double() { 64 } else { 32 };
        let (first, last) = self.bits.unwrap_or((0, width - 1));
        ensure!(last < width, "--bits {first}..{last}: {} has the bits 0 to {}", scalar.name(), width - 1);
        let (low, high) = self.error.unwrap_or((unit_roundoff / 10.0, 1.0));
        ensure!(
            low > 0.0 && high.is_finite(),
            "--error {low:e}..{high:e}: the sizes must be positive and finite"
        );
        let normal = rand_distr::Normal::new(0.0, self.deviation).ok().filter(|_| self.deviation > 0.0);
        let normal = normal
            .with_context(|| format!("--deviation {}: it must be positive and finite", self.deviation))?;
        let mut kinds = Vec::new();
        for site in expanded(&self.site, Site::All) {
            for kind in expanded(&self.fault, Kind::All) {
                let single = |damage| Some(FaultModel::new(Pattern::Scattered(1), damage).named(&name(kind)));
                let model = match kind {
                    Kind::None | Kind::All => None,
                    Kind::One(FaultKind::Additive) => single(Damage::relative(low, high)),
                    Kind::One(FaultKind::Gaussian) => single(Damage::additive(normal)),
                    Kind::One(kind) => Some(kind.model::<T>()),
                };
                let model = model.map(|model| model.within_bits(first..last + 1).unwrap_or(model));
                kinds.push(model.map_or(Vec::new(), |model| site.place(model, self.faults as usize)));
            }
        }
        Ok(kinds)
    }
}

impl Site {
    fn place(self, model: FaultModel, count: usize) -> Vec<FaultModel> {
        let site = match self {
            Self::Result | Self::All => abft::Site::Result,
            Self::PartialSum => abft::Site::PartialSum,
            Self::Checksums => abft::Site::Checksums,
            Self::Repair => abft::Site::Repair,
        };
        let to_mend = (self == Self::Repair)
            .then(|| FaultModel::new(Pattern::Scattered(1), Damage::relative(0.25, 1.0)));
        std::iter::repeat_n(model.at(site), count).chain(to_mend).collect()
    }
}
