//! A matrix as it lies in memory.

use std::marker::PhantomData;
use std::ops::Range;

/// Where the entries of a matrix lie: (i, j) at `i·down + j·across` entries from the start.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layout {
    pub rows: usize,
    pub cols: usize,
    pub down: isize,
    pub across: isize,
}

impl Layout {
    /// Strides that no index multiplies are replaced by harmless ones. An axis of length 1 may come with any
    /// stride, and nalgebra, faer and BLAS all draw conclusions from it.
    #[inline(always)]
    pub fn new((rows, cols): (usize, usize), (down, across): (isize, isize)) -> Self {
        let past =
            |count: usize, stride: isize| (count as isize).saturating_mul(stride.saturating_abs().max(1));
        let (down, across) = match (rows, cols) {
            (0, _) | (_, 0) => (1, 0),
            (1, 1) => (1, 1),
            (1, _) if across == 1 => (past(cols, 1), 1),
            (1, _) => (1, across),
            (_, 1) => (down, past(rows, down)),
            _ => (down, across),
        };
        Self { rows, cols, down, across }
    }

    #[inline(always)]
    fn offset(self, row: usize, col: usize) -> isize {
        (row as isize).wrapping_mul(self.down).wrapping_add((col as isize).wrapping_mul(self.across))
    }
}

/// A borrowed matrix of any type, with any strides.
#[derive(Debug)]
pub struct Strided<'a, T> {
    start: *const T,
    layout: Layout,
    entries: PhantomData<&'a T>,
}

impl<T> Clone for Strided<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Strided<'_, T> {}

// SAFETY: it is a shared borrow of its entries.
unsafe impl<T: Sync> Send for Strided<'_, T> {}
// SAFETY: the same.
unsafe impl<T: Sync> Sync for Strided<'_, T> {}

impl<'a, T> Strided<'a, T> {
    /// The matrix whose entry (i, j) is `i * strides.0 + j * strides.1` entries from `start`.
    ///
    /// # Safety
    /// Unless the matrix is empty, `start` is aligned, and every entry lies in one allocation, is
    /// initialized and is not written to during `'a`.
    #[inline(always)]
    pub unsafe fn from_raw_parts(start: *const T, shape: (usize, usize), strides: (isize, isize)) -> Self {
        let start = if shape.0 == 0 || shape.1 == 0 { std::ptr::dangling() } else { start };
        // SAFETY: as the caller promises, and the layout reaches the same entries.
        unsafe { Self::with_layout(start, Layout::new(shape, strides)) }
    }

    /// # Safety
    /// As [`from_raw_parts`](Self::from_raw_parts), and `start` is aligned in any case.
    #[inline(always)]
    pub(super) unsafe fn with_layout(start: *const T, layout: Layout) -> Self {
        Self { start, layout, entries: PhantomData }
    }

    /// The start of a slice, column by column.
    #[inline(always)]
    pub(crate) fn of_slice(entries: &'a [T], rows: usize, cols: usize) -> Self {
        assert!(rows.checked_mul(cols).is_some_and(|count| count <= entries.len()));
        // SAFETY: every entry lies within the slice.
        unsafe { Self::with_layout(entries.as_ptr(), Layout { rows, cols, down: 1, across: rows as isize }) }
    }

    /// Rows and columns.
    #[inline(always)]
    pub fn shape(self) -> (usize, usize) {
        (self.layout.rows, self.layout.cols)
    }

    #[inline(always)]
    pub(crate) fn row_stride(self) -> isize {
        self.layout.down
    }

    #[inline(always)]
    pub(crate) fn col_stride(self) -> isize {
        self.layout.across
    }

    #[inline(always)]
    pub(crate) fn as_ptr(self) -> *const T {
        self.start
    }

    /// Where an entry is, or would be.
    #[inline(always)]
    pub(super) fn ptr_at(self, row: usize, col: usize) -> *const T {
        self.start.wrapping_offset(self.layout.offset(row, col))
    }

    /// Starts to bring an entry into the L2 cache. It may be out of range.
    #[inline(always)]
    pub(crate) fn prefetch(self, row: usize, col: usize) {
        super::cache::prefetch::<2>(self.ptr_at(row, col));
    }

    /// # Panics
    /// If an index is out of range.
    #[inline(always)]
    pub(crate) fn get(self, row: usize, col: usize) -> &'a T {
        assert!(row < self.layout.rows && col < self.layout.cols, "an index is out of range");
        // SAFETY: it is one of the entries.
        unsafe { &*self.ptr_at(row, col) }
    }

    /// A column as a slice, if its entries are adjacent.
    #[inline(always)]
    pub(crate) fn contiguous(self, col: usize) -> Option<&'a [T]> {
        let Layout { rows, cols, down, .. } = self.layout;
        assert!(col < cols);
        // SAFETY: the entries of the column are adjacent, and borrowed for 'a.
        (down == 1 || rows <= 1).then(|| unsafe { std::slice::from_raw_parts(self.ptr_at(0, col), rows) })
    }

    #[inline(always)]
    pub(crate) fn transpose(self) -> Self {
        let Layout { rows, cols, down, across } = self.layout;
        Self { layout: Layout { rows: cols, cols: rows, down: across, across: down }, ..self }
    }

    #[inline(always)]
    pub(crate) fn rows(self, rows: Range<usize>) -> Self {
        assert!(rows.start <= rows.end && rows.end <= self.layout.rows);
        let layout = Layout { rows: rows.end - rows.start, ..self.layout };
        // A part without entries may have no place, and then any will do.
        let first = if layout.rows == 0 || layout.cols == 0 { 0 } else { rows.start };
        Self { start: self.ptr_at(first, 0), layout, ..self }
    }

    #[inline(always)]
    pub(crate) fn cols(self, cols: Range<usize>) -> Self {
        self.transpose().rows(cols).transpose()
    }

    /// With its last row first.
    pub(crate) fn reversed_rows(self) -> Self {
        let layout = Layout { down: self.layout.down.wrapping_neg(), ..self.layout };
        Self { start: self.ptr_at(layout.rows.saturating_sub(1), 0), layout, ..self }
    }

    /// With its last column first.
    pub(crate) fn reversed_cols(self) -> Self {
        self.transpose().reversed_rows().transpose()
    }
}
