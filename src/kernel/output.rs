//! The matrix that a product is written to.

use std::marker::PhantomData;
use std::ops::{Index, IndexMut, Range};

use nalgebra::{DMatrixViewMut, Dim, Dyn, Matrix, RawStorageMut, ViewStorageMut};

use super::strided::{Layout, Strided};
use super::view::{Operand, fits};
use crate::Error;
use crate::field::Field;

/// A borrowed matrix to write to, wherever it lies: in a nalgebra matrix, in a slice, or, with the
/// features of those names, in an `ndarray` or a `faer` matrix. Nothing is copied.
///
/// ```
/// use abft::{Gemm, Operand, Output};
///
/// let (a, mut c) = ([1.0, 2.0, 3.0, 4.0], [0.0; 4]);
/// let a = Operand::from_slice(&a, (2, 2), (2, 1))?;
/// Gemm::new().run(1.0, a, a, 0.0, Output::from_slice(&mut c, (2, 2), (2, 1))?)?;
/// assert_eq!(c, [7.0, 10.0, 15.0, 22.0]);
/// # Ok::<(), abft::Error>(())
/// ```
#[derive(Debug)]
pub struct Output<'a, T> {
    /// It is the only view of these entries, and has been made from a pointer that may write them.
    stored: Strided<'a, T>,
    entries: PhantomData<&'a mut T>,
}

impl<'a, T: Field, R: Dim, C: Dim, S: RawStorageMut<T, R, C>> From<&'a mut Matrix<T, R, C, S>>
    for Output<'a, T>
{
    #[inline]
    fn from(matrix: &'a mut Matrix<T, R, C, S>) -> Self {
        let (shape, strides) = (matrix.shape(), matrix.strides());
        // SAFETY: these are the entries of `matrix`, which is borrowed mutably for 'a, and nalgebra
        // lets no two entries of a mutable matrix share an address.
        unsafe { Self::from_raw_parts(matrix.as_mut_ptr(), shape, strides) }
    }
}

impl<'a, T: Field> Output<'a, T> {
    /// The matrix whose entry (i, j) is `entries[i * strides.0 + j * strides.1]`.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the last entry lies past the end of the slice, or two entries share a place.
    pub fn from_slice(
        entries: &'a mut [T],
        shape: (usize, usize),
        strides: (usize, usize),
    ) -> Result<Self, Error> {
        fits(entries.len(), shape, strides)?;
        if overlaps(shape, strides) {
            let reason = format!(
                "with strides {strides:?}, entries of a {}×{} output share a place",
                shape.0, shape.1
            );
            return Err(Error::invalid("slice", reason));
        }
        // SAFETY: every entry has a place of its own in the slice, which is borrowed mutably for 'a.
        Ok(unsafe { Self::from_raw_parts(entries.as_mut_ptr(), shape, strides) })
    }

    /// As [`from_slice`](Self::from_slice), for memory between whose entries others may write. A
    /// negative stride is given as `stride as usize`.
    ///
    /// # Safety
    /// Unless the matrix is empty, `start` is aligned, and every entry lies in one allocation, is
    /// initialized, has a place of its own and is not otherwise used during `'a`.
    #[inline]
    pub unsafe fn from_raw_parts(start: *mut T, shape: (usize, usize), strides: (usize, usize)) -> Self {
        // SAFETY: as the caller promises.
        Self::of(unsafe { Operand::from_raw_parts(start, shape, strides) }.stored)
    }

    #[inline(always)]
    fn of(stored: Strided<'a, T>) -> Self {
        Self { stored, entries: PhantomData }
    }

    /// The start of a slice, column by column.
    #[inline]
    pub(crate) fn of_slice(entries: &'a mut [T], rows: usize, cols: usize) -> Self {
        let layout = Layout { rows, cols, down: 1, across: rows as isize };
        assert!(rows.checked_mul(cols).is_some_and(|count| count <= entries.len()));
        // SAFETY: every entry has a place of its own in the slice, which is borrowed mutably for 'a.
        Self::of(unsafe { Strided::with_layout(entries.as_mut_ptr(), layout) })
    }

    /// Rows and columns.
    #[inline]
    pub fn shape(&self) -> (usize, usize) {
        self.stored.shape()
    }

    /// The same entries, to read.
    #[inline]
    pub fn read(&self) -> Operand<'_, T> {
        Operand { stored: self.stored, conjugate: false }
    }

    /// The same entries for a shorter time, so that this output can be used again afterwards.
    #[inline]
    pub fn reborrow(&mut self) -> Output<'_, T> {
        Output::of(self.stored)
    }

    /// The distance from one row to the next, and from one column to the next.
    #[inline]
    pub(crate) fn strides(&self) -> (isize, isize) {
        (self.stored.row_stride(), self.stored.col_stride())
    }

    /// Where an entry is, or would be.
    #[inline(always)]
    pub(super) fn ptr_at(&mut self, row: usize, col: usize) -> *mut T {
        self.stored.ptr_at(row, col).cast_mut()
    }

    #[inline]
    pub(crate) fn transpose(self) -> Self {
        Self::of(self.stored.transpose())
    }

    #[inline]
    pub(crate) fn rows(self, rows: Range<usize>) -> Self {
        Self::of(self.stored.rows(rows))
    }

    #[inline]
    pub(crate) fn cols(self, cols: Range<usize>) -> Self {
        Self::of(self.stored.cols(cols))
    }

    /// With its last row first.
    #[cfg(test)]
    pub(crate) fn reversed_rows(self) -> Self {
        Self::of(self.stored.reversed_rows())
    }

    /// The rows before this one, and the others.
    pub(crate) fn split_at_row(self, row: usize) -> (Self, Self) {
        (Self::of(self.stored.rows(0..row)), Self::of(self.stored.rows(row..self.shape().0)))
    }

    /// A column as a slice, if its entries are adjacent.
    #[inline]
    pub(crate) fn contiguous(&mut self, col: usize) -> Option<&mut [T]> {
        let rows = self.stored.contiguous(col)?.len();
        // SAFETY: these are entries of the matrix, which is borrowed mutably.
        Some(unsafe { std::slice::from_raw_parts_mut(self.ptr_at(0, col), rows) })
    }

    /// Takes the entries of a matrix of its shape.
    #[inline(never)]
    pub(crate) fn copy_from(&mut self, x: Operand<'_, T>) {
        assert_eq!(self.shape(), x.shape());
        for col in 0..x.shape().1 {
            match self.contiguous(col) {
                Some(column) => x.cols(col..col + 1).copy_to(column),
                None => x.column(col).enumerate().for_each(|(row, entry)| self[(row, col)] = entry),
            }
        }
    }

    /// C ← β·C, without reading C if β = 0.
    pub(crate) fn scale(&mut self, beta: T) {
        let (rows, cols) = self.shape();
        if beta.is_one() || rows == 0 {
            return;
        }
        for col in 0..cols {
            for row in 0..rows {
                let entry = &mut self[(row, col)];
                *entry = if beta.is_zero() { T::zero() } else { *entry * beta };
            }
        }
    }

    /// The same entries as a nalgebra view.
    ///
    /// # Panics
    /// If a stride is negative.
    pub(crate) fn into_view(mut self) -> DMatrixViewMut<'a, T, Dyn, Dyn> {
        let Layout { rows, cols, down, across } = Layout::new(self.shape(), self.strides());
        // nalgebra's iterators find the end of a column by the row stride, even if there is one row.
        let down = if rows == 1 { 1 } else { down };
        assert!(down >= 0 && across >= 0, "nalgebra has no negative strides");
        let (shape, strides) = ((Dyn(rows), Dyn(cols)), (Dyn(down as usize), Dyn(across as usize)));
        // SAFETY: the view takes over the exclusive borrow of the same entries.
        Matrix::from_data(unsafe { ViewStorageMut::from_raw_parts(self.ptr_at(0, 0), shape, strides) })
    }
}

impl<T: Field> Index<(usize, usize)> for Output<'_, T> {
    type Output = T;

    #[inline]
    fn index(&self, (row, col): (usize, usize)) -> &T {
        self.stored.get(row, col)
    }
}

impl<T: Field> IndexMut<(usize, usize)> for Output<'_, T> {
    #[inline]
    fn index_mut(&mut self, (row, col): (usize, usize)) -> &mut T {
        let (rows, cols) = self.shape();
        assert!(row < rows && col < cols, "an index is out of range");
        // SAFETY: it is one of the entries, which are borrowed mutably.
        unsafe { &mut *self.ptr_at(row, col) }
    }
}

/// Whether two entries share a place: whether `i·down = j·across` for some steps i and j that fit.
fn overlaps((rows, cols): (usize, usize), (down, across): (usize, usize)) -> bool {
    let (mut divisor, mut rest) = (down, across);
    while rest > 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    match divisor {
        0 => rows.saturating_mul(cols) > 1,
        _ => across / divisor < rows && down / divisor < cols,
    }
}
