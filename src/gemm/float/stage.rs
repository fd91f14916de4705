//! The check of a tile in one choice of units: screen each column, locate faults in a suspect one, judge
//! each candidate, and recompute the column if that is not enough.

use std::mem::take;
use std::ops::{Range, RangeInclusive};

use super::buffers::{rows_of, zeroed};
use super::locate::Locator;
use super::recompute::{inspect, nearness, recompute};
use super::screen::Screen;
use super::sift::{Expected, TileSums, fill_shared, is_untouched};
use super::sizes::{is_tame, larger, norm_from};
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
    /// The columns of the whole product in which B has been seen to be zero. The caller clears them.
    pub zero_cols: Vec<usize>,
    locator: Option<Box<Locator<T>>>,
    /// The sums over B and then those over C.
    sums: Vec<T>,
    old_sums: Vec<T>,
    is_loud: Vec<bool>,
    /// Whether the entries of each column that a zero row or column leaves alone are as they were.
    is_exact: Vec<bool>,
    column: Vec<T>,
    /// The suspect columns since the decoder last mended one.
    undecoded: usize,
    batch: usize,
    /// By how many the recomputed columns that were right outnumber the others.
    needless: usize,
}

/// The columns that are recomputed together, to share the passes over A. Batches start small, to
/// learn early if the suspicions are needless, and double.
const BATCH: RangeInclusive<usize> = 64..=512;
/// When that count reaches half of a first batch, the data is taken to be noisier than estimated.
const NEEDLESS: usize = 32;
/// After this many failures in a row, the decoder is tried on only one column in this many.
const PATIENCE: usize = 16;

/// The first of the checksum rows, which is all that a lone row of A has.
fn first_row<'a, T>(weights: [&'a [T]; ROWS], sums: Sums<'a, T, ROWS>) -> ([&'a [T]; 1], Sums<'a, T, 1>) {
    let Sums { weighted: [first, ..], squares, copy } = sums;
    ([weights[0]], Sums { weighted: [first], squares, copy })
}

impl<T: Vector> Stage<T> {
    /// `squares` are those of the rows of `a`, in the units of this stage.
    pub fn start_panel(&mut self, a: Operand<'_, T>, squares: &[T], check: &Check<'_, T>) {
        self.screen.start(a, (squares, &self.scales.of_a), check);
        self.zero_cols.clear();
        (self.locator, self.undecoded, self.needless, self.batch) = (None, 0, 0, *BATCH.start());
    }

    pub fn take_in(&mut self, old: Operand<'_, T>, copy: &mut [T], check: &Check<'_, T>) {
        let width = old.shape().1;
        let sums = Sums { copy, ..Sums::within(zeroed(&mut self.old_sums, (ROWS + 1) * width), width) };
        sweep(old, self.screen.weights(), sums, check.settings.threads);
    }

    /// Adds some terms to (W·A)·B and to the squares of B's columns, and if asked to those of its rows.
    pub fn absorb(
        &mut self,
        (a, b): (Operand<'_, T>, Operand<'_, T>),
        terms: Range<usize>,
        of_rows: Option<&mut [T]>,
        check: &mut Check<'_, T>,
    ) {
        let (width, threads, b) = (b.shape().1, check.settings.threads, b.rows(terms.clone()));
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
        let (width, alpha) = (tile.c.shape().1, tile.alpha.magnitude());
        let (mut buffer, old_sums, mut is_loud) =
            (take(&mut self.sums), take(&mut self.old_sums), take(&mut self.is_loud));
        let (of_b, of_c) = buffer.split_at_mut((ROWS + 1) * width);
        sweep(tile.c, self.screen.weights(), Sums::within(of_c, width), check.settings.threads);
        let of_old = tile.old.map(|(beta, _)| (beta, rows_of(&old_sums, width)));
        let sums =
            TileSums { alpha: tile.alpha, of_b: rows_of(of_b, width), of_c: rows_of(of_c, width), of_old };
        is_loud.resize(width, false);
        let (largest_b, largest_old) = sums.sift(self.screen.noise.likely * alpha, &mut is_loud);
        let (mut largest_b, mut largest_old, mut queue) = (largest_b.sqrt(), largest_old.sqrt(), Vec::new());

        let covers_all = self.screen.odd_rows.is_empty() && self.screen.is_zero.is_empty();
        let is_done = covers_all && !is_loud.iter().fold(false, |any, &is_loud| any | is_loud);
        let (mut is_exact, threads) = (take(&mut self.is_exact), check.settings.threads);
        let norm_of =
            |col: usize, scales: &Scales<T>| norm_from(sums.of_b[ROWS][col], tile.b, col, &scales.of_b);
        is_exact.clear();
        // Room is made even if none is needed now, so that no later run of this shape allocates.
        is_exact.reserve(width);
        is_exact.resize(if is_done { 0 } else { width }, true);
        let (is_zero, scales) = (&self.screen.is_zero[..], &self.scales);
        fill_shared(&mut is_exact, 0, threads, &|col| match (is_loud[col] || !covers_all)
            && norm_of(col, scales) == 0.0
        {
            true => is_untouched(&tile, col, None),
            false => is_zero.is_empty() || is_untouched(&tile, col, Some(is_zero)),
        });
        for col in (0..is_exact.len()).filter(|&col| is_loud[col] || !covers_all) {
            let norm = norm_of(col, &self.scales);
            largest_b = larger(largest_b, norm);
            if let (Some((_, old)), Some((_, of_old))) = (tile.old, &of_old) {
                largest_old = larger(largest_old, norm_from(of_old[ROWS][col], old, col, &[]));
            }
            self.inspect_uncovered(&tile, (col, norm), is_exact[col], check)?;
            if is_loud[col] && norm != 0.0 {
                self.examine(
                    &tile,
                    sums.expected(col, norm),
                    sums.of_c.map(|sums| sums[col]),
                    &mut queue,
                    check,
                )?;
            }
        }
        self.recompute(&tile, &mut queue, check)?;
        (self.sums, self.old_sums, self.is_loud, self.is_exact) = (buffer, old_sums, is_loud, is_exact);

        let floor = check
            .report
            .floor_for(self.screen.largest_norm, larger(0.0, alpha * largest_b) + self.screen.leaned_on_old);
        let beta = tile.old.map_or(0.0, |(beta, _)| beta.magnitude());
        Ok(floor + check.report.relative_floor * larger(0.0, beta * largest_old))
    }

    /// The entries of a column that no checksum covers: all if that column of B is zero, and else those
    /// in odd rows and in zero rows.
    fn inspect_uncovered(
        &mut self,
        tile: &Tile<'_, T>,
        (col, norm): (usize, f64),
        is_exact: bool,
        check: &mut Check<'_, T>,
    ) -> Result<(), Error> {
        let screen = &mut self.screen;
        if !screen.odd_rows.is_empty() {
            screen.loosen(nearness(tile, check));
        }
        if norm == 0.0 {
            self.zero_cols.push(check.origin.1 + col);
        }
        let is_due = |&row: &usize| screen.norms[row] == 0.0 || (norm == 0.0 && screen.scales[row] > 0.0);
        let moved = (0..if is_exact { 0 } else { screen.norms.len() }).filter(is_due);
        for row in screen.odd_rows.iter().copied().chain(moved) {
            inspect(tile, (row, col), (screen.norms[row], norm), check)?;
        }
        Ok(())
    }

    /// A second look at a column, by its checksums `sums` if its scale lets them be trusted.
    #[inline(never)]
    fn examine(
        &mut self,
        tile: &Tile<'_, T>,
        expected: Expected<T>,
        sums: [T; ROWS],
        queue: &mut Vec<Expected<T>>,
        check: &mut Check<'_, T>,
    ) -> Result<(), Error> {
        let is_tame = is_tame::<T>(expected.norm) && is_tame::<T>(tile.alpha.magnitude() * expected.norm);
        if !(is_tame
            && (self.screen.accepts(tile, &expected, sums) || self.decode(tile, &expected, check)?))
        {
            queue.push(expected);
        }
        if queue.len() == self.batch { self.recompute(tile, queue, check) } else { Ok(()) }
    }

    fn recompute(
        &mut self,
        tile: &Tile<'_, T>,
        queue: &mut Vec<Expected<T>>,
        check: &mut Check<'_, T>,
    ) -> Result<(), Error> {
        if !queue.is_empty() {
            let innocent = recompute(&mut self.screen, tile, (queue, !self.scales.of_b.is_empty()), check)?;
            self.needless = (self.needless + 2 * innocent).saturating_sub(queue.len());
            if self.needless >= NEEDLESS && !check.settings.sensitive {
                self.screen.relax(tile.a.shape().1);
                self.needless = 0;
            }
            self.batch = (2 * self.batch).min(*BATCH.end());
            queue.clear();
        }
        Ok(())
    }

    /// Tries to clear a column without recomputing all of it.
    #[cold]
    fn decode(
        &mut self,
        tile: &Tile<'_, T>,
        expected: &Expected<T>,
        check: &mut Check<'_, T>,
    ) -> Result<bool, Error> {
        tile.c.cols(expected.col..expected.col + 1).copy_to(zeroed(&mut self.column, tile.c.shape().0));
        if self.screen.accepts_copy(tile, expected, &self.column) {
            return Ok(true);
        }
        check.report.suspects += 1;
        self.undecoded += 1;
        if self.undecoded > PATIENCE && !self.undecoded.is_multiple_of(PATIENCE) {
            return Ok(false);
        }
        let locator = match &mut self.locator {
            Some(locator) => locator,
            empty => empty.insert(Box::new(Locator::new(&self.screen, tile.a, check)?)),
        };
        let mended = locator.mend(&mut self.screen, tile, expected, &mut self.column, check)?;
        if mended {
            self.undecoded = 0;
        }
        Ok(mended)
    }
}
