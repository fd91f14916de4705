//! Matrices that are applied many times, with checksums that are made once.

mod dense;
mod foreign;
mod held;
mod product;
mod screen;
mod sparse;
mod stored;
mod syndromes;
mod view;

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use held::{Shared, Side};
use nalgebra::{DMatrixViewMut, Dyn};
use product::Product;
pub(crate) use screen::KeptScreen;
use sparse::Sparse;
use stored::{Matrix, View};
pub(crate) use syndromes::Claim;

use crate::{Error, Operand, Output, Report, Scalar, memory};

type Hook<T> = Mutex<dyn FnMut(&mut DMatrixViewMut<'_, T, Dyn, Dyn>, bool) + Send>;

/// A dense or sparse matrix A with its checksums, for the many products Y = A·X of an iterative method.
///
/// It holds a sealed copy of A, so damage to that copy is found and undone. Each product gives a [`Report`] with
/// the promises of [`multiply`](crate::multiply), where k is the length of the longest row. A clean product on one
/// thread allocates nothing. Threads may share an operator, and its clones share its matrix.
///
/// ```
/// use abft::nalgebra::{self, dvector};
/// use abft::{Operator, Verdict};
///
/// let a = Operator::sparse((2, 3), [(0, 0, 2.0), (1, 1, 3.0), (1, 2, 4.0)])?;
/// let (x, mut y) = (dvector![1.0, 1.0, 1.0], dvector![0.0, 0.0]);
/// assert_eq!(a.apply(&x, &mut y)?.verdict(), Verdict::Clean);
///
/// y[1] = 7.5;
/// assert_eq!(a.repair(&x, &mut y)?.verdict(), Verdict::Repaired);
/// assert_eq!(y, dvector![2.0, 7.0]);
/// # Ok::<(), abft::Error>(())
/// ```
///
/// With the features `nalgebra-sparse` and `faer`, `Operator::try_from(&a)` takes those crates' CSR and CSC matrices.
#[derive(Clone)]
pub struct Operator<T> {
    shared: Arc<Shared<T>>,
    threads: usize,
    hook: Option<Arc<Hook<T>>>,
}

impl<T: Scalar> fmt::Debug for Operator<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_sparse = matches!(self.shared.snapshot().view(Side::Plain), View::Sparse(_));
        f.debug_struct("Operator").field("shape", &self.shape()).field("is_sparse", &is_sparse).finish()
    }
}

impl<T: Scalar> Operator<T> {
    /// A copy of a dense matrix.
    ///
    /// # Errors
    /// [`Error::Memory`].
    pub fn new<'a>(a: impl Into<Operand<'a, T>>) -> Result<Self, Error> {
        let a = a.into();
        memory::or_error(a.shape(), || Self::of(Matrix::copy_of(a)?))
    }

    /// A sparse matrix from the row, the column and the value of each entry, in any order. Repeated entries add up.
    ///
    /// # Errors
    /// [`Error::Invalid`] if an index is out of range, or the matrix has 2³² rows or columns. [`Error::Memory`].
    pub fn sparse(
        shape: (usize, usize),
        entries: impl IntoIterator<Item = (usize, usize, T)>,
    ) -> Result<Self, Error> {
        memory::or_error(shape, || Self::of(Matrix::Sparse(Sparse::new(shape, &mut entries.into_iter())?)))
    }

    fn of(matrix: Matrix<T>) -> Result<Self, Error> {
        Ok(Self { shared: Arc::new(Shared::new(matrix)?), threads: 0, hook: None })
    }

    /// The most threads to take from rayon's pool; 0 is all of them. With 1 the pool is never started. They do not
    /// change a bit of the result.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.set_threads(threads);
        self
    }

    /// As [`threads`](Self::threads), between products.
    pub fn set_threads(&mut self, threads: usize) {
        self.threads = threads;
    }

    /// Shows each Y to `hook` before it is checked, so that an experiment can strike it. The second argument is true
    /// when the product has been computed again, so a fault can pass or last.
    #[must_use]
    pub fn disturb(
        self,
        hook: impl FnMut(&mut DMatrixViewMut<'_, T, Dyn, Dyn>, bool) + Send + 'static,
    ) -> Self {
        Self { hook: Some(Arc::new(Mutex::new(hook))), ..self }
    }

    /// The memory of the stored matrix, for an experiment to damage: the values, and then for a sparse matrix the
    /// indices of their columns and the starts of the rows. A part without any bytes is left out. If the operator has
    /// clones, it first takes a copy of its own.
    pub fn stored_bytes(&mut self) -> impl Iterator<Item = &mut [u8]> {
        Arc::make_mut(&mut self.shared).bytes_mut()
    }

    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.shared.shape
    }

    /// The row, the column and the value of each stored entry, row by row. It [scrubs](Self::scrub) first.
    ///
    /// # Errors
    /// As [`scrub`](Self::scrub).
    pub fn entries(&self) -> Result<impl Iterator<Item = (usize, usize, T)>, Error> {
        self.scrub()?;
        let held = self.shared.snapshot();
        Ok((0..self.shape().0).flat_map(move |row| {
            let held = held.clone();
            (0..).map_while(move |before| held.view(Side::Plain).entry(row, before))
        }))
    }

    /// How many damaged bytes of the stored matrix have been restored so far.
    pub fn restored(&self) -> usize {
        self.shared.restored.load(Relaxed)
    }

    /// Checks the seals, and returns how many damaged bytes it has restored. A product does that if it fails its
    /// checksums, and otherwise once in 128 times.
    ///
    /// # Errors
    /// [`Error::Undecodable`] if the damage is past what a [`Seal`](crate::bytes::Seal) undoes. Every later product
    /// then gives that error too. [`Error::Memory`].
    pub fn scrub(&self) -> Result<usize, Error> {
        memory::or_error(self.shape(), || self.shared.scrub())
    }

    /// Y ← A·X, checked and repaired. X is a vector or a few columns.
    ///
    /// # Errors
    /// [`Error::Shape`], with Y untouched. After [`Error::Unrepairable`], [`Error::Memory`] or an error of
    /// [`scrub`](Self::scrub), Y is not to be used.
    pub fn apply<'a>(
        &self,
        x: impl Into<Operand<'a, T>>,
        y: impl Into<Output<'a, T>>,
    ) -> Result<Report, Error> {
        self.compute(Side::Plain, x.into(), y.into())
    }

    /// Y ← Aᴴ·X. The first use of the adjoint makes its checksums, and for a sparse matrix a transposed copy.
    ///
    /// # Errors
    /// As [`apply`](Self::apply).
    pub fn apply_adjoint<'a>(
        &self,
        x: impl Into<Operand<'a, T>>,
        y: impl Into<Output<'a, T>>,
    ) -> Result<Report, Error> {
        self.compute(Side::Adjoint, x.into(), y.into())
    }

    /// Checks that `y` is A·X, whatever computed it.
    ///
    /// # Errors
    /// As [`apply`](Self::apply).
    pub fn verify<'a>(
        &self,
        x: impl Into<Operand<'a, T>>,
        y: impl Into<Operand<'a, T>>,
    ) -> Result<Report, Error> {
        self.check(Side::Plain, x.into(), y.into())
    }

    /// Checks that `y` is Aᴴ·X.
    ///
    /// # Errors
    /// As [`apply`](Self::apply).
    pub fn verify_adjoint<'a>(
        &self,
        x: impl Into<Operand<'a, T>>,
        y: impl Into<Operand<'a, T>>,
    ) -> Result<Report, Error> {
        self.check(Side::Adjoint, x.into(), y.into())
    }

    /// As [`verify`](Self::verify), and overwrites the wrong and the doubtful entries of `y`.
    ///
    /// # Errors
    /// As [`apply`](Self::apply), but `y` is then untouched.
    pub fn repair<'a>(
        &self,
        x: impl Into<Operand<'a, T>>,
        y: impl Into<Output<'a, T>>,
    ) -> Result<Report, Error> {
        self.mend(Side::Plain, x.into(), y.into())
    }

    /// As [`verify_adjoint`](Self::verify_adjoint), and overwrites the wrong and the doubtful entries of `y`.
    ///
    /// # Errors
    /// As [`repair`](Self::repair).
    pub fn repair_adjoint<'a>(
        &self,
        x: impl Into<Operand<'a, T>>,
        y: impl Into<Output<'a, T>>,
    ) -> Result<Report, Error> {
        self.mend(Side::Adjoint, x.into(), y.into())
    }

    fn compute(&self, side: Side, x: Operand<'_, T>, y: Output<'_, T>) -> Result<Report, Error> {
        if self.hook.is_some() && y.read().is_reversed() {
            return Err(Error::invalid(
                "matrix",
                "Y has a negative stride, and so cannot be shown to a hook",
            ));
        }
        memory::or_error(self.shape(), || Product::new(self, side, x, y.shape())?.compute(y))
    }

    fn check(&self, side: Side, x: Operand<'_, T>, y: Operand<'_, T>) -> Result<Report, Error> {
        memory::or_error(self.shape(), || Product::new(self, side, x, y.shape())?.verify(y))
    }

    fn mend(&self, side: Side, x: Operand<'_, T>, y: Output<'_, T>) -> Result<Report, Error> {
        memory::or_error(self.shape(), || Ok(self.check(side, x, y.read())?.repair(y)))
    }
}
