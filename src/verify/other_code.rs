//! The other code that replaces the result of a dense elimination: faer, on a matrix of any type. It starts no
//! threads. Each function gives `None` if memory is short.

use nalgebra::Complex;

use super::checks::{Factored, Pencil, Problem, System};
use super::residual::{Matrix, Owned};
use super::structured::Structured;
use super::unchecked::Library;

/// The solution for α·`b`. A banded system has α = 1.
pub fn solve(system: System<'_>, alpha: Complex<f64>, b: Matrix<'_>) -> Option<Owned> {
    if system.first().is_banded() {
        return <dyn Factored>::solution(&system, b);
    }
    Library::other_code().solve(system, alpha, b).ok()
}

/// The inverse.
pub fn invert(system: System<'_>) -> Option<Owned> {
    Library::other_code().invert(system).ok()
}

/// L and U in one matrix, and the order of the rows.
pub fn lu(a: Matrix<'_>) -> Option<(Owned, Vec<usize>)> {
    Library::other_code().lu(a).ok()
}

/// The L of L·Lᴴ, if the matrix is positive definite.
pub fn cholesky(a: Matrix<'_>) -> Option<Owned> {
    Library::other_code().cholesky(a).ok()
}

/// A·B.
pub fn product(a: Matrix<'_>, b: Matrix<'_>) -> Option<Owned> {
    Structured::new(Complex::ONE, a, b).compute()
}

/// The matrix C of the ordinary problem that a pencil comes to.
pub fn reduce(Pencil { problem, a, l, .. }: Pencil<'_>) -> Option<Owned> {
    let from_the_left = |x: Matrix<'_>| match problem {
        Problem::Quotient => solve(System::triangular(l), Complex::ONE, x),
        _ => product(l.adjoint(), x),
    };
    from_the_left(from_the_left(a)?.view().adjoint())
}
