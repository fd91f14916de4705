//! A sparse matrix times some columns.

use std::ops::Range;

use faer::MatMut;

use super::Operand;
use super::join::join;
use crate::field::Field;
use crate::ranges::pieces;

/// A product with fewer multiplications is over before another thread could start on it.
pub(crate) const SPARSE_SHARED_FROM: usize = 1 << 17;
/// The entries that meet every column in turn. They stay in the L2 cache meanwhile.
const BLOCK: usize = 1 << 13;

/// Compressed rows. Damage to the starts or the indices gives a wrong product, and nothing worse.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Compressed<'a, T> {
    /// Where each row starts among the entries, and where the last one ends.
    pub starts: &'a [usize],
    /// The column of each entry.
    pub indices: &'a [u32],
    pub values: &'a [T],
}

impl<'a, T: Field> Compressed<'a, T> {
    /// The columns and the values of a row, in the order in which they are stored.
    #[inline(always)]
    pub fn row(self, row: usize) -> impl DoubleEndedIterator<Item = (usize, T)> + Clone + use<'a, T> {
        let place = self.starts[row]..self.starts[row + 1];
        let indices = self.indices.get(place.clone()).unwrap_or_default();
        let values = self.values.get(place).unwrap_or_default();
        indices.iter().zip(values).map(|(&col, &value)| (col as usize, value))
    }

    fn rows(self, rows: Range<usize>) -> Self {
        Self { starts: &self.starts[rows.start..=rows.end], ..self }
    }

    /// Y ← A·X, for an X with at least one row. Each sum runs through its row in order, and nothing is fused.
    /// So neither the processor nor the threads change a bit of it.
    pub fn multiply(self, x: Operand<'_, T>, mut y: MatMut<'_, T>, threads: usize) {
        let (height, width) = y.shape();
        let first = self.starts[0];
        let entries = self.starts[height].saturating_sub(first).min(self.values.len());
        if threads > 1 && height > 1 && entries.saturating_mul(width) >= SPARSE_SHARED_FROM {
            let helpers = threads / 2;
            let middle = first.saturating_add(entries / threads * helpers);
            let split = self.starts.partition_point(|&start| start < middle).clamp(1, height - 1);
            let (top, bottom) = y.split_at_row_mut(split);
            return join(
                || self.rows(0..split).multiply(x, top, threads - helpers),
                || self.rows(split..height).multiply(x, bottom, helpers),
            );
        }
        let last = x.shape().0 - 1;
        for rows in pieces(height, height.div_ceil(entries / BLOCK + 1).max(1)) {
            for col in 0..width {
                let store = |row: usize, sum: T| y[(row, col)] = sum;
                match x.contiguous(col).map(|x| &x[..=last]) {
                    Some(x) => self.sum_rows(rows.clone(), |index| x[index.min(last)], store),
                    None => self.sum_rows(rows.clone(), |index| x.get(index.min(last), col), store),
                }
            }
        }
    }

    #[inline(always)]
    fn sum_rows(self, rows: Range<usize>, x: impl Fn(usize) -> T, mut store: impl FnMut(usize, T)) {
        for row in rows {
            store(row, self.row(row).fold(T::zero(), |sum, (col, value)| sum + value * x(col)));
        }
    }
}
