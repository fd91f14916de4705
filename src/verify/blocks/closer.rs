//! A closer look at blocks that have passed the screen, where its threshold is higher than it need be.
//!
//! Three kinds of entry are computed anew: the largest of each row, the *heavy* ones that drown their neighbours, and
//! all in a block that is further off than rounding is likely to put it. That takes microseconds, so it may be needless.

use std::ops::Range;

use super::alone::{Alone, Entry};
use super::fold::range;
use super::largest::{find_in_block, find_largest};
use super::{Claim, Threshold};
use crate::check::weights::BLOCK;
use crate::field::{Field, Float};
use crate::kernel::{Extent, Real, Stored, Strided};

/// The root mean square of normal numbers is 2 to this power times the geometric mean of their powers of two.
const TYPICAL: f64 = 1.42;
/// A block of a half type is uneven if its norm is this many times that of typical entries. Its floor is then still
/// about 5 units of their norm.
const UNEVEN: f64 = 2.0;
/// Past this the whole block is computed, unless leaving out its heavy entries is enough. They cannot be left out of
/// the rounding of the sums. Up to 3.5% of the blocks in the gradients of GPT-2 and ViT are so uneven.
const VERY_UNEVEN: f64 = 16.0;
/// A heavy entry is so many times a typical one. A block with more of them than the most is graded, and has no outlier.
const HEAVY: f64 = 4.0;
const MOST_HEAVY: usize = 8;
/// The rows of B that tell whether it has a heavy column.
const SAMPLE: usize = 32;
/// The share of the time that needless looks may take, at so many rows or fewer. With more rows, the engine
/// gains no further on a block that is computed alone.
const NEEDLESS: (f64, usize) = (0.01, 64);

/// A block that has passed the screen.
#[derive(Clone, Copy)]
pub(super) struct Passed {
    pub row: usize,
    pub block: usize,
    /// How far its checksums are off.
    pub misses: [f64; 2],
    /// The squares of its entries, and of the powers of two below them.
    pub squares: f64,
    pub powers: f64,
    /// The part of its threshold that allows for the rounding of sums.
    pub of_sums: f64,
}

/// The entries of some rows that call for a closer look.
pub(super) struct Closer<T: Stored> {
    threshold: Threshold,
    /// How far the last rounding is likely to move the checksums, over the norm of the powers.
    likely: f64,
    /// Whether each block of B has a heavy column, once that has been asked.
    heavy_columns: Vec<Option<bool>>,
    address_of_b: usize,
    alone: Alone<T>,
    entries: Vec<Entry>,
    /// The blocks with heavy entries, and where those are among the `entries`. Their powers are those of the others.
    uneven: Vec<(Passed, Range<usize>)>,
    /// The block and the row of those that are to be computed whole, and of those that are further off than is likely.
    whole: Vec<(usize, usize)>,
    unlikely: Vec<(usize, usize)>,
}

/// Within 0.09, and in a nanosecond.
#[inline]
fn rough_log2(x: f64) -> f64 {
    x.to_bits() as i64 as f64 / (1_u64 << 52) as f64 - 1023.0
}

impl<T: Stored> Closer<T> {
    const IS_HALF: bool = T::UNIT > <T::Sum as Field>::UNIT_ROUNDOFF;

    pub fn new(threshold: Threshold) -> Self {
        Self {
            threshold,
            likely: 0.0,
            heavy_columns: Vec::new(),
            address_of_b: 0,
            alone: Alone::new(),
            entries: Vec::new(),
            uneven: Vec::new(),
            whole: Vec::new(),
            unlikely: Vec::new(),
        }
    }

    /// Starts on a product. The samples of a convolution have one B, and share what is known of it.
    pub fn begin(&mut self, claim: &Claim<'_, T>) {
        let (rows, cols) = claim.c.shape();
        // Each error is uniform within a unit of its power. Over its mean, the square of a miss is exponential.
        let chance = NEEDLESS.0 / rows.min(NEEDLESS.1) as f64;
        self.likely = T::UNIT * (-chance.ln() / 3.0).sqrt();
        if std::mem::replace(&mut self.address_of_b, claim.b.as_ptr().addr()) != self.address_of_b {
            self.heavy_columns.clear();
        }
        self.heavy_columns.resize(cols.div_ceil(BLOCK), None);
    }

    #[inline]
    fn is_unlikely(&self, passed: &Passed) -> bool {
        let limit = self.likely * passed.powers.sqrt() + passed.of_sums;
        let [first, second] = passed.misses;
        Self::IS_HALF && first * first + second * second > limit * limit
    }

    /// Notes what a block calls for.
    #[inline]
    pub fn note(&mut self, claim: &Claim<'_, T>, passed: Passed, extent: Extent<T::Sum>) {
        let count = extent.count();
        // Whether the norm of as many typical entries is below 2 to this power.
        let of_count = rough_log2(count) / 2.0 + TYPICAL;
        let even_norm_is_below = |power: f64| (power - of_count) * count > extent.sum_of_exponents();
        let uneven = if Self::IS_HALF { UNEVEN } else { VERY_UNEVEN };
        // The terms of a heavy column raise the threshold, even in a row where they happen to cancel.
        let usual = T::UNIT.max(2.0 * VERY_UNEVEN * self.threshold.of_terms);
        let has_large_terms = even_norm_is_below(rough_log2(passed.of_sums) - rough_log2(usual));
        if self.is_unlikely(&passed) {
            self.unlikely.push((passed.block, passed.row));
        } else if has_large_terms && self.has_heavy_column(claim.b, passed.block) {
            self.whole.push((passed.block, passed.row));
        } else if even_norm_is_below(rough_log2(passed.squares) / 2.0 - uneven.log2()) {
            self.note_uneven(claim, passed, extent);
        }
    }

    #[inline(never)]
    fn has_heavy_column(&mut self, b: Strided<'_, T>, block: usize) -> bool {
        *self.heavy_columns[block].get_or_insert_with(|| {
            let (terms, cols) = b.shape();
            let sample = (0..terms).step_by(terms.div_ceil(SAMPLE));
            let squares =
                |col| sample.clone().map(|term| b.get(term, col).widen().into().powi(2)).sum::<f64>();
            let mut squares =
                Vec::from_iter(range(block, cols).map(squares).filter(|&squares| squares > 0.0));
            squares.sort_unstable_by(f64::total_cmp);
            let even = |median: &f64| median * squares.len() as f64;
            squares
                .get(squares.len() / 2)
                .is_some_and(|median| squares.iter().sum::<f64>() > VERY_UNEVEN.powi(2) * even(median))
        })
    }

    #[inline(never)]
    fn note_uneven(&mut self, claim: &Claim<'_, T>, mut passed: Passed, extent: Extent<T::Sum>) {
        let typical = (extent.sum_of_exponents() / extent.count() + TYPICAL).exp2();
        let even_norm = typical * extent.count().sqrt();
        let is_very_uneven = passed.squares.sqrt() > VERY_UNEVEN * even_norm
            && is_mostly_small(claim.c, &passed, extent.count());
        let first = self.entries.len();
        // The largest of a few heavy entries has a good share of the squares.
        let peak = extent.greatest.into().max(-extent.least.into());
        let may_have_few = peak * peak * (2 * MOST_HEAVY) as f64 > passed.squares;
        if Self::IS_HALF && may_have_few && !(is_very_uneven && passed.of_sums > T::UNIT * even_norm) {
            let bar = T::Sum::from_parts(HEAVY * typical, 0.0);
            find_in_block(claim.c, passed.row, passed.block, |entry| entry.size() > bar, &mut |col| {
                passed.powers -= claim.c.get(passed.row, col).widen().power().into().powi(2);
                self.entries.push(Entry::at(passed.row, col));
            });
        }
        if (1..=MOST_HEAVY).contains(&(self.entries.len() - first)) {
            passed.powers = passed.powers.max(0.0);
            self.uneven.push((passed, first..self.entries.len()));
        } else {
            self.entries.truncate(first);
            self.whole.extend(is_very_uneven.then_some((passed.block, passed.row)));
        }
    }

    /// Notes the largest entries of a row whose blocks have these extents.
    pub fn note_largest(&mut self, claim: &Claim<'_, T>, row: usize, extents: &[Extent<T::Sum>]) {
        find_largest(claim.c, row, extents, |col| self.entries.push(Entry::at(row, col)));
    }

    /// The block and the row of those that are further off than is likely.
    pub fn unlikely(&self) -> &[(usize, usize)] {
        &self.unlikely
    }

    /// Drops what was noted.
    pub fn clear(&mut self) {
        self.entries.clear();
        self.uneven.clear();
        self.whole.clear();
        self.unlikely.clear();
    }

    /// Computes what was noted. It tells `odd` of the row and the block of each entry that is off.
    pub fn look(&mut self, claim: &Claim<'_, T>, weights: [&[T::Sum]; 2], odd: &mut dyn FnMut(usize, usize)) {
        let threshold = self.threshold;
        let mut compare = |entry: &Entry| {
            if is_off(claim, entry, threshold) {
                odd(entry.row, entry.col / BLOCK);
            }
        };
        self.alone.scattered(claim.a, claim.b, &mut self.entries);
        self.entries.iter().for_each(&mut compare);
        for (mut passed, heavy) in self.uneven.iter().cloned() {
            for entry in &self.entries[heavy] {
                let error = error(claim, entry);
                let without =
                    |which: usize| passed.misses[which] - weights[which][entry.col % BLOCK].into() * error;
                passed.misses = [without(0), without(1)];
            }
            if self.is_unlikely(&passed) {
                self.whole.push((passed.block, passed.row));
            }
        }
        self.whole.append(&mut self.unlikely);
        self.whole.sort_unstable();
        for group in self.whole.chunk_by(|x, y| x.0 == y.0) {
            let (rows, cols) = (group.iter().map(|&(_, row)| row), range(group[0].0, claim.c.shape().1));
            self.alone.block(claim.a, claim.b, rows, cols, &mut compare);
        }
    }
}

/// Whether most of a block's `count` entries are drowned by the others. The dead channels of a trained network pull a
/// geometric mean down too, but are seldom so many.
fn is_mostly_small<T: Stored>(c: Strided<'_, T>, passed: &Passed, count: f64) -> bool {
    let bar = (passed.squares / count).sqrt() / (VERY_UNEVEN / 2.0);
    let is_large = |&col: &usize| c.get(passed.row, col).widen().size().into() > bar;
    2.0 * range(passed.block, c.shape().1).filter(is_large).count() as f64 <= count
}

/// How far C is from an entry that has been computed.
#[inline(always)]
fn error<T: Stored>(claim: &Claim<'_, T>, entry: &Entry) -> f64 {
    claim.c.get(entry.row, entry.col).widen().into()
        - claim.alpha * entry.sum
        - claim.added(entry.row, entry.col)
}

#[inline(always)]
fn is_off<T: Stored>(claim: &Claim<'_, T>, entry: &Entry, threshold: Threshold) -> bool {
    let (sum, added) = (claim.alpha * entry.sum, claim.added(entry.row, entry.col));
    // An engine may round the two parts before it adds them.
    let rounded = (sum + added).abs() + if added == 0.0 { 0.0 } else { sum.abs() + added.abs() };
    // The judge clears what is within twice this share of the size.
    let of_sums = threshold.of_terms / 4.0 * (claim.alpha.abs() * entry.size + added.abs());
    error(claim, entry).abs() > T::UNIT * rounded + of_sums + threshold.least
}
