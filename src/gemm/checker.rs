//! What the checkers of all fields are given, and what they give back.

use std::ops::Range;

use super::engine::Engine;
use super::screens::Screen;
use super::settings::Settings;
use crate::check::report::{Report, Via};
use crate::check::{Judge, Objection, Rounding};
use crate::field::Field;
use crate::kernel::Update;
use crate::memory::Growing;
use crate::{Error, Operand};

/// A part of a computed product, within one panel of rows.
pub(super) type Tile<'a, T> = Update<'a, T>;

/// An entry that is wrong or may be, by its place in the whole product.
#[derive(Clone, Copy)]
pub(super) struct Finding<T> {
    pub row: usize,
    pub col: usize,
    pub via: Via,
    pub objection: Objection<T>,
}

/// What a check needs and finds, beside the matrices.
pub(super) struct Check<'a, T> {
    pub engine: &'a mut dyn Engine<T>,
    pub settings: Settings,
    /// Whether the bounds allow for an engine that rounds in one direction, or takes subnormals for zero.
    pub allows_any_mode: bool,
    /// Whether the matrices are those of Cᵀ = Bᵀ·Aᵀ. Rows and columns are swapped back at the end.
    pub is_turned: bool,
    /// The rows in a full panel.
    pub height: usize,
    pub findings: Vec<Finding<T>>,
    pub report: Report,
    /// The row and column at which the current tile starts.
    pub origin: (usize, usize),
}

impl<T> Check<'_, T> {
    /// Notes a finding about an entry of the current tile.
    pub fn note(&mut self, (row, col): (usize, usize), objection: Objection<T>, via: Via) {
        self.findings.push_or_give_up(Finding {
            row: self.origin.0 + row,
            col: self.origin.1 + col,
            via,
            objection,
        });
    }

    /// The judge of its entries.
    pub fn judge(&self) -> Judge {
        Judge { rounding: Rounding::of_type(self.allows_any_mode), is_sensitive: self.settings.sensitive }
    }

    #[inline]
    pub fn leave_rows_unchecked(&mut self, rows: impl ExactSizeIterator<Item = usize>, col: usize) {
        match self.settings.is_brief {
            true => self.report.unlisted += rows.len(),
            false => rows.for_each(|row| self.leave_unchecked(row, col)),
        }
    }

    pub fn leave_unchecked(&mut self, row: usize, col: usize) {
        self.report.leave_unchecked(self.origin.0 + row, self.origin.1 + col);
    }

    /// The error for an entry of the current tile.
    pub fn unrepairable(&self, row: usize, col: usize) -> Error {
        let (row, col) = self.as_given(self.origin.0 + row, self.origin.1 + col);
        Error::Unrepairable { row, col }
    }

    /// A row and a column as the caller counts them.
    pub fn as_given<I>(&self, row: I, col: I) -> (I, I) {
        if self.is_turned { (col, row) } else { (row, col) }
    }
}

impl<T: Field> Check<'_, T> {
    /// Puts a finding in the report. The entry was `found`.
    pub fn record(&mut self, Finding { row, col, via, objection }: Finding<T>, found: T) {
        self.report.record(self.as_given(row, col), found, objection, via);
    }
}

/// The part of the check that depends on the field. The methods are called in the order of their listing.
pub(super) trait Checker<T: Field>: Default {
    /// Copies all of the old C, or of B.
    fn keep(old: Operand<'_, T>, copy: &mut [T], _threads: usize) {
        old.copy_to(copy);
    }
    /// Whether a small product can be passed as a whole, without panels.
    fn is_plainly_right(&mut self, _: Screen, _: &Tile<'_, T>, _: &mut Check<'_, T>) -> bool {
        false
    }
    /// Sees all of A.
    fn survey(&mut self, _a: Operand<'_, T>, _: &Check<'_, T>) {}
    /// Prepares a panel, which starts at the row of `check.origin`, for the tiles that follow. Its C may
    /// not be computed yet.
    fn encode(&mut self, panel: &Tile<'_, T>, check: &mut Check<'_, T>);
    /// May see all of B for this panel, if the plan says so.
    fn look_ahead(&mut self, _panel: &Tile<'_, T>, _: &mut Check<'_, T>) {}
    /// Whether it now computes every entry of this panel again.
    fn compares_all(&self) -> bool {
        false
    }
    /// Sees the old C of the next tile, and copies it unless `copy` is empty.
    fn take_in(&mut self, old: Operand<'_, T>, copy: &mut [T], _: &Check<'_, T>) {
        old.copy_to(copy);
    }
    /// Sees some terms of the next tile. They come in order, from the first to the last.
    fn absorb(&mut self, _a: Operand<'_, T>, _b: Operand<'_, T>, _terms: Range<usize>, _: &mut Check<'_, T>) {
    }
    /// Adds the wrong entries of a tile to `check.findings`.
    fn check(&mut self, tile: Tile<'_, T>, check: &mut Check<'_, T>) -> Result<(), Error>;
    /// The same for faults that uneven units have hidden from `check`. It is given each tile once that
    /// is mended, or of a turned product all the tiles as one.
    fn check_units(&mut self, _: Tile<'_, T>, _: &mut Check<'_, T>) -> Result<(), Error> {
        Ok(())
    }
}
