//! The bytes of an array in the program's memory.

use abft::routines::Structure;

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
}

impl Region {
    /// The words that hold a copy without gaps.
    pub(super) fn words(&self) -> usize {
        (self.rows * self.cols * self.size).div_ceil(size_of::<u64>())
    }

    /// Copies the entries to the front of `room`, which is advanced past them, and describes the copy.
    pub(super) fn save(&self, room: &mut &mut [u64]) -> Self {
        let start = room.split_off_mut(..self.words()).expect("room was made for it").as_mut_ptr().cast();
        let copy = Self { start, leading: self.rows.max(1), ..*self };
        copy.copy_from(self);
        copy
    }

    /// Takes the stored entries of another region of this shape.
    pub(super) fn copy_from(&self, other: &Self) {
        let is_whole =
            self.structure == Structure::General && (self.leading, other.leading) == (self.rows, self.rows);
        let (rows, cols) = if is_whole { (self.rows * self.cols, 1) } else { (self.rows, self.cols) };
        for col in 0..cols {
            let stored = self.structure.stored_rows(col, rows);
            let at =
                |region: &Self| region.start.wrapping_add((col * region.leading + stored.start) * self.size);
            // SAFETY: both regions hold these entries, and one of them is a copy in memory of our own.
            unsafe { at(self).copy_from_nonoverlapping(at(other), stored.len() * self.size) };
        }
    }

    /// Whether two regions share an entry. Blocks of one matrix interleave without doing so.
    pub(super) fn overlaps(&self, other: &Self) -> bool {
        let ends = |region: &Self| {
            let last = region.cols.checked_sub(1).filter(|_| region.rows > 0)?;
            Some(
                region.start.addr()
                    ..region.start.addr() + (last * region.leading + region.rows) * region.size,
            )
        };
        if !ends(self).zip(ends(other)).is_some_and(|(x, y)| x.start < y.end && y.start < x.end) {
            return false;
        }
        let (few, many) = if self.cols <= other.cols { (self, other) } else { (other, self) };
        let (first, height, pitch) = (many.start.addr(), many.rows * many.size, many.leading * many.size);
        (0..few.cols).map(|col| few.start.addr() + col * few.leading * few.size).any(|start| {
            // The first of the many columns that ends after this one starts.
            let col = start.checked_sub(first + height).map_or(0, |past| past / pitch + 1);
            col < many.cols && first + col * pitch < start + few.rows * few.size
        })
    }
}
