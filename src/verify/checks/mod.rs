//! The check of each kind of solver and factorization, from its inputs to its outputs.

mod bidiagonal;
mod determinant;
mod elimination;
mod inverse;
mod least_squares;
mod nonsymmetric;
mod orthogonal;
mod pencil;
mod pivoted;
mod remains;
mod selection;
mod spectrum;
mod system;
mod tridiagonal;

pub use bidiagonal::singular_values_alone;
pub use elimination::{
    cholesky, cholesky_failure, has_normal_pivots, interchanges, lu, positive_diagonal, real_diagonal,
    row_order, singularity, small_pivots, unchanged, zero_pivot,
};
pub use inverse::{definite_inverse, indefinite_inverse, inverse, triangular_inverse};
pub use least_squares::{Fitted, Pivoted, full_rank_fit, pivoted_fit, singular_fit};
pub use nonsymmetric::{Balanced, Eigenvectors, eigenvalues, schur};
pub use orthogonal::{BlockReflector, Reflectors, householder_qr, pivoted_qr, qr};
pub use pencil::{Pencil, Problem};
pub use pivoted::{BandLu, Indefinite};
pub use remains::Remains;
pub use selection::Selection;
pub use spectrum::{Eigenpairs, singular_triplets};
pub use system::{Factored, System, solved};
pub use tridiagonal::TridiagonalSolve;
