//! Matrices that are applied many times, with checksums that are made once.

mod checksums;
mod dense;
mod foreign;
mod screen;
mod sparse;
mod stored;
mod view;

use std::fmt;

pub(crate) use checksums::{Claim, weights};
use faer::MatMut;
use faer::reborrow::{Reborrow, ReborrowMut};
use nalgebra::{DMatrixViewMut, Dyn};
pub(crate) use screen::Screen;
use sparse::Sparse;
use stored::{Matrix, Stored, View};

use crate::gemm::{Jury, Scalar};
use crate::kernel::as_view_mut;
use crate::{Error, FloatMode, Operand, Output, Report, memory};

/// The seals are checked once in so many products. That takes about as long as one product.
const SCRUBBED_EVERY: usize = 128;

type Hook<T> = dyn FnMut(&mut DMatrixViewMut<'_, T, Dyn, Dyn>, bool) + Send + Sync;

/// Which matrix is applied.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Plain,
    Adjoint,
}

/// A dense or sparse matrix A with its checksums, for the many products Y = A·X of an iterative method.
///
/// It holds a sealed copy of A, so damage to that copy is found and undone. Each product gives a [`Report`] with
/// the promises of [`multiply`](crate::multiply), where k is the length of the longest row. A clean product on one
/// thread allocates nothing.
///
/// ```
/// use abft::nalgebra::{self, dvector};
/// use abft::{Operator, Verdict};
///
/// let mut a = Operator::sparse((2, 3), [(0, 0, 2.0), (1, 1, 3.0), (1, 2, 4.0)])?;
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
pub struct Operator<T> {
    stored: Stored<T>,
    /// The adjoint of a sparse matrix, from its first use on.
    adjoint: Option<Stored<T>>,
    /// For each [`Side`] that has been used, with the CRC of its numbers.
    screens: [Option<(Screen<T>, u32)>; 2],
    threads: usize,
    hook: Option<Box<Hook<T>>>,
    /// The products since the seals were last found whole.
    unscrubbed: usize,
    restored: usize,
}

impl<T: Scalar> fmt::Debug for Operator<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_sparse = matches!(self.stored.view(), View::Sparse(_));
        f.debug_struct("Operator").field("shape", &self.shape()).field("is_sparse", &is_sparse).finish()
    }
}

fn digest<T: Scalar>(screen: &Screen<T>) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    screen.bytes().for_each(|bytes| hasher.update(bytes));
    hasher.finalize()
}

fn read<'a, T>(y: &'a MatMut<'_, T>) -> Operand<'a, T> {
    Operand { stored: y.rb(), conjugate: false }
}

impl<T: Scalar> Operator<T> {
    /// A copy of a dense matrix.
    ///
    /// # Errors
    /// [`Error::Memory`].
    pub fn new<'a>(a: impl Into<Operand<'a, T>>) -> Result<Self, Error> {
        let a = a.into();
        memory::or_error(a.shape(), || Matrix::copy_of(a).map(Self::of))
    }

    /// A sparse matrix from the row, the column and the value of each entry, in any order. Repeated entries add up.
    ///
    /// # Errors
    /// [`Error::Invalid`] if an index is out of range, or the matrix has 2³² rows or columns. [`Error::Memory`].
    pub fn sparse(
        shape: (usize, usize),
        entries: impl IntoIterator<Item = (usize, usize, T)>,
    ) -> Result<Self, Error> {
        memory::or_error(shape, || {
            Sparse::new(shape, &mut entries.into_iter()).map(Matrix::Sparse).map(Self::of)
        })
    }

    fn of(matrix: Matrix<T>) -> Self {
        let stored = Stored::new(matrix);
        let mut operator = Self {
            stored,
            adjoint: None,
            screens: [None, None],
            threads: 0,
            hook: None,
            unscrubbed: 0,
            restored: 0,
        };
        operator.encode(Side::Plain);
        operator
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
        hook: impl FnMut(&mut DMatrixViewMut<'_, T, Dyn, Dyn>, bool) + Send + Sync + 'static,
    ) -> Self {
        Self { hook: Some(Box::new(hook)), ..self }
    }

    /// The memory of the stored matrix, for an experiment to damage: the values, and then for a sparse matrix the
    /// indices of their columns and the starts of the rows. A part without any bytes is left out.
    pub fn stored_bytes(&mut self) -> impl Iterator<Item = &mut [u8]> {
        self.stored.bytes_mut()
    }

    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.stored.view().shape()
    }

    /// The row, the column and the value of each stored entry, row by row. It [scrubs](Self::scrub) first.
    ///
    /// # Errors
    /// As [`scrub`](Self::scrub).
    pub fn entries(&mut self) -> Result<impl Iterator<Item = (usize, usize, T)>, Error> {
        self.scrub()?;
        let (rows, cols) = self.shape();
        let entries: Box<dyn Iterator<Item = _>> = match self.stored.view() {
            View::Dense(a) => {
                Box::new((0..rows).flat_map(move |row| (0..cols).map(move |col| (row, col, a.get(row, col)))))
            }
            View::Sparse(a) => Box::new(a.stored()),
        };
        Ok(entries)
    }

    /// How many damaged bytes of the stored matrix have been restored so far.
    pub fn restored(&self) -> usize {
        self.restored
    }

    /// Checks the seals, and returns how many damaged bytes it has restored. A product does that if it fails its
    /// checksums, and otherwise once in 128 times.
    ///
    /// # Errors
    /// [`Error::Undecodable`] if the damage is past what a [`Seal`](crate::bytes::Seal) undoes. Every later product
    /// then gives that error too. [`Error::Memory`].
    pub fn scrub(&mut self) -> Result<usize, Error> {
        memory::or_error(self.shape(), || self.restore())
    }

    fn restore(&mut self) -> Result<usize, Error> {
        self.unscrubbed = SCRUBBED_EVERY;
        let before = self.restored;
        for stored in [&mut self.stored].into_iter().chain(&mut self.adjoint) {
            self.restored += stored.restore()?;
        }
        for side in [Side::Plain, Side::Adjoint] {
            if self.screens[side as usize].as_ref().is_some_and(|(screen, made)| digest(screen) != *made) {
                self.encode(side);
            }
        }
        self.unscrubbed = 0;
        Ok(self.restored - before)
    }

    /// Y ← A·X, checked and repaired. X is a vector or a few columns.
    ///
    /// # Errors
    /// [`Error::Shape`], with Y untouched. After [`Error::Unrepairable`], [`Error::Memory`] or an error of
    /// [`scrub`](Self::scrub), Y is not to be used.
    pub fn apply<'a>(
        &mut self,
        x: impl Into<Operand<'a, T>>,
        y: impl Into<Output<'a, T>>,
    ) -> Result<Report, Error> {
        memory::or_error(self.shape(), || self.compute(Side::Plain, x.into(), y.into().stored))
    }

    /// Y ← Aᴴ·X. The first use of the adjoint makes its checksums, and for a sparse matrix a transposed copy.
    ///
    /// # Errors
    /// As [`apply`](Self::apply).
    pub fn apply_adjoint<'a>(
        &mut self,
        x: impl Into<Operand<'a, T>>,
        y: impl Into<Output<'a, T>>,
    ) -> Result<Report, Error> {
        memory::or_error(self.shape(), || self.compute(Side::Adjoint, x.into(), y.into().stored))
    }

    /// Checks that `y` is A·X, whatever computed it.
    ///
    /// # Errors
    /// As [`apply`](Self::apply).
    pub fn verify<'a>(
        &mut self,
        x: impl Into<Operand<'a, T>>,
        y: impl Into<Operand<'a, T>>,
    ) -> Result<Report, Error> {
        memory::or_error(self.shape(), || self.check(Side::Plain, x.into(), y.into()))
    }

    /// Checks that `y` is Aᴴ·X.
    ///
    /// # Errors
    /// As [`apply`](Self::apply).
    pub fn verify_adjoint<'a>(
        &mut self,
        x: impl Into<Operand<'a, T>>,
        y: impl Into<Operand<'a, T>>,
    ) -> Result<Report, Error> {
        memory::or_error(self.shape(), || self.check(Side::Adjoint, x.into(), y.into()))
    }

    /// As [`verify`](Self::verify), and overwrites the wrong and the doubtful entries of `y`.
    ///
    /// # Errors
    /// As [`apply`](Self::apply), but `y` is then untouched.
    pub fn repair<'a>(
        &mut self,
        x: impl Into<Operand<'a, T>>,
        y: impl Into<Output<'a, T>>,
    ) -> Result<Report, Error> {
        memory::or_error(self.shape(), || self.mend(Side::Plain, x.into(), y.into().stored))
    }

    /// As [`verify_adjoint`](Self::verify_adjoint), and overwrites the wrong and the doubtful entries of `y`.
    ///
    /// # Errors
    /// As [`repair`](Self::repair).
    pub fn repair_adjoint<'a>(
        &mut self,
        x: impl Into<Operand<'a, T>>,
        y: impl Into<Output<'a, T>>,
    ) -> Result<Report, Error> {
        memory::or_error(self.shape(), || self.mend(Side::Adjoint, x.into(), y.into().stored))
    }
}

/// The steps of a product.
impl<T: Scalar> Operator<T> {
    fn view(&self, side: Side) -> View<'_, T> {
        match (side, self.stored.view(), &self.adjoint) {
            (Side::Adjoint, View::Dense(a), _) => View::Dense(a.adjoint()),
            (Side::Adjoint, _, Some(adjoint)) => adjoint.view(),
            (_, view, _) => view,
        }
    }

    fn screen(&self, side: Side) -> &Screen<T> {
        &self.screens[side as usize].as_ref().expect("`prepare` has made it").0
    }

    fn encode(&mut self, side: Side) {
        let screen = self.view(side).screen(1);
        let digest = digest(&screen);
        self.screens[side as usize] = Some((screen, digest));
    }

    /// All that comes before a product. Returns its threads.
    fn prepare(&mut self, side: Side, x: Operand<'_, T>, y: (usize, usize)) -> Result<usize, Error> {
        let (rows, cols) = self.shape();
        let a = if side == Side::Plain { (rows, cols) } else { (cols, rows) };
        if a.1 != x.shape().0 {
            return Err(Error::Shape { operation: "A times X", left: a, right: x.shape() });
        }
        Error::expect_shape("A·X against Y", (a.0, x.shape().1), y)?;
        let is_new = self.screens[side as usize].is_none();
        self.unscrubbed += 1;
        if is_new || self.unscrubbed >= SCRUBBED_EVERY {
            self.scrub()?;
        }
        if is_new {
            if let View::Sparse(a) = self.stored.view() {
                self.adjoint = Some(Stored::new(Matrix::Sparse(a.adjoint()?)));
            }
            self.encode(side);
        }
        Ok(self.view(side).threads(self.threads, y.1))
    }

    /// The report on a product that the kept checksums clear.
    fn cleared(&self, side: Side, x: Operand<'_, T>, y: Operand<'_, T>, threads: usize) -> Option<Report> {
        let screen = self.screen(side);
        let jury = Jury::<T>::new(screen.terms);
        FloatMode::DEFAULT.during(|| {
            screen.clears(Claim::plain(x, y), threads).map(|norm| jury.report(screen.largest_row, norm))
        })
    }

    fn judge(
        &self,
        side: Side,
        x: Operand<'_, T>,
        y: Operand<'_, T>,
        threads: usize,
    ) -> Result<Report, Error> {
        self.view(side).judge(self.screen(side), x, y, threads)
    }

    fn check(&mut self, side: Side, x: Operand<'_, T>, y: Operand<'_, T>) -> Result<Report, Error> {
        let threads = self.prepare(side, x, y.shape())?;
        if let Some(report) = self.cleared(side, x, y, threads) {
            return Ok(report);
        }
        self.scrub()?;
        self.judge(side, x, y, threads)
    }

    fn mend(&mut self, side: Side, x: Operand<'_, T>, y: MatMut<'_, T>) -> Result<Report, Error> {
        let mut report = self.check(side, x, read(&y))?;
        report.count_doubts_as_faults();
        report.restore(y);
        Ok(report.repaired())
    }

    fn multiply(
        &mut self,
        side: Side,
        x: Operand<'_, T>,
        mut y: MatMut<'_, T>,
        threads: usize,
        is_repeat: bool,
    ) {
        self.view(side).multiply(x, y.rb_mut(), threads);
        if let Some(hook) = &mut self.hook {
            hook(&mut as_view_mut(y), is_repeat);
        }
    }

    fn compute(&mut self, side: Side, x: Operand<'_, T>, mut y: MatMut<'_, T>) -> Result<Report, Error> {
        if self.hook.is_some() && read(&y).is_reversed() {
            return Err(Error::invalid(
                "matrix",
                "Y has a negative stride, and so cannot be shown to a hook",
            ));
        }
        let threads = self.prepare(side, x, y.shape())?;
        self.multiply(side, x, y.rb_mut(), threads, false);
        match self.cleared(side, x, read(&y), threads) {
            Some(report) => Ok(report),
            None => self.compute_again(side, x, y, threads),
        }
    }

    /// The product repeats bit for bit, so any entry that now differs was a fault. Y gets the bits of a clean run,
    /// unless the fault lasts.
    #[cold]
    fn compute_again(
        &mut self,
        side: Side,
        x: Operand<'_, T>,
        mut y: MatMut<'_, T>,
        threads: usize,
    ) -> Result<Report, Error> {
        let mut first = T::zero_matrix(y.nrows(), y.ncols())?;
        read(&y).copy_to(first.as_mut_slice());
        let first = Operand::from(&first);
        self.scrub()?;
        self.multiply(side, x, y.rb_mut(), threads, true);
        let (mut report, of_first) = match self.cleared(side, x, read(&y), threads) {
            Some(report) => (report, self.judge(side, x, first, threads)?),
            None => {
                let report = self.judge(side, x, read(&y), threads)?;
                (report.copy(), report)
            }
        };
        report.restore(y.rb_mut());
        FloatMode::DEFAULT.during(|| report.add_differences(first, &of_first, read(&y)));
        Ok(report.repaired())
    }
}
