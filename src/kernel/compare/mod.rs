//! Computing a product again, to compare it with a given one entry by entry.
//!
//! An entry agrees if it is within a share of its *size*: that of its old term, plus that of its product,
//! plus those of the product's terms. No norm enters, so neither the units nor the other entries matter.
//!
//! The terms are summed from the last to the first, and the sum is subtracted from the given entry. So a
//! unit that errs on certain values meets other values here than it did in any engine.

mod blocks;
mod margins;
mod narrow;
mod rank_one;
mod strips;
#[cfg(test)]
mod tests;
mod tiles;
mod words;

pub(crate) use narrow::{Narrow, Trapezoid};
use pulp::Arch;
use rank_one::RankOne;
use tiles::Tiles;

use super::cache::LEVEL_1;
use super::isa::{arch, dispatch};
use super::{Split, Update, Vector, Work};

/// How a comparison ends, from the best to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Agreement {
    /// Every entry agrees.
    Whole,
    /// So does every finite entry. The others are not finite when they are computed again, either.
    WhereFinite,
    /// Some entry differs.
    Broken,
}

/// An update with no dimension 0, and the share of an entry's size by which it may differ.
#[derive(Clone, Copy)]
pub(crate) struct Comparison<'a, T> {
    pub update: &'a Update<'a, T>,
    pub tolerance: f64,
}

impl<T: Vector> Comparison<'_, T> {
    /// Compares all entries, and marks each column with one that differs. Without any marks to set, it may
    /// stop at the first. `room` is memory to work in.
    #[inline]
    pub fn run(&self, room: &mut Vec<T>, differs: &mut [bool], threads: usize) -> Agreement {
        let Update { a, c, .. } = self.update;
        let span = a.shape().1.saturating_mul(a.stored.col_stride().unsigned_abs());
        let is_near = (span <= LEVEL_1 / size_of::<T>() && !self.repays_packing())
            || c.shape().1 == 1
            || a.shape().1 == 1;
        match arch() {
            arch if threads < 2 && is_near && self.is_readable() => self.in_place(arch, differs),
            arch => self.shared(arch, room, differs, threads),
        }
    }

    /// Whether vectors can be loaded down the columns of A, C and the old C.
    #[inline]
    fn is_readable(&self) -> bool {
        let Update { a, old, c, .. } = &self.update;
        a.has_plain_columns() && c.has_plain_columns() && old.is_none_or(|(_, old)| old.has_plain_columns())
    }

    #[inline(never)]
    fn shared(&self, arch: Arch, room: &mut Vec<T>, differs: &mut [bool], threads: usize) -> Agreement {
        let Self { update, tolerance } = *self;
        let (m, n) = update.c.shape();
        let part = |update: Update<'_, T>, room: &mut Vec<T>, differs: &mut [bool], threads| {
            Comparison { update: &update, tolerance }.shared(arch, room, differs, threads)
        };
        let has_plain_rows = n > 1 && update.c.transpose().has_plain_columns();
        if differs.is_empty() && has_plain_rows && !update.c.has_plain_columns() {
            return part(update.transpose(), room, differs, threads);
        }
        let work = Work::check((m, update.a.shape().1, n));
        let by_columns = Split::new(threads, work, n, 8);
        // Halves by rows would both set the mark of a column.
        let by_rows = Split::new(threads, work, m, 8).filter(|_| differs.is_empty());
        let (split, front, back) = match (by_columns, by_rows) {
            (Some(split), _) => (split, update.cols(0..split.at), update.cols(split.at..n)),
            (None, Some(split)) => (split, update.rows(0..split.at), update.rows(split.at..m)),
            (None, None) => return self.by_blocks(arch, room, differs),
        };
        let (in_front, in_back) = differs.split_at_mut(split.at.min(differs.len()));
        let (mut of_front, mut of_back) = (Agreement::Broken, Agreement::Broken);
        split.run(
            |threads| of_front = part(front, &mut Vec::new(), in_front, threads),
            |threads| of_back = part(back, room, in_back, threads),
        );
        of_front.max(of_back)
    }

    #[inline]
    fn in_place(&self, arch: Arch, differs: &mut [bool]) -> Agreement {
        let Update { a, b, old, c, .. } = &self.update;
        let ((m, k), n) = (a.shape(), c.shape().1);
        assert!(b.shape() == (k, n) && c.shape().0 == m && old.is_none_or(|(_, old)| old.shape() == (m, n)));
        assert!(m > 0 && k > 0 && n > 0 && self.is_readable());
        if matches!(arch, Arch::Scalar) {
            return self.plain(differs);
        }
        if k == 1 && !T::HAS_IMAGINARY {
            let agreement = dispatch(arch, RankOne(self.update));
            if agreement != Agreement::Broken {
                return agreement;
            }
        }
        dispatch(arch, Tiles { comparison: self, differs })
    }

    /// What an entry may differ by whatever its size: half of what a floor allows for underflow.
    #[inline(always)]
    fn underflow(&self) -> f64 {
        (self.update.a.shape().1 / 2) as i64 as f64 * T::SMALLEST
    }

    /// The reference, for any strides.
    #[cold]
    fn plain(&self, differs: &mut [bool]) -> Agreement {
        let (m, n) = self.update.c.shape();
        let mut agreement = Agreement::Whole;
        for col in 0..n {
            let of_column = (0..m).map(|row| self.entry(row, col)).fold(Agreement::Whole, Agreement::max);
            if let Some(differs) = differs.get_mut(col) {
                *differs |= of_column == Agreement::Broken;
            }
            agreement = agreement.max(of_column);
        }
        agreement
    }

    fn entry(&self, row: usize, col: usize) -> Agreement {
        let Update { alpha, a, b, c, .. } = *self.update;
        let (mut sum, mut sizes) = (T::zero(), 0.0);
        for term in (0..a.shape().1).rev().map(|term| a.get(row, term) * b.get(term, col)) {
            sum += term;
            sizes += term.magnitude();
        }
        let (found, old) = (c.get(row, col), self.update.old_term(row, col));
        let size = alpha.magnitude() * (sum.magnitude() + sizes) + old.magnitude();
        let distance = (found - old - alpha * sum).magnitude();
        if size.is_finite() && distance <= self.tolerance * size + self.underflow() {
            Agreement::Whole
        } else if !found.finite() && !(old + alpha * sum).finite() {
            Agreement::WhereFinite
        } else {
            Agreement::Broken
        }
    }
}
