//! Which checker and which built-in engine each scalar type gets.

use faer::linalg::matmul::matmul_with_conj;
use faer::{Accum, Conj, Par};
use nalgebra::{Complex, DMatrix};
use num_traits::Zero;

use super::engine::scale;
use super::exact::ExactChecker;
use super::float::FloatChecker;
use super::panels::{Workspace, run};
use super::task::Task;
use super::{Engine, Job, Report};
use crate::field::{Field, Gf, Modulus};
use crate::kernel::{Product, Vector, as_faer_mut, new_product};
use crate::{Error, Operand};

/// A scalar type with a protected product: the four float types and every [`Gf`]. Sealed.
pub trait Element: Field + Protected {}

impl<T: Protected> Element for T {}

/// Not generic for floats, so that their product is compiled once, in this crate.
pub trait Protected: Field {
    type Workspace: Default + std::fmt::Debug + Send + Sync;
    fn protect(
        task: Task<'_, Self>,
        engine: &mut dyn Engine<Self>,
        memory: &mut Self::Workspace,
    ) -> Result<Report, Error>;
    fn old_c(memory: &Self::Workspace, shape: (usize, usize)) -> Option<Operand<'_, Self>>;
    fn multiply(job: &mut Job<'_, Self>);
    /// The unchecked product as a new matrix, if there is a faster way than to overwrite zeros.
    fn new_product(_a: Operand<'_, Self>, _b: Operand<'_, Self>, _threads: usize) -> Option<DMatrix<Self>> {
        None
    }
    /// `count` zeros, unless memory is short.
    fn zeros(count: usize) -> Option<Vec<Self>>;

    fn zero_matrix(rows: usize, cols: usize) -> Result<DMatrix<Self>, Error> {
        let entries = rows.checked_mul(cols).and_then(Self::zeros).ok_or(Error::Memory { rows, cols })?;
        Ok(DMatrix::from_vec(rows, cols, entries))
    }
}

macro_rules! protect_floats {
    ($($scalar:ty),*) => {$(
        impl Protected for $scalar {
            type Workspace = Workspace<Self, FloatChecker<Self>>;
            fn protect(
                task: Task<'_, Self>,
                engine: &mut dyn Engine<Self>,
                memory: &mut Self::Workspace,
            ) -> Result<Report, Error> {
                run(task, engine, memory)
            }
            fn old_c(memory: &Self::Workspace, shape: (usize, usize)) -> Option<Operand<'_, Self>> {
                memory.old_c(shape)
            }
            fn multiply(job: &mut Job<'_, Self>) {
                multiply_floats(job);
            }
            fn new_product(a: Operand<'_, Self>, b: Operand<'_, Self>, threads: usize) -> Option<DMatrix<Self>> {
                new_product(a, b, threads)
            }
            fn zeros(count: usize) -> Option<Vec<Self>> {
                bytemuck::allocation::try_zeroed_vec(count).ok()
            }
        }
    )*};
}

protect_floats!(f32, f64, Complex<f32>, Complex<f64>);

/// Our own kernel where it applies, and faer elsewhere.
fn multiply_floats<T: Vector>(job: &mut Job<'_, T>) {
    let Job { alpha, a, b, beta, series, .. } = *job;
    if (Product { alpha, a, b, beta, c: as_faer_mut(&mut job.c), series }).run(job.threads) {
        return;
    }
    let accumulate = if job.beta.is_zero() {
        Accum::Replace
    } else {
        scale(&mut job.c, job.beta);
        Accum::Add
    };
    let conj = |conjugate: bool| if conjugate { Conj::Yes } else { Conj::No };
    let threads = if job.threads > 1 { Par::rayon(job.threads) } else { Par::Seq };
    let c = as_faer_mut(&mut job.c);
    matmul_with_conj(c, accumulate, a.stored, conj(a.conjugate), b.stored, conj(b.conjugate), alpha, threads);
}

impl<M: Modulus> Protected for Gf<M> {
    type Workspace = Workspace<Self, ExactChecker<M>>;

    fn protect(
        task: Task<'_, Self>,
        engine: &mut dyn Engine<Self>,
        memory: &mut Self::Workspace,
    ) -> Result<Report, Error> {
        run(task, engine, memory)
    }

    fn old_c(memory: &Self::Workspace, shape: (usize, usize)) -> Option<Operand<'_, Self>> {
        memory.old_c(shape)
    }

    fn multiply(job: &mut Job<'_, Self>) {
        scale(&mut job.c, job.beta);
        for (col, mut target) in job.c.column_iter_mut().enumerate() {
            for (term, factor) in job.b.column(col).map(|entry| job.alpha * entry).enumerate() {
                target.iter_mut().zip(job.a.column(term)).for_each(|(sum, entry)| *sum += entry * factor);
            }
        }
    }

    fn zeros(count: usize) -> Option<Vec<Self>> {
        let mut zeros = Vec::new();
        zeros.try_reserve_exact(count).ok()?;
        zeros.resize(count, Self::zero());
        Some(zeros)
    }
}
