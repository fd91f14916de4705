//! Which checker and which built-in engine each scalar type gets.

use nalgebra::{Complex, DMatrix};
use num_traits::Zero;

use super::engine::{Engine, Kernel};
use super::exact::ExactChecker;
use super::float::FloatChecker;
use super::panels::run;
use super::report::Report;
use super::task::Task;
use super::workspace::Workspace;
use crate::field::{Field, Gf, Modulus};
use crate::kernel::{Method, arch, new_product};
use crate::{Error, Operand};

/// A scalar type with a protected product: the four float types and every [`Gf`]. Sealed.
pub trait Element: Field + Protected {}

impl<T: Protected> Element for T {}

/// Not generic for floats, so that their product is compiled once, in this crate.
pub trait Protected: Field {
    type Workspace: Default + std::fmt::Debug + Send + Sync;
    const KERNEL: Kernel<Self>;
    fn protect(
        task: Task<'_, Self>,
        engine: &mut dyn Engine<Self>,
        memory: &mut Self::Workspace,
    ) -> Result<Report, Error>;
    fn old_c(memory: &Self::Workspace, shape: (usize, usize)) -> Option<Operand<'_, Self>>;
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
            const KERNEL: Kernel<Self> =
                Kernel { method: |a, b, c| Method::on(arch(), a, b, c), run: |product, threads| product.run(threads) };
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

impl<M: Modulus> Protected for Gf<M> {
    type Workspace = Workspace<Self, ExactChecker<M>>;
    const KERNEL: Kernel<Self> =
        Kernel { method: |_, _, _| Method::PORTABLE, run: |product, _| product.schoolbook() };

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

    fn zeros(count: usize) -> Option<Vec<Self>> {
        let mut zeros = Vec::new();
        zeros.try_reserve_exact(count).ok()?;
        zeros.resize(count, Self::zero());
        Some(zeros)
    }
}
