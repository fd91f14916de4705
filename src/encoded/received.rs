//! The matrix that is being decoded, and what has become of each column.

use std::ops::Range;

use nalgebra::DMatrix;

use super::products::{column, column_mut, copy, widen_into};
use super::{Decoded, Repair};
use crate::memory::{self, Growing};
use crate::{Element, Operand};

/// A copy of the matrix. Its data rows are repaired where they lie, and become the result.
pub(super) struct Received<F: Element> {
    data: DMatrix<F>,
    parity: DMatrix<F>,
    /// In the order in which the columns were restored.
    repairs: Vec<Repair<F>>,
    outcomes: Vec<Outcome>,
}

/// The repairs of one column.
pub(super) struct Repairs<F> {
    pub entries: Vec<Repair<F>>,
    /// Whether the column is right with them beyond doubt.
    pub are_confirmed: bool,
}

#[derive(Clone)]
enum Outcome {
    Undecodable,
    Restored { repairs: Range<usize>, is_confirmed: bool },
}

impl<F: Element> Received<F> {
    /// Every column is undecodable until it is [restored](Self::restore).
    pub fn new(matrix: Operand<'_, F>, checks: usize) -> Self {
        let (length, cols) = matrix.shape();
        Self {
            data: copy(matrix.rows(0..length - checks)),
            parity: copy(matrix.rows(length - checks..length)),
            repairs: Vec::new(),
            outcomes: memory::repeated(Outcome::Undecodable, cols),
        }
    }

    pub fn cols(&self) -> usize {
        self.data.ncols()
    }

    pub fn entry(&self, row: usize, col: usize) -> F {
        match row.checked_sub(self.data.nrows()) {
            None => self.data[(row, col)],
            Some(row) => self.parity[(row, col)],
        }
    }

    /// Writes a column with its parity to `word`.
    pub fn read(&self, col: usize, word: &mut [F::Wide]) {
        widen_into(column(&self.data, col), word);
        widen_into(column(&self.parity, col), &mut word[self.data.nrows()..]);
    }

    /// Makes these repairs to a column, and so ends its decoding.
    pub fn restore(&mut self, col: usize, repairs: Repairs<F>) {
        let Repairs { entries: mut repairs, are_confirmed: is_confirmed } = repairs;
        repairs.sort_unstable_by_key(|repair| repair.row);
        let data = column_mut(&mut self.data, col);
        for repair in &repairs {
            if let Some(entry) = data.get_mut(repair.row) {
                *entry = repair.restored;
            }
        }
        let first = self.repairs.len();
        self.repairs.extend_or_give_up(repairs);
        self.outcomes[col] = Outcome::Restored { repairs: first..self.repairs.len(), is_confirmed };
    }

    pub fn into_decoded(mut self) -> Decoded<F> {
        let (mut undecodable_columns, mut doubtful_columns) = (Vec::new(), Vec::new());
        let is_in_order = self.repairs.is_sorted_by_key(|repair| repair.col);
        let mut sorted = memory::with_capacity(if is_in_order { 0 } else { self.repairs.len() });
        for (col, outcome) in self.outcomes.into_iter().enumerate() {
            let Outcome::Restored { repairs, is_confirmed } = outcome else {
                undecodable_columns.push_or_give_up(col);
                column_mut(&mut self.data, col).fill(F::missing());
                continue;
            };
            doubtful_columns.extend_or_give_up((!is_confirmed).then_some(col));
            if !is_in_order {
                sorted.extend_from_slice(&self.repairs[repairs]);
            }
        }
        let faults = if is_in_order { self.repairs } else { sorted };
        Decoded { data: self.data, faults, undecodable_columns, doubtful_columns, fitting_correct: None }
    }
}
