//! What is done about a column that the first sift has flagged, from the cheapest step to the dearest:
//! screen it with more care, locate its faults with the decoder, recompute it.

use std::ops::RangeInclusive;

use super::buffers::zeroed;
use super::locate::Chebyshev;
use super::recompute::recompute;
use super::screen::Screen;
use super::sift::Expected;
use super::sizes::is_in_safe_range;
use super::weights::ROWS;
use crate::Error;
use crate::field::Field;
use crate::gemm::check::{Check, Tile};
use crate::kernel::Vector;

/// The columns that are recomputed together, to share the passes over A. Batches start small, to
/// learn early if the suspicions are needless, and double.
const BATCH: RangeInclusive<usize> = 64..=512;
/// When `needless` reaches half of a first batch, the data is taken to be noisier than estimated.
const NEEDLESS: usize = 32;
/// After this many failures in a row, the decoder is tried on only one column in this many.
const PATIENCE: usize = 16;

/// The suspect columns of a panel.
#[derive(Debug, Default)]
pub(super) struct Suspects<T: Field> {
    /// How many there have been since the caller last took this count.
    pub count: usize,
    checksums: Option<Box<Chebyshev<T>>>,
    /// A copy of the column that is being decoded.
    column: Vec<T>,
    /// The suspect columns since the decoder last mended one.
    undecoded: usize,
    /// The columns that wait to be recomputed, until there are `batch`.
    queue: Vec<Expected<T>>,
    batch: usize,
    /// By how many the recomputed columns that were right outnumber the others.
    needless: usize,
}

impl<T: Vector> Suspects<T> {
    pub fn start_panel(&mut self) {
        self.count = 0;
        self.checksums = None;
        self.undecoded = 0;
        self.queue.clear();
        self.batch = *BATCH.start();
        self.needless = 0;
    }

    /// Clears or mends a column whose checksums are `found`, or else queues it.
    #[inline(never)]
    pub fn examine(
        &mut self,
        screen: &mut Screen<T>,
        tile: &Tile<'_, T>,
        expected: Expected<T>,
        found: [T; ROWS],
        check: &mut Check<'_, T>,
    ) -> Result<(), Error> {
        let sums_are_sound = is_in_safe_range::<T>(expected.norm)
            && is_in_safe_range::<T>(tile.alpha.magnitude() * expected.norm);
        if sums_are_sound
            && (screen.accepts(tile, &expected, found) || self.decode(screen, tile, &expected, check)?)
        {
            return Ok(());
        }
        self.queue.push(expected);
        if self.queue.len() == self.batch { self.recompute_queue(screen, tile, check) } else { Ok(()) }
    }

    /// Tries to clear a column without recomputing all of it.
    #[cold]
    fn decode(
        &mut self,
        screen: &mut Screen<T>,
        tile: &Tile<'_, T>,
        expected: &Expected<T>,
        check: &mut Check<'_, T>,
    ) -> Result<bool, Error> {
        tile.c.cols(expected.col..expected.col + 1).copy_to(zeroed(&mut self.column, tile.c.shape().0));
        if screen.accepts_copy(tile, expected, &self.column) {
            return Ok(true);
        }
        self.count += 1;
        self.undecoded += 1;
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

    /// Recomputes the columns that wait. None may be left waiting at the end of a tile.
    pub fn recompute_queue(
        &mut self,
        screen: &mut Screen<T>,
        tile: &Tile<'_, T>,
        check: &mut Check<'_, T>,
    ) -> Result<(), Error> {
        if self.queue.is_empty() {
            return Ok(());
        }
        let innocent = recompute(screen, tile, &self.queue, check)?;
        self.needless = (self.needless + 2 * innocent).saturating_sub(self.queue.len());
        if self.needless >= NEEDLESS && !check.settings.sensitive {
            screen.relax(tile.a.shape().1);
            self.needless = 0;
        }
        self.batch = (2 * self.batch).min(*BATCH.end());
        self.queue.clear();
        Ok(())
    }
}
