//! The check of a tile in one choice of units: sum its columns, clear those whose sums are as expected,
//! and hand the others on as suspects.

use std::mem::take;
use std::ops::Range;

use super::entrywise::{AllRows, note_lost};
use super::screen::{Coverage, PanelScreen, Setting};
use super::sift::{Largest, TileSums};
use super::suspects::Suspects;
use super::uncovered::Uncovered;
use crate::check::buffers::zeroed;
use crate::check::sizes::{larger, norm_from};
use crate::check::units::Scales;
use crate::check::weights::ROWS;
use crate::field::Field;
use crate::gemm::checker::{Check, Tile};
use crate::kernel::{Agreement, Sums, Vector, copy, scaled_squares, sweep, sweep_both_ways};
use crate::memory::Growing;
use crate::{Error, Operand};

/// The checksums of the current panel, and room for those of a tile.
#[derive(Debug, Default)]
pub(super) struct Stage<T: Field> {
    pub scales: Scales<T>,
    pub screen: PanelScreen<T>,
    pub suspects: Suspects<T>,
    uncovered: Uncovered<T>,
    /// Whether each column of the tile has been compared entry by entry, which holds in any units.
    pub is_settled: Vec<bool>,
    /// The sums over B and then those over C.
    sums: Vec<T>,
    old_sums: Vec<T>,
    /// The sums over all of B, if they have been made ahead of the tiles.
    ahead: Vec<T>,
    /// Whether the sums over B have been put off until some entry differs.
    is_put_off: bool,
    is_flagged: Vec<bool>,
    /// The columns that are to be looked at next.
    cols: Vec<usize>,
}

/// The first of the checksum rows, which is all that a lone row of A has.
fn first_row<'a, T>(weights: [&'a [T]; ROWS], sums: Sums<'a, T, ROWS>) -> ([&'a [T]; 1], Sums<'a, T, 1>) {
    let Sums { weighted: [first, ..], squares, copy } = sums;
    ([weights[0]], Sums { weighted: [first], squares, copy })
}

impl<T: Vector> Stage<T> {
    pub fn start_panel(&mut self, panel: &Tile<'_, T>, setting: Setting<'_, T>, check: &Check<'_, T>) {
        self.screen.start(panel, setting, &self.scales, check);
        self.uncovered.start_panel(panel.a, &self.screen, check);
        self.suspects.start_panel(panel.a.shape().1, check);
        self.ahead.clear();
    }

    /// Without a floor to report, a panel that is compared needs its sums only to locate faults.
    fn needs_sums(&self, check: &Check<'_, T>) -> bool {
        !(self.screen.compares_all() && check.settings.is_brief)
    }

    /// Makes the sums over B for all the tiles of a panel, which must then come with all their terms at once.
    pub fn look_ahead(&mut self, a: Operand<'_, T>, b: Operand<'_, T>, check: &mut Check<'_, T>) {
        if !self.needs_sums(check) {
            return;
        }
        let (k, n) = b.shape();
        self.screen.encode(a, 0..k, check);
        let sums = Sums::within(zeroed(&mut self.ahead, (ROWS + 1) * n), n);
        sweep(b, self.screen.encoded(), sums, check.settings.threads);
    }

    pub fn take_in(&mut self, old: Operand<'_, T>, to: &mut [T], check: &Check<'_, T>) {
        let (width, threads) = (old.shape().1, check.settings.threads);
        let sums = Sums::within(zeroed(&mut self.old_sums, (ROWS + 1) * width), width);
        if !self.screen.compares_all() {
            self.screen.sum_tile(old, Sums { copy: to, ..sums }, threads);
        } else if !check.settings.is_brief {
            sweep::<T, 0>(old, [], Sums { weighted: [], squares: sums.squares, copy: to }, threads);
        } else if !to.is_empty() {
            copy(old, to, threads);
        }
    }

    /// Adds some terms to (W·A)·B and to the squares of B's columns, and if asked to those of its rows.
    pub fn absorb(
        &mut self,
        a: Operand<'_, T>,
        b: Operand<'_, T>,
        terms: Range<usize>,
        of_rows: Option<&mut [T]>,
        check: &mut Check<'_, T>,
    ) {
        let (k, width) = b.shape();
        if terms.start == 0 {
            zeroed(&mut self.sums, (2 * ROWS + 1) * width);
        }
        self.is_put_off = terms.len() == k && of_rows.is_none() && !self.needs_sums(check);
        if !self.is_put_off {
            self.add_terms(a, b, terms, of_rows, check);
        }
    }

    fn add_terms(
        &mut self,
        a: Operand<'_, T>,
        b: Operand<'_, T>,
        terms: Range<usize>,
        of_rows: Option<&mut [T]>,
        check: &mut Check<'_, T>,
    ) {
        let threads = check.settings.threads;
        let b = b.rows(terms.clone());
        let width = b.shape().1;
        if !self.ahead.is_empty() {
            let rows = self.ahead.chunks_exact(self.ahead.len() / (ROWS + 1));
            let copies = self.sums.chunks_exact_mut(width);
            return copies
                .zip(rows)
                .for_each(|(copy, row)| copy.copy_from_slice(&row[check.origin.1..][..width]));
        }
        self.screen.encode(a, terms.clone(), check);
        let weights = self.screen.encoded().map(|row| &row[terms.clone()]);
        let mut sums = Sums::within(&mut self.sums, width);
        if !self.scales.of_b.is_empty() {
            scaled_squares(b, &self.scales.of_b[terms], take(&mut sums.squares), threads);
        }
        match (a.shape().0, of_rows) {
            (1, of_rows) => match (first_row(weights, sums), of_rows) {
                ((weights, sums), Some(of_rows)) => sweep_both_ways(b, weights, sums, of_rows, threads),
                ((weights, sums), None) => sweep(b, weights, sums, threads),
            },
            (_, Some(of_rows)) => sweep_both_ways(b, weights, sums, of_rows, threads),
            (_, None) => sweep(b, weights, sums, threads),
        }
    }

    /// Checks a tile whose terms are all absorbed, but for the columns to `skip`. Returns its floor.
    pub fn check(
        &mut self,
        tile: Tile<'_, T>,
        skip: &[bool],
        check: &mut Check<'_, T>,
    ) -> Result<f64, Error> {
        let width = tile.c.shape().1;
        self.is_settled.clear();
        self.is_settled.extend_or_give_up(skip.iter().copied());
        self.is_settled.resize_or_give_up(width, false);
        self.is_flagged.clear();
        self.is_flagged.resize_or_give_up(width, false);
        // Room is made even if none is needed now, so that no later run of this shape allocates.
        self.cols.clear();
        self.cols.reserve_or_give_up(width);
        self.uncovered.make_room(width);
        let sifted = (!self.screen.compares_all()).then(|| self.sift(&tile, check));
        if self.screen.coverage == Coverage::WithoutHeavyRows
            && 2 * self.is_flagged.iter().filter(|&&it| it).count() > width
        {
            // The old entries are uneven within each row too, so taking some rows out has not helped.
            self.screen.coverage = Coverage::Nothing;
            self.screen.threshold.take_loosest();
        }
        let is_compared = self.screen.compares_all();
        let mut largest = sifted.filter(|_| !is_compared).unwrap_or_else(|| self.compare(&tile, check));
        let is_any_flagged = self.is_flagged.iter().fold(false, |any, &is_flagged| any | is_flagged);
        if is_any_flagged || !(is_compared || self.screen.rows.are_all_covered()) {
            self.examine_columns(&tile, is_compared, &mut largest, check)?;
        }
        Ok(self.floor(&tile, largest, check))
    }

    /// Flags the columns whose checksums are not as expected.
    fn sift(&mut self, tile: &Tile<'_, T>, check: &Check<'_, T>) -> Largest {
        let width = tile.c.shape().1;
        let of_c = Sums::within(&mut self.sums[(ROWS + 1) * width..], width);
        self.screen.sum_tile(tile.c, of_c, check.settings.threads);
        self.screen.threshold.loosen(self.screen.threshold.noise.likely);
        let sums = TileSums::new(tile, &self.sums, &self.old_sums);
        let largest =
            sums.sift(self.screen.threshold.noise.likely * tile.alpha.magnitude(), &mut self.is_flagged);
        self.screen.accept_many(tile, &sums, &mut self.is_flagged);
        largest
    }

    /// Flags the columns with an entry that differs when it is computed again, and makes their checksums.
    fn compare(&mut self, tile: &Tile<'_, T>, check: &mut Check<'_, T>) -> Largest {
        let width = tile.c.shape().1;
        self.cols.extend_or_give_up((0..width).filter(|&col| !self.is_settled[col]));
        let agreement = self.suspects.entrywise.columns(tile, &self.cols, check);
        if self.is_put_off && agreement == Agreement::Broken {
            self.add_terms(tile.a, tile.b, 0..tile.b.shape().0, None, check);
        }
        let mut largest = TileSums::new(tile, &self.sums, &self.old_sums).sift(0.0, &mut self.is_flagged);
        self.is_flagged.fill(false);
        for (&col, &differs) in self.cols.iter().zip(&self.suspects.entrywise.differs) {
            (self.is_flagged[col], self.is_settled[col]) = (differs, !differs);
            if !differs && agreement != Agreement::Whole {
                note_lost(tile, AllRows, col, check);
            }
        }
        if let Some((_, old)) = tile.old.filter(|_| agreement == Agreement::Broken) {
            let sums = Sums::within(zeroed(&mut self.old_sums, (ROWS + 1) * width), width);
            self.screen.sum_tile(old, sums, check.settings.threads);
        }
        if !check.settings.is_brief {
            let sums = TileSums::new(tile, &self.sums, &self.old_sums);
            for col in (0..width).filter(|&col| !sums.is_in_range(col)) {
                largest.include(
                    &sums,
                    tile,
                    col,
                    norm_from(sums.of_b[ROWS][col], tile.b, col, &self.scales.of_b),
                );
            }
        }
        largest
    }

    /// Takes a closer look at each column that the checksums have not cleared whole: they flagged it, or do
    /// not cover all its rows. Adds the norms of those to `largest`.
    fn examine_columns(
        &mut self,
        tile: &Tile<'_, T>,
        is_compared: bool,
        largest: &mut Largest,
        check: &mut Check<'_, T>,
    ) -> Result<(), Error> {
        let sums = TileSums::new(tile, &self.sums, &self.old_sums);
        let covers_all = self.screen.rows.are_all_covered();
        let is_open = |col: usize| !self.is_settled[col] && (self.is_flagged[col] || !covers_all);
        let norm = |col: usize| {
            is_open(col).then(|| norm_from(sums.of_b[ROWS][col], tile.b, col, &self.scales.of_b))
        };
        self.uncovered.measure(tile, &self.screen, &norm, check);
        for col in 0..tile.c.shape().1 {
            let Some(norm) = self.uncovered.inspect(tile, col, &mut self.screen, check)? else { continue };
            if !self.is_flagged[col] {
                continue;
            }
            largest.include(&sums, tile, col, norm);
            if norm == 0.0 || norm.is_nan() {
                self.is_settled[col] = true;
                continue;
            }
            let expected = sums.expected(col, norm);
            let is_cleared =
                !is_compared && self.screen.accepts(tile, &expected, sums.of_c.map(|sums| sums[col]));
            if !is_cleared {
                self.suspects.add(expected);
            }
        }
        self.suspects.examine(&mut self.screen, tile, is_compared, &mut self.is_settled, check)
    }

    fn floor(&self, tile: &Tile<'_, T>, largest: Largest, check: &Check<'_, T>) -> f64 {
        let beta = tile.old.map_or(0.0, |(beta, _)| beta.magnitude());
        let column_norm =
            larger(0.0, tile.alpha.magnitude() * largest.of_b) + self.screen.threshold.old_allowance;
        let of_product = check.report.floor_for(self.screen.rows.largest_norm, column_norm);
        of_product + check.report.relative_floor * larger(0.0, beta * largest.of_old)
    }
}
