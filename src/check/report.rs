//! What a protected product found.

use std::ops::Range;

use nalgebra::Complex;

use super::bounds::relative_floor;
use super::{Charge, Evidence, Objection, Verdict};
use crate::code::{Code, Condition};
use crate::field::{Field, Float};
use crate::kernel::Output;
use crate::memory::{self, Growing};

/// How a fault was found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Via {
    /// The decoder pointed to it, and only that entry was recomputed.
    Decoded,
    /// Its row or column was recomputed and compared.
    Recomputed,
}

/// An entry of any scalar type, held exactly.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// An `f32` or `f64`.
    Real(f64),
    /// A `Complex<f32>` or `Complex<f64>`.
    Complex(Complex<f64>),
    /// The integer that spells an element of a finite field.
    Symbol(u32),
}

/// One wrong entry.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fault {
    /// Its row, from 0.
    pub row: usize,
    /// Its column, from 0.
    pub col: usize,
    /// The wrong value.
    pub found: Value,
    /// The right value.
    pub restored: Value,
    /// How it was found.
    pub via: Via,
    /// Why it counts as wrong.
    pub evidence: Evidence,
}

/// An entry that is further off than its summation explains, but not provably wrong. It is left as it is.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Doubt {
    /// Its row, from 0.
    pub row: usize,
    /// Its column, from 0.
    pub col: usize,
    /// The value in C.
    pub found: Value,
    /// The value of an accurate recomputation.
    pub expected: Value,
}

/// A block of entries that were left as the engine computed them, because NaN, Inf or overflow in
/// their terms makes any such result legitimate.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unchecked {
    /// Its rows.
    pub rows: Range<usize>,
    /// Its columns.
    pub cols: Range<usize>,
}

/// What a protected product found, and how small a fault it would have found.
#[derive(Clone, Debug, PartialEq)]
#[must_use = "the verdict says whether the result is right"]
pub struct Report {
    /// What the faults alone make of the product.
    pub(crate) of_faults: Verdict,
    pub(crate) faults: Vec<Fault>,
    pub(crate) doubts: Vec<Doubt>,
    pub(crate) unchecked: Vec<Unchecked>,
    /// The unchecked entries that a brief report only counts.
    pub(crate) unlisted: usize,
    pub(crate) suspects: usize,
    pub(crate) floor: f64,
    pub(crate) relative_floor: f64,
    pub(crate) underflow: f64,
    /// Length and checks of the Chebyshev code, if the product is over floats.
    pub(crate) code: Option<(usize, usize)>,
}

impl Report {
    /// The report of a product of k terms before any check.
    #[inline]
    pub(crate) fn blank<T: Field>(k: usize, (height, checks): (usize, usize), allows_any_mode: bool) -> Self {
        let parts = if T::HAS_IMAGINARY { 2.0 } else { 1.0 };
        // Flushing loses the smallest normal number in each operation: 3 for a real term and 12 for a
        // complex one, with one term more for the old C. A fault must exceed twice the bound.
        let underflow =
            if allows_any_mode { 8.0 * parts * parts * (k + 1) as f64 } else { k as f64 } * T::SMALLEST;
        Self {
            of_faults: Verdict::Clean,
            faults: Vec::new(),
            doubts: Vec::new(),
            unchecked: Vec::new(),
            unlisted: 0,
            suspects: 0,
            floor: underflow,
            relative_floor: relative_floor::<T>(k),
            underflow,
            code: (!T::EXACT).then_some((height.max(checks), checks)),
        }
    }

    /// As `clone`, but by the allocations of [`memory`], which may fail.
    pub fn copy(&self) -> Self {
        let (faults, doubts) = (memory::copy(&self.faults), memory::copy(&self.doubts));
        Self { faults, doubts, unchecked: memory::copy(&self.unchecked), ..*self }
    }

    /// Lists an entry as a fault, as a doubt or not at all.
    pub(crate) fn record<T: Field>(
        &mut self,
        (row, col): (usize, usize),
        found: T,
        objection: Objection<T>,
        via: Via,
    ) {
        let (found, right) = (Value::from(found), Value::from(objection.value));
        match objection.charge {
            Charge::Wrong(evidence) => {
                self.faults.push_or_give_up(Fault { row, col, found, restored: right, via, evidence });
            }
            Charge::Doubtful => self.doubts.push_or_give_up(Doubt { row, col, found, expected: right }),
            Charge::Drifted | Charge::Suspicious => {}
        }
    }

    /// Gives the wrong entries of `c` their right values.
    pub(crate) fn restore<T: Float>(&self, c: &mut Output<'_, T>) {
        for fault in &self.faults {
            let right = fault.restored.to_complex();
            c[(fault.row, fault.col)] = T::from_parts(right.re, right.im);
        }
    }

    /// Overwrites the wrong and the doubtful entries of the matrix that this report is about, or of a copy in
    /// another precision. A doubt becomes a fault, on the evidence of [`Noise`](Evidence::Noise).
    ///
    /// # Panics
    /// If one of those entries lies outside `c`.
    pub fn repair<'a, T: Float>(mut self, c: impl Into<Output<'a, T>>) -> Self {
        let as_fault = |Doubt { row, col, found, expected }| Fault {
            row,
            col,
            found,
            restored: expected,
            via: Via::Recomputed,
            evidence: Evidence::Noise,
        };
        self.faults.extend_or_give_up(self.doubts.drain(..).map(as_fault));
        self.restore(&mut c.into());
        self.finish(Verdict::Repaired, false);
        self
    }

    pub(crate) fn leave_unchecked(&mut self, row: usize, col: usize) {
        match self.unchecked.last_mut() {
            Some(last) if last.cols.start == col && last.rows.end == row => last.rows.end += 1,
            _ => self.unchecked.push_or_give_up(Unchecked { rows: row..row + 1, cols: col..col + 1 }),
        }
    }

    /// Puts the lists in order. `of_faults` is what any fault makes of the product. The unchecked blocks of
    /// a product that `is_turned` are turned back.
    #[inline]
    pub(crate) fn finish(&mut self, of_faults: Verdict, is_turned: bool) {
        if !self.faults.is_empty() {
            // A fault that is left in place may have been found in both units.
            self.faults.sort_unstable_by_key(|fault| (fault.col, fault.row, fault.via != Via::Decoded));
            self.faults.dedup_by_key(|fault| (fault.col, fault.row));
            self.of_faults = of_faults;
        }
        if !self.doubts.is_empty() {
            self.doubts.sort_unstable_by_key(|doubt| (doubt.col, doubt.row));
        }
        if !self.unchecked.is_empty() {
            let mut blocks = merged(std::mem::take(&mut self.unchecked));
            if is_turned {
                blocks.iter_mut().for_each(|block| std::mem::swap(&mut block.rows, &mut block.cols));
            }
            self.unchecked = blocks;
        }
    }

    /// How the check ended, with any doubts and unchecked entries taken into account.
    pub fn verdict(&self) -> Verdict {
        let of_doubts = Verdict::Doubtful.when(!self.doubts.is_empty());
        let of_unchecked = Verdict::Unchecked.when(!self.unchecked.is_empty() || self.unlisted > 0);
        self.of_faults.worst(of_doubts).worst(of_unchecked)
    }

    /// The wrong entries, by column and then by row.
    pub fn faults(&self) -> &[Fault] {
        &self.faults
    }

    /// The entries in doubt, by column and then by row.
    pub fn doubts(&self) -> &[Doubt] {
        &self.doubts
    }

    /// The entries that could not be checked.
    pub fn unchecked(&self) -> &[Unchecked] {
        &self.unchecked
    }

    /// How many entries that is.
    pub fn unchecked_entries(&self) -> usize {
        self.unlisted + self.unchecked.iter().map(|block| block.rows.len() * block.cols.len()).sum::<usize>()
    }

    /// The columns that failed the screen, counted once for each panel of rows. Those without a
    /// fault only cost time. A tall and narrow product is screened by rows, and counts those.
    pub fn suspects(&self) -> usize {
        self.suspects
    }

    /// The detection floor: a fault larger than this is caught in any checked entry. Most entries
    /// have a lower one, see [`floor_for`](Self::floor_for). It is 0 in a finite field.
    pub fn floor(&self) -> f64 {
        self.floor
    }

    /// The floor of an entry of A·B whose row of A and column of B have these 2-norms:
    /// `4·max(k, 256)·u·‖a‖·‖b‖ + k·(smallest normal number)`, with 8 for 4 in complex types.
    /// It is never above twice this for the norms in balanced units, as docs/product.md explains.
    pub fn floor_for(&self, row_norm: f64, column_norm: f64) -> f64 {
        self.relative_floor * row_norm.max(column_norm) * row_norm.min(column_norm) + self.underflow
    }

    /// The 2-norm condition number of the checksum matrix that locates faults, before its columns
    /// are scaled by the row norms. Computed on request. It is `None` in a finite field, and for an
    /// [`Operator`](crate::Operator) unless its product went to the decoder.
    pub fn condition(&self) -> Option<Condition> {
        let (length, checks) = self.code?;
        Some(Code::<f64>::dealt(length, checks).ok()?.checksum_condition())
    }
}

impl Value {
    /// The number, or the integer that spells the symbol.
    pub fn to_complex(self) -> Complex<f64> {
        match self {
            Self::Real(x) => x.into(),
            Self::Complex(z) => z,
            Self::Symbol(symbol) => f64::from(symbol).into(),
        }
    }
}

impl<T: Field> From<T> for Value {
    fn from(value: T) -> Self {
        match value.to_complex() {
            z if T::EXACT => Self::Symbol(z.re as u32),
            z if T::HAS_IMAGINARY => Self::Complex(z),
            z => Self::Real(z.re),
        }
    }
}

/// The same entries in as few blocks as joining neighbours gives.
fn merged(mut blocks: Vec<Unchecked>) -> Vec<Unchecked> {
    if blocks.len() < 2 {
        return blocks;
    }
    let join =
        |next: &Range<usize>, kept: &mut Range<usize>| (next.start <= kept.end).then(|| kept.end = next.end);
    blocks.sort_unstable_by_key(|block| (block.cols.start, block.rows.start));
    blocks.dedup_by(|next, kept| next.cols == kept.cols && join(&next.rows, &mut kept.rows).is_some());
    blocks.sort_unstable_by_key(|block| (block.rows.start, block.rows.end, block.cols.start));
    blocks.dedup_by(|next, kept| next.rows == kept.rows && join(&next.cols, &mut kept.cols).is_some());
    blocks
}
