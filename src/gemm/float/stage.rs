//! The check of a tile in one choice of units: sum its columns, clear those whose sums are as expected,
//! and hand the others on as suspects.

use std::mem::take;
use std::ops::Range;

use super::buffers::zeroed;
use super::recompute::{inspect, nearness};
use super::screen::Screen;
use super::sift::{Largest, TileSums, fill_shared, is_untouched};
use super::sizes::{larger, norm_from};
use super::suspects::Suspects;
use super::units::Scales;
use super::weights::ROWS;
use crate::field::Field;
use crate::gemm::check::{Check, Tile};
use crate::kernel::{Sums, Vector, scaled_squares, sweep, sweep_both_ways};
use crate::{Error, Operand};

/// The checksums of the current panel, and room for those of a tile.
#[derive(Debug, Default)]
pub(super) struct Stage<T: Field> {
    pub scales: Scales<T>,
    pub screen: Screen<T>,
    pub suspects: Suspects<T>,
    /// The columns of the whole product in which B has been seen to be zero. The caller clears them.
    pub zero_cols: Vec<usize>,
    /// The sums over B and then those over C.
    sums: Vec<T>,
    old_sums: Vec<T>,
    is_flagged: Vec<bool>,
    columns: Vec<Option<Column>>,
}

/// A column that the checksums have not cleared whole: they flagged it, or do not cover all its rows.
#[derive(Clone, Copy, Debug)]
struct Column {
    /// ‖bⱼ‖.
    norm: f64,
    /// Whether its entries without any term, from a zero row or a zero column, are as they were.
    is_untouched: bool,
}

/// The first of the checksum rows, which is all that a lone row of A has.
fn first_row<'a, T>(weights: [&'a [T]; ROWS], sums: Sums<'a, T, ROWS>) -> ([&'a [T]; 1], Sums<'a, T, 1>) {
    let Sums { weighted: [first, ..], squares, copy } = sums;
    ([weights[0]], Sums { weighted: [first], squares, copy })
}

impl<T: Vector> Stage<T> {
    /// `squares` are those of the rows of `a`, in the units of this stage.
    pub fn start_panel(&mut self, a: Operand<'_, T>, squares: &[T], check: &Check<'_, T>) {
        self.screen.start(a, squares, &self.scales.of_a, check);
        self.zero_cols.clear();
        self.suspects.start_panel();
    }

    pub fn take_in(&mut self, old: Operand<'_, T>, copy: &mut [T], check: &Check<'_, T>) {
        let width = old.shape().1;
        let sums = Sums { copy, ..Sums::within(zeroed(&mut self.old_sums, (ROWS + 1) * width), width) };
        sweep(old, self.screen.weights(), sums, check.settings.threads);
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
        let threads = check.settings.threads;
        let b = b.rows(terms.clone());
        let width = b.shape().1;
        if terms.start == 0 {
            zeroed(&mut self.sums, (2 * ROWS + 1) * width);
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

    /// Checks a tile whose terms are all absorbed. Returns its floor.
    pub fn check(&mut self, tile: Tile<'_, T>, check: &mut Check<'_, T>) -> Result<f64, Error> {
        let width = tile.c.shape().1;
        let of_c = Sums::within(&mut self.sums[(ROWS + 1) * width..], width);
        sweep(tile.c, self.screen.weights(), of_c, check.settings.threads);

        let threshold = self.screen.noise.likely * tile.alpha.magnitude();
        self.is_flagged.resize(width, false);
        let mut largest =
            TileSums::new(&tile, &self.sums, &self.old_sums).sift(threshold, &mut self.is_flagged);

        // Room is made even if none is needed now, so that no later run of this shape allocates.
        self.columns.clear();
        self.columns.reserve(width);
        let is_any_flagged = self.is_flagged.iter().fold(false, |any, &is_flagged| any | is_flagged);
        if is_any_flagged || !self.screen.covers_all() {
            self.measure_columns(&tile, check.settings.threads);
            self.examine_columns(&tile, &mut largest, check)?;
        }
        Ok(self.floor(&tile, largest, check))
    }

    /// Fills `columns`. Sparse data has a pass over most of the tile here, so threads share it.
    fn measure_columns(&mut self, tile: &Tile<'_, T>, threads: usize) {
        let sums = TileSums::new(tile, &self.sums, &self.old_sums);
        let zero_rows = &self.screen.is_zero[..];
        let measure = |col: usize| {
            if self.screen.covers_all() && !self.is_flagged[col] {
                return None;
            }
            let norm = norm_from(sums.of_b[ROWS][col], tile.b, col, &self.scales.of_b);
            let is_untouched = if norm == 0.0 {
                is_untouched(tile, col, None)
            } else {
                zero_rows.is_empty() || is_untouched(tile, col, Some(zero_rows))
            };
            Some(Column { norm, is_untouched })
        };
        self.columns.resize(tile.c.shape().1, None);
        fill_shared(&mut self.columns, 0, threads, &measure);
    }

    /// Takes a closer look at each of `columns`, and adds their norms to `largest`.
    fn examine_columns(
        &mut self,
        tile: &Tile<'_, T>,
        largest: &mut Largest,
        check: &mut Check<'_, T>,
    ) -> Result<(), Error> {
        let sums = TileSums::new(tile, &self.sums, &self.old_sums);
        for (col, column) in self.columns.iter().enumerate() {
            let Some(column) = *column else { continue };
            largest.of_b = larger(largest.of_b, column.norm);
            if let (Some((_, old)), Some((_, of_old))) = (tile.old, &sums.of_old) {
                largest.of_old = larger(largest.of_old, norm_from(of_old[ROWS][col], old, col, &[]));
            }
            inspect_uncovered(&mut self.screen, tile, col, column, check)?;
            if column.norm == 0.0 {
                self.zero_cols.push(check.origin.1 + col);
            } else if self.is_flagged[col] {
                let found = sums.of_c.map(|sums| sums[col]);
                self.suspects.examine(
                    &mut self.screen,
                    tile,
                    sums.expected(col, column.norm),
                    found,
                    check,
                )?;
            }
        }
        self.suspects.recompute_queue(&mut self.screen, tile, check)
    }

    fn floor(&self, tile: &Tile<'_, T>, largest: Largest, check: &Check<'_, T>) -> f64 {
        let beta = tile.old.map_or(0.0, |(beta, _)| beta.magnitude());
        let column_norm = larger(0.0, tile.alpha.magnitude() * largest.of_b) + self.screen.old_allowance;
        let of_product = check.report.floor_for(self.screen.largest_norm, column_norm);
        of_product + check.report.relative_floor * larger(0.0, beta * largest.of_old)
    }
}

/// The entries of a column that no checksum covers: all if that column of B is zero, and else those
/// in odd rows and in zero rows.
fn inspect_uncovered<T: Vector>(
    screen: &mut Screen<T>,
    tile: &Tile<'_, T>,
    col: usize,
    column: Column,
    check: &mut Check<'_, T>,
) -> Result<(), Error> {
    if !screen.odd_rows.is_empty() {
        screen.loosen(nearness(tile, check));
    }
    let has_no_terms =
        |&row: &usize| screen.norms[row] == 0.0 || (column.norm == 0.0 && screen.scales[row] > 0.0);
    let moved = (0..if column.is_untouched { 0 } else { screen.norms.len() }).filter(has_no_terms);
    for row in screen.odd_rows.iter().copied().chain(moved) {
        inspect(tile, (row, col), (screen.norms[row], column.norm), check)?;
    }
    Ok(())
}
