//! The second screen: some rows or columns of a tile are computed again, and compared entry by entry. It
//! clears what is right but too uneven for checksums, so that only faults go on to the decoder.

use crate::Operand;
use crate::check::bounds::agreement;
use crate::field::Float;
use crate::gemm::checker::{Check, Tile};
use crate::kernel::{Agreement, Comparison, Vector, copy, vectorized};
use crate::memory::Growing;
use crate::ranges::pieces;

/// The columns that are copied at a time, for each thread.
const COPIED: usize = 256;

/// Room for the chosen parts of a tile, and what their comparison has found.
#[derive(Debug, Default)]
pub(super) struct Entrywise<T> {
    /// The chosen rows of A, or the chosen columns of B.
    factor: Vec<T>,
    c: Vec<T>,
    old: Vec<T>,
    room: Vec<T>,
    /// Whether each column of the last comparison has an entry that differs.
    pub differs: Vec<bool>,
}

fn compare<T: Vector>(
    tile: &Tile<'_, T>,
    room: &mut Vec<T>,
    differs: &mut [bool],
    check: &Check<'_, T>,
) -> Agreement {
    let tolerance = agreement::<T>(tile.a.shape().1, check.allows_any_mode);
    Comparison { update: tile, tolerance }.run(room, differs, check.settings.threads)
}

impl<T: Vector> Entrywise<T> {
    /// Compares these columns of a tile, which rise.
    pub fn columns(&mut self, tile: &Tile<'_, T>, cols: &[usize], check: &Check<'_, T>) -> Agreement {
        self.differs.clear();
        self.differs.resize_or_give_up(cols.len(), false);
        let (Some(&first), Some(&last)) = (cols.first(), cols.last()) else { return Agreement::Whole };
        let chosen = if last - first < cols.len() {
            tile.cols(first..last + 1)
        } else {
            Tile {
                b: copy_columns(tile.b, cols, &mut self.factor),
                old: tile.old.map(|(beta, old)| (beta, copy_columns(old, cols, &mut self.old))),
                c: copy_columns(tile.c, cols, &mut self.c),
                ..*tile
            }
        };
        compare(&chosen, &mut self.room, &mut self.differs, check)
    }

    /// Copies these rows of a panel of A, for [`rows`](Self::rows).
    pub fn choose_rows(&mut self, a: Operand<'_, T>, rows: &[usize]) {
        copy_rows(a, rows, &mut self.factor);
    }

    /// Compares the rows that were chosen, in a tile of that panel.
    pub fn rows(&mut self, tile: &Tile<'_, T>, rows: &[usize], check: &Check<'_, T>) -> Agreement {
        let (k, width) = tile.b.shape();
        let a = Operand::of_slice(&self.factor, rows.len(), k);
        self.differs.clear();
        self.differs.resize_or_give_up(width, false);
        let mut agreement = Agreement::Whole;
        for cols in pieces(width, COPIED * check.settings.threads) {
            let part = tile.cols(cols.clone());
            let old = part.old.map(|(beta, old)| (beta, copy_rows(old, rows, &mut self.old)));
            let chosen = Tile { a, old, c: copy_rows(part.c, rows, &mut self.c), ..part };
            agreement = agreement.max(compare(&chosen, &mut self.room, &mut self.differs[cols], check));
        }
        agreement
    }
}

fn copy_columns<'a, T: Vector>(x: Operand<'_, T>, cols: &[usize], buffer: &'a mut Vec<T>) -> Operand<'a, T> {
    let rows = x.shape().0;
    buffer.resize_or_give_up(buffer.len().max(rows * cols.len()), T::zero());
    for (&col, column) in cols.iter().zip(buffer.chunks_exact_mut(rows)) {
        copy(x.cols(col..col + 1), column, 1);
    }
    Operand::of_slice(buffer, rows, cols.len())
}

fn copy_rows<'a, T: Vector>(x: Operand<'_, T>, rows: &[usize], buffer: &'a mut Vec<T>) -> Operand<'a, T> {
    let cols = x.shape().1;
    buffer.resize_or_give_up(buffer.len().max(rows.len() * cols), T::zero());
    for (col, column) in buffer.chunks_exact_mut(rows.len()).take(cols).enumerate() {
        let places = column.iter_mut().zip(rows);
        match x.contiguous(col) {
            Some(entries) => places.for_each(|(place, &row)| *place = entries[row]),
            None => places.for_each(|(place, &row)| *place = x.get(row, col)),
        }
    }
    Operand::of_slice(buffer, rows.len(), cols)
}

/// Some rows of a tile.
#[derive(Clone, Copy)]
pub(super) enum Among<'a> {
    AllRows,
    Listed(&'a [usize]),
}
pub(super) use Among::{AllRows, Listed};

/// How many entries in these rows of a column are NaN or infinite.
pub(super) fn count_lost<T: Float>(x: Operand<'_, T>, rows: Among<'_>, col: usize) -> usize {
    match (x.contiguous(col), rows) {
        (Some(column), AllRows) => vectorized(
            #[inline(always)]
            || column.iter().fold(0, |count, entry| count + usize::from(!entry.finite())),
        ),
        (Some(column), Listed(rows)) => rows.iter().filter(|&&row| !column[row].finite()).count(),
        (None, AllRows) => x.column(col).filter(|entry| !entry.finite()).count(),
        (None, Listed(rows)) => rows.iter().filter(|&&row| !x.get(row, col).finite()).count(),
    }
}

/// Leaves unchecked the NaN and Inf in these rows of a column, once they are known to be legitimate.
pub(super) fn note_lost<T: Float>(tile: &Tile<'_, T>, rows: Among<'_>, col: usize, check: &mut Check<'_, T>) {
    if check.settings.is_brief {
        check.report.unlisted += count_lost(tile.c, rows, col);
        return;
    }
    let mut note = |row: usize| {
        if !tile.c.get(row, col).finite() {
            check.leave_unchecked(row, col);
        }
    };
    match rows {
        AllRows => (0..tile.c.shape().0).for_each(note),
        Listed(rows) => rows.iter().for_each(|&row| note(row)),
    }
}
