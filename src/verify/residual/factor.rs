//! A matrix of which only a part may be stored.

use nalgebra::DMatrix;

use super::probe::{Probe, SOUND_SQUARES};
use crate::field::Float;
use crate::kernel::{Portion, Trapezoid, accumulate};
use crate::{Element, Error, Operand};

/// Up to this many entries, taking them one by one is faster than setting up a pass.
const FEW_ENTRIES: usize = 144;

/// One of the two triangles of a matrix.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Triangle {
    /// On and below the diagonal.
    Lower,
    /// On and above the diagonal.
    Upper,
}

/// Which entries of a matrix are stored, and what the others are. Those others are never read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Structure {
    /// All are stored.
    General,
    /// The others are zero.
    Triangular(Triangle),
    /// The others are zero, and the diagonal is ones and not stored either.
    Unit(Triangle),
    /// The others mirror these.
    Symmetric(Triangle),
    /// The others mirror these, conjugated. The diagonal is taken as real.
    Hermitian(Triangle),
}

impl Structure {
    /// The structure of the transpose.
    #[inline]
    #[must_use]
    pub fn transpose(mut self) -> Self {
        if let Self::Triangular(side) | Self::Unit(side) | Self::Symmetric(side) | Self::Hermitian(side) =
            &mut self
        {
            *side = if *side == Triangle::Lower { Triangle::Upper } else { Triangle::Lower };
        }
        self
    }

    /// The rows that are stored in a column of a matrix with this many.
    #[inline]
    pub fn stored_rows(self, col: usize, rows: usize) -> std::ops::Range<usize> {
        self.portion().stored_rows(col, rows, !matches!(self, Self::Unit(_)))
    }

    /// The column before which about this `share` of the stored entries in `cols` lie.
    pub fn split(self, cols: std::ops::Range<usize>, rows: usize, share: f64) -> usize {
        self.portion().split(cols, rows, share)
    }

    #[inline]
    fn portion(self) -> Portion {
        match self {
            Self::General => Portion::All,
            Self::Triangular(side) | Self::Unit(side) | Self::Symmetric(side) | Self::Hermitian(side) => {
                if side == Triangle::Lower {
                    Portion::Below
                } else {
                    Portion::Above
                }
            }
        }
    }
}

/// A matrix as a BLAS or LAPACK routine sees it.
#[derive(Clone, Copy, Debug)]
pub struct Factor<'a, T> {
    /// The memory.
    pub entries: Operand<'a, T>,
    /// How to read it.
    pub structure: Structure,
}

impl<'a, T: Float> Factor<'a, T> {
    /// A matrix with every entry stored.
    pub fn general(entries: impl Into<Operand<'a, T>>) -> Self {
        Self { entries: entries.into(), structure: Structure::General }
    }

    /// The same memory, read in another way.
    #[must_use]
    pub fn read_as(self, structure: Structure) -> Self {
        Self { structure, ..self }
    }

    /// The transpose.
    #[must_use]
    pub fn transpose(self) -> Self {
        Self { entries: self.entries.transpose(), structure: self.structure.transpose() }
    }

    /// The conjugate transpose.
    #[must_use]
    pub fn adjoint(self) -> Self {
        Self { entries: self.entries.adjoint(), structure: self.structure.transpose() }
    }

    /// The first rows and columns.
    #[must_use]
    pub fn corner(self, rows: usize, cols: usize) -> Self {
        Self { entries: self.entries.rows(0..rows).cols(0..cols), ..self }
    }

    /// Some rows of a general matrix, or all those of any.
    pub(crate) fn rows(self, rows: std::ops::Range<usize>) -> Self {
        Self { entries: self.entries.rows(rows), ..self }
    }

    /// Rows and columns.
    pub fn shape(self) -> (usize, usize) {
        self.entries.shape()
    }

    /// One entry, stored or not.
    #[inline]
    pub fn get(self, row: usize, col: usize) -> T {
        match self.structure {
            _ if row == col => self.pivot(row),
            structure if structure.stored_rows(col, self.shape().0).contains(&row) => {
                self.entries.get(row, col)
            }
            Structure::Symmetric(_) => self.entries.get(col, row),
            Structure::Hermitian(_) => self.entries.get(col, row).conjugated(),
            _ => T::zero(),
        }
    }

    /// An entry of the diagonal.
    #[inline(always)]
    fn pivot(&self, index: usize) -> T {
        match self.structure {
            Structure::Unit(_) => T::one(),
            Structure::Hermitian(_) => T::from_parts(self.entries.get(index, index).parts().0, 0.0),
            _ => self.entries.get(index, index),
        }
    }

    #[inline]
    pub(crate) fn diagonal(self) -> impl Iterator<Item = T> + Clone {
        (0..self.shape().0.min(self.shape().1)).map(move |index| self.pivot(index))
    }

    fn stored(self) -> impl Iterator<Item = T> {
        let (rows, cols) = self.shape();
        (0..cols)
            .flat_map(move |col| self.structure.stored_rows(col, rows).map(move |row| self.get(row, col)))
    }

    /// Whether no entry is NaN or infinite.
    pub fn is_finite(self) -> bool {
        self.stored().all(T::finite)
    }

    /// Whether the matrix, or one of its pivots, is so near overflow or underflow that honest
    /// libraries may lose all accuracy. LAPACK rescales a factor 1/u from either end, and the limits
    /// leave that much again. Complex division may square its operands.
    pub fn is_near_range_limit(self) -> bool {
        let margin = T::UNIT_ROUNDOFF.powi(2);
        let safe = match T::HAS_IMAGINARY {
            true => T::SMALLEST.sqrt()..T::LARGEST.sqrt(),
            false => T::SMALLEST / margin..T::LARGEST * margin,
        };
        let mut sizes = self.diagonal().map(T::magnitude).chain([self.largest()]);
        sizes.any(|size| size != 0.0 && !safe.contains(&size))
    }

    /// The size of the largest stored entry.
    #[inline(never)]
    pub(crate) fn largest(self) -> f64 {
        self.stored().map(T::magnitude).fold(0.0, f64::max)
    }

    /// A copy with every entry written out.
    ///
    /// # Errors
    /// [`Error::Memory`].
    #[inline(never)]
    pub fn to_matrix(self) -> Result<DMatrix<T>, Error>
    where
        T: Element,
    {
        let mut copy = T::zero_matrix(self.shape().0, self.shape().1)?;
        for (col, mut column) in copy.column_iter_mut().enumerate() {
            column.iter_mut().enumerate().for_each(|(row, entry)| *entry = self.get(row, col));
        }
        Ok(copy)
    }

    /// `None` if it is mirrored.
    #[inline(always)]
    pub(super) fn as_trapezoid(&self) -> Option<Trapezoid<'_, T>> {
        let is_unit = match self.structure {
            Structure::General | Structure::Triangular(_) => false,
            Structure::Unit(_) => true,
            Structure::Symmetric(_) | Structure::Hermitian(_) => return None,
        };
        Some(Trapezoid { entries: &self.entries, portion: self.structure.portion(), is_unit })
    }

    /// Writes every entry of a matrix that is not general to the start of `copy`, column by column.
    #[inline]
    pub(crate) fn write_out(&self, copy: &mut Vec<T>) {
        let (rows, cols) = self.shape();
        copy.resize(copy.len().max(rows * cols), T::zero());
        let copy = &mut copy[..rows * cols];
        let is_hermitian = matches!(self.structure, Structure::Hermitian(_));
        let is_mirrored = is_hermitian || matches!(self.structure, Structure::Symmetric(_));
        if rows * cols == 1 {
            copy[0] = self.pivot(0);
            return;
        } else if !is_mirrored {
            copy.fill(T::zero());
        }
        let is_lower = self.structure.portion() == Portion::Below;
        for col in 0..cols {
            for row in if is_lower { col + 1..rows } else { 0..col.min(rows) } {
                let entry = self.entries.get(row, col);
                copy[col * rows + row] = entry;
                if is_mirrored {
                    copy[row * rows + col] = if is_hermitian { entry.conjugated() } else { entry };
                }
            }
            if col < rows {
                copy[col * rows + col] = self.pivot(col);
            }
        }
    }

    fn sums<const SQUARES: bool>(self, x: &Probe) -> Probe {
        let mut sums = Probe::zeros(self.shape().0);
        let portion = self.structure.portion();
        accumulate::<T, SQUARES>(self.entries, portion, x.planes(), sums.planes_mut());
        let mirror = match self.structure {
            Structure::General => return sums,
            Structure::Symmetric(_) => Some(self.entries.transpose()),
            Structure::Hermitian(_) => Some(self.entries.adjoint()),
            _ => None,
        };
        if let Some(mirror) = mirror {
            accumulate::<T, SQUARES>(mirror, portion.transpose(), x.planes(), sums.planes_mut());
        }
        for (index, entry) in self.diagonal().enumerate() {
            let size = entry.magnitude() * x.size(index);
            let size = sums.size(index) + if SQUARES { size * size } else { size };
            sums.set(index, sums.value(index) + entry.to_complex() * x.value(index), size);
        }
        sums
    }

    /// The product with a probe. Where squares leave the range of a double, the size is the plain
    /// sum of the terms, which is never smaller.
    fn times_exactly(self, x: &Probe) -> Probe {
        let mut sums = self.sums::<true>(x);
        let ([.., sizes], is_single) = (sums.planes_mut(), T::UNIT_ROUNDOFF > f64::EPSILON);
        let is_lost = |square: f64| !is_single && !SOUND_SQUARES.contains(&square);
        if sizes.iter().fold(false, |any, &square| any | is_lost(square)) {
            let plain = self.sums::<false>(x);
            for (size, &plain) in sizes.iter_mut().zip(plain.planes()[2]) {
                *size = if is_lost(*size) { plain } else { size.sqrt() };
            }
        } else {
            sizes.iter_mut().for_each(|size| *size = size.sqrt());
        }
        sums
    }

    /// The product with a probe. Its sizes allow for any entry or term having been flushed to zero.
    #[inline(never)]
    pub(crate) fn times(self, x: &Probe) -> Probe {
        self.times_exactly(x).allowing_for_flushes::<T>(x)
    }

    /// As [`times`](Self::times), in one pass even if some row is zero. A size whose square underflows comes out too
    /// small, and one whose square overflows is infinite. So it can clear a result, but never judge one.
    #[inline(never)]
    pub(crate) fn times_roughly(self, x: &Probe) -> Probe {
        let mut sums = self.sums::<true>(x);
        sums.planes_mut()[2].iter_mut().for_each(|size| *size = size.sqrt());
        sums.allowing_for_flushes::<T>(x)
    }

    /// A matrix of one column, which needs no probe to become one.
    pub(crate) fn as_probe(self) -> Probe {
        let mut probe = Probe::zeros(self.shape().0);
        let [re, im, sizes] = probe.planes_mut();
        for (row, ((re, im), size)) in re.iter_mut().zip(im).zip(sizes).enumerate() {
            let entry = if self.shape().0 == 1 { self.get(0, 0) } else { self.entries.get(row, 0) };
            ((*re, *im), *size) = (entry.parts(), entry.magnitude() + T::SMALLEST / T::UNIT_ROUNDOFF);
        }
        probe
    }

    /// About the 2-norm of each column.
    #[inline(never)]
    pub(crate) fn column_sizes(self) -> Vec<f64> {
        self.transpose().times_exactly(&Probe::gauge(self.shape().0, 1.0)).planes()[2].to_vec()
    }

    /// The Frobenius norm.
    #[inline(never)]
    pub(crate) fn norm(self) -> f64 {
        let (rows, cols) = self.shape();
        if rows * cols <= FEW_ENTRIES {
            let square = |entry: T| entry.to_complex().norm_sqr();
            let portion = self.structure.portion();
            let column = |col: usize| {
                portion.rows(col, rows).map(|row| square(self.entries.get(row, col))).sum::<f64>()
            };
            let beside: f64 = (0..cols).map(column).sum();
            let squares = match self.structure {
                Structure::General => beside,
                Structure::Triangular(_) | Structure::Unit(_) => {
                    beside + self.diagonal().map(square).sum::<f64>()
                }
                _ => 2.0 * beside + self.diagonal().map(square).sum::<f64>(),
            };
            if SOUND_SQUARES.contains(&squares) {
                return squares.sqrt();
            }
        }
        let scale = self.column_sizes().into_iter().fold(1e-300, f64::max);
        let squares = self.sums::<true>(&Probe::gauge(self.shape().1, scale.recip()));
        scale * squares.planes()[2].iter().sum::<f64>().sqrt()
    }
}
