//! `abft campaign`: the names of the fault models.

use std::sync::LazyLock;

use abft::field::FloatType;
use abft::linalg::Scalar;
use abft::study::{Campaign, Damage, FaultKind, FaultModel, Pattern};
use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use clap::builder::PossibleValue;

use crate::options::{Numbers, numbers, warn_if_idle};
use crate::studies::name;

#[derive(clap::Args)]
pub struct Faults {
    /// The kinds of fault, separated by commas; trials take them in turn
    #[arg(long, value_name = "KIND", value_delimiter = ',', default_value = "bit-flip")]
    pub fault: Vec<Kind>,
    /// Faults in each trial; a list or a range, such as 1,2,4 or 1..8 or 1..64:x2, sweeps over them [default: 1]
    #[arg(long, value_name = "N", value_parser = |text: &str| numbers(text, 0, MOST_FAULTS))]
    faults: Option<Numbers>,
    /// Where they strike, separated by commas [default: result]
    #[arg(long, value_delimiter = ',')]
    site: Vec<Site>,
    /// The bits that flips choose from, ends included; 0 is the last of the mantissa [default: all]
    #[arg(long, value_name = "LOW..HIGH", value_parser = ends::<u32>)]
    bits: Option<(u32, u32)>,
    /// The sizes of additive errors, over ‖aᵢ‖·‖bⱼ‖ [default: from a tenth of the unit roundoff to 1]
    #[arg(long, value_name = "LOW..HIGH", value_parser = ends::<f64>)]
    error: Option<(f64, f64)>,
    /// The standard deviation of Gaussian errors [default: 1]
    #[arg(long, value_name = "X")]
    deviation: Option<f64>,
    /// The sizes of column-errors, over the unit roundoff times the norm of the column; each trial takes one decade
    /// [default: 1..1e6]
    #[arg(long, value_name = "LOW..HIGH", value_parser = ends::<f64>)]
    units: Option<(f64, f64)>,
    /// Rows of the result that are also lost in each trial, and become NaN
    #[arg(long, value_name = "N")]
    pub lost: Option<usize>,
    /// Lose rows whose knots are neighbours in the code of --scheme encoded
    #[arg(long, requires = "lost")]
    neighbours: bool,
}

const MOST_FAULTS: usize = 100_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    None,
    One(FaultKind),
    All,
    ColumnErrors,
    ZeroedColumn,
    DoubledColumn,
}

impl ValueEnum for Kind {
    fn value_variants<'a>() -> &'a [Self] {
        static KINDS: LazyLock<Vec<Kind>> = LazyLock::new(|| {
            [Kind::None]
                .into_iter()
                .chain(FaultKind::ALL.iter().copied().map(Kind::One))
                .chain([Kind::All, Kind::ColumnErrors, Kind::ZeroedColumn, Kind::DoubledColumn])
                .collect()
        });
        &KINDS
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(match self {
            Self::None => PossibleValue::new("none").help("No fault, to count false alarms"),
            Self::One(kind) => PossibleValue::new(kind.name()).help(kind.description()),
            Self::All => PossibleValue::new("all").help("All of the above"),
            Self::ColumnErrors => {
                PossibleValue::new("column-errors").help("Errors of --units, with all --faults in one column")
            }
            Self::ZeroedColumn => PossibleValue::new("zeroed-column").help("A whole column becomes zero"),
            Self::DoubledColumn => PossibleValue::new("doubled-column").help("A whole column is doubled"),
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
    /// The entries of A or B, before the product begins; only seals can tell
    Inputs,
}

fn ends<T: std::str::FromStr + PartialOrd>(text: &str) -> Result<(T, T)> {
    let (low, high) = text.split_once("..").unwrap_or((text, text));
    let ends = low.parse().ok().zip(high.trim_start_matches('=').parse().ok());
    ends.filter(|(low, high)| low <= high).context("write one number, or two as LOW..HIGH")
}

/// `chosen`, with `all` standing for the values that are listed before it.
pub fn expanded<T: ValueEnum + Copy + PartialEq>(chosen: &[T], all: T) -> Vec<T> {
    if !chosen.contains(&all) {
        return chosen.to_vec();
    }
    let every = Vec::from_iter(T::value_variants().iter().copied().take_while(|&value| value != all));
    let others = chosen.iter().filter(|&value| *value != all && !every.contains(value));
    every.iter().chain(others).copied().collect()
}

impl Faults {
    /// The faults in a trial, for each campaign of a sweep.
    pub fn counts(&self) -> &[usize] {
        self.faults.as_ref().map_or(&[1], |counts| &counts.0)
    }

    pub fn sites(&self) -> &[Site] {
        if self.site.is_empty() { &[Site::Result] } else { &self.site }
    }

    pub fn warn_of_idle_flags(&self) {
        let kinds = expanded(&self.fault, Kind::All);
        let is_harmless = kinds.iter().all(|&kind| kind == Kind::None);
        let lacks = |kind| !kinds.contains(&Kind::One(kind));
        let flips =
            |kind: &Kind| matches!(kind, Kind::One(kind) if kind.model::<f64>().within_bits(0..1).is_some());
        warn_if_idle(
            "--bits",
            self.bits.is_some() && !kinds.iter().any(flips),
            "no --fault chooses among bits",
        );
        warn_if_idle(
            "--error",
            self.error.is_some() && lacks(FaultKind::Additive),
            "it is for --fault additive",
        );
        warn_if_idle(
            "--deviation",
            self.deviation.is_some() && lacks(FaultKind::Gaussian),
            "it is for --fault gaussian",
        );
        let has_units = kinds.contains(&Kind::ColumnErrors);
        warn_if_idle("--units", self.units.is_some() && !has_units, "it is for --fault column-errors");
        warn_if_idle("--faults", self.faults.is_some() && is_harmless, "--fault is none");
        warn_if_idle("--site", !self.site.is_empty() && is_harmless, "--fault is none");
    }

    /// `campaign` with a kind of trial for each site and kind of fault, and `count` faults in each. The code of the
    /// encoded scheme has this `correct`.
    pub fn add_to<T: Scalar>(
        &self,
        mut campaign: Campaign<T>,
        count: usize,
        correct: usize,
    ) -> Result<Campaign<T>> {
        let lost = self.lost.map(|count| match self.neighbours {
            true => Pattern::NeighbouringRows { count, correct },
            false => Pattern::Rows(count),
        });
        let lost = lost.map(|rows| FaultModel::new(rows, Damage::nan()).named("lost"));
        let models = self.models::<T>(count)?;
        for site in expanded(self.sites(), Site::All) {
            ensure!(
                lost.is_none() || site != Site::Inputs,
                "--lost strikes the result, and so cannot join --site inputs"
            );
            for model in &models {
                let mut faults =
                    model.clone().map_or(Vec::new(), |(model, copies)| site.place(model, copies));
                faults.extend(lost.clone());
                campaign =
                    if site == Site::Inputs { campaign.input_kind(faults) } else { campaign.kind(faults) };
            }
        }
        Ok(campaign)
    }

    /// For each kind of trial, its model and how many copies of that make `count` faults.
    fn models<T: Scalar>(&self, count: usize) -> Result<Vec<Option<(FaultModel, usize)>>> {
        let scalar = FloatType::of::<T>();
        let width = if scalar.is_single() { 32 } else { 64 };
        let (first, last) = self.bits.unwrap_or((0, width - 1));
        ensure!(last < width, "--bits {first}..{last}: {} has the bits 0 to {}", scalar.name(), width - 1);
        let (low, high) = self.error.unwrap_or((T::UNIT_ROUNDOFF / 10.0, 1.0));
        ensure!(
            low > 0.0 && high.is_finite(),
            "--error {low:e}..{high:e}: the sizes must be positive and finite"
        );
        let (fewest, most) = self.units.unwrap_or((1.0, 1e6));
        ensure!(
            fewest > 0.0 && most.is_finite(),
            "--units {fewest:e}..{most:e}: the sizes must be positive and finite"
        );
        let deviation = self.deviation.unwrap_or(1.0);
        let normal = rand_distr::Normal::new(0.0, deviation).ok().filter(|_| deviation > 0.0);
        let normal =
            normal.with_context(|| format!("--deviation {deviation}: it must be positive and finite"))?;
        let decades = (most.log10() - fewest.log10()).ceil().max(1.0) as i32;
        let edge = |decade: i32| 10_f64.powf(fewest.log10() + f64::from(decade)).min(most);
        let models = |kind: Kind| {
            let named = |pattern, damage| FaultModel::new(pattern, damage).named(&name(kind));
            let single = |damage| named(Pattern::Scattered(1), damage);
            let model = match kind {
                Kind::None | Kind::All => return vec![None],
                Kind::ColumnErrors => {
                    let sizes = (0..decades).map(|decade| Damage::units(edge(decade), edge(decade + 1)));
                    return sizes.map(|sizes| Some((named(Pattern::InColumn(count), sizes), 1))).collect();
                }
                Kind::ZeroedColumn => named(Pattern::Lane(1), Damage::scaled(0.0)),
                Kind::DoubledColumn => named(Pattern::Lane(1), Damage::scaled(2.0)),
                Kind::One(FaultKind::Additive) => single(Damage::relative(low, high)),
                Kind::One(FaultKind::Gaussian) => single(Damage::additive(normal)),
                Kind::One(kind) => kind.model::<T>(),
            };
            vec![Some((model.within_bits(first..last + 1).unwrap_or(model), count))]
        };
        Ok(expanded(&self.fault, Kind::All).into_iter().flat_map(models).collect())
    }
}

impl Site {
    fn place(self, model: FaultModel, count: usize) -> Vec<FaultModel> {
        let site = match self {
            Self::Result | Self::All | Self::Inputs => abft::Site::Result,
            Self::PartialSum => abft::Site::PartialSum,
            Self::Checksums => abft::Site::Checksums,
            Self::Repair => abft::Site::Repair,
        };
        let to_mend = (self == Self::Repair).then(|| {
            FaultModel::new(Pattern::Scattered(1), Damage::relative(0.25, 1.0))
                .named(FaultKind::Additive.name())
        });
        std::iter::repeat_n(model.at(site), count).chain(to_mend).collect()
    }
}
