//! Linear solves and factorizations that check themselves. faer does the work, and the check costs O(n²).
//!
//! ```
//! use abft::nalgebra::{self, dmatrix};
//! use abft::{Verdict, linalg};
//!
//! let (a, b) = (dmatrix![4.0, 1.0; 2.0, 3.0], dmatrix![6.0; 8.0]);
//! let (mut x, report) = linalg::solve(&a, &b)?;
//! assert!(report.verdict() == Verdict::Clean && report.backward_error() < 1e-15);
//!
//! // A solution from anywhere else can be checked too.
//! x[0] += 1e-6;
//! assert_eq!(linalg::verify_solve(&a, &b, &x)?.verdict(), Verdict::Faulty);
//! # Ok::<(), abft::Error>(())
//! ```
//!
//! A result that fails its check is computed again by faer, and then by unblocked loops.

mod attempt;
mod factors;
mod report;
mod routines;
mod scales;
mod solver;
mod spectra;
mod verifiers;

pub use factors::{Cholesky, Lu, Qr};
use nalgebra::DMatrix;
pub use report::Report;
pub use solver::Solver;
pub use spectra::{verify_eigen, verify_svd};
pub use verifiers::{verify_cholesky, verify_lu, verify_qr, verify_solve};

pub use crate::Scalar;
pub use crate::check::Cause;
use crate::{Error, Operand};

/// The X with A·X = B, for a square A, by LU with partial pivoting.
///
/// # Errors
/// [`Error::Shape`], [`Error::Singular`], [`Error::Unsound`] or [`Error::Memory`].
pub fn solve<'a, T: Scalar>(
    a: impl Into<Operand<'a, T>>,
    b: impl Into<Operand<'a, T>>,
) -> Result<(DMatrix<T>, Report), Error> {
    Solver::new().solve(a, b)
}

/// The LU factorization of any matrix, with partial pivoting.
///
/// # Errors
/// [`Error::Unsound`] or [`Error::Memory`].
pub fn lu<'a, T: Scalar>(a: impl Into<Operand<'a, T>>) -> Result<(Lu<T>, Report), Error> {
    Solver::new().lu(a)
}

/// The lower triangular L with L·Lᴴ = A. Only the lower triangle of A is read.
///
/// # Errors
/// [`Error::Shape`], [`Error::NotPositiveDefinite`], [`Error::Unsound`] or [`Error::Memory`].
pub fn cholesky<'a, T: Scalar>(a: impl Into<Operand<'a, T>>) -> Result<(Cholesky<T>, Report), Error> {
    Solver::new().cholesky(a)
}

/// The thin QR factorization of any matrix.
///
/// # Errors
/// [`Error::Memory`].
pub fn qr<'a, T: Scalar>(a: impl Into<Operand<'a, T>>) -> Result<(Qr<T>, Report), Error> {
    Solver::new().qr(a)
}
