//! A matrix of which only a part may be stored.

use nalgebra::DMatrix;

use crate::field::Float;
use crate::kernel::{Portion, Trapezoid};
use crate::memory::Growing;
use crate::{Element, Error, Operand};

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
    pub(super) fn portion(self) -> Portion {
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
        copy.resize_or_give_up(copy.len().max(rows * cols), T::zero());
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
}
