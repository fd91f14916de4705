//! The check of each kind of solver and factorization, from its inputs to its outputs.

mod elimination;
mod orthogonal;
mod selection;
mod spectrum;

pub use elimination::{
    System, cholesky, cholesky_failure, has_normal_pivots, interchanges, lu, positive_diagonal,
    real_diagonal, row_order, singularity, small_pivots, unchanged, zero_pivot,
};
pub use orthogonal::{Fitted, householder_q, householder_qr, least_squares, qr};
pub use selection::Selection;
pub use spectrum::{Eigenvectors, eigenvalues, hermitian_eigenpairs, singular_triplets};
