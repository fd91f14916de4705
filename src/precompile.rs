//! Lists the large generic functions, so that they are compiled once for the four float types.
//!
//! A generic function is otherwise compiled again in every crate that calls it: the preload, the
//! command and each test. The compiler shares one that is marked `#[inline(never)]`, if a dependency
//! has compiled it. So each function below has that mark.

use nalgebra::Complex;

use crate::linalg::Scalar;
use crate::routines::Library;
use crate::study::Campaign;

fn of<T: Scalar>() -> Vec<*const ()> {
    vec![
        Library::invert::<T> as _,
        Campaign::<T>::code as _,
        Campaign::<T>::strike_products as _,
        Campaign::<T>::strike_routine as _,
    ]
}

/// Compiling this emits those functions, and all that they call. A debug build does so here, where the tests
/// find them. A release build leaves it to the crate `abft-precompiled`, and so to another core.
#[cfg_attr(not(debug_assertions), inline)]
pub fn all() -> [Vec<*const ()>; 4] {
    [of::<f32>(), of::<f64>(), of::<Complex<f32>>(), of::<Complex<f64>>()]
}
