//! The matrices that a product reads.

use std::ops::Range;

use nalgebra::{DMatrix, Dim, Matrix, RawStorage};

use super::strided::Strided;
use crate::Error;
use crate::field::Field;
use crate::memory;

/// A borrowed matrix that may be transposed or conjugated: the op(A) of BLAS. Any nalgebra matrix
/// or view converts into one by reference, without copying. So do slices, by
/// [`from_slice`](Self::from_slice), and with the features `ndarray` and `faer` those crates' matrices.
///
/// ```
/// use abft::Operand;
/// use abft::nalgebra::{self, dmatrix};
///
/// let a = dmatrix![1.0, 2.0; 3.0, 4.0];
/// let (gram, _) = abft::multiply(Operand::from(&a).transpose(), &a)?;
/// assert_eq!(gram, dmatrix![10.0, 14.0; 14.0, 20.0]);
/// # Ok::<(), abft::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Operand<'a, T> {
    pub(crate) stored: Strided<'a, T>,
    pub(crate) conjugate: bool,
}

impl<'a, T: Field, R: Dim, C: Dim, S: RawStorage<T, R, C>> From<&'a Matrix<T, R, C, S>> for Operand<'a, T> {
    fn from(matrix: &'a Matrix<T, R, C, S>) -> Self {
        // SAFETY: these are the entries of `matrix`, which is borrowed for 'a.
        unsafe { Self::from_raw_parts(matrix.as_ptr(), matrix.shape(), matrix.strides()) }
    }
}

impl<'a, T: Field> Operand<'a, T> {
    /// The matrix whose entry (i, j) is `entries[i * strides.0 + j * strides.1]`.
    ///
    /// ```
    /// let row_major = abft::Operand::from_slice(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0], (2, 3), (3, 1))?;
    /// assert_eq!(row_major.get(1, 0), 4.0);
    /// # Ok::<(), abft::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Invalid`] if the last entry lies past the end of the slice.
    pub fn from_slice(
        entries: &'a [T],
        shape: (usize, usize),
        strides: (usize, usize),
    ) -> Result<Self, Error> {
        fits(entries.len(), shape, strides)?;
        // SAFETY: every entry lies within the slice, which is borrowed for 'a.
        Ok(unsafe { Self::from_raw_parts(entries.as_ptr(), shape, strides) })
    }

    /// As [`from_slice`](Self::from_slice), for memory between whose entries others may write. A
    /// negative stride is given as `stride as usize`.
    ///
    /// # Safety
    /// Unless the matrix is empty, `start` is aligned, and every entry lies in one allocation, is
    /// initialized and is not written to during `'a`.
    #[inline]
    pub unsafe fn from_raw_parts(start: *const T, shape: (usize, usize), strides: (usize, usize)) -> Self {
        // SAFETY: as the caller promises.
        let stored =
            unsafe { Strided::from_raw_parts(start, shape, (strides.0 as isize, strides.1 as isize)) };
        Self { stored, conjugate: false }
    }

    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.stored.shape()
    }

    /// The transpose.
    #[must_use]
    pub fn transpose(self) -> Self {
        Self { stored: self.stored.transpose(), ..self }
    }

    /// The conjugate transpose.
    #[must_use]
    pub fn adjoint(self) -> Self {
        Self { conjugate: !self.conjugate, ..self.transpose() }
    }

    /// One entry, conjugated if the operand is.
    ///
    /// # Panics
    /// If an index is out of range.
    #[inline]
    pub fn get(&self, row: usize, col: usize) -> T {
        let entry = *self.stored.get(row, col);
        if self.conjugate { entry.conjugated() } else { entry }
    }

    // There is no nalgebra view of an operand: the products of nalgebra 0.35 write out of bounds
    // when a factor has a row stride, as every transpose would.

    /// A copy, with any transposition and conjugation carried out.
    pub fn to_matrix(&self) -> DMatrix<T> {
        let mut copy = DMatrix::zeros(self.stored.shape().0, self.stored.shape().1);
        self.copy_to(copy.as_mut_slice());
        copy
    }

    /// The same, or [`Error::Memory`].
    pub(crate) fn try_to_matrix(self) -> Result<DMatrix<T>, Error> {
        let (rows, cols) = self.shape();
        let mut entries = memory::or_error((rows, cols), || Ok(memory::repeated(T::zero(), rows * cols)))?;
        self.copy_to(&mut entries);
        Ok(DMatrix::from_vec(rows, cols, entries))
    }

    /// The first entry, for an engine that reads the operand where it lies.
    pub fn as_ptr(&self) -> *const T {
        self.stored.as_ptr()
    }

    /// The distance in entries from one row to the next, and from one column to the next. A
    /// transposition swaps them. A negative stride wraps around, but no engine is ever given one.
    pub fn strides(&self) -> (usize, usize) {
        (self.stored.row_stride() as usize, self.stored.col_stride() as usize)
    }

    /// Whether the operand is the conjugate of the entries at [`as_ptr`](Self::as_ptr).
    pub fn is_conjugated(&self) -> bool {
        self.conjugate
    }

    /// A column-major slice as a matrix.
    #[inline]
    pub(crate) fn of_slice(entries: &'a [T], rows: usize, cols: usize) -> Self {
        Self { stored: Strided::of_slice(entries, rows, cols), conjugate: false }
    }

    #[inline]
    pub(crate) fn rows(self, range: Range<usize>) -> Self {
        Self { stored: self.stored.rows(range), ..self }
    }

    #[inline]
    pub(crate) fn cols(self, range: Range<usize>) -> Self {
        Self { stored: self.stored.cols(range), ..self }
    }

    pub(crate) fn column(self, col: usize) -> impl ExactSizeIterator<Item = T> + Clone + use<'a, T> {
        (0..self.stored.shape().0).map(move |row| self.get(row, col))
    }

    /// Whether each column lies in memory as it is read.
    #[inline]
    pub(crate) fn has_plain_columns(&self) -> bool {
        (self.stored.row_stride() == 1 || self.stored.shape().0 == 1) && !(self.conjugate && T::HAS_IMAGINARY)
    }

    /// A column as a slice, if the columns are plain.
    #[inline]
    pub(crate) fn contiguous(self, col: usize) -> Option<&'a [T]> {
        self.stored.contiguous(col).filter(|_| self.has_plain_columns())
    }

    /// Whether it runs backwards along an axis.
    #[inline]
    pub(crate) fn is_reversed(&self) -> bool {
        self.stored.row_stride() < 0 || self.stored.col_stride() < 0
    }

    /// Writes the entries to `copy`, column by column, as far as it reaches.
    pub(crate) fn copy_to(self, copy: &mut [T]) {
        for (col, copy) in copy.chunks_exact_mut(self.stored.shape().0.max(1)).enumerate() {
            match self.contiguous(col) {
                Some(column) => copy.copy_from_slice(column),
                None => copy.iter_mut().zip(self.column(col)).for_each(|(to, entry)| *to = entry),
            }
        }
    }
}

/// Refuses a matrix that reaches past `length` entries.
pub(super) fn fits(
    length: usize,
    (rows, cols): (usize, usize),
    strides: (usize, usize),
) -> Result<(), Error> {
    let last = || (rows - 1).checked_mul(strides.0)?.checked_add((cols - 1).checked_mul(strides.1)?);
    if rows == 0 || cols == 0 || last().is_some_and(|last| last < length) {
        return Ok(());
    }
    let reason = format!("a {rows}×{cols} matrix with strides {strides:?} does not fit in {length} entries");
    Err(Error::invalid("slice", reason))
}
