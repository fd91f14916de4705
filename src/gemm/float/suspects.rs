//! What is done about a column that the checksums have not cleared, from the cheapest step to the dearest:
//! compare it entry by entry or screen it with more care, locate its faults with the decoder, recompute it.

use std::ops::RangeInclusive;

use super::entrywise::{Entrywise, Listed, note_lost};
use super::locate::Chebyshev;
use super::recompute::recompute;
use super::screen::{Coverage, PanelScreen};
use super::sift::Expected;
use crate::Error;
use crate::check::buffers::zeroed;
use crate::check::sizes::is_in_safe_range;
use crate::field::Field;
use crate::gemm::checker::{Check, Tile};
use crate::kernel::{Agreement, Vector};
use crate::memory::Growing;

/// The columns that are taken together, to share the passes over A. Batches start small, to learn early if
/// the suspicions are needless, and double.
const BATCH: RangeInclusive<usize> = 16..=512;

/// When `needless` reaches a first batch, the data is taken to be noisier than estimated.
const NEEDLESS: usize = 16;

/// Up to this many terms, comparing a column costs less than screening a copy of it.
const SHORT: usize = 256;

/// After this many failures in a row, the decoder is tried on only one column in this many.
const PATIENCE: usize = 16;

/// The suspect columns of a panel.
#[derive(Debug, Default)]
pub(super) struct Suspects<T: Field> {
    /// How many there have been since the caller last took this count.
    pub count: usize,
    pub entrywise: Entrywise<T>,
    /// Whether a suspect is compared entry by entry before anything else.
    compares_first: bool,
    /// Whether most of the last batch were wrong. A comparison would then only delay their repair.
    has_many_faults: bool,
    /// The suspects of the current tile, and the columns of a batch of them.
    waiting: Vec<Expected<T>>,
    cols: Vec<usize>,
    checksums: Option<Box<Chebyshev<T>>>,
    /// A copy of the column that is being decoded.
    column: Vec<T>,
    /// The suspect columns since the decoder last mended one.
    undecoded: usize,
    /// The columns of a batch that wait to be recomputed.
    queue: Vec<Expected<T>>,
    batch: usize,
    /// By how many the suspects that were right outnumber the others.
    needless: usize,
}

impl<T: Vector> Suspects<T> {
    pub fn start_panel(&mut self, k: usize, check: &Check<'_, T>) {
        self.compares_first = (1..=SHORT).contains(&k) && !check.settings.sensitive;
        self.has_many_faults = false;
        self.waiting.clear();
        self.count = 0;
        self.checksums = None;
        self.undecoded = 0;
        self.queue.clear();
        self.batch = *BATCH.start();
        self.needless = 0;
    }

    /// Adds a column of the current tile. They come from left to right.
    pub fn add(&mut self, expected: Expected<T>) {
        self.waiting.push_or_give_up(expected);
    }

    /// Clears or mends the columns that were added. If they `are_compared`, each is known to differ. Marks
    /// those that a comparison clears as settled.
    #[inline(never)]
    pub fn examine(
        &mut self,
        screen: &mut PanelScreen<T>,
        tile: &Tile<'_, T>,
        are_compared: bool,
        is_settled: &mut [bool],
        check: &mut Check<'_, T>,
    ) -> Result<(), Error> {
        let mut waiting = std::mem::take(&mut self.waiting);
        let (mut rest, mut all_innocent) = (&waiting[..], 0);
        while let Some(batch) = rest.split_off(..self.batch.min(rest.len())).filter(|batch| !batch.is_empty())
        {
            let may_compare = !(are_compared || self.has_many_faults);
            let compares = may_compare && self.compares_first;
            let mut innocent =
                if compares { self.compare(screen, tile, batch, is_settled, check) } else { 0 };
            for expected in batch.iter().filter(|expected| !is_settled[expected.col]) {
                if !self.decode(screen, tile, expected, compares || are_compared, check)? {
                    self.queue.push_or_give_up(*expected);
                }
            }
            if may_compare && !(compares || check.settings.sensitive || tile.a.shape().1 == 0) {
                let mut queue = std::mem::take(&mut self.queue);
                innocent += self.compare(screen, tile, &queue, is_settled, check);
                queue.retain(|expected| !is_settled[expected.col]);
                self.queue = queue;
            }
            if !self.queue.is_empty() {
                innocent += recompute(screen, tile, &self.queue, check)?;
                self.queue.clear();
            }
            self.learn(screen, tile.a.shape().1, innocent, batch.len(), check);
            all_innocent += innocent;
        }
        // The checksums are as loose as they may be, and still cannot clear most columns.
        let is_blunt = screen.threshold.tolerated == f64::INFINITY && 2 * all_innocent > is_settled.len();
        if is_blunt && self.compares_first {
            screen.coverage = Coverage::Nothing;
        }
        waiting.clear();
        self.waiting = waiting;
        Ok(())
    }

    /// Settles the columns of a batch that agree with their recomputation, and returns how many they are.
    fn compare(
        &mut self,
        screen: &PanelScreen<T>,
        tile: &Tile<'_, T>,
        batch: &[Expected<T>],
        is_settled: &mut [bool],
        check: &mut Check<'_, T>,
    ) -> usize {
        self.cols.clear();
        self.cols.extend_or_give_up(batch.iter().map(|expected| expected.col));
        let agreement = self.entrywise.columns(tile, &self.cols, check);
        let mut innocent = 0;
        for (&col, _) in self.cols.iter().zip(&self.entrywise.differs).filter(|(_, differs)| !**differs) {
            is_settled[col] = true;
            innocent += 1;
            if agreement != Agreement::Whole {
                note_lost(tile, Listed(&screen.rows.covered), col, check);
            }
        }
        innocent
    }

    /// Adapts to a batch of so many `suspects`, of which some were `innocent`.
    fn learn(
        &mut self,
        screen: &mut PanelScreen<T>,
        k: usize,
        innocent: usize,
        suspects: usize,
        check: &Check<'_, T>,
    ) {
        self.has_many_faults = 2 * innocent < suspects && suspects >= *BATCH.start();
        self.needless = (self.needless + 2 * innocent).saturating_sub(suspects);
        if self.needless >= NEEDLESS && !check.settings.sensitive {
            screen.threshold.relax::<T>(k);
            self.needless = 0;
            self.compares_first = k > 0;
        }
        if suspects == self.batch {
            self.batch = (2 * self.batch).min(*BATCH.end());
        }
    }

    /// Tries to clear a column without recomputing all of it. If it is known to differ, only a repair can.
    #[cold]
    fn decode(
        &mut self,
        screen: &mut PanelScreen<T>,
        tile: &Tile<'_, T>,
        expected: &Expected<T>,
        differs: bool,
        check: &mut Check<'_, T>,
    ) -> Result<bool, Error> {
        if !(is_in_safe_range::<T>(expected.norm)
            && is_in_safe_range::<T>(tile.alpha.magnitude() * expected.norm))
        {
            return Ok(false);
        }
        tile.c.cols(expected.col..expected.col + 1).copy_to(zeroed(&mut self.column, tile.c.shape().0));
        if !differs && screen.accepts_copy(tile, expected, &self.column) {
            note_lost(tile, Listed(&screen.rows.covered), expected.col, check);
            return Ok(true);
        }
        self.count += 1;
        self.undecoded += 1;
        // NaN in the old column would spoil the syndromes.
        if !expected.sums.iter().all(|sum| sum.finite()) {
            return Ok(false);
        }
        if self.undecoded > PATIENCE && !self.undecoded.is_multiple_of(PATIENCE) {
            return Ok(false);
        }
        let checksums = match &mut self.checksums {
            Some(checksums) => checksums,
            empty => empty.insert(Box::new(Chebyshev::new(screen, tile.a, check)?)),
        };
        let is_mended = checksums.mend(screen, tile, expected, &mut self.column, check)?;
        if is_mended {
            self.undecoded = 0;
        }
        Ok(is_mended)
    }
}
