//! Which checker and which built-in engine each scalar type gets.

use nalgebra::{Complex, DMatrix};
use num_traits::Zero;

use super::engine::{Engine, Kernel};
use super::exact::ExactChecker;
use super::float::{self, FloatChecker};
use super::panels::run;
use super::screens::Screen;
use super::task::Task;
use super::workspace::Workspace;
use crate::check::report::Report;
use crate::field::{Field, Gf, Modulus};
use crate::kernel::{Agreement, Comparison, Method, Update, Vector, arch, copy_spaced, new_product};
use crate::{Error, Operand};

/// A scalar type with a protected product: the four float types and every [`Gf`]. Sealed.
pub trait Element: Field + Protected {}

impl<T: Protected> Element for T {}

/// `f32`, `f64`, `Complex<f32>` or `Complex<f64>`. Sealed.
pub trait Scalar: Element + Vector + nalgebra::ComplexField {}

impl Scalar for f32 {}
impl Scalar for f64 {}
impl Scalar for Complex<f32> {}
impl Scalar for Complex<f64> {}

/// Not generic for floats, so that their product is compiled once, in this crate.
pub trait Protected: Field<Wide = <Self as Protected>::Double> {
    /// The field's wide form, with the knowledge that it has a product too.
    type Double: Protected<Double = Self::Double>;
    type Workspace: Default + std::fmt::Debug + Send + Sync;
    const KERNEL: Kernel<Self>;
    fn protect(
        task: &mut Task<'_, Self>,
        engine: &mut dyn Engine<Self>,
        memory: &mut Self::Workspace,
    ) -> Result<Report, Error>;
    fn old_c(memory: &Self::Workspace, shape: (usize, usize)) -> Option<Operand<'_, Self>>;
    /// Screens a small or thin product in one piece. `room` is memory to work in.
    fn screen(
        _: Screen,
        _: &Update<'_, Self>,
        _room: &mut Vec<Self>,
        _allows_any_mode: bool,
        _threads: usize,
    ) -> Agreement {
        Agreement::Broken
    }

    /// Compares a product entry by entry, with this share of an entry's size for its tolerance.
    fn compare(_: &Update<'_, Self>, _tolerance: f64, _room: &mut Vec<Self>) -> Agreement {
        Agreement::Broken
    }

    /// The unchecked product as a new matrix, if there is a faster way than to overwrite zeros.
    fn new_product(_a: Operand<'_, Self>, _b: Operand<'_, Self>, _threads: usize) -> Option<DMatrix<Self>> {
        None
    }
    /// Copies the columns of `x` to every `leading`th entry of `to`.
    fn copy_columns(x: Operand<'_, Self>, to: &mut [Self], leading: usize) {
        let (rows, cols) = x.shape();
        (0..cols).for_each(|col| x.cols(col..col + 1).copy_to(&mut to[col * leading..][..rows]));
    }

    /// `count` zeros, unless memory is short.
    fn zeros(count: usize) -> Option<Vec<Self>>;

    fn zero_matrix(rows: usize, cols: usize) -> Result<DMatrix<Self>, Error> {
        let entries = rows.checked_mul(cols).and_then(Self::zeros).ok_or(Error::Memory { rows, cols })?;
        Ok(DMatrix::from_vec(rows, cols, entries))
    }
}

macro_rules! protect_floats {
    ($($scalar:ty => $double:ty),*) => {$(
        impl Protected for $scalar {
            type Double = $double;
            type Workspace = Workspace<Self, FloatChecker<Self>>;
            const KERNEL: Kernel<Self> =
                Kernel { method: |a, b, c| Method::on(arch(), a, b, c), run: |product, threads| product.run(threads) };
            fn protect(
                task: &mut Task<'_, Self>,
                engine: &mut dyn Engine<Self>,
                memory: &mut Self::Workspace,
            ) -> Result<Report, Error> {
                run(task, engine, memory)
            }
            fn old_c(memory: &Self::Workspace, shape: (usize, usize)) -> Option<Operand<'_, Self>> {
                memory.old_c(shape)
            }
            fn screen(screen: Screen, update: &Update<'_, Self>, room: &mut Vec<Self>, allows_any_mode: bool, threads: usize) -> Agreement {
                float::screen(screen, update, room, allows_any_mode, threads)
            }

            fn compare(update: &Update<'_, Self>, tolerance: f64, room: &mut Vec<Self>) -> Agreement {
                Comparison { update, tolerance }.run(room, &mut [], 1)
            }

            fn new_product(a: Operand<'_, Self>, b: Operand<'_, Self>, threads: usize) -> Option<DMatrix<Self>> {
                new_product(a, b, threads)
            }
            fn copy_columns(x: Operand<'_, Self>, to: &mut [Self], leading: usize) {
                copy_spaced(x, to, leading);
            }
            fn zeros(count: usize) -> Option<Vec<Self>> {
                bytemuck::allocation::try_zeroed_vec(count).ok()
            }
        }
    )*};
}

protect_floats!(f32 => f64, f64 => f64, Complex<f32> => Complex<f64>, Complex<f64> => Complex<f64>);

impl<M: Modulus> Protected for Gf<M> {
    type Double = Self;
    type Workspace = Workspace<Self, ExactChecker<M>>;
    const KERNEL: Kernel<Self> =
        Kernel { method: |_, _, _| Method::PORTABLE, run: |product, _| product.schoolbook() };

    fn protect(
        task: &mut Task<'_, Self>,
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
