//! What does the multiplying.

use nalgebra::{DMatrixViewMut, Dyn};

use crate::Operand;
use crate::field::Field;
use crate::kernel::{Method, Product};

/// One unprotected product, C ← α·A·B + β·C, with no dimension 0 and α ≠ 0. If β = 0, C is to be
/// overwritten whatever it holds.
#[derive(Debug)]
#[non_exhaustive]
pub struct Job<'a, T> {
    /// α.
    pub alpha: T,
    /// A, m×k.
    pub a: Operand<'a, T>,
    /// B, k×n.
    pub b: Operand<'a, T>,
    /// β.
    pub beta: T,
    /// C, m×n.
    pub c: DMatrixViewMut<'a, T, Dyn, Dyn>,
    /// The row and column at which `c` starts in the caller's matrix.
    pub origin: (usize, usize),
    /// The most threads to use, at least 1.
    pub threads: usize,
    /// Whether this job was done before and is asked for again: see [`Engine::is_repeatable`].
    pub repeat: bool,
}

impl<'a, T> Job<'a, T> {
    /// A whole product, on one thread.
    pub(crate) fn new(
        alpha: T,
        a: Operand<'a, T>,
        b: Operand<'a, T>,
        beta: T,
        c: DMatrixViewMut<'a, T, Dyn, Dyn>,
    ) -> Self {
        Self { alpha, a, b, beta, c, origin: (0, 0), threads: 1, repeat: false }
    }
}

/// Where in a protected product a value is computed, and so where a fault can strike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Site {
    /// The entries of C.
    Result,
    /// The entries of C when only some of their terms are summed.
    PartialSum,
    /// The checksums that C is compared with.
    Checksums,
    /// The values that are recomputed to judge and mend entries.
    Repair,
}

/// A matrix multiply to protect. Closures are engines too:
///
/// ```
/// use abft::{Gemm, Job, nalgebra::DMatrix};
///
/// let faulty = |job: &mut Job<'_, f64>| {
///     job.c.gemm(job.alpha, &job.a.to_matrix(), &job.b.to_matrix(), job.beta);
///     job.c[(3, 5)] += 1e-6;
/// };
/// let a = DMatrix::from_element(8, 8, 0.5);
/// let (c, report) = Gemm::new().engine(faulty).multiply(&a, &a)?;
/// assert_eq!((c[(3, 5)], report.faults().len()), (2.0, 1));
/// # Ok::<(), abft::Error>(())
/// ```
pub trait Engine<T: Field> {
    /// Does the job. It may sum in any order, with or without fused multiply-add.
    fn multiply(&mut self, job: &mut Job<'_, T>);

    /// Whether a product with β ≠ 0 may be handed over in tiles, so that only one tile of the old C
    /// is kept at a time. If not, it comes as one job and all of C is copied.
    fn accepts_tiles(&self) -> bool {
        true
    }

    /// Whether a job may be given again, to see if a suspicious entry comes out the same. The second
    /// call has [`Job::repeat`] set, the same A and B, and the same memory for C with the old C put
    /// back. False by default, since an engine may have side effects.
    fn is_repeatable(&self) -> bool {
        false
    }

    /// Whether the engine rounds to nearest and keeps subnormals whenever its caller does. If not, the
    /// bounds allow for rounding in one direction and for subnormals that count as zero.
    fn keeps_default_mode(&self) -> bool {
        true
    }

    /// Shown what the check computes at [`Site::Checksums`] and [`Site::Repair`], so that an
    /// experiment can corrupt it. Does nothing by default.
    fn disturb(&mut self, site: Site, values: &mut [T]) {
        let _ = (site, values);
    }

    /// Whether A and B may have negative strides. False by default.
    fn accepts_reversed_factors(&self) -> bool {
        false
    }

    /// Is asked before the check acts on what it has found. If not, the product ends with an error. An engine whose
    /// matrices others may write says no once they have.
    fn allows_repair(&mut self) -> bool {
        true
    }

    /// The kernel of [`Builtin`](crate::Builtin), which the check calls directly. No other engine can make one.
    fn builtin_kernel(&self) -> Option<Kernel<T>> {
        None
    }
}

impl<T: Field, F: FnMut(&mut Job<'_, T>)> Engine<T> for F {
    fn multiply(&mut self, job: &mut Job<'_, T>) {
        self(job);
    }
}

/// The built-in product, which can be given any part of a task, in any layout.
pub struct Kernel<T> {
    /// The method for A, B and the strides of C.
    pub(super) method: for<'a> fn(Operand<'a, T>, Operand<'a, T>, (isize, isize)) -> Method,
    /// Computes a product on so many threads.
    pub(super) run: fn(Product<'_, T>, usize),
}
