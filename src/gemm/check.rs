//! What the checkers of all fields are given, and what they give back.

use std::ops::Range;

use super::engine::Engine;
use super::report::{Report, Unchecked, Via};
use super::settings::Settings;
use crate::field::Field;
use crate::verdict::Evidence;
use crate::{Error, Operand};

/// A part of a computed product, within one panel of rows.
#[derive(Clone, Copy)]
pub(super) struct Tile<'a, T> {
    pub alpha: T,
    pub a: Operand<'a, T>,
    pub b: Operand<'a, T>,
    /// β and the old C, unless β = 0.
    pub old: Option<(T, Operand<'a, T>)>,
    pub c: Operand<'a, T>,
}

impl<T: Field> Tile<'_, T> {
    /// β times an entry of the old C.
    #[inline]
    pub fn old_term(&self, row: usize, col: usize) -> T {
        self.old.map_or(T::zero(), |(beta, old)| beta * old.get(row, col))
    }

    /// Some of its columns.
    pub fn cols(&self, cols: Range<usize>) -> Self {
        let old = self.old.map(|(beta, old)| (beta, old.cols(cols.clone())));
        Self { b: self.b.cols(cols.clone()), old, c: self.c.cols(cols), ..*self }
    }
}

/// What speaks against an entry.
#[derive(Clone, Copy)]
pub(super) enum Charge {
    Wrong(Evidence),
    /// It is more than `limit` from the accurate value, which rounding could do but is unlikely to. It
    /// `stands_out` if no usual order of summation explains that.
    Suspicious {
        limit: f64,
        stands_out: bool,
    },
}

/// An entry that is wrong or may be, by its place in the whole product.
#[derive(Clone, Copy)]
pub(super) struct Finding<T> {
    pub row: usize,
    pub col: usize,
    /// What it should be.
    pub value: T,
    pub via: Via,
    pub charge: Charge,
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
    pub fn note(&mut self, (row, col): (usize, usize), value: T, via: Via, charge: Charge) {
        self.findings.push(Finding {
            row: self.origin.0 + row,
            col: self.origin.1 + col,
            value,
            via,
            charge,
        });
    }

    pub fn leave_unchecked(&mut self, row: usize, col: usize) {
        let (row, col) = (self.origin.0 + row, self.origin.1 + col);
        match self.report.unchecked.last_mut() {
            Some(last) if last.cols.start == col && last.rows.end == row => last.rows.end += 1,
            _ => self.report.unchecked.push(Unchecked { rows: row..row + 1, cols: col..col + 1 }),
        }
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

/// The part of the check that depends on the field. The methods are called in the order of their listing.
pub(super) trait Checker<T: Field> {
    /// Copies all of the old C.
    fn keep(old: Operand<'_, T>, copy: &mut [T], _threads: usize) {
        old.copy_to(copy);
    }
    /// Whether a small product can be passed as a whole, without panels.
    fn is_plainly_right(&mut self, _: &Tile<'_, T>, _: &mut Check<'_, T>) -> bool {
        false
    }
    /// Sees all of A.
    fn survey(&mut self, _a: Operand<'_, T>, _: &Check<'_, T>) {}
    /// Prepares a panel of A, which starts at the row of `check.origin`, for the tiles that follow.
    fn encode(&mut self, a: Operand<'_, T>, check: &mut Check<'_, T>);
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

/// Recomputations of an entry before it is given up.
pub(super) const ATTEMPTS: usize = 3;
