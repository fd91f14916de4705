//! The textbook factorizations, in plain loops: the other code of the ladder's last step.
//!
//! They share no kernel with any BLAS, keep LAPACK's conventions, and work at any scale. They compute
//! in double precision whatever the type, and give `None` if memory is short or an iteration does not
//! converge. The methods are those of Golub and Van Loan's *Matrix Computations*.

mod balance;
mod banded;
mod dense;
mod eigenvectors;
mod elimination;
mod hermitian;
mod indefinite;
mod qr;
mod reflector;
mod rotation;
mod schur;
mod singular;

pub(super) use balance::Balance;
pub use banded::Banded;
pub use eigenvectors::GeneralEigen;
pub(super) use elimination::{lu, substitute};
pub use hermitian::HermitianEigen;
pub(super) use hermitian::Tridiagonal;
pub use indefinite::bunch_kaufman;
pub use qr::Qr;
pub use schur::SchurForm;
pub use singular::{LeastSquares, Svd};

#[cfg(test)]
mod tests;
