//! Plain loops over real numbers, which the compiler turns into vector code: how far the entries of a column spread,
//! and single sums with their sizes.

use std::array::from_fn;

use super::isa::vectorized;
use super::{Operand, Vector};

/// The numbers that are worked on side by side. They fill the widest register with `f32`.
const LANES: usize = 16;
/// The bits of [`Extent::exponents`] that hold the sum. Those of 512 entries of `f64` fit.
const SUM_BITS: u32 = 20;

/// `f32` or `f64`.
pub trait Real: Vector + PartialOrd + Into<f64> {
    /// What the stored exponent exceeds the true one by.
    const BIAS: u32;
    /// Infinity.
    const INFINITY: Self;

    /// Its stored exponent, which is 0 for zero and for subnormal numbers.
    fn exponent(self) -> u32;
    /// The power of two at or below its size, or 0 if it is subnormal.
    fn power(self) -> Self;
    /// Its absolute value.
    fn size(self) -> Self;
}

macro_rules! real {
    ($real:ty) => {
        impl Real for $real {
            const BIAS: u32 = <$real>::MAX_EXP as u32 - 1;
            const INFINITY: Self = <$real>::INFINITY;

            #[inline(always)]
            fn exponent(self) -> u32 {
                (self.power().to_bits() >> (Self::MANTISSA_DIGITS - 1)) as u32
            }
            #[inline(always)]
            fn power(self) -> Self {
                Self::from_bits(self.to_bits() & Self::INFINITY.to_bits())
            }
            #[inline(always)]
            fn size(self) -> Self {
                self.abs()
            }
        }
    };
}
real!(f32);
real!(f64);

/// How far some entries spread.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Extent<S> {
    pub greatest: S,
    pub least: S,
    /// The sum of the squares of their [powers](Real::power). Their rounding errors have a variance in proportion.
    pub powers: S,
    /// The sum of their exponents, and above it how many of those are not 0.
    exponents: u32,
}

impl<S: Real> Extent<S> {
    /// That of no entry.
    #[inline(always)]
    pub fn empty() -> Self {
        Self { greatest: -S::INFINITY, least: S::INFINITY, powers: S::zero(), exponents: 0 }
    }

    #[inline(always)]
    fn of(entry: S) -> Self {
        let (power, exponent) = (entry.power(), entry.exponent());
        let exponents = exponent + (exponent.min(1) << SUM_BITS);
        Self { greatest: entry, least: entry, powers: power * power, exponents }
    }

    #[inline(always)]
    fn with(self, other: Self) -> Self {
        Self {
            greatest: if other.greatest > self.greatest { other.greatest } else { self.greatest },
            least: if other.least < self.least { other.least } else { self.least },
            powers: self.powers + other.powers,
            exponents: self.exponents + other.exponents,
        }
    }

    /// How many are normal numbers.
    #[inline]
    pub fn count(self) -> f64 {
        f64::from(self.exponents >> SUM_BITS)
    }

    /// The sum of the true exponents of those.
    #[inline]
    pub fn sum_of_exponents(self) -> f64 {
        f64::from(self.exponents % (1 << SUM_BITS)) - self.count() * f64::from(S::BIAS)
    }
}

/// The extents of [`LANES`] sets of entries, with each field in a register.
struct Lanes<S> {
    greatest: [S; LANES],
    least: [S; LANES],
    powers: [S; LANES],
    exponents: [u32; LANES],
}

impl<S: Real> Lanes<S> {
    #[inline(always)]
    fn over<'a>(chunks: impl Iterator<Item = &'a [S; LANES]>) -> Self {
        let Extent { greatest, least, powers, exponents } = Extent::empty();
        let mut lanes = Self {
            greatest: [greatest; _],
            least: [least; _],
            powers: [powers; _],
            exponents: [exponents; _],
        };
        for chunk in chunks {
            for (lane, &entry) in chunk.iter().enumerate() {
                lanes.add(lane, Extent::of(entry));
            }
        }
        lanes
    }

    #[inline(always)]
    fn get(&self, lane: usize) -> Extent<S> {
        let Self { greatest, least, powers, exponents } = self;
        Extent {
            greatest: greatest[lane],
            least: least[lane],
            powers: powers[lane],
            exponents: exponents[lane],
        }
    }

    #[inline(always)]
    fn add(&mut self, lane: usize, more: Extent<S>) {
        let both = self.get(lane).with(more);
        self.greatest[lane] = both.greatest;
        self.least[lane] = both.least;
        self.powers[lane] = both.powers;
        self.exponents[lane] = both.exponents;
    }

    #[inline(always)]
    fn total(mut self) -> Extent<S> {
        for half in [LANES / 2, LANES / 4, LANES / 8, LANES / 16] {
            for lane in 0..half {
                self.add(lane, self.get(lane + half));
            }
        }
        self.get(0)
    }
}

/// Adds the entries of each column of `x` to its extent. Its rows or its columns are contiguous.
#[inline(never)]
pub(crate) fn extents<S: Real>(x: Operand<'_, S>, extents: &mut [Extent<S>]) {
    let add = |extent: &mut Extent<S>, entry: S| *extent = extent.with(Extent::of(entry));
    vectorized(
        #[inline(always)]
        || {
            if x.has_plain_columns() {
                for (col, extent) in extents.iter_mut().enumerate() {
                    let (chunks, rest) = x.contiguous(col).unwrap_or_default().as_chunks();
                    *extent = extent.with(Lanes::over(chunks.iter()).total());
                    rest.iter().for_each(|&entry| add(extent, entry));
                }
                return;
            }
            let rows = || (0..x.shape().0).map(|row| x.transpose().contiguous(row).unwrap_or_default());
            let (groups, rest) = extents.as_chunks_mut::<LANES>();
            for (group, extents) in groups.iter_mut().enumerate() {
                let lanes = Lanes::over(rows().map(|row| &row.as_chunks().0[group]));
                *extents = from_fn(|lane| extents[lane].with(lanes.get(lane)));
            }
            for row in rows() {
                rest.iter_mut()
                    .zip(row.as_chunks::<LANES>().1)
                    .for_each(|(extent, &entry)| add(extent, entry));
            }
        },
    )
}

/// `Σ xᵢ·yᵢ` and `Σ |xᵢ·yᵢ|`, for slices of one length. Both are read by `widen`.
#[inline(always)]
pub(crate) fn sum_and_size<X: Copy, S: Real>(x: &[X], y: &[X], widen: impl Fn(X) -> S) -> [f64; 2] {
    vectorized(
        #[inline(always)]
        || {
            let (mut sums, mut sizes) = ([S::zero(); 2 * LANES], [S::zero(); 2 * LANES]);
            let ((x, last_of_x), (y, last_of_y)) =
                (x.as_chunks::<{ 2 * LANES }>(), y.as_chunks::<{ 2 * LANES }>());
            for (x, y) in x.iter().zip(y) {
                for lane in 0..2 * LANES {
                    let term = widen(x[lane]) * widen(y[lane]);
                    sums[lane] += term;
                    sizes[lane] += term.size();
                }
            }
            let (mut sum, mut size) = (total(sums), total(sizes));
            for (&x, &y) in last_of_x.iter().zip(last_of_y) {
                let term = widen(x) * widen(y);
                sum += term;
                size += term.size();
            }
            [sum.into(), size.into()]
        },
    )
}

#[inline(always)]
fn total<S: Real>(lanes: [S; 2 * LANES]) -> S {
    let half: [S; 16] = from_fn(|lane| lanes[lane] + lanes[lane + 16]);
    let quarter: [S; 8] = from_fn(|lane| half[lane] + half[lane + 8]);
    let eighth: [S; 4] = from_fn(|lane| quarter[lane] + quarter[lane + 4]);
    (eighth[0] + eighth[2]) + (eighth[1] + eighth[3])
}

/// The places of the entries that pass a test, which few do.
#[inline(always)]
pub(crate) fn find_few<X: Copy>(entries: &[X], passes: impl Fn(X) -> bool, mut found: impl FnMut(usize)) {
    vectorized(
        #[inline(always)]
        || {
            let (chunks, rest) = entries.as_chunks::<LANES>();
            let mut search = |first: usize, entries: &[X]| {
                (first..)
                    .zip(entries)
                    .filter(|&(_, &entry)| passes(entry))
                    .for_each(|(place, _)| found(place));
            };
            for (index, chunk) in chunks.iter().enumerate() {
                if chunk.iter().fold(false, |any, &entry| any | passes(entry)) {
                    search(index * LANES, chunk);
                }
            }
            search(chunks.len() * LANES, rest);
        },
    )
}
