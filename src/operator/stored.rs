//! The matrix that an operator holds, under its seals.

use nalgebra::DMatrix;

use super::sparse::Sparse;
use crate::bytes::ByteSeal;
use crate::gemm::Scalar;
use crate::kernel::copy;
use crate::memory;
use crate::{Error, Operand};

#[derive(Clone, Debug)]
pub(super) enum Matrix<T> {
    /// It is the transpose if the caller's matrix had contiguous rows.
    Dense {
        entries: DMatrix<T>,
        is_transposed: bool,
    },
    Sparse(Sparse<T>),
}

/// The matrix or its adjoint, to multiply by.
#[derive(Clone, Copy)]
pub(super) enum View<'a, T> {
    Dense(Operand<'a, T>),
    Sparse(&'a Sparse<T>),
}

impl<T: Scalar> Matrix<T> {
    pub fn copy_of(a: Operand<'_, T>) -> Result<Self, Error> {
        let is_transposed = a.stored.row_stride() != 1 && a.stored.col_stride() == 1;
        let a = if is_transposed { a.transpose() } else { a };
        let mut entries = T::zero_matrix(a.shape().0, a.shape().1)?;
        if !entries.is_empty() {
            copy(a, entries.as_mut_slice(), 1);
        }
        Ok(Self::Dense { entries, is_transposed })
    }

    fn bytes(&self) -> impl Iterator<Item = &[u8]> {
        let parts = match self {
            Self::Dense { entries, .. } => [bytemuck::cast_slice(entries.as_slice()), &[], &[]],
            Self::Sparse(sparse) => sparse.bytes(),
        };
        parts.into_iter().filter(|part| !part.is_empty())
    }

    fn bytes_mut(&mut self) -> impl Iterator<Item = &mut [u8]> {
        let parts = match self {
            Self::Dense { entries, .. } => {
                [bytemuck::cast_slice_mut(entries.as_mut_slice()), &mut [], &mut []]
            }
            Self::Sparse(sparse) => sparse.bytes_mut(),
        };
        parts.into_iter().filter(|part| !part.is_empty())
    }
}

#[derive(Clone, Debug)]
pub(super) struct Stored<T> {
    matrix: Matrix<T>,
    /// One for each of its arrays.
    seals: Vec<ByteSeal>,
}

impl<T: Scalar> Stored<T> {
    pub fn new(matrix: Matrix<T>) -> Self {
        let seals = memory::collect(matrix.bytes().map(ByteSeal::new));
        Self { matrix, seals }
    }

    pub fn view(&self) -> View<'_, T> {
        match &self.matrix {
            Matrix::Dense { entries, is_transposed: false } => View::Dense(entries.into()),
            Matrix::Dense { entries, .. } => View::Dense(Operand::from(entries).transpose()),
            Matrix::Sparse(sparse) => View::Sparse(sparse),
        }
    }

    /// Its values, and then any indices of columns and starts of rows.
    pub fn bytes_mut(&mut self) -> impl Iterator<Item = &mut [u8]> {
        self.matrix.bytes_mut()
    }

    /// The bytes of the matrix.
    pub fn size(&self) -> usize {
        self.matrix.bytes().map(<[u8]>::len).sum()
    }

    /// Whether it is as it was sealed.
    pub fn is_whole(&self) -> bool {
        self.matrix.bytes().zip(&self.seals).all(|(bytes, seal)| seal.is_whole(bytes))
    }

    /// Undoes any damage, and returns how many bytes it changed.
    pub fn restore(&mut self) -> Result<usize, Error> {
        self.matrix.bytes_mut().zip(&mut self.seals).map(|(bytes, seal)| seal.restore(bytes)).sum()
    }
}
