//! Compiles the large generic functions here, once, for the four float types.
//!
//! A generic function is otherwise compiled again in every crate that calls it: the preload, the
//! command and each test. The compiler shares one that is marked `#[inline(never)]`, if the crate that
//! defines it has compiled it. So each function below has that mark.

use nalgebra::Complex;

use crate::linalg::Scalar;
use crate::routines::Library;
use crate::study::Campaign;

fn of<T: Scalar>() -> Vec<*const ()> {
    vec![Library::invert::<T> as _, Campaign::<T>::strike_products as _, Campaign::<T>::strike_routine as _]
}

/// Nothing calls this. It only makes the compiler emit those functions, and all that they call.
pub fn all() -> [Vec<*const ()>; 4] {
    [of::<f32>(), of::<f64>(), of::<Complex<f32>>(), of::<Complex<f64>>()]
}
