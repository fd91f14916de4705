//! The fault models that have a name, as the command, the preload and Python spell them.

use std::fmt;
use std::str::FromStr;

use rand_distr::StandardNormal;

use super::damage::{Damage, layout};
use super::faults::{FaultModel, Pattern};
use crate::Error;
use crate::field::{Float, Half};

/// A fault model with a name.
///
/// ```
/// use abft::{nalgebra::DMatrix, study::FaultKind};
///
/// let kind: FaultKind = "sign-flip".parse()?;
/// let mut c = DMatrix::from_element(4, 4, 1.0);
/// let struck = kind.model::<f64>().strike(&mut c.as_view_mut(), 7);
/// assert_eq!((struck.len(), c[struck[0]]), (1, -1.0));
/// # Ok::<(), abft::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FaultKind {
    /// One bit of one entry.
    BitFlip,
    /// Three bits of one entry.
    MultiBit,
    /// As [`Damage::realistic`].
    Realistic,
    /// An error of log-uniform size, from a tenth of the unit roundoff to 1, as [`Damage::relative`].
    Additive,
    /// A standard normal error.
    Gaussian,
    /// One entry becomes NaN.
    Nan,
    /// One entry becomes infinite.
    Inf,
    /// A bit in each of two neighbours.
    Burst,
    /// A bit in every 4th (double precision) or 8th (single) entry of a column.
    Lane,
    /// A bit in each entry of an 8×6 micro-tile.
    Tile,
    /// A micro-tile lacks a block of terms.
    SkippedBlock,
    /// A micro-tile has a block of terms twice.
    DoubledBlock,
    /// A bit in each entry from some row to the end of a column.
    ColumnTail,
    /// A bit flip that [lasts](FaultModel::sticky).
    Sticky,
    /// The sign of one entry.
    SignFlip,
}

/// The accumulators of an AVX2 kernel for f64: two vectors in each of six columns.
const MICRO_TILE: Pattern = Pattern::Tile(8, 6);
/// The bits in an AVX2 vector.
const VECTOR_BITS: u32 = 256;

impl FaultKind {
    /// Every kind.
    pub const ALL: &'static [Self] = &[
        Self::BitFlip,
        Self::MultiBit,
        Self::Realistic,
        Self::Additive,
        Self::Gaussian,
        Self::Nan,
        Self::Inf,
        Self::Burst,
        Self::Lane,
        Self::Tile,
        Self::SkippedBlock,
        Self::DoubledBlock,
        Self::ColumnTail,
        Self::Sticky,
        Self::SignFlip,
    ];

    /// Its name, such as `bit-flip`.
    pub fn name(self) -> &'static str {
        self.words().0
    }

    /// What it does, as one line for a help text.
    pub fn description(self) -> &'static str {
        self.words().1
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::BitFlip => ("bit-flip", "One bit of one entry"),
            Self::MultiBit => ("multi-bit", "Three bits of one entry"),
            Self::Realistic => ("realistic", "Mostly mantissa bits, sometimes the exponent, rarely NaN"),
            Self::Additive => ("additive", "An error of log-uniform size"),
            Self::Gaussian => ("gaussian", "A Gaussian error"),
            Self::Nan => ("nan", "One entry becomes NaN"),
            Self::Inf => ("inf", "One entry becomes infinite"),
            Self::Burst => ("burst", "A bit in each of two neighbours"),
            Self::Lane => ("lane", "A bit in every 4th or 8th entry of a column"),
            Self::Tile => ("tile", "A bit in each entry of an 8×6 micro-tile"),
            Self::SkippedBlock => ("skipped-block", "A micro-tile lacks a block of terms"),
            Self::DoubledBlock => ("doubled-block", "A micro-tile has a block of terms twice"),
            Self::ColumnTail => ("column-tail", "A bit in each entry from some row to the end of a column"),
            Self::Sticky => ("sticky", "A bit flip that lasts: it returns on every retry"),
            Self::SignFlip => ("sign-flip", "The sign of one entry"),
        }
    }

    /// Its model for entries of type `T`, which strikes the result.
    pub fn model<T: Float>(self) -> FaultModel {
        self.model_for(layout::<T>().0, T::UNIT_ROUNDOFF)
    }

    /// The same for entries of `f32` that stand for a narrower type.
    pub fn half_model(self, half: Half) -> FaultModel {
        let mut model = self.model_for(16, half.unit_roundoff());
        model.half = Some(half);
        model
    }

    /// For real numbers of so many bits.
    fn model_for(self, width: u32, unit_roundoff: f64) -> FaultModel {
        let (one, flip) = (Pattern::Scattered(1), Damage::bit_flip());
        let (pattern, damage) = match self {
            Self::BitFlip | Self::Sticky => (one, flip),
            Self::MultiBit => (one, Damage::bit_flips(3, 0..64)),
            Self::Realistic => (one, Damage::realistic()),
            Self::Additive => (one, Damage::relative(unit_roundoff / 10.0, 1.0)),
            Self::Gaussian => (one, Damage::additive(StandardNormal)),
            Self::Nan => (one, Damage::nan()),
            Self::Inf => (one, Damage::infinity()),
            Self::Burst => (Pattern::Burst(2), flip),
            Self::Lane => (Pattern::Lane((VECTOR_BITS / width) as usize), flip),
            Self::Tile => (MICRO_TILE, flip),
            Self::SkippedBlock => (MICRO_TILE, Damage::skipped_block()),
            Self::DoubledBlock => (MICRO_TILE, Damage::doubled_block()),
            Self::ColumnTail => (Pattern::ColumnTail, flip),
            Self::SignFlip => (one, Damage::sign_flip()),
        };
        let model = FaultModel::new(pattern, damage).named(self.name());
        if self == Self::Sticky { model.sticky() } else { model }
    }
}

impl fmt::Display for FaultKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for FaultKind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        by_name("kind of fault", name, Self::ALL)
    }
}

/// The one of `all` that prints as `name`.
pub(super) fn by_name<K: Copy + fmt::Display>(what: &'static str, name: &str, all: &[K]) -> Result<K, Error> {
    let names = Vec::from_iter(all.iter().map(K::to_string));
    let position = names.iter().position(|known| known == name);
    position
        .map(|i| all[i])
        .ok_or_else(|| Error::invalid(what, format!("{name:?} is none of {}", names.join(", "))))
}
