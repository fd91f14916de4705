//! A sparse matrix times some columns.

use std::array::from_fn;
use std::ops::Range;

use super::cache::prefetch;
use super::{Operand, Output, Split, Work};
use crate::field::Field;
use crate::ranges::pieces;

/// The entries that meet every column in turn. They stay in the L2 cache meanwhile.
const BLOCK: usize = 1 << 13;
/// The columns that share one reading of a row.
const GROUP: usize = 4;
/// So many entries ahead are prefetched. The processor's own prefetching stops at the end of each page.
const AHEAD: usize = 2048;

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

    /// Y ← A·X. Each sum runs through its row in order, and nothing is fused.
    /// So neither the processor nor the threads change a bit of it.
    pub fn multiply(self, x: Operand<'_, T>, mut y: Output<'_, T>, threads: usize) {
        let (height, width) = y.shape();
        let first = self.starts[0];
        let entries = self.starts[height].saturating_sub(first).min(self.values.len());
        let row_at = |share: f64| {
            let middle = first.saturating_add((share * entries as f64) as usize);
            self.starts.partition_point(|&start| start < middle).clamp(1, height - 1)
        };
        let work = Work::pass(entries.saturating_mul(width));
        if let Some(split) = Split::uneven(threads.min(height), work, row_at) {
            let (top, bottom) = y.split_at_row(split.at);
            return split.run(
                |threads| self.rows(0..split.at).multiply(x, top, threads),
                |threads| self.rows(split.at..height).multiply(x, bottom, threads),
            );
        }
        let grouped = width / GROUP * GROUP;
        for rows in pieces(height, height.div_ceil(entries / BLOCK + 1).max(1)) {
            let (a, mut y) = (self.rows(rows.clone()), y.reborrow().rows(rows));
            for first in (0..grouped).step_by(GROUP) {
                a.strided::<GROUP>(x.cols(first..first + GROUP), y.reborrow().cols(first..first + GROUP));
            }
            for col in grouped..width {
                match (x.contiguous(col), y.contiguous(col)) {
                    (Some(x), Some(y)) => a.contiguous(x, y),
                    _ => a.strided::<1>(x.cols(col..col + 1), y.reborrow().cols(col..col + 1)),
                }
            }
        }
    }

    #[inline(never)]
    fn contiguous(self, x: &[T], y: &mut [T]) {
        for (y, [sum]) in y.iter_mut().zip(self.sums(|index| x.get(index).map(|&entry| [entry]))) {
            *y = sum;
        }
    }

    /// X and Y have N columns.
    #[inline(never)]
    fn strided<const N: usize>(self, x: Operand<'_, T>, mut y: Output<'_, T>) {
        let row_of_x = |index: usize| (index < x.shape().0).then(|| from_fn(|col| x.get(index, col)));
        for (row, sums) in self.sums::<N>(row_of_x).enumerate() {
            sums.into_iter().enumerate().for_each(|(col, sum)| y[(row, col)] = sum);
        }
    }

    /// The rows of the product. A sum ends at an index for which X has no row.
    #[inline(always)]
    fn sums<const N: usize>(self, x: impl Fn(usize) -> Option<[T; N]>) -> impl Iterator<Item = [T; N]> {
        let values = &self.values[..self.indices.len()];
        self.starts.windows(2).map(move |ends| {
            let ahead = ends[0].wrapping_add(AHEAD);
            prefetch::<1>(values.as_ptr().wrapping_add(ahead));
            prefetch::<1>(self.indices.as_ptr().wrapping_add(ahead));
            let mut sums = [T::zero(); N];
            let Some(indices) = self.indices.get(ends[0]..ends[1]) else { return sums };
            for (&index, &value) in indices.iter().zip(&values[ends[0]..ends[1]]) {
                let Some(entries) = x(index as usize) else { break };
                sums = from_fn(|col| sums[col] + value * entries[col]);
            }
            sums
        })
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::kernel::{layouts, small_integers};

    #[test]
    fn the_product_is_that_of_the_dense_matrix() {
        // The last has several blocks, and enough work for threads.
        for (height, inner, width) in [(0, 3, 2), (1, 1, 1), (9, 0, 3), (37, 20, 4), (400, 150, 7)] {
            let mut dense = small_integers::<f64>(height, inner);
            (0..height).step_by(5).for_each(|row| dense.row_mut(row).fill(0.0));
            let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
            for row in dense.row_iter() {
                for (col, &value) in row.iter().enumerate().filter(|(_, value)| **value != 0.0) {
                    indices.push(col as u32);
                    values.push(value);
                }
                starts.push(values.len());
            }
            let a = Compressed { starts: &starts, indices: &indices, values: &values };
            let entries = small_integers::<f64>(310, 310);
            for x in layouts(&entries, (inner, width)) {
                let expected = DMatrix::from_fn(height, width, |row, col| {
                    (0..inner).map(|k| dense[(row, k)] * x.get(k, col)).sum()
                });
                for threads in [1, 3] {
                    let mut y = DMatrix::from_element(height, width, f64::NAN);
                    a.multiply(x, Output::from(&mut y), threads);
                    assert!(y == expected, "{height}×{inner}×{width}, {:?}", x.strides());
                }
            }
        }
    }
}
