//! The factors of a matrix, which solve its systems.

use std::ops::Deref;

use nalgebra::DMatrix;

use super::report::Report;
use super::solver::Solver;
use crate::gemm::Scalar;
use crate::{Error, Operand};

/// An LU factorization with partial pivoting: row i of L·U is row `order[i]` of A.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Lu<T: Scalar> {
    /// Lower triangular, with ones on the diagonal.
    pub l: DMatrix<T>,
    /// Upper triangular. It has a zero on the diagonal if elimination finds A singular.
    pub u: DMatrix<T>,
    /// The order of the rows.
    pub order: Vec<usize>,
}

/// A Cholesky factorization: L·Lᴴ = A. It dereferences to L.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cholesky<T: Scalar> {
    /// Lower triangular, with a positive diagonal.
    pub l: DMatrix<T>,
}

/// A thin QR factorization.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Qr<T: Scalar> {
    /// Orthonormal columns.
    pub q: DMatrix<T>,
    /// Upper triangular.
    pub r: DMatrix<T>,
}

impl<T: Scalar> Lu<T> {
    /// The X with A·X = B, checked and repaired in O(n²) work for each column.
    ///
    /// X is checked against the factors, since A is not kept. [`verify_solve`](super::verify_solve) checks it
    /// against A, and so also finds factors that were damaged after they were made.
    ///
    /// ```
    /// use abft::nalgebra::{self, dmatrix};
    /// use abft::{Verdict, linalg};
    ///
    /// let (factors, _) = linalg::lu(&dmatrix![4.0, 1.0; 2.0, 3.0])?;
    /// let (x, report) = factors.solve(&dmatrix![6.0; 8.0])?;
    /// assert_eq!((x, report.verdict()), (dmatrix![1.0; 2.0], Verdict::Clean));
    /// # Ok::<(), abft::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Shape`] unless A is square and has the rows of B, [`Error::Singular`] for a zero pivot,
    /// [`Error::Invalid`] unless `order` names each row once, [`Error::Unsound`] or [`Error::Memory`].
    pub fn solve<'a>(&self, b: impl Into<Operand<'a, T>>) -> Result<(DMatrix<T>, Report), Error> {
        Solver::new().solve_lu(self, b)
    }
}

impl<T: Scalar> Cholesky<T> {
    /// The X with A·X = B, checked against the factor as in [`Lu::solve`].
    ///
    /// ```
    /// use abft::nalgebra::{self, dmatrix};
    ///
    /// let (factor, _) = abft::linalg::cholesky(&dmatrix![4.0, 2.0; 2.0, 5.0])?;
    /// assert_eq!(factor.l, dmatrix![2.0, 0.0; 1.0, 2.0]);
    /// assert_eq!(factor.solve(&dmatrix![8.0; 12.0])?.0, dmatrix![1.0; 2.0]);
    /// # Ok::<(), abft::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Shape`] unless B has the rows of A, [`Error::Singular`] for a zero on the diagonal,
    /// [`Error::Unsound`] or [`Error::Memory`].
    pub fn solve<'a>(&self, b: impl Into<Operand<'a, T>>) -> Result<(DMatrix<T>, Report), Error> {
        Solver::new().solve_cholesky(self, b)
    }
}

impl<T: Scalar> Deref for Cholesky<T> {
    type Target = DMatrix<T>;

    fn deref(&self) -> &DMatrix<T> {
        &self.l
    }
}

impl<'a, T: Scalar> From<&'a Cholesky<T>> for Operand<'a, T> {
    fn from(factor: &'a Cholesky<T>) -> Self {
        Self::from(&factor.l)
    }
}

impl<T: Scalar> Qr<T> {
    /// The X that makes ‖B − A·X‖ least. For a square A that is the X with A·X = B.
    ///
    /// It solves R·X = Qᴴ·B, and the backward error is that of this system. The right side is a
    /// [protected product](crate::multiply), and X is checked against the factors as in [`Lu::solve`].
    ///
    /// ```
    /// use abft::nalgebra::{self, dmatrix};
    ///
    /// // The line that is nearest to the points (0, 1), (1, 4) and (2, 1).
    /// let (factors, _) = abft::linalg::qr(&dmatrix![1.0, 0.0; 1.0, 1.0; 1.0, 2.0])?;
    /// let (line, _) = factors.solve(&dmatrix![1.0; 4.0; 1.0])?;
    /// assert!((line - dmatrix![2.0; 0.0]).norm() < 1e-14);
    /// # Ok::<(), abft::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Shape`] if A is wide or B has other rows. [`Error::Singular`] if a column of A is a combination of
    /// those before it, to within rounding. [`Error::Unrepairable`], [`Error::Unsound`] or [`Error::Memory`].
    pub fn solve<'a>(&self, b: impl Into<Operand<'a, T>>) -> Result<(DMatrix<T>, Report), Error> {
        Solver::new().solve_qr(self, b)
    }
}
