//! The bytes of an array in the program's memory.

use std::ops::Range;

use abft::routines::Structure;
use abft::threads::{Split, Work};

/// Columns of entries, of which only the stored ones are ever touched. A region is valid for the
/// call that it was read from: `Arguments` makes them, on its caller's promise.
#[derive(Clone, Copy)]
pub struct Region {
    pub(super) start: *mut u8,
    pub(super) rows: usize,
    pub(super) cols: usize,
    /// The entries from one column to the next. It is at least `rows`, and at least 1.
    pub(super) leading: usize,
    /// The bytes in an entry.
    pub(super) size: usize,
    pub(super) structure: Structure,
    pub(super) corners: Corners,
}

/// The corners of a packed band that lie outside its matrix. A caller need not own them.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Corners {
    /// The entries that the first column lacks at its top. Each later column lacks one less.
    pub top: usize,
    /// The same for the last column and its bottom.
    pub bottom: usize,
}

// SAFETY: it only describes memory. Threads that share a copy write to different columns.
unsafe impl Sync for Region {}

impl Region {
    /// The words that hold a copy without gaps.
    pub(super) fn words(&self) -> usize {
        (self.rows * self.cols * self.size).div_ceil(size_of::<u64>())
    }

    /// The rows of a column that hold entries.
    #[inline]
    pub(super) fn stored_rows(&self, col: usize) -> Range<usize> {
        let rows = self.structure.stored_rows(col, self.rows);
        let end = rows.end.saturating_sub(self.corners.bottom.saturating_sub(self.cols - 1 - col));
        rows.start.max(self.corners.top.saturating_sub(col)).min(end)..end
    }

    /// Copies the entries to the front of `room`, which is advanced past them, and describes the copy.
    pub(super) fn save(&self, room: &mut &mut [u64], threads: usize) -> Self {
        let start = room.split_off_mut(..self.words()).expect("room was made for it").as_mut_ptr().cast();
        let copy = Self { start, leading: self.rows.max(1), ..*self };
        copy.copy_from(self, threads);
        copy
    }

    /// Takes the stored entries of another region of this shape, on up to `threads` threads.
    #[inline]
    pub(super) fn copy_from(&self, other: &Self, threads: usize) {
        self.copy_columns(other, 0..self.cols, threads);
    }

    fn copy_columns(&self, other: &Self, cols: Range<usize>, threads: usize) {
        let place = |share| self.structure.split(cols.clone(), self.rows, share);
        if let Some(split) = Split::uneven(threads.min(cols.len()), Work::pass(self.rows * cols.len()), place)
        {
            return split.run(
                |threads| self.copy_columns(other, cols.start..split.at, threads),
                |threads| self.copy_columns(other, split.at..cols.end, threads),
            );
        }
        let copy = |col: usize, stored: Range<usize>| {
            let at =
                |region: &Self| region.start.wrapping_add((col * region.leading + stored.start) * self.size);
            // SAFETY: both regions hold these entries, and one of them is a copy in memory of our own.
            unsafe { at(self).copy_from_nonoverlapping(at(other), stored.len() * self.size) };
        };
        let is_gapless =
            self.structure == Structure::General && (self.leading, other.leading) == (self.rows, self.rows);
        if self.corners != Corners::default() {
            // The columns that reach no corner may still be one run of memory.
            let start = if is_gapless { self.corners.top.clamp(cols.start, cols.end) } else { cols.end };
            let end = self.cols.saturating_sub(self.corners.bottom).clamp(start, cols.end);
            copy(start, 0..self.rows * (end - start));
            (cols.start..start).chain(end..cols.end).for_each(|col| copy(col, self.stored_rows(col)));
        } else if is_gapless {
            copy(cols.start, 0..self.rows * cols.len());
        } else {
            cols.for_each(|col| copy(col, self.structure.stored_rows(col, self.rows)));
        }
    }

    /// Whether another general region of this shape has the same bytes.
    pub(super) fn equals(&self, other: &Self) -> bool {
        (0..self.cols).all(|col| self.bytes(col, 0..self.rows) == other.bytes(col, 0..self.rows))
    }

    /// Some stored rows of a column, as they are now.
    pub(super) fn bytes(&self, col: usize, rows: Range<usize>) -> &[u8] {
        if rows.is_empty() {
            return &[];
        }
        assert!(col < self.cols && rows.end <= self.rows);
        let start = self.start.wrapping_add((col * self.leading + rows.start) * self.size);
        // SAFETY: those entries lie in the region, and any bytes are valid.
        unsafe { std::slice::from_raw_parts(start, rows.len() * self.size) }
    }

    /// The addresses from its first entry to its last.
    pub(super) fn span(&self) -> Range<usize> {
        let entries = self.cols.checked_sub(1).map_or(0, |before| before * self.leading + self.rows);
        self.start.addr()..self.start.addr() + entries * self.size
    }

    /// Whether two regions share an entry. Blocks of one matrix interleave without doing so.
    #[inline(always)]
    pub(super) fn overlaps(&self, other: &Self) -> bool {
        let end = |region: &Self| region.start.addr() + region.cols * region.leading * region.size;
        self.start.addr() < end(other) && other.start.addr() < end(self) && { *self }.interleaves(&{ *other })
    }

    /// The same for two regions whose spans of memory overlap. It is given copies, so that the usual call can
    /// keep its regions in registers.
    #[inline(never)]
    fn interleaves(&self, other: &Self) -> bool {
        if [self.rows, self.cols, other.rows, other.cols].contains(&0) {
            return false;
        } else if (self.leading, self.size) == (other.leading, other.size) {
            return self.interleaves_in_step(other);
        }
        let (few, many) = if self.cols <= other.cols { (self, other) } else { (other, self) };
        let (first, height, pitch) = (many.start.addr(), many.rows * many.size, many.leading * many.size);
        (0..few.cols).map(|col| few.start.addr() + col * few.leading * few.size).any(|start| {
            // The first of the many columns that ends after this one starts.
            let col = start.checked_sub(first + height).map_or(0, |past| past / pitch + 1);
            col < many.cols && first + col * pitch < start + few.rows * few.size
        })
    }

    /// The same for two blocks of one matrix.
    fn interleaves_in_step(&self, other: &Self) -> bool {
        let (first, later) = if self.start <= other.start { (self, other) } else { (other, self) };
        let pitch = first.leading * first.size;
        let offset = later.start.addr() - first.start.addr();
        let (col, depth) = (offset / pitch, offset % pitch);
        // The first column of the later block may run on into the next column of the other.
        let starts_inside = col < first.cols && depth < first.rows * first.size;
        starts_inside || (col + 1 < first.cols && depth + later.rows * later.size > pitch)
    }
}
