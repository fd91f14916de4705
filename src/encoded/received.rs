//! The matrix that is being decoded, and what has become of each column.

use nalgebra::DMatrix;

use super::products::{column, column_mut, copy, widen_into};
use super::{Decoded, Repair};
use crate::memory::{self, Growing};
use crate::{Element, Operand};

/// A copy of the matrix. Its data rows are repaired where they lie, and become the result.
pub(super) struct Received<F: Element> {
    data: DMatrix<F>,
    parity: DMatrix<F>,
    outcomes: Vec<Outcome<F>>,
}

#[derive(Clone)]
enum Outcome<F> {
    Undecodable,
    Restored { repairs: Vec<Repair<F>>, is_confirmed: bool },
}

impl<F: Element> Received<F> {
    /// Every column is undecodable until it is [restored](Self::restore).
    pub fn new(matrix: Operand<'_, F>, checks: usize) -> Self {
        let (length, cols) = matrix.shape();
        Self {
            data: copy(matrix.rows(0..length - checks)),
            parity: copy(matrix.rows(length - checks..length)),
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
    pub fn restore(&mut self, col: usize, mut repairs: Vec<Repair<F>>, is_confirmed: bool) {
        crate::sort::sort_by_key(&mut repairs, |repair| repair.row);
        let data = column_mut(&mut self.data, col);
        for repair in &repairs {
            if let Some(entry) = data.get_mut(repair.row) {
                *entry = repair.restored;
            }
        }
        self.outcomes[col] = Outcome::Restored { repairs, is_confirmed };
    }

    pub fn into_decoded(self) -> Decoded<F> {
        let count = |outcome: &Outcome<F>| match outcome {
            Outcome::Undecodable => 0,
            Outcome::Restored { repairs, .. } => repairs.len(),
        };
        let mut decoded = Decoded {
            data: self.data,
            faults: memory::with_capacity(self.outcomes.iter().map(count).sum()),
            undecodable_columns: Vec::new(),
            doubtful_columns: Vec::new(),
            fitting_correct: None,
        };
        for (col, outcome) in self.outcomes.into_iter().enumerate() {
            let Outcome::Restored { repairs, is_confirmed } = outcome else {
                decoded.undecodable_columns.push_or_give_up(col);
                column_mut(&mut decoded.data, col).fill(F::missing());
                continue;
            };
            decoded.faults.extend(repairs);
            decoded.doubtful_columns.extend_or_give_up((!is_confirmed).then_some(col));
        }
        decoded
    }
}
