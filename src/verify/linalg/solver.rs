//! The checked solve and factorizations.

use nalgebra::{Complex, DMatrix, DMatrixViewMut, Dyn};

use super::attempt::{Answer, Hook, Work};
use super::report::Report;
use super::verifiers::{LOWER, factors_error, hermitian, qr_error, solve_error};
use crate::gemm::Scalar;
use crate::memory;
use crate::verdict::Misfit;
use crate::verify::checks::{self, System};
use crate::verify::residual::Matrix;
use crate::verify::unchecked::Library;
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

/// A thin QR factorization.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Qr<T: Scalar> {
    /// Orthonormal columns.
    pub q: DMatrix<T>,
    /// Upper triangular.
    pub r: DMatrix<T>,
}

/// The routines of this module as an object, so that an experiment can strike their results.
///
/// ```
/// use abft::linalg::{Cause, Solver};
/// use abft::nalgebra::{self, dmatrix};
///
/// let mut solver = Solver::new().disturb(|l, is_repeat| l[(1, 0)] += if is_repeat { 0.0 } else { 0.5 });
/// let (l, report) = solver.cholesky(&dmatrix![4.0, 2.0; 2.0, 10.0])?;
/// assert_eq!((l, report.cause()), (dmatrix![2.0, 0.0; 1.0, 3.0], Some(Cause::Transient)));
/// # Ok::<(), abft::Error>(())
/// ```
#[derive(Default)]
pub struct Solver<'h, T> {
    hook: Option<Box<Hook<'h, T>>>,
}

impl<T> std::fmt::Debug for Solver<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver").field("is_disturbed", &self.hook.is_some()).finish()
    }
}

fn factors<T: Scalar>(answer: &Answer<T>, which: usize) -> System<'_> {
    System::lu(Matrix::general(&answer.matrices[which]), &answer.order)
}

impl<'h, T: Scalar> Solver<'h, T> {
    /// With nothing to disturb it.
    pub fn new() -> Self {
        Self { hook: None }
    }

    /// Shows each result of faer to `hook` before it is checked: X, L and U in one matrix, L, or Q.
    /// The second argument is true when faer has been asked again, so a fault can pass or last.
    #[must_use]
    pub fn disturb(self, hook: impl FnMut(&mut DMatrixViewMut<'_, T, Dyn, Dyn>, bool) + 'h) -> Self {
        Self { hook: Some(Box::new(hook)) }
    }

    /// As [`solve`](super::solve).
    ///
    /// # Errors
    /// As there.
    pub fn solve<'a>(
        &mut self,
        a: impl Into<Operand<'a, T>>,
        b: impl Into<Operand<'a, T>>,
    ) -> Result<(DMatrix<T>, Report), Error> {
        let (a, b) = (Matrix::general(a), Matrix::general(b));
        memory::or_error(a.shape(), || {
            Error::expect_shape(
                "A against a square matrix with the rows of B",
                a.shape(),
                (b.shape().0, b.shape().0),
            )?;
            let zero_pivot = |packed: &DMatrix<T>| checks::zero_pivot(Matrix::general(packed));
            let compute = |library: Library| {
                let (packed, order) = library.lu(a.typed())?;
                let x = match zero_pivot(&packed) {
                    Some(_) => DMatrix::zeros(0, 0),
                    None => {
                        library.solve(System::lu(Matrix::general(&packed), &order), T::one(), b.typed())?
                    }
                };
                Ok(Answer { matrices: vec![x, packed], order })
            };
            let check = |answer: &Answer<T>| {
                let (system, x) = (factors(answer, 1), Matrix::general(&answer.matrices[0]));
                checks::lu(a, system).and(if x.shape() == b.shape() {
                    checks::solved(&system, x, Complex::ONE, b)
                } else {
                    Misfit::NONE
                })
            };
            let work = Work { inputs: &[a, b], compute: &compute, check: &check };
            let (mut answer, event) = work.checked(self.hook.as_deref_mut())?;
            if let Some(pivot) = zero_pivot(&answer.matrices[1]) {
                return Err(Error::Singular { pivot });
            }
            let x = answer.matrices.swap_remove(0);
            let backward_error = solve_error(a, b, Matrix::general(&x));
            Ok((x, Report { verdict: event.verdict, cause: event.cause, backward_error }))
        })
    }

    /// As [`lu`](super::lu).
    ///
    /// # Errors
    /// As there.
    pub fn lu<'a>(&mut self, a: impl Into<Operand<'a, T>>) -> Result<(Lu<T>, Report), Error> {
        let a = Matrix::general(a);
        memory::or_error(a.shape(), || {
            let compute = |library: Library| {
                library.lu(a.typed()).map(|(packed, order)| Answer { matrices: vec![packed], order })
            };
            let work = Work {
                inputs: &[a],
                compute: &compute,
                check: &|answer: &Answer<T>| checks::lu(a, factors(answer, 0)),
            };
            let (answer, event) = work.checked(self.hook.as_deref_mut())?;
            let system = factors(&answer, 0);
            let report = Report {
                verdict: event.verdict,
                cause: event.cause,
                backward_error: factors_error(a, system),
            };
            let (l, u) = (
                system.first.typed().to_matrix()?,
                system.second.unwrap_or(system.first).typed().to_matrix()?,
            );
            Ok((Lu { l, u, order: answer.order }, report))
        })
    }

    /// As [`cholesky`](super::cholesky).
    ///
    /// # Errors
    /// As there.
    pub fn cholesky<'a>(&mut self, a: impl Into<Operand<'a, T>>) -> Result<(DMatrix<T>, Report), Error> {
        let a = hermitian(a.into())?;
        memory::or_error(a.shape(), || {
            let compute = |library: Library| {
                Ok(Answer { matrices: vec![library.cholesky(a.typed())?], order: Vec::new() })
            };
            let check = |answer: &Answer<T>| {
                let l = &answer.matrices[0];
                let is_lower =
                    l.column_iter().enumerate().all(|(col, column)| column.iter().take(col).all(T::is_zero));
                checks::cholesky(a, Matrix::general(l).read_as(LOWER)).and(Misfit::unless(is_lower))
            };
            let work = Work { inputs: &[a], compute: &compute, check: &check };
            let (mut answer, event) = work.checked(self.hook.as_deref_mut())?;
            let l = answer.matrices.swap_remove(0);
            let backward_error = factors_error(a, System::cholesky(Matrix::general(&l).read_as(LOWER)));
            Ok((l, Report { verdict: event.verdict, cause: event.cause, backward_error }))
        })
    }

    /// As [`qr`](super::qr).
    ///
    /// # Errors
    /// As there.
    pub fn qr<'a>(&mut self, a: impl Into<Operand<'a, T>>) -> Result<(Qr<T>, Report), Error> {
        let a = Matrix::general(a);
        memory::or_error(a.shape(), || {
            let compute = |library: Library| {
                library.qr(a.typed()).map(|(q, r)| Answer { matrices: vec![q, r], order: Vec::new() })
            };
            let check = |answer: &Answer<T>| {
                checks::qr(a, Matrix::general(&answer.matrices[0]), Matrix::general(&answer.matrices[1]))
            };
            let work = Work { inputs: &[a], compute: &compute, check: &check };
            let (mut answer, event) = work.checked(self.hook.as_deref_mut())?;
            let (r, q) = (answer.matrices.swap_remove(1), answer.matrices.swap_remove(0));
            let backward_error = qr_error(a, Matrix::general(&q), Matrix::general(&r));
            Ok((Qr { q, r }, Report { verdict: event.verdict, cause: event.cause, backward_error }))
        })
    }
}
