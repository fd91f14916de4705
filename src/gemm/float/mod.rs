//! The check over floats. Each tile is checked in the units as given, and where those are too uneven
//! for the floor, once more in balanced units.

mod accept;
mod bounds;
mod buffers;
mod judge;
mod locate;
mod recompute;
mod screen;
mod sift;
mod sizes;
mod small;
mod stage;
mod suspects;
mod terms;
mod units;
mod weights;

use std::mem::take;
use std::ops::Range;

use buffers::zeroed;
use stage::Stage;
use units::unevenness;

use super::check::{Check, Checker, Tile};
use crate::field::Field;
use crate::kernel::{Sums, Vector, copy, level_2, scaled_squares, sweep, sweep_both_ways};
use crate::ranges::pieces;
use crate::{Error, Operand};

/// The two checks, and the norms that decide whether the second is needed.
#[derive(Debug, Default)]
pub struct FloatChecker<T: Field> {
    given: Stage<T>,
    /// Made when it is first needed.
    balanced: Option<Box<Stage<T>>>,
    /// How far `balanced` is prepared.
    prepared: Prepared,
    /// The sums of squares of A's rows.
    of_rows: Vec<T>,
    /// Those of the columns of the caller's A, which in a turned product are the rows of B.
    of_terms: Vec<T>,
    /// The most that balancing can lower a floor by.
    unevenness: f64,
    /// The suspect columns in the given units since the last `check_units`.
    suspects: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Prepared {
    #[default]
    Not,
    ForProduct,
    ForPanel,
}

impl<T: Vector + Default> Checker<T> for FloatChecker<T> {
    fn keep(old: Operand<'_, T>, to: &mut [T], threads: usize) {
        copy(old, to, threads);
    }

    #[inline]
    fn is_plainly_right(&mut self, tile: &Tile<'_, T>, check: &mut Check<'_, T>) -> bool {
        small::is_plainly_right(tile, &mut self.of_rows, check)
    }

    fn survey(&mut self, a: Operand<'_, T>, check: &Check<'_, T>) {
        let ((m, k), threads) = (a.shape(), check.settings.threads);
        let (of_rows, of_terms) = (zeroed(&mut self.of_rows, m), zeroed(&mut self.of_terms, k));
        self.prepared = Prepared::Not;
        self.suspects = 0;
        if check.is_turned {
            return sweep::<T, 0>(a.transpose(), [], Sums::within(of_rows, m), threads);
        }
        // Threads share the longer side.
        match m >= k {
            true => sweep_both_ways::<T, 0>(a.transpose(), [], Sums::within(of_rows, m), of_terms, threads),
            false => sweep_both_ways::<T, 0>(a, [], Sums::within(of_terms, k), of_rows, threads),
        }
        self.unevenness = unevenness(a, &self.of_terms);
        // A tile comes with its panel alone, and sizes out of range are measured again from all of A. An
        // unevenness of 2 or less is covered by any threshold.
        if self.unevenness > 2.0 {
            self.balanced.get_or_insert_default().scales.balance(a, &self.of_terms, false);
            self.prepared = Prepared::ForProduct;
        }
    }

    fn encode(&mut self, a: Operand<'_, T>, check: &mut Check<'_, T>) {
        self.given.start_panel(a, &self.of_rows[check.origin.0..][..a.shape().0], check);
        if self.prepared == Prepared::ForPanel {
            self.prepared = Prepared::ForProduct;
        }
    }

    fn take_in(&mut self, old: Operand<'_, T>, copy: &mut [T], check: &Check<'_, T>) {
        self.given.take_in(old, copy, check);
    }

    fn absorb(
        &mut self,
        a: Operand<'_, T>,
        b: Operand<'_, T>,
        terms: Range<usize>,
        check: &mut Check<'_, T>,
    ) {
        let of_terms = check.is_turned.then(|| &mut self.of_terms[terms.clone()]);
        self.given.absorb(a, b, terms, of_terms, check);
    }

    fn check(&mut self, tile: Tile<'_, T>, check: &mut Check<'_, T>) -> Result<(), Error> {
        let floor = self.given.check(tile, check)?;
        check.report.floor = check.report.floor.max(floor);
        let suspects = take(&mut self.given.suspects.count);
        check.report.suspects += suspects;
        self.suspects += suspects;
        Ok(())
    }

    fn check_units(&mut self, tile: Tile<'_, T>, check: &mut Check<'_, T>) -> Result<(), Error> {
        if check.is_turned {
            self.unevenness = unevenness(tile.b.transpose(), &self.of_terms);
        }
        // A fault above twice the balanced floor is above 2/unevenness of the given floor. It has shown if
        // no column was let pass with half of that.
        let is_covered = self.given.screen.take_loosest() * self.unevenness <= check.report.relative_floor;
        if !is_covered && self.unevenness > 2.0 {
            self.check_balanced(tile, check)?;
        }
        self.given.zero_cols.clear();
        // A column that both checks suspect counts once.
        let in_balanced = self.balanced.as_mut().map_or(0, |stage| take(&mut stage.suspects.count));
        check.report.suspects += in_balanced.saturating_sub(take(&mut self.suspects));
        Ok(())
    }
}

impl<T: Vector + Default> FloatChecker<T> {
    /// Checks a tile once more, in balanced units.
    #[inline(never)]
    fn check_balanced(&mut self, tile: Tile<'_, T>, check: &mut Check<'_, T>) -> Result<(), Error> {
        self.prepare_balanced(tile, check);
        let stage = self.balanced.get_or_insert_default();
        let (k, width) = tile.b.shape();
        let origin = check.origin.1;
        // The first check has named the unchecked entries, and compared B's columns of zeros exactly.
        let unchecked = take(&mut check.report.unchecked);
        let zero_cols = self.given.zero_cols.iter().map(|col| col - origin);
        for cols in between(zero_cols, width, widest::<T>(k, check.settings.threads)) {
            check.origin.1 = origin + cols.start;
            let part = tile.cols(cols);
            if let Some((_, old)) = part.old {
                stage.take_in(old, &mut [], check);
            }
            stage.absorb(part.a, part.b, 0..k, None, check);
            stage.check(part, check)?;
        }
        stage.zero_cols.clear();
        check.origin.1 = origin;
        check.report.unchecked = unchecked;
        Ok(())
    }

    /// Finds the balanced units once for a product, and the checksums in them once for a panel.
    fn prepare_balanced(&mut self, tile: Tile<'_, T>, check: &Check<'_, T>) {
        let stage = self.balanced.get_or_insert_default();
        if self.prepared == Prepared::Not {
            stage.scales.balance(tile.b.transpose(), &self.of_terms, true);
        }
        if self.prepared != Prepared::ForPanel {
            // The given check is done with the sums of this panel's rows.
            let squares = &mut self.of_rows[check.origin.0..][..tile.a.shape().0];
            squares.fill(T::zero());
            scaled_squares(tile.a.transpose(), &stage.scales.of_a, squares, check.settings.threads);
            stage.start_panel(tile.a, squares, check);
            self.prepared = Prepared::ForPanel;
        }
    }
}

/// The balanced check reads B twice, so it takes pieces that fit in the cache, yet stream well.
fn widest<T>(k: usize, threads: usize) -> usize {
    if threads > 1 { usize::MAX } else { (level_2() / 2 / size_of::<T>() / k.max(1)).clamp(256, 4096) }
}

/// The columns below `width`, other than the rising `gaps`, in runs of at most `widest`.
fn between(
    gaps: impl Iterator<Item = usize>,
    width: usize,
    widest: usize,
) -> impl Iterator<Item = Range<usize>> {
    let mut next = 0;
    gaps.chain([width]).flat_map(move |gap| {
        let start = std::mem::replace(&mut next, gap + 1);
        pieces(gap - start, widest).map(move |run| start + run.start..start + run.end)
    })
}
