//! Computing some entries of a product anew, each from its own terms.

use std::ops::Range;

use num_traits::Zero;

use super::left::Left;
use crate::check::checksums::weigh;
use crate::kernel::{Operand, Real, Stored, Strided, sum_and_size, vectorized};
use crate::ranges::pieces;

/// The columns of B, and the terms, that are gathered at a time. They stay in the L2 cache.
const TILE: (usize, usize) = (96, 768);
/// The entries from one gathered line to the next. A cache line more keeps them out of each other's sets.
const PITCH: usize = TILE.1 + 16;
/// The terms that are gathered from each column in turn. They fill a cache line of the copy.
const STRIP: usize = 16;

/// An entry of A·B.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub row: usize,
    pub col: usize,
    /// The sum of its terms.
    pub sum: f64,
    /// The sum of their sizes, or a bound on that.
    pub size: f64,
}

impl Entry {
    /// Before any term is added.
    pub fn at(row: usize, col: usize) -> Self {
        Self { row, col, sum: 0.0, size: 0.0 }
    }
}

/// Some rows of A or columns of B, each as a contiguous line.
struct Lines<S> {
    /// Which they are, in rising order.
    indices: Vec<usize>,
    entries: Vec<S>,
}

impl<S: Real> Lines<S> {
    fn new() -> Self {
        Self { indices: Vec::new(), entries: Vec::new() }
    }

    fn choose(&mut self, indices: impl Iterator<Item = usize>) {
        self.indices.clear();
        self.indices.extend(indices);
        self.indices.sort_unstable();
        self.indices.dedup();
        if self.entries.len() < self.indices.len() * PITCH {
            self.entries.resize(self.indices.len() * PITCH, S::zero());
        }
    }

    fn each(&mut self) -> impl Iterator<Item = (usize, &mut [S])> {
        self.indices.iter().copied().zip(self.entries.chunks_exact_mut(PITCH))
    }

    fn get(&self, index: usize, length: usize) -> &[S] {
        &self.entries[self.indices.partition_point(|&other| other < index) * PITCH..][..length]
    }

    /// Takes the chosen columns of `x`, in the order of its memory.
    fn gather<T: Stored<Sum = S>>(&mut self, x: Strided<'_, T>) {
        vectorized(
            #[inline(always)]
            || {
                if x.row_stride() == 1 {
                    for (col, line) in self.each() {
                        let column = x.contiguous(col).unwrap_or_default();
                        line.iter_mut().zip(column).for_each(|(to, entry)| *to = entry.widen());
                    }
                    return;
                }
                for terms in pieces(x.shape().0, STRIP) {
                    let strip = x.rows(terms.clone());
                    for (col, line) in self.each() {
                        for (term, to) in line[terms.clone()].iter_mut().enumerate() {
                            x.prefetch(terms.start + STRIP + term, col);
                            *to = strip.get(term, col).widen();
                        }
                    }
                }
            },
        )
    }

    /// Takes these terms of the chosen rows.
    fn gather_rows<T: Stored<Sum = S>>(&mut self, a: Left<'_, T>, terms: Range<usize>, room: &mut Vec<S>) {
        if let Left::Matrix(a) = a {
            return self.gather(a.cols(terms).transpose());
        }
        for (row, line) in self.each() {
            a.panel(row..row + 1, terms.clone(), room).copy_to(&mut line[..terms.len()]);
        }
    }
}

/// The memory for computing entries.
pub(super) struct Alone<T: Stored> {
    rows: Lines<T::Sum>,
    columns: Lines<T::Sum>,
    room: Vec<T::Sum>,
}

impl<T: Stored> Alone<T> {
    pub fn new() -> Self {
        Self { rows: Lines::new(), columns: Lines::new(), room: Vec::new() }
    }

    /// Adds up the terms of entries that lie anywhere.
    pub fn scattered(&mut self, a: Left<'_, T>, b: Strided<'_, T>, entries: &mut [Entry]) {
        if let Left::Matrix(a) = a
            && a.has_plain_rows()
            && b.row_stride() == 1
        {
            for entry in entries {
                let (row, column) = (a.transpose().contiguous(entry.row), b.contiguous(entry.col));
                [entry.sum, entry.size] =
                    sum_and_size(row.unwrap_or_default(), column.unwrap_or_default(), T::widen);
            }
            return;
        }
        let mut by_column = Vec::from_iter(entries.iter_mut());
        by_column.sort_unstable_by_key(|entry| entry.col);
        let mut rest = &mut by_column[..];
        while !rest.is_empty() {
            let count = rest.chunk_by(|x, y| x.col == y.col).take(TILE.0).map(<[_]>::len).sum();
            let tile = rest.split_off_mut(..count).unwrap_or_default();
            self.rows.choose(tile.iter().map(|entry| entry.row));
            self.columns.choose(tile.iter().map(|entry| entry.col));
            for terms in pieces(b.shape().0, TILE.1) {
                self.rows.gather_rows(a, terms.clone(), &mut self.room);
                self.columns.gather(b.rows(terms.clone()));
                for entry in &mut *tile {
                    let row = self.rows.get(entry.row, terms.len());
                    let [sum, size] =
                        sum_and_size(row, self.columns.get(entry.col, terms.len()), |entry| entry);
                    entry.sum += sum;
                    entry.size += size;
                }
            }
        }
    }

    /// Shows `visit` each entry in these rows and columns. Its size is the norm of its row times that of its column.
    pub fn block(
        &mut self,
        a: Left<'_, T>,
        b: Strided<'_, T>,
        rows: impl Iterator<Item = usize>,
        cols: Range<usize>,
        mut visit: impl FnMut(&Entry),
    ) {
        self.rows.choose(rows);
        let (count, width) = (self.rows.indices.len(), cols.len());
        let mut sums = vec![T::Sum::zero(); (count + 1) * width];
        let mut squares = vec![0.0; count];
        for terms in pieces(b.shape().0, TILE.1) {
            self.rows.gather_rows(a, terms.clone(), &mut self.room);
            let rows = Operand::of_slice(&self.rows.entries, PITCH, count).rows(0..terms.len());
            weigh(T::widened(b.rows(terms.clone()).cols(cols.clone()), &mut self.room), rows, &mut sums);
            for (square, (_, line)) in squares.iter_mut().zip(self.rows.each()) {
                *square += sum_and_size(&line[..terms.len()], &line[..terms.len()], |entry| entry)[0];
            }
        }
        let norms = Vec::from_iter(sums[count * width..].iter().map(|&square| square.into().sqrt()));
        for ((&row, square), sums) in self.rows.indices.iter().zip(squares).zip(sums.chunks_exact(width)) {
            let of_row = square.sqrt();
            for ((col, &sum), norm) in cols.clone().zip(sums).zip(&norms) {
                visit(&Entry { row, col, sum: sum.into(), size: of_row * norm });
            }
        }
    }
}
