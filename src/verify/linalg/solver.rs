//! The checked solve and factorizations.

use nalgebra::{Complex, DMatrix, DMatrixViewMut, Dyn};

use super::attempt::{Answer, Hook, Work};
use super::factors::{Cholesky, Lu, Qr};
use super::report::Report;
use super::scales::negligible_pivot;
use super::verifiers::{
    LOWER, UPPER, factors_error, hermitian, lu_system, qr_error, solve_error, substitution_error,
};
use crate::gemm::Scalar;
use crate::memory;
use crate::verdict::Misfit;
use crate::verify::checks::{self, System};
use crate::verify::residual::Matrix;
use crate::verify::unchecked::Library;
use crate::{Error, Operand};

/// The routines of this module as an object, so that an experiment can strike their results.
///
/// ```
/// use abft::linalg::{Cause, Solver};
/// use abft::nalgebra::{self, dmatrix};
///
/// let mut solver = Solver::new().disturb(|l, is_repeat| l[(1, 0)] += if is_repeat { 0.0 } else { 0.5 });
/// let (factor, report) = solver.cholesky(&dmatrix![4.0, 2.0; 2.0, 10.0])?;
/// assert_eq!((factor.l, report.cause()), (dmatrix![2.0, 0.0; 1.0, 3.0], Some(Cause::Transient)));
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

fn expect_square(a: (usize, usize), b: Matrix<'_>) -> Result<(), Error> {
    Error::expect_shape("A against a square matrix with the rows of B", a, (b.shape().0, b.shape().0))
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
            expect_square(a.shape(), b)?;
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
            Ok((x, Report::computed(&event, backward_error)))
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
            let report = Report::computed(&event, factors_error(a, system));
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
    pub fn cholesky<'a>(&mut self, a: impl Into<Operand<'a, T>>) -> Result<(Cholesky<T>, Report), Error> {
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
            Ok((Cholesky { l }, Report::computed(&event, backward_error)))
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
            Ok((Qr { q, r }, Report::computed(&event, backward_error)))
        })
    }

    /// As [`Lu::solve`].
    ///
    /// # Errors
    /// As there.
    pub fn solve_lu<'a>(
        &mut self,
        factors: &Lu<T>,
        b: impl Into<Operand<'a, T>>,
    ) -> Result<(DMatrix<T>, Report), Error> {
        let (l, u, b) = (Matrix::general(&factors.l), Matrix::general(&factors.u), Matrix::general(b));
        expect_square((l.shape().0, u.shape().1), b)?;
        expect_square(l.shape(), b)?;
        expect_square(u.shape(), b)?;
        self.substitute(lu_system(l, u, &factors.order)?, b)
    }

    /// As [`Cholesky::solve`].
    ///
    /// # Errors
    /// As there.
    pub fn solve_cholesky<'a>(
        &mut self,
        factor: &Cholesky<T>,
        b: impl Into<Operand<'a, T>>,
    ) -> Result<(DMatrix<T>, Report), Error> {
        let (l, b) = (Matrix::general(&factor.l).read_as(LOWER), Matrix::general(b));
        expect_square(l.shape(), b)?;
        self.substitute(System::cholesky(l), b)
    }

    /// As [`Qr::solve`].
    ///
    /// # Errors
    /// As there.
    pub fn solve_qr<'a>(
        &mut self,
        factors: &Qr<T>,
        b: impl Into<Operand<'a, T>>,
    ) -> Result<(DMatrix<T>, Report), Error> {
        let (q, r, b) = (Operand::from(&factors.q), Matrix::general(&factors.r).read_as(UPPER), b.into());
        let (m, n) = (q.shape().0, r.shape().1);
        Error::expect_shape("R against a square matrix, since A must not be wide", r.shape(), (n, n))?;
        Error::expect_shape("Q against the columns of R", q.shape(), (m, n))?;
        Error::expect_shape("B against the rows of A", b.shape(), (m, b.shape().1))?;
        if let Some(pivot) = memory::or_error(r.shape(), || Ok(negligible_pivot(r, m)))? {
            return Err(Error::Singular { pivot });
        }
        let (projection, of_product) = crate::multiply(q.adjoint(), b)?;
        let (x, mut report) = self.substitute(System::triangular(r), Matrix::general(&projection))?;
        report.verdict = report.verdict.worst(of_product.verdict());
        Ok((x, report))
    }

    /// The X with `system`·X = `b`, for square triangles with the rows of `b`.
    fn substitute(&mut self, system: System<'_>, b: Matrix<'_>) -> Result<(DMatrix<T>, Report), Error> {
        let triangles = [system.first, system.second.unwrap_or(system.first)];
        if let Some(pivot) = triangles.into_iter().find_map(checks::zero_pivot) {
            return Err(Error::Singular { pivot });
        }
        memory::or_error(b.shape(), || {
            let compute = |library: Library| {
                Ok(Answer { matrices: vec![library.solve(system, T::one(), b.typed())?], order: Vec::new() })
            };
            let check = |answer: &Answer<T>| {
                checks::solved(&system, Matrix::general(&answer.matrices[0]), Complex::ONE, b)
            };
            let work = Work { inputs: &[triangles[0], triangles[1], b], compute: &compute, check: &check };
            let (mut answer, event) = work.checked(self.hook.as_deref_mut())?;
            let x = answer.matrices.swap_remove(0);
            let backward_error = substitution_error(system, b, Matrix::general(&x));
            Ok((x, Report::computed(&event, backward_error)))
        })
    }
}
