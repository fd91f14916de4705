//! The four scalar types.

use std::cell::Cell;
use std::thread::LocalKey;

use abft::Gemm;
use abft::nalgebra::Complex;

/// It is empty while a call has it.
type Kept<T> = Cell<Option<Box<Option<Gemm<T>>>>>;

pub trait Number: abft::linalg::Scalar {
    /// The type of its parts.
    type Component: Number;

    /// Where a thread keeps the work areas of its products between calls.
    fn memory() -> &'static LocalKey<Kept<Self>>;
}

macro_rules! scalars {
    ($($scalar:ty: $component:ty),*) => {$(
        impl Number for $scalar {
            type Component = $component;

            fn memory() -> &'static LocalKey<Kept<Self>> {
                thread_local!(static KEPT: Kept<$scalar> = const { Cell::new(None) });
                &KEPT
            }
        }
    )*};
}

scalars!(f32: f32, f64: f64, Complex<f32>: f32, Complex<f64>: f64);
