//! The matrix that a product is written to.

use faer::MatMut;
use nalgebra::{DMatrixViewMut, Dim, Dyn, Matrix, RawStorageMut, ViewStorageMut};

use super::view::{fits, plain_strides};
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
/// Gemm::new().run_into(1.0, a, a, 0.0, Output::from_slice(&mut c, (2, 2), (2, 1))?)?;
/// assert_eq!(c, [7.0, 10.0, 15.0, 22.0]);
/// # Ok::<(), abft::Error>(())
/// ```
#[derive(Debug)]
pub struct Output<'a, T> {
    pub(crate) stored: MatMut<'a, T>,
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
    #[doc(hidden)]
    #[inline]
    pub unsafe fn from_raw_parts(start: *mut T, shape: (usize, usize), strides: (usize, usize)) -> Self {
        let start = if shape.0 == 0 || shape.1 == 0 { std::ptr::dangling_mut() } else { start };
        let (down, across) = plain_strides(shape, (strides.0 as isize, strides.1 as isize));
        // SAFETY: as the caller promises, and the plain strides reach the same entries.
        Self { stored: unsafe { MatMut::from_raw_parts_mut(start, shape.0, shape.1, down, across) } }
    }

    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.stored.shape()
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

/// The entries of `matrix` as a faer view.
#[inline]
pub(crate) fn as_faer_mut<T: Field, R: Dim, C: Dim, S: RawStorageMut<T, R, C>>(
    matrix: &mut Matrix<T, R, C, S>,
) -> MatMut<'_, T> {
    Output::from(matrix).stored
}

/// The entries of `matrix` as a nalgebra view.
///
/// # Panics
/// If a stride is negative.
pub(crate) fn as_view_mut<T: Field>(matrix: MatMut<'_, T>) -> DMatrixViewMut<'_, T, Dyn, Dyn> {
    let shape = matrix.shape();
    let (down, across) = plain_strides(shape, (matrix.row_stride(), matrix.col_stride()));
    // nalgebra's iterators find the end of a column by the row stride, even if there is one row.
    let down = if shape.0 == 1 { 1 } else { down };
    assert!(down >= 0 && across >= 0, "nalgebra has no negative strides");
    let (shape, strides) = ((Dyn(shape.0), Dyn(shape.1)), (Dyn(down as usize), Dyn(across as usize)));
    // SAFETY: the view takes over the exclusive borrow of the same entries.
    Matrix::from_data(unsafe { ViewStorageMut::from_raw_parts(matrix.as_ptr_mut(), shape, strides) })
}

/// C ← β·C, without reading C if β = 0.
pub(crate) fn scale<T: Field>(mut c: MatMut<'_, T>, beta: T) {
    if beta.is_one() || c.nrows() == 0 {
        return;
    }
    for col in 0..c.ncols() {
        for row in 0..c.nrows() {
            let entry = &mut c[(row, col)];
            *entry = if beta.is_zero() { T::zero() } else { *entry * beta };
        }
    }
}
