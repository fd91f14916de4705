//! The four scalar types.

use std::cell::Cell;
use std::thread::LocalKey;

use abft::Gemm;
use abft::nalgebra::Complex;

pub trait Scalar: abft::routines::Scalar {
    /// The type of its parts.
    type Component: Scalar;

    /// Where a thread keeps the work areas of its products between calls.
    fn memory() -> &'static LocalKey<Cell<Option<Box<Option<Gemm<Self>>>>>>;
}

macro_rules! scalars {
    ($($scalar:ty: $component:ty),*) => {$(
        impl Scalar for $scalar {
            type Component = $component;

            fn memory() -> &'static LocalKey<Cell<Option<Box<Option<Gemm<Self>>>>>> {
                thread_local!(static KEPT: Cell<Option<Box<Option<Gemm<$scalar>>>>> = const { Cell::new(None) });
                &KEPT
            }
        }
    )*};
}

scalars!(f32: f32, f64: f64, Complex<f32>: f32, Complex<f64>: f64);
