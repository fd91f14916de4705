//! A pass on several threads.

use std::cell::Cell;
use std::ops::Range;

use super::{Portion, accumulate_on};
use crate::field::Float;
use crate::kernel::{Operand, Split, Work, arch};
use crate::memory;

thread_local!(static THREADS: Cell<usize> = const { Cell::new(1) });

/// Does `work`, with the passes of residual checks on up to `threads` threads. The checks are formulas in
/// matrices and probes, so this is not passed down through each of them.
#[inline]
pub fn sharing<R>(threads: usize, work: impl FnOnce() -> R) -> R {
    struct Restore(usize);
    impl Drop for Restore {
        fn drop(&mut self) {
            THREADS.set(self.0);
        }
    }
    let _restore = (threads > 1).then(|| Restore(THREADS.replace(threads)));
    work()
}

#[inline]
pub(super) fn threads_for((rows, cols): (usize, usize)) -> usize {
    match Work::pass(rows * cols).threads_beside_others() {
        1 => 1,
        useful => useful.min(THREADS.get()),
    }
}

/// As [`super::accumulate`]. Each thread takes whole lines of the matrix as it lies in memory.
#[inline(never)]
pub(super) fn accumulate<T: Float, const SQUARES: bool>(
    matrix: Operand<'_, T>,
    portion: Portion,
    x: [&[f64]; 3],
    sums: [&mut [f64]; 3],
    threads: usize,
) {
    let (rows, cols) = matrix.shape();
    let by_columns = (matrix.stored.row_stride() == 1 && cols >= 8 * threads) || rows < 8 * threads;
    let band = Band { rows: 0..rows, cols: 0..cols };
    Shared::<T, SQUARES> { matrix, portion, x, by_columns }.run(band, sums, threads);
}

/// Some whole rows, or some whole columns.
struct Band {
    rows: Range<usize>,
    cols: Range<usize>,
}

struct Shared<'a, T, const SQUARES: bool> {
    matrix: Operand<'a, T>,
    portion: Portion,
    x: [&'a [f64]; 3],
    by_columns: bool,
}

impl<T: Float, const SQUARES: bool> Shared<'_, T, SQUARES> {
    /// `sums` are those of the band's rows.
    fn run(&self, band: Band, mut sums: [&mut [f64]; 3], threads: usize) {
        let Band { rows, cols } = band;
        let place = |share| match self.by_columns {
            true => self.portion.split(cols.clone(), rows.len(), share),
            false => self.portion.transpose().split(rows.clone(), cols.len(), share),
        };
        let Some(split @ Split { at, .. }) =
            Split::uneven(threads, Work::pass(rows.len() * cols.len()), place)
        else {
            return self.alone(Band { rows, cols }, sums);
        };
        if self.by_columns {
            let mut more = [(); 3].map(|()| memory::zeros(rows.len()));
            let front = Band { rows: rows.clone(), cols: cols.start..at };
            let back = Band { rows, cols: at..cols.end };
            split.run(
                |threads| self.run(front, more.each_mut().map(Vec::as_mut_slice), threads),
                |threads| self.run(back, sums.each_mut().map(|plane| &mut **plane), threads),
            );
            sums.into_iter().flatten().zip(more.into_iter().flatten()).for_each(|(sum, more)| *sum += more);
        } else {
            let top = sums.each_mut().map(|plane| plane.split_off_mut(..at - rows.start).unwrap_or_default());
            let front = Band { rows: rows.start..at, cols: cols.clone() };
            let back = Band { rows: at..rows.end, cols };
            split.run(|threads| self.run(front, top, threads), |threads| self.run(back, sums, threads));
        }
    }

    /// A band of a triangle is a triangle from the diagonal on, and perhaps a rectangle before that.
    fn alone(&self, Band { rows, cols }: Band, mut sums: [&mut [f64]; 3]) {
        let mut add = |own_rows: Range<usize>, own_cols: Range<usize>, portion: Portion| {
            let x = self.x.map(|plane| &plane[own_cols.clone()]);
            let sums = sums
                .each_mut()
                .map(|plane| &mut plane[own_rows.start - rows.start..own_rows.end - rows.start]);
            accumulate_on::<T, SQUARES>(arch(), self.matrix.rows(own_rows).cols(own_cols), portion, x, sums);
        };
        if self.portion == Portion::All {
            return add(rows.clone(), cols, Portion::All);
        }
        let diagonal = rows.start.max(cols.start);
        let (row, col) = (diagonal.min(rows.end), diagonal.min(cols.end));
        add(row..rows.end, col..cols.end, self.portion);
        match self.portion {
            Portion::Below => add(rows.clone(), cols.start..col, Portion::All),
            _ => add(rows.start..row, cols, Portion::All),
        }
    }
}
