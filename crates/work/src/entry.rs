//! The types that both a file and the library know.

use abft::nalgebra::Complex;
use abft_files::Number;

/// One of those.
pub trait Entry: Number + abft::linalg::Scalar {
    /// The same in single precision.
    type Single: Entry;
}

impl Entry for f32 {
    type Single = Self;
}
impl Entry for f64 {
    type Single = f32;
}
impl Entry for Complex<f32> {
    type Single = Self;
}
impl Entry for Complex<f64> {
    type Single = Complex<f32>;
}
