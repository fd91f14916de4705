//! The check over floats. Each tile is checked in the units as given, and where those are too uneven
//! for the floor, once more in balanced units.

mod accept;
mod entrywise;
mod locate;
mod recompute;
mod screen;
mod sift;
mod small;
mod stage;
mod suspects;
mod threshold;
mod uncovered;

use std::mem::take;
use std::ops::Range;

use screen::Setting;
pub(super) use small::screen;
use stage::Stage;

use super::checker::{Check, Checker, Tile};
use super::screens::Screen;
use crate::check::buffers::zeroed;
use crate::check::units::{finite_norms, unevenness};
use crate::field::Field;
use crate::kernel::{Sums, Vector, copy, level_2, scaled_squares, sweep, sweep_both_ways};
use crate::memory::Growing;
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
    /// Whether each column since then has been compared entry by entry.
    is_settled: Vec<bool>,
}

/// Up to this unevenness, an update is held to a lower threshold in place of a second check.
const SLIGHT: f64 = 4.0;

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
    fn is_plainly_right(&mut self, screen: Screen, tile: &Tile<'_, T>, check: &mut Check<'_, T>) -> bool {
        small::is_plainly_right(screen, tile, &mut self.of_rows, check)
    }

    fn survey(&mut self, a: Operand<'_, T>, check: &Check<'_, T>) {
        let ((m, k), threads) = (a.shape(), check.settings.threads);
        let (of_rows, of_terms) = (zeroed(&mut self.of_rows, m), zeroed(&mut self.of_terms, k));
        self.prepared = Prepared::Not;
        self.suspects = 0;
        self.is_settled.clear();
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
            self.balanced.get_or_insert_default().scales.balance(finite_norms(a, &self.of_terms));
            self.prepared = Prepared::ForProduct;
        }
    }

    fn encode(&mut self, panel: &Tile<'_, T>, check: &mut Check<'_, T>) {
        // Large old entries take the threshold as far as it may go, so it must also suit the balanced floor.
        let is_slight = panel.old.is_some() && self.unevenness <= SLIGHT;
        let margin = if is_slight { (1.001 * self.unevenness).max(2.0) } else { 2.0 };
        let squares = &self.of_rows[check.origin.0..][..panel.a.shape().0];
        let setting = Setting { squares, allowed: check.report.relative_floor / margin, compared_rows: &[] };
        self.given.start_panel(panel, setting, check);
        if self.prepared == Prepared::ForPanel {
            self.prepared = Prepared::ForProduct;
        }
    }

    fn look_ahead(&mut self, panel: &Tile<'_, T>, check: &mut Check<'_, T>) {
        self.given.look_ahead(panel.a, panel.b, check);
    }

    fn compares_all(&self) -> bool {
        self.given.screen.compares_all()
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
        let floor = self.given.check(tile, &[], check)?;
        self.is_settled.extend_or_give_up(self.given.is_settled.iter().copied());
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
        let loosest = self.given.screen.threshold.take_loosest();
        let is_covered = loosest == 0.0 || loosest * self.unevenness <= check.report.relative_floor;
        if !is_covered && self.unevenness > 2.0 && self.is_settled.contains(&false) {
            self.check_balanced(tile, check)?;
        }
        self.is_settled.clear();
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
        // The first check has named the unchecked entries.
        let unchecked = take(&mut check.report.unchecked);
        let unlisted = check.report.unlisted;
        for cols in pieces(width, widest::<T>(k, check.settings.threads).min(width)) {
            check.origin.1 = origin + cols.start;
            let part = tile.cols(cols.clone());
            if let Some((_, old)) = part.old {
                stage.take_in(old, &mut [], check);
            }
            stage.absorb(part.a, part.b, 0..k, None, check);
            stage.check(part, &self.is_settled[cols], check)?;
        }
        check.report.unlisted = unlisted;
        check.origin.1 = origin;
        check.report.unchecked = unchecked;
        Ok(())
    }

    /// Finds the balanced units once for a product, and the checksums in them once for a panel.
    fn prepare_balanced(&mut self, tile: Tile<'_, T>, check: &Check<'_, T>) {
        let stage = self.balanced.get_or_insert_default();
        if self.prepared == Prepared::Not {
            stage.scales.balance(finite_norms(tile.b.transpose(), &self.of_terms));
            stage.scales.turn();
        }
        if self.prepared != Prepared::ForPanel {
            // The given check is done with the sums of this panel's rows.
            let squares = &mut self.of_rows[check.origin.0..][..tile.a.shape().0];
            squares.fill(T::zero());
            scaled_squares(tile.a.transpose(), &stage.scales.of_a, squares, check.settings.threads);
            let compared_rows = &self.given.screen.rows.apart;
            let setting = Setting { squares, allowed: check.report.relative_floor / 2.0, compared_rows };
            stage.start_panel(&tile, setting, check);
            self.prepared = Prepared::ForPanel;
        }
    }
}

/// The balanced check reads B twice, so it takes pieces that fit in the cache, yet stream well.
fn widest<T>(k: usize, threads: usize) -> usize {
    if threads > 1 { usize::MAX } else { (level_2() / 2 / size_of::<T>() / k.max(1)).clamp(256, 4096) }
}
