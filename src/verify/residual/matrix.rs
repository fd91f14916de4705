//! A matrix of any float type. The checks read it in double precision, so each is compiled once.

use std::any::Any;
use std::ops::Range;

use nalgebra::{Complex, DMatrix};

use super::factor::{Factor, Structure};
use crate::field::{Field, Float, FloatType};
use crate::gemm::Scalar;
use crate::kernel::Untyped;
use crate::memory;
use crate::{Operand, with_type};

/// How many diagonals are stored on each side of the main one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Band {
    /// Those below it.
    pub below: usize,
    /// Those above it.
    pub above: usize,
}

/// A [`Factor`] whose type is known only at run time, and which may be banded.
#[derive(Clone, Copy, Debug)]
pub struct Matrix<'a> {
    pub(super) entries: Untyped<'a>,
    /// How to read the memory.
    pub structure: Structure,
    pub(crate) band: Option<Band>,
}

impl<'a, T: Float> From<Factor<'a, T>> for Matrix<'a> {
    #[inline]
    fn from(Factor { entries, structure }: Factor<'a, T>) -> Self {
        Self { entries: entries.into(), structure, band: None }
    }
}

impl<'a> Matrix<'a> {
    /// A matrix with every entry stored.
    pub fn general<T: Float>(entries: impl Into<Operand<'a, T>>) -> Self {
        Factor::general(entries).into()
    }

    /// # Panics
    /// If it is banded, or `T` is not its type.
    #[inline]
    pub fn typed<T: Float>(self) -> Factor<'a, T> {
        assert!(self.band.is_none());
        Factor { entries: self.entries.typed(), structure: self.structure }
    }

    /// The type of its entries.
    #[inline]
    pub fn float(&self) -> FloatType {
        self.entries.float()
    }

    /// Rows and columns.
    #[inline]
    pub fn shape(&self) -> (usize, usize) {
        self.entries.shape()
    }

    /// The same memory, read in another way.
    #[inline]
    #[must_use]
    pub fn read_as(self, structure: Structure) -> Self {
        Self { structure, ..self }
    }

    /// With zeros outside a band, which are never read. Its columns or its rows must be contiguous.
    #[inline]
    #[must_use]
    pub(crate) fn within(self, band: Band) -> Self {
        Self { band: Some(band), ..self }
    }

    /// The banded matrix that this one holds as LAPACK packs it, with so many diagonals `above` the main one. It has
    /// these `rows`, as far as they meet the band.
    #[must_use]
    pub fn unpacked(self, rows: usize, above: usize) -> Self {
        let (height, cols) = self.shape();
        let band = Band { below: height - 1 - above, above };
        Self { entries: self.entries.sheared(rows.min(cols + band.below), above), ..self }.within(band)
    }

    /// The diagonals that are stored, unless all may be.
    pub fn band(&self) -> Option<Band> {
        self.band
    }

    /// Whether only a band is stored.
    #[inline]
    pub fn is_banded(&self) -> bool {
        self.band.is_some()
    }

    /// The transpose.
    #[must_use]
    pub fn transpose(self) -> Self {
        let band = self.band.map(|Band { below, above }| Band { below: above, above: below });
        Self { entries: self.entries.transpose(), structure: self.structure.transpose(), band }
    }

    /// The conjugate transpose.
    #[must_use]
    pub fn adjoint(self) -> Self {
        Self { entries: self.entries.conjugated(), ..self }.transpose()
    }

    /// The matrix with the order of its rows and of its columns reversed, as a general one.
    pub(crate) fn reversed(self) -> Self {
        Self { entries: self.entries.reversed(), structure: Structure::General, band: None }
    }

    /// What lies below the diagonal, copied into contiguous columns with zeros for the rest. `None` if memory is short.
    pub(crate) fn lower_part(self) -> Option<Owned> {
        fn of<T: Scalar>(entries: Operand<'_, T>) -> Option<Owned> {
            let (rows, cols) = entries.shape();
            let mut copy = T::zero_matrix(rows, cols).ok()?;
            for (col, column) in copy.as_mut_slice().chunks_exact_mut(rows).enumerate().take(rows) {
                let below = entries.rows(col + 1..rows).column(col);
                column[col + 1..].iter_mut().zip(below).for_each(|(own, entry)| *own = entry);
            }
            Some(copy.into())
        }
        with_type!(self.float(), T => of::<T>(self.entries.typed()))
    }

    /// The first rows and columns.
    #[must_use]
    pub fn corner(self, rows: usize, cols: usize) -> Self {
        self.block(0..rows, 0..cols)
    }

    /// Some rows and columns. They keep the structure if they start on the diagonal, and must else all be stored.
    #[must_use]
    pub fn block(self, rows: Range<usize>, cols: Range<usize>) -> Self {
        let is_on_diagonal = rows.start == cols.start;
        let entries = self.entries.block(rows, cols);
        if is_on_diagonal {
            Self { entries, ..self }
        } else {
            Self { entries, structure: Structure::General, band: None }
        }
    }

    /// Those of some `rows` of a column that lie within the band.
    #[inline(always)]
    pub(super) fn in_band(&self, col: usize, rows: Range<usize>) -> Range<usize> {
        let Some(Band { below, above }) = self.band else { return rows };
        let end = rows.end.min(col + below + 1);
        rows.start.max(col.saturating_sub(above)).min(end)..end
    }

    /// The rows that are stored in a column.
    #[inline]
    pub fn stored_rows(&self, col: usize) -> Range<usize> {
        self.in_band(col, self.structure.stored_rows(col, self.shape().0))
    }

    /// The most entries in a row that need not be zero.
    pub(crate) fn terms(&self) -> usize {
        let is_mirrored = matches!(self.structure, Structure::Symmetric(_) | Structure::Hermitian(_));
        let width = |Band { below, above }| ((below + above) << usize::from(is_mirrored)) + 1;
        self.band.map_or(usize::MAX, width).min(self.shape().1)
    }

    /// One entry, stored or not.
    pub fn get(&self, row: usize, col: usize) -> Complex<f64> {
        match self.structure {
            _ if row == col => self.pivot(row),
            _ if self.stored_rows(col).contains(&row) => self.entries.get(row, col),
            Structure::Symmetric(_) if self.stored_rows(row).contains(&col) => self.entries.get(col, row),
            Structure::Hermitian(_) if self.stored_rows(row).contains(&col) => {
                self.entries.get(col, row).conj()
            }
            _ => Complex::ZERO,
        }
    }

    /// An entry that is stored, as it lies in memory.
    #[inline]
    pub fn stored(&self, row: usize, col: usize) -> Complex<f64> {
        self.entries.get(row, col)
    }

    /// An entry of the diagonal.
    #[inline]
    pub(crate) fn pivot(&self, index: usize) -> Complex<f64> {
        match self.structure {
            Structure::Unit(_) => Complex::ONE,
            Structure::Hermitian(_) => self.entries.get(index, index).re.into(),
            _ => self.entries.get(index, index),
        }
    }

    #[inline]
    pub(crate) fn diagonal(self) -> impl ExactSizeIterator<Item = Complex<f64>> + Clone {
        (0..self.shape().0.min(self.shape().1)).map(move |index| self.pivot(index))
    }

    /// The entries of a vector.
    pub fn to_vec(self) -> Vec<Complex<f64>> {
        memory::collect((0..self.shape().0).map(|row| self.stored(row, 0)))
    }

    /// Their real parts.
    pub fn to_reals(self) -> Vec<f64> {
        memory::collect((0..self.shape().0).map(|row| self.stored(row, 0).re))
    }

    /// The stored entries of a column. The diagonal of a Hermitian matrix is left out, since part of it is not read.
    fn run<T: Float>(&self, col: usize) -> impl Iterator<Item = T> + use<'a, T> {
        let rows = match self.structure {
            Structure::Hermitian(side) => self.read_as(Structure::Unit(side)).stored_rows(col),
            _ => self.stored_rows(col),
        };
        self.entries.typed::<T>().rows(rows).column(col)
    }

    /// Whether no entry is NaN or infinite.
    pub fn is_finite(self) -> bool {
        fn of<T: Float>(matrix: Matrix<'_>) -> bool {
            (0..matrix.shape().1).all(|col| matrix.run::<T>(col).all(T::finite))
        }
        with_type!(self.float(), T => of::<T>(self)) && self.diagonal().all(|pivot| pivot.is_finite())
    }

    /// The size of the largest entry.
    pub(crate) fn largest(self) -> f64 {
        fn of<T: Float>(matrix: Matrix<'_>, col: usize) -> f64 {
            matrix.run::<T>(col).map(T::magnitude).fold(0.0, f64::max)
        }
        let columns = (0..self.shape().1).map(|col| with_type!(self.float(), T => of::<T>(self, col)));
        let is_hermitian = matches!(self.structure, Structure::Hermitian(_));
        columns.chain(self.diagonal().filter(|_| is_hermitian).map(Field::magnitude)).fold(0.0, f64::max)
    }

    /// Whether the matrix, or one of its pivots, is so near overflow or underflow that honest
    /// libraries may lose all accuracy.
    pub fn is_near_range_limit(self) -> bool {
        let mut sizes = self.diagonal().map(Field::magnitude).chain([self.largest()]);
        sizes.any(|size| self.is_extreme(size))
    }

    /// The same for one size. LAPACK rescales a factor 1/u from either end, and the limits leave that much
    /// again. Complex division may square its operands.
    pub(crate) fn is_extreme(&self, size: f64) -> bool {
        let float = self.float();
        let margin = float.unit_roundoff().powi(2);
        let safe = match float.is_complex() {
            true => float.smallest().sqrt()..float.largest().sqrt(),
            false => float.smallest() / margin..float.largest() * margin,
        };
        size != 0.0 && !safe.contains(&size)
    }
}

/// A general matrix of any float type, in memory of its own.
pub struct Owned(Box<dyn Viewable>);

trait Viewable: Any {
    fn view(&self) -> Matrix<'_>;
}

impl<T: Float> Viewable for DMatrix<T> {
    fn view(&self) -> Matrix<'_> {
        Matrix::general(self)
    }
}

impl<T: Float> From<DMatrix<T>> for Owned {
    fn from(matrix: DMatrix<T>) -> Self {
        Self(Box::new(matrix))
    }
}

impl Owned {
    /// With each `entry` rounded to a type. `None` if memory is short.
    pub fn new(
        float: FloatType,
        (rows, cols): (usize, usize),
        entry: &dyn Fn(usize, usize) -> Complex<f64>,
    ) -> Option<Self> {
        with_type!(float, T => filled::<T>(rows, cols, entry).map(Self::from))
    }

    /// The first columns of an identity matrix. `None` if memory is short.
    pub fn identity(float: FloatType, shape: (usize, usize)) -> Option<Self> {
        Self::new(float, shape, &|row, col| f64::from(row == col).into())
    }

    /// Its entries.
    pub fn view(&self) -> Matrix<'_> {
        self.0.view()
    }

    /// The matrix itself, whose type is `T`.
    pub(crate) fn typed_mut<T: Float>(&mut self) -> &mut DMatrix<T> {
        (&mut *self.0 as &mut dyn Any).downcast_mut().expect("the caller knows its type")
    }

    pub(crate) fn into_typed<T: Float>(mut self) -> DMatrix<T> {
        std::mem::replace(self.typed_mut(), DMatrix::from_vec(0, 0, Vec::new()))
    }
}

/// A matrix with each `entry`. `None` if memory is short.
#[inline(never)]
pub(crate) fn matrix<F: Field>(
    rows: usize,
    cols: usize,
    entry: &dyn Fn(usize, usize) -> F,
) -> Option<DMatrix<F>> {
    let mut entries = Vec::new();
    entries.try_reserve_exact(rows.checked_mul(cols)?).ok()?;
    for col in 0..cols {
        for row in 0..rows {
            entries.push(entry(row, col));
        }
    }
    Some(DMatrix::from_vec(rows, cols, entries))
}

/// The same, with each entry rounded to a type.
pub(crate) fn filled<T: Float>(
    rows: usize,
    cols: usize,
    entry: &dyn Fn(usize, usize) -> Complex<f64>,
) -> Option<DMatrix<T>> {
    matrix(rows, cols, &|row, col| {
        let Complex { re, im } = entry(row, col);
        T::from_parts(re, im)
    })
}
