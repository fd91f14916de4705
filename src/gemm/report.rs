//! What a protected product found.

use std::fmt;
use std::ops::Range;

use nalgebra::Complex;

use crate::code::{Code, Condition};
use crate::field::Field;

/// The outcome of a check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// No entry is wrong.
    Clean,
    /// Some entries were wrong, and all are now right.
    Repaired,
    /// Some entries are wrong, and were left so because only detection was asked for.
    Faulty,
}

/// How a fault was found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Via {
    /// The decoder pointed to it, and only that entry was recomputed.
    Decoded,
    /// Its row or column was recomputed and compared.
    Recomputed,
}

/// Why an entry counts as wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Evidence {
    /// It is outside the rigorous bound on rounding errors.
    Bound,
    /// It is further off than rounding is likely to put it, and the engine gave a sound value when
    /// it was asked again.
    Repetition,
    /// It stands out from the estimated rounding noise. Only
    /// [sensitive mode](crate::Gemm::sensitive) acts on that.
    Noise,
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
    /// Whether no order of summation could have given `found`. That is so when the `evidence` is
    /// [`Evidence::Bound`].
    pub proved: bool,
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
pub struct Report {
    pub(super) status: Status,
    pub(super) faults: Vec<Fault>,
    pub(super) doubts: Vec<Doubt>,
    pub(super) unchecked: Vec<Unchecked>,
    pub(super) suspects: usize,
    pub(super) floor: f64,
    pub(super) relative_floor: f64,
    pub(super) underflow: f64,
    /// Length and checks of the Chebyshev code, if the product is over floats.
    pub(super) code: Option<(usize, usize)>,
}

impl Report {
    /// Clean, repaired or faulty.
    pub fn status(&self) -> Status {
        self.status
    }

    /// The wrong entries, by column and then by row.
    pub fn faults(&self) -> &[Fault] {
        &self.faults
    }

    /// The entries in doubt, by column and then by row. They do not change the [`status`](Self::status).
    pub fn doubts(&self) -> &[Doubt] {
        &self.doubts
    }

    /// The entries that could not be checked.
    pub fn unchecked(&self) -> &[Unchecked] {
        &self.unchecked
    }

    /// The columns that failed the screen, counted once for each panel of rows. Those without a
    /// fault only cost time.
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
    pub fn floor_for(&self, row_norm: f64, column_norm: f64) -> f64 {
        self.relative_floor * row_norm.max(column_norm) * row_norm.min(column_norm) + self.underflow
    }

    /// The 2-norm condition number of the checksum matrix that locates faults, before its columns
    /// are scaled by the row norms. Computed on request; `None` in a finite field.
    pub fn condition(&self) -> Option<Condition> {
        let (length, checks) = self.code?;
        Some(Code::<f64>::dealt(length, checks).ok()?.checksum_condition())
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

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Self::Real(x) => format!("{x:e}"),
            Self::Complex(z) => format!("{z:e}"),
            Self::Symbol(symbol) => symbol.to_string(),
        })
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Clean => "clean",
            Self::Repaired => "repaired",
            Self::Faulty => "faulty",
        })
    }
}

impl fmt::Display for Via {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Decoded => "decoded",
            Self::Recomputed => "recomputed",
        })
    }
}

impl fmt::Display for Evidence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Bound => "bound",
            Self::Repetition => "repetition",
            Self::Noise => "noise",
        })
    }
}

/// The same entries in as few blocks as joining neighbours gives.
pub(super) fn merged(mut blocks: Vec<Unchecked>) -> Vec<Unchecked> {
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
