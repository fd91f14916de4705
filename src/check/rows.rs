//! The rows of a matrix as its checksums see them. Each row that they cover is weighed by the inverse of its norm.
//! They leave out three kinds of rows:
//!
//! - A *zero* row has no terms.
//! - A *lost* row has NaN or Inf, which would spoil every sum.
//! - A row that stands *apart* is [heavy](super::heavy), or its norm is at an end of the range. Its entries are
//!   computed again and compared.

use super::sizes::{invertible, larger};
use crate::field::Float;
use crate::memory::Growing;

#[derive(Debug, Default)]
pub(crate) struct Rows {
    /// ‖aᵢ‖, or NaN for a lost row.
    pub norms: Vec<f64>,
    /// The largest of those that are not NaN.
    pub largest_norm: f64,
    /// 1/‖aᵢ‖, or 0 for a row that is zero, lost, or too small or large for that.
    pub inverses: Vec<f64>,
    /// How many of those are not 0.
    pub inverted: usize,
    /// The same for the rows that the checksums cover, and 0 for the others.
    pub scales: Vec<f64>,
    pub covered: Vec<usize>,
    pub lost: Vec<usize>,
    pub apart: Vec<usize>,
    /// Whether each row is zero. Empty if none is.
    pub is_zero: Vec<bool>,
}

impl Rows {
    /// Rows of the type `T` with these norms.
    pub fn new<T: Float>(norms: impl Iterator<Item = f64>) -> Self {
        let mut rows = Self::default();
        rows.reset::<T>(norms);
        rows
    }

    /// The same in the memory that it has.
    pub fn reset<T: Float>(&mut self, norms: impl Iterator<Item = f64>) {
        let inverse = |norm: &f64| if invertible::<T>().contains(norm) { norm.recip() } else { 0.0 };
        refill(&mut self.norms, norms);
        refill(&mut self.inverses, self.norms.iter().map(inverse));
        self.largest_norm = self.norms.iter().copied().fold(0.0, larger);
        let all = 0..self.norms.len();
        refill(&mut self.scales, self.inverses.iter().copied());
        refill(&mut self.covered, all.clone().filter(|&row| self.inverses[row] > 0.0));
        self.inverted = self.covered.len();
        self.lost.clear();
        self.apart.clear();
        self.is_zero.clear();
        if !self.are_all_covered() {
            self.lost.extend_or_give_up(all.clone().filter(|&row| self.norms[row].is_nan()));
            self.apart
                .extend_or_give_up(all.filter(|&row| self.inverses[row] == 0.0 && self.norms[row] > 0.0));
        }
        if self.inverted + self.lost.len() + self.apart.len() < self.norms.len() {
            self.is_zero.extend_or_give_up(self.norms.iter().map(|&norm| norm == 0.0));
        }
    }

    /// Takes the `heavy` rows out of the checksums, and sets them apart. It takes out the `settled` ones too, which
    /// need no further check.
    pub fn leave_out(&mut self, heavy: &[usize], settled: &[usize]) {
        self.apart.extend_or_give_up(heavy.iter().copied());
        self.apart.sort_unstable();
        heavy.iter().chain(settled).for_each(|&row| self.scales[row] = 0.0);
        self.covered.retain(|&row| self.scales[row] > 0.0);
    }

    pub fn len(&self) -> usize {
        self.norms.len()
    }

    pub fn are_all_covered(&self) -> bool {
        self.covered.len() == self.norms.len()
    }
}

fn refill<I>(list: &mut Vec<I>, items: impl Iterator<Item = I>) {
    list.clear();
    list.extend_or_give_up(items);
}
