//! The protected product.

mod builtin;
mod checker;
mod element;
mod engine;
mod exact;
mod float;
mod panels;
mod plan;
mod repeat;
mod rounded;
pub(crate) mod screens;
mod settings;
mod task;
#[cfg(test)]
mod tests;
mod workspace;

pub use builtin::Builtin;
#[cfg(feature = "system-blas")]
pub use builtin::SystemBlas;
pub(crate) use builtin::unchecked_product;
pub use element::{Element, Scalar};
pub use engine::{Engine, Job, Site};
use nalgebra::DMatrix;
use plan::NARROW;
pub(crate) use plan::panel_height;
use settings::Settings;
use task::{Goal, Task};

use crate::kernel::Work;
use crate::{Error, FloatMode, Operand, Output, Report};

/// A·B, checked and repaired, with the default settings of [`Gemm`].
///
/// # Errors
/// As [`Gemm::multiply`].
pub fn multiply<'a, T: Element>(
    a: impl Into<Operand<'a, T>>,
    b: impl Into<Operand<'a, T>>,
) -> Result<(DMatrix<T>, Report), Error> {
    let (a, b, mut gemm) = (a.into(), b.into(), Gemm::new());
    let (m, n) = product_shape(a, b)?;
    // Another engine might read C, so only here can it start without zeros. A narrow product is faster
    // when its check and its engine take turns.
    let threads = Work::product((m, a.shape().1, n)).threads(gemm.settings.threads);
    let Some(mut c) = (m.min(n) > NARROW).then(|| T::new_product(a, b, threads)).flatten() else {
        return gemm.multiply(a, b);
    };
    let done = Goal::Compute { c: Output::from(&mut c), repair: true, is_done: true };
    let report = gemm.start(T::one(), a, b, T::zero(), done)?;
    Ok((c, report))
}

/// Checks that `c` is A·B, whatever computed it, at a small part of the cost of the product.
///
/// ```
/// use abft::{Verdict, nalgebra::DMatrix};
///
/// let a = DMatrix::from_fn(50, 50, |i, j| (i as f64 - j as f64).cos());
/// let mut c = &a * &a;
/// c[(7, 9)] *= 1.0001;
/// assert_eq!(abft::verify(&a, &a, &c)?.verdict(), Verdict::Faulty);
/// assert_eq!(abft::repair(&a, &a, &mut c)?.verdict(), Verdict::Repaired);
/// assert_eq!(abft::verify(&a, &a, &c)?.verdict(), Verdict::Clean);
/// # Ok::<(), abft::Error>(())
/// ```
///
/// # Errors
/// As [`Gemm::run`].
pub fn verify<'a, T: Element>(
    a: impl Into<Operand<'a, T>>,
    b: impl Into<Operand<'a, T>>,
    c: impl Into<Operand<'a, T>>,
) -> Result<Report, Error> {
    Gemm::new().verify(a, b, c)
}

/// As [`verify`], and overwrites the wrong entries of `c`. An entry that `verify` would doubt gets its accurate sum
/// too, as a fault on the evidence of [`Noise`](crate::Evidence::Noise).
///
/// # Errors
/// As [`Gemm::run`].
pub fn repair<'a, T: Element>(
    a: impl Into<Operand<'a, T>>,
    b: impl Into<Operand<'a, T>>,
    c: impl Into<Output<'a, T>>,
) -> Result<Report, Error> {
    Gemm::new().repair(a, b, c)
}

/// A protected product with settings. Once it has seen a shape, a clean run of that shape
/// allocates nothing, unless its data is more uneven than before.
///
/// ```
/// use abft::{Gemm, Operand, nalgebra::DMatrix};
///
/// let a = DMatrix::from_element(3, 20, 2.0_f32);
/// let mut c = DMatrix::from_element(40, 40, 1.0);
/// let mut gemm = Gemm::new().correct(4).threads(1);
/// gemm.run(-1.0, Operand::from(&a).transpose(), &a, 1.0, &mut c.view_mut((20, 20), (20, 20)))?;
/// assert_eq!((c[(0, 0)], c[(39, 39)]), (1.0, -11.0));
/// # Ok::<(), abft::Error>(())
/// ```
#[derive(Debug)]
pub struct Gemm<T: Element, E = Builtin> {
    engine: E,
    settings: Settings,
    detect_only: bool,
    workspace: T::Workspace,
}

/// The largest `correct`. Rounding noise defeats location long before.
const MOST_CORRECTED: usize = 64;

impl<T: Element> Gemm<T> {
    /// The [`Builtin`] engine on rayon's pool, locating two faults a column.
    pub fn new() -> Self {
        Self {
            engine: Builtin,
            settings: Settings::DEFAULT,
            detect_only: false,
            workspace: T::Workspace::default(),
        }
    }
}

/// A clone has the same settings and a clone of the engine, and starts without work areas.
impl<T: Element, E: Clone> Clone for Gemm<T, E> {
    fn clone(&self) -> Self {
        Self { engine: self.engine.clone(), workspace: T::Workspace::default(), ..*self }
    }
}

impl<T: Element> Default for Gemm<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Element, E: Engine<T>> Gemm<T, E> {
    /// The faults that the decoder can locate in one column of a panel, from 1 to 64. More are
    /// repaired too, by recomputing the column. It does not change the cost of a clean run.
    #[must_use]
    pub fn correct(mut self, faults: usize) -> Self {
        self.settings.correct = faults;
        self
    }

    /// The most threads to take from rayon's pool; 0 is all of them. With 1 the pool is never started.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.settings.threads = threads;
        self
    }

    /// Makes [`run`](Self::run) and [`multiply`](Self::multiply) report faults and leave them in place.
    #[must_use]
    pub fn detect_only(self, detect_only: bool) -> Self {
        Self { detect_only, ..self }
    }

    /// Also repairs entries that stand out from the estimated rounding noise without being proved
    /// wrong; their evidence is [`Noise`](crate::Evidence::Noise). It catches faults far below the floor, costs
    /// more, and gives up the proof that no alarm is false.
    #[must_use]
    pub fn sensitive(mut self, sensitive: bool) -> Self {
        self.settings.sensitive = sensitive;
        self
    }

    /// As [`threads`](Self::threads), where the calling thread is one and the pool has the others.
    pub(crate) fn threads_with_caller(mut self, threads: usize) -> Self {
        self.settings.counts_caller = true;
        self.threads(threads)
    }

    /// Lets the report leave out its floor, and count unchecked entries without listing them.
    pub(crate) fn brief(mut self, is_brief: bool) -> Self {
        self.settings.is_brief = is_brief;
        self
    }

    /// Protects another engine.
    pub fn engine<N: Engine<T>>(self, engine: N) -> Gemm<T, N> {
        Gemm { engine, settings: self.settings, detect_only: self.detect_only, workspace: self.workspace }
    }

    /// The engine, to read or change its state between products.
    pub fn engine_mut(&mut self) -> &mut E {
        &mut self.engine
    }

    /// C ← α·A·B + β·C. As in BLAS, β = 0 never reads C, α = 0 never reads A or B, and any
    /// dimension may be 0. C is any [`Output`]: a matrix or a view of nalgebra, ndarray or faer, or a slice.
    ///
    /// # Errors
    /// [`Error::Shape`] or [`Error::Invalid`], with C untouched. [`Error::Unrepairable`] if a wrong
    /// entry cannot be made right, or [`Error::Memory`]; C is then not to be used. Only [`Builtin`] takes
    /// negative strides; with another engine they are [`Error::Invalid`].
    pub fn run<'a, 'c>(
        &mut self,
        alpha: T,
        a: impl Into<Operand<'a, T>>,
        b: impl Into<Operand<'a, T>>,
        beta: T,
        c: impl Into<Output<'c, T>>,
    ) -> Result<Report, Error> {
        let c = Goal::Compute { c: c.into(), repair: !self.detect_only, is_done: false };
        self.start(alpha, a.into(), b.into(), beta, c)
    }

    /// A·B as a new matrix.
    ///
    /// # Errors
    /// As [`run`](Self::run).
    pub fn multiply<'a>(
        &mut self,
        a: impl Into<Operand<'a, T>>,
        b: impl Into<Operand<'a, T>>,
    ) -> Result<(DMatrix<T>, Report), Error> {
        let (a, b) = (a.into(), b.into());
        let (rows, cols) = product_shape(a, b)?;
        let mut c = T::zero_matrix(rows, cols)?;
        let report = self.run(T::one(), a, b, T::zero(), &mut c)?;
        Ok((c, report))
    }

    /// [`verify`] with these settings.
    ///
    /// # Errors
    /// As [`run`](Self::run).
    pub fn verify<'a>(
        &mut self,
        a: impl Into<Operand<'a, T>>,
        b: impl Into<Operand<'a, T>>,
        c: impl Into<Operand<'a, T>>,
    ) -> Result<Report, Error> {
        self.start(T::one(), a.into(), b.into(), T::zero(), Goal::Verify(c.into()))
    }

    /// [`repair`] with these settings.
    ///
    /// # Errors
    /// As [`run`](Self::run).
    pub fn repair<'a, 'c>(
        &mut self,
        a: impl Into<Operand<'a, T>>,
        b: impl Into<Operand<'a, T>>,
        c: impl Into<Output<'c, T>>,
    ) -> Result<Report, Error> {
        self.start(T::one(), a.into(), b.into(), T::zero(), Goal::Repair(c.into()))
    }

    /// The copy of the old C that the last run kept, if it had this shape, β ≠ 0 and an engine that
    /// does not accept tiles.
    pub(crate) fn old_c(&self, shape: (usize, usize)) -> Option<Operand<'_, T>> {
        T::old_c(&self.workspace, shape)
    }

    fn start<'a>(
        &mut self,
        alpha: T,
        a: Operand<'a, T>,
        b: Operand<'a, T>,
        beta: T,
        c: Goal<'a, T>,
    ) -> Result<Report, Error> {
        let settings = self.settings;
        expect_fit(product_shape(a, b)?, c.read().shape(), settings.correct)?;
        if matches!(c, Goal::Compute { .. }) && self.engine.builtin_kernel().is_none() {
            let are_refused = !self.engine.accepts_reversed_factors();
            expect_forward([
                are_refused && a.is_reversed(),
                are_refused && b.is_reversed(),
                c.read().is_reversed(),
            ])?;
        }
        let task = &mut Task { alpha, a, b, beta, c, settings, mode: FloatMode::current() };
        match task.mode.acts_like(FloatMode::DEFAULT) {
            true => T::protect(task, &mut self.engine, &mut self.workspace),
            false => FloatMode::DEFAULT.during(|| T::protect(task, &mut self.engine, &mut self.workspace)),
        }
    }
}

#[inline]
fn expect_fit(product: (usize, usize), c: (usize, usize), correct: usize) -> Result<(), Error> {
    Error::expect_shape("A·B against C", product, c)?;
    if !(1..=MOST_CORRECTED).contains(&correct) {
        let reason = format!("{correct} is not between 1 and {MOST_CORRECTED}");
        return Err(Error::invalid("number of faults to correct", reason));
    }
    Ok(())
}

/// Refuses the first of A, B and C that `is_reversed`.
#[inline]
fn expect_forward(is_reversed: [bool; 3]) -> Result<(), Error> {
    let Some(which) = is_reversed.iter().position(|&is_reversed| is_reversed) else { return Ok(()) };
    let reason =
        format!("{} has a negative stride, which only the built-in engine takes", ["A", "B", "C"][which]);
    Err(Error::invalid("matrix", reason))
}

fn product_shape<T: Element>(a: Operand<'_, T>, b: Operand<'_, T>) -> Result<(usize, usize), Error> {
    match (a.shape(), b.shape()) {
        (left, right) if left.1 == right.0 => Ok((left.0, right.1)),
        (left, right) => Err(Error::Shape { operation: "A times B", left, right }),
    }
}
