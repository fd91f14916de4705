//! The checked solve and factorizations.

use std::marker::PhantomData;

use nalgebra::{DMatrix, DMatrixViewMut, Dyn};

use super::attempt::{Answer, Hook};
use super::factors::{Cholesky, Lu, Qr};
use super::report::Report;
use super::routines::{self, expect_square};
use super::scales::negligible_pivot;
use super::verifiers::{LOWER, UPPER, hermitian, lu_system};
use crate::verify::checks::System;
use crate::verify::residual::{Matrix, Owned};
use crate::{Error, Operand, Scalar, memory};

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
    hook: Option<Box<Hook<'h>>>,
    entries: PhantomData<T>,
}

impl<T> std::fmt::Debug for Solver<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver").field("is_disturbed", &self.hook.is_some()).finish()
    }
}

/// One of its matrices.
fn take<T: Scalar>(answer: &mut Answer, which: usize) -> DMatrix<T> {
    answer.matrices.swap_remove(which).into_typed()
}

impl<'h, T: Scalar> Solver<'h, T> {
    /// With nothing to disturb it.
    pub fn new() -> Self {
        Self { hook: None, entries: PhantomData }
    }

    /// Shows each result of faer to `hook` before it is checked: X, L and U in one matrix, L, or Q.
    /// The second argument is true when faer has been asked again, so a fault can pass or last.
    #[must_use]
    pub fn disturb(self, mut hook: impl FnMut(&mut DMatrixViewMut<'_, T, Dyn, Dyn>, bool) + 'h) -> Self {
        let typed =
            move |result: &mut Owned, is_repeat| hook(&mut result.typed_mut::<T>().as_view_mut(), is_repeat);
        Self { hook: Some(Box::new(typed)), ..self }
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
        let (mut answer, report) =
            routines::solve(Matrix::general(a), Matrix::general(b), self.hook.as_deref_mut())?;
        Ok((take(&mut answer, 0), report))
    }

    /// As [`lu`](super::lu).
    ///
    /// # Errors
    /// As there.
    pub fn lu<'a>(&mut self, a: impl Into<Operand<'a, T>>) -> Result<(Lu<T>, Report), Error> {
        let (answer, report) = routines::lu(Matrix::general(a), self.hook.as_deref_mut())?;
        let system = routines::factors(&answer, 0);
        let l = system.first.typed().to_matrix()?;
        let u = system.second.unwrap_or(system.first).typed().to_matrix()?;
        Ok((Lu { l, u, order: answer.order }, report))
    }

    /// As [`cholesky`](super::cholesky).
    ///
    /// # Errors
    /// As there.
    pub fn cholesky<'a>(&mut self, a: impl Into<Operand<'a, T>>) -> Result<(Cholesky<T>, Report), Error> {
        let (mut answer, report) = routines::cholesky(hermitian(a.into())?, self.hook.as_deref_mut())?;
        Ok((Cholesky { l: take(&mut answer, 0) }, report))
    }

    /// As [`qr`](super::qr).
    ///
    /// # Errors
    /// As there.
    pub fn qr<'a>(&mut self, a: impl Into<Operand<'a, T>>) -> Result<(Qr<T>, Report), Error> {
        let (mut answer, report) = routines::qr(Matrix::general(a), self.hook.as_deref_mut())?;
        let r = take(&mut answer, 1);
        Ok((Qr { q: take(&mut answer, 0), r }, report))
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

    fn substitute(&mut self, system: System<'_>, b: Matrix<'_>) -> Result<(DMatrix<T>, Report), Error> {
        let (mut answer, report) = routines::substitute(system, b, self.hook.as_deref_mut())?;
        Ok((take(&mut answer, 0), report))
    }
}
