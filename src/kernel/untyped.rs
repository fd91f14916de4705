//! An operand whose float type is known only at run time.

use std::ops::Range;

use nalgebra::Complex;

use super::Operand;
use super::strided::{Layout, Strided};
use crate::field::sealed::Arithmetic;
use crate::field::{Float, FloatType};
use crate::with_type;

#[derive(Clone, Copy, Debug)]
pub struct Untyped<'a> {
    /// The first byte of each entry.
    starts: Strided<'a, u8>,
    conjugate: bool,
    float: FloatType,
}

impl<'a, T: Float> From<Operand<'a, T>> for Untyped<'a> {
    #[inline]
    fn from(Operand { stored, conjugate }: Operand<'a, T>) -> Self {
        let [down, across] = [stored.row_stride(), stored.col_stride()]
            .map(|stride| stride.wrapping_mul(size_of::<T>() as isize));
        let (rows, cols) = stored.shape();
        // SAFETY: these bytes lie in the entries of the operand.
        let starts =
            unsafe { Strided::with_layout(stored.as_ptr().cast(), Layout { rows, cols, down, across }) };
        Self { starts, conjugate, float: FloatType::of::<T>() }
    }
}

impl<'a> Untyped<'a> {
    /// # Panics
    /// Unless `T` is its type.
    #[inline]
    pub fn typed<T: Float>(self) -> Operand<'a, T> {
        assert!(self.float == FloatType::of::<T>());
        let in_entries = |stride: isize| (stride / size_of::<T>() as isize) as usize;
        let strides = (in_entries(self.starts.row_stride()), in_entries(self.starts.col_stride()));
        // SAFETY: these are entries of the operand that it was made from, which had this type.
        let operand = unsafe { Operand::from_raw_parts(self.starts.as_ptr().cast(), self.shape(), strides) };
        Operand { conjugate: self.conjugate, ..operand }
    }

    #[inline]
    pub fn float(&self) -> FloatType {
        self.float
    }

    #[inline]
    pub fn shape(&self) -> (usize, usize) {
        self.starts.shape()
    }

    #[inline]
    pub fn transpose(self) -> Self {
        Self { starts: self.starts.transpose(), ..self }
    }

    /// With its last row and its last column first.
    pub fn reversed(self) -> Self {
        Self { starts: self.starts.reversed_rows().reversed_cols(), ..self }
    }

    #[inline]
    pub fn conjugated(self) -> Self {
        Self { conjugate: !self.conjugate, ..self }
    }

    pub fn block(self, rows: Range<usize>, cols: Range<usize>) -> Self {
        Self { starts: self.starts.rows(rows).cols(cols), ..self }
    }

    /// Moves column j down by j − `above`, and gives it so many `rows`. That unpacks a band, whose entries alone
    /// may then be read.
    ///
    /// # Panics
    /// Unless the columns are contiguous, and each row meets the band.
    pub fn sheared(self, rows: usize, above: usize) -> Self {
        let ((height, cols), entry) = (self.shape(), self.float.bytes() as isize);
        assert!(
            (height == 1 || self.starts.row_stride() == entry)
                && above < height
                && rows + above < cols + height
        );
        let across = if cols > 1 { self.starts.col_stride() - entry } else { 0 };
        assert!(across >= 0);
        let layout = Layout { rows, cols, down: entry, across };
        // SAFETY: every entry lies between the first and the last of the packed matrix.
        let starts = unsafe { Strided::with_layout(self.starts.ptr_at(above, 0), layout) };
        Self { starts, ..self }
    }

    /// # Panics
    /// If an index is out of range.
    #[inline]
    pub fn get(&self, row: usize, col: usize) -> Complex<f64> {
        assert!(row < self.shape().0 && col < self.shape().1);
        let start = self.starts.ptr_at(row, col);
        // SAFETY: an entry of this type starts there.
        let entry = with_type!(self.float, T => unsafe { start.cast::<T>().read() }.to_complex());
        if self.conjugate && self.float.is_complex() { entry.conj() } else { entry }
    }
}
