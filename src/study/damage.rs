//! What a fault does to an entry.

use std::ops::Range;
use std::sync::Arc;

use rand::RngExt;
use rand_distr::Distribution;

use super::seeds::Random;
use crate::field::{Float, Half};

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
    Units(f64, f64),
    Scale(f64),
    Replace(f64),
    Realistic,
    Negate,
    Custom(Arc<dyn Fn(f64, u64) -> f64 + Send + Sync>),
    /// Adds this multiple of a block of terms.
    Block(f64),
}

impl Damage {
    /// Damage of your own. `change` gets the value and 64 random bits, and returns the new value.
    /// In a complex number it strikes one part. An `f32` is widened exactly and rounded back.
    pub fn custom(change: impl Fn(f64, u64) -> f64 + Send + Sync + 'static) -> Self {
        Self(Effect::Custom(Arc::new(change)))
    }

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

    /// Adds ±x units, with x log-uniform from `low` to `high`. A unit is u times the norm of the entry's column.
    pub fn units(low: f64, high: f64) -> Self {
        Self(Effect::Units(low, high))
    }

    /// Multiplies the entry, with both of its parts, by `factor`.
    pub fn scaled(factor: f64) -> Self {
        Self(Effect::Scale(factor))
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
            Effect::Units(low, high) => write!(f, "units({low:e}, {high:e})"),
            Effect::Scale(factor) => write!(f, "scaled({factor})"),
            Effect::Replace(value) => write!(f, "{value}"),
            Effect::Custom(_) => write!(f, "custom(..)"),
            Effect::Negate => write!(f, "sign_flip"),
            Effect::Realistic => write!(f, "realistic"),
            Effect::Block(sign) => write!(f, "{}_block", if *sign < 0.0 { "skipped" } else { "doubled" }),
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
    /// The damaged `value`. `scale` gives what its error is relative to, and `block` the sum of the block of terms.
    /// If the value stands for a `half`, the bits that flip are those of that type.
    pub fn apply<T: Float>(
        &self,
        value: T,
        half: Option<Half>,
        scale: impl Fn() -> f64,
        block: impl Fn() -> T,
        random: &mut Random,
    ) -> T {
        let (width, mantissa) = half.map_or(layout::<T>(), |half| (16, half.mantissa()));
        let sign = if random.random() { 1.0 } else { -1.0 };
        let (re, im) = value.parts();
        let imaginary = T::HAS_IMAGINARY && random.random();
        let part = if imaginary { im } else { re };
        let flip = |count: usize, bits: Range<u32>, random: &mut Random| {
            let (bits, mut mask) = (bits.start..bits.end.min(width), 0_u64);
            while (mask.count_ones() as usize) < count.min(bits.len()) {
                mask |= 1 << random.random_range(bits.clone());
            }
            match half {
                Some(half) => half.value(half.bits(part as f32) ^ mask as u16).into(),
                None if width == 32 => f32::from_bits((part as f32).to_bits() ^ mask as u32).into(),
                None => f64::from_bits(part.to_bits() ^ mask),
            }
        };
        let part = match self {
            Self::Block(multiple) => return value + block().times(*multiple),
            Self::Scale(factor) => return value.times(*factor),
            Self::Flip { count, bits } => flip(*count, bits.clone(), random),
            Self::Custom(change) => change(part, random.random()),
            Self::Negate => -part,
            Self::Add(sample) => part + sample(random),
            Self::Replace(special) => sign * special,
            Self::Relative(low, high) | Self::Units(low, high) => {
                let unit = if matches!(self, Self::Units(..)) { T::UNIT_ROUNDOFF } else { 1.0 };
                let in_range = |size: &f64| (T::SMALLEST / T::UNIT_ROUNDOFF..T::LARGEST).contains(size);
                let share: f64 = random.random();
                part + sign
                    * unit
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
