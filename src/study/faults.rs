//! Fault models: which entries are struck, what happens to them, and where in the product.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use nalgebra::{DMatrixViewMut, Dyn};
use rand::RngExt;
use rand_distr::Distribution;

use super::{Random, random};
use crate::Site;
use crate::field::{Float, norm};

/// The entries that one fault strikes. A pattern is cut to fit a small matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pattern {
    /// This many distinct entries, anywhere.
    Scattered(usize),
    /// This many neighbours in one column.
    Burst(usize),
    /// One lane of a vector with this many: every so many entries down a column.
    Lane(usize),
    /// An aligned micro-tile of these rows and columns.
    Tile(usize, usize),
    /// A column from some row to its end.
    ColumnTail,
}

/// What happens to each entry that is struck.
#[derive(Clone)]
pub struct Damage(pub(super) Effect);

#[derive(Clone)]
pub(super) enum Effect {
    Flip {
        count: usize,
        bits: Range<u32>,
    },
    Add(Arc<dyn Fn(&mut Random) -> f64 + Send + Sync>),
    Relative(f64, f64),
    Replace(f64),
    Realistic,
    Negate,
    /// Adds this multiple of a block of terms.
    Block(f64),
}

impl Damage {
    /// Flips any one bit.
    pub fn bit_flip() -> Self {
        Self::bit_flips(1, 0..64)
    }

    /// Flips `count` distinct bits among `bits`, where 0 is the last bit of the mantissa. Bits that
    /// the type does not have are left out. In a complex number it strikes one part.
    pub fn bit_flips(count: usize, bits: Range<u32>) -> Self {
        Self(Effect::Flip { count, bits })
    }

    /// Flips the sign. In a complex number it strikes one part.
    pub fn sign_flip() -> Self {
        Self(Effect::Negate)
    }

    /// Adds a sample of `distribution`.
    pub fn additive(distribution: impl Distribution<f64> + Send + Sync + 'static) -> Self {
        Self(Effect::Add(Arc::new(move |random| distribution.sample(random))))
    }

    /// Adds ±x·‖aᵢ‖·‖bⱼ‖, with x log-uniform from `low` to `high`. Where that product of norms is
    /// zero or out of range, 1 takes its place.
    pub fn relative(low: f64, high: f64) -> Self {
        Self(Effect::Relative(low, high))
    }

    /// Replaces the entry with NaN.
    pub fn nan() -> Self {
        Self(Effect::Replace(f64::NAN))
    }

    /// Replaces the entry with +∞ or −∞.
    pub fn infinity() -> Self {
        Self(Effect::Replace(f64::INFINITY))
    }

    /// One to four bits of the mantissa (90%), one bit of the exponent or sign (9%), or NaN (1%).
    pub fn realistic() -> Self {
        Self(Effect::Realistic)
    }

    /// Leaves a block of up to 64 terms out of the sum.
    pub fn skipped_block() -> Self {
        Self(Effect::Block(-1.0))
    }

    /// Adds a block of up to 64 terms twice.
    pub fn doubled_block() -> Self {
        Self(Effect::Block(1.0))
    }
}

impl std::fmt::Debug for Damage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.0 {
            Effect::Flip { count, bits } => write!(f, "bit_flips({count}, {bits:?})"),
            Effect::Add(_) => write!(f, "additive(..)"),
            Effect::Relative(low, high) => write!(f, "relative({low:e}, {high:e})"),
            Effect::Replace(value) => write!(f, "{value}"),
            Effect::Negate => write!(f, "sign_flip"),
            Effect::Realistic => write!(f, "realistic"),
            Effect::Block(sign) => write!(f, "{}_block", if *sign < 0.0 { "skipped" } else { "doubled" }),
        }
    }
}

/// One kind of fault, for an [`Injector`](super::Injector).
#[derive(Clone, Debug)]
pub struct FaultModel {
    pub(super) pattern: Pattern,
    pub(super) damage: Damage,
    pub(super) site: Site,
    pub(super) sticky: bool,
    pub(super) name: Arc<str>,
}

impl FaultModel {
    /// A fault that strikes the result, somewhere else in each product.
    pub fn new(pattern: Pattern, damage: Damage) -> Self {
        Self { pattern, damage, site: Site::Result, sticky: false, name: "custom".into() }
    }

    /// Gives it the name by which results list its strikes. Default `custom`.
    #[must_use]
    pub fn named(self, name: &str) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The same fault with its flips confined to `bits`, or `None` if it does not choose among bits.
    pub fn within_bits(&self, bits: Range<u32>) -> Option<Self> {
        let Effect::Flip { count, .. } = self.damage.0 else { return None };
        Some(Self { damage: Damage::bit_flips(count, bits), ..self.clone() })
    }

    /// Strikes another site. At [`Site::Checksums`] and [`Site::Repair`] it strikes the first values
    /// computed after each product, taken as one column.
    #[must_use]
    pub fn at(self, site: Site) -> Self {
        Self { site, ..self }
    }

    /// Makes the fault return, in the same place and form, whenever its site is computed.
    #[must_use]
    pub fn sticky(self) -> Self {
        Self { sticky: true, ..self }
    }

    /// Damages any matrix, and returns the row and column of each entry struck, by column.
    ///
    /// No factors are at hand here. So the norm of the entry's column stands for ‖aᵢ‖·‖bⱼ‖, and a
    /// block of terms is half of the entry. The site plays no part.
    pub fn strike<T: Float>(
        &self,
        matrix: &mut DMatrixViewMut<'_, T, Dyn, Dyn>,
        seed: u64,
    ) -> Vec<(usize, usize)> {
        if matrix.is_empty() {
            return Vec::new();
        }
        let random = &mut random(seed, 0);
        let struck = self.pattern.draw(matrix.shape(), random);
        for &(row, col) in &struck {
            let value = matrix[(row, col)];
            let scale = || norm((0..matrix.nrows()).map(|i| matrix[(i, col)]));
            matrix[(row, col)] = self.damage.0.apply(value, scale, || value.times(0.5), random);
        }
        struck
    }
}

impl Pattern {
    /// Rows and columns in a matrix that is not empty.
    pub(super) fn draw(self, (rows, cols): (usize, usize), random: &mut Random) -> Vec<(usize, usize)> {
        let (row, col) = (random.random_range(0..rows), random.random_range(0..cols));
        let aligned = |at: usize, size: usize, end: usize| {
            let start = at - at % size.max(1);
            start..end.min(start.saturating_add(size))
        };
        match self {
            Self::Scattered(count) => {
                // Floyd's sampling without replacement.
                let (total, mut chosen) = (rows * cols, BTreeSet::new());
                for last in total - count.min(total)..total {
                    if !chosen.insert(random.random_range(0..=last)) {
                        chosen.insert(last);
                    }
                }
                chosen.into_iter().map(|index| (index % rows, index / rows)).collect()
            }
            Self::Burst(length) => {
                (row.min(rows.saturating_sub(length))..rows).take(length).map(|i| (i, col)).collect()
            }
            Self::Lane(lanes) => (row % lanes.max(1)..rows).step_by(lanes.max(1)).map(|i| (i, col)).collect(),
            Self::Tile(height, width) => aligned(col, width, cols)
                .flat_map(|j| aligned(row, height, rows).map(move |i| (i, j)))
                .collect(),
            Self::ColumnTail => (row..rows).map(|i| (i, col)).collect(),
        }
    }
}

/// The bits in one real number of the type, and how many of them are mantissa.
pub(super) fn layout<T: Float>() -> (u32, u32) {
    if T::UNIT_ROUNDOFF > f64::EPSILON { (32, 23) } else { (64, 52) }
}

/// The bits in which either part of two values differs.
pub(super) fn differing_bits<T: Float>(x: T, y: T) -> u64 {
    let bits =
        |part: f64| if layout::<T>().0 == 32 { (part as f32).to_bits().into() } else { part.to_bits() };
    (bits(x.parts().0) ^ bits(y.parts().0)) | (bits(x.parts().1) ^ bits(y.parts().1))
}

impl Effect {
    /// The damaged `value`. `scale` gives ‖aᵢ‖·‖bⱼ‖, and `block` the sum of the block of terms.
    pub fn apply<T: Float>(
        &self,
        value: T,
        scale: impl Fn() -> f64,
        block: impl Fn() -> T,
        random: &mut Random,
    ) -> T {
        let (width, mantissa) = layout::<T>();
        let sign = if random.random() { 1.0 } else { -1.0 };
        let (re, im) = value.parts();
        let imaginary = T::HAS_IMAGINARY && random.random();
        let part = if imaginary { im } else { re };
        let flip = |count: usize, bits: Range<u32>, random: &mut Random| {
            let (bits, mut mask) = (bits.start..bits.end.min(width), 0_u64);
            while (mask.count_ones() as usize) < count.min(bits.len()) {
                mask |= 1 << random.random_range(bits.clone());
            }
            match width {
                32 => f32::from_bits((part as f32).to_bits() ^ mask as u32).into(),
                _ => f64::from_bits(part.to_bits() ^ mask),
            }
        };
        let part = match self {
            Self::Block(multiple) => return value + block().times(*multiple),
            Self::Flip { count, bits } => flip(*count, bits.clone(), random),
            Self::Negate => -part,
            Self::Add(sample) => part + sample(random),
            Self::Replace(special) => sign * special,
            Self::Relative(low, high) => {
                let in_range = |size: &f64| (T::SMALLEST / T::UNIT_ROUNDOFF..T::LARGEST).contains(size);
                let share: f64 = random.random();
                part + sign
                    * low.powf(1.0 - share)
                    * high.powf(share)
                    * Some(scale()).filter(in_range).unwrap_or(1.0)
            }
            Self::Realistic => match random.random_range(0..100) {
                0 => f64::NAN,
                1..10 => flip(1, mantissa..width, random),
                _ => flip(random.random_range(1..=4), 0..mantissa, random),
            },
        };
        if imaginary { T::from_parts(re, part) } else { T::from_parts(part, im) }
    }
}
