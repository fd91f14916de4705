//! Seeded data that the tests of every part share.

use abft::field::Float;
use abft::nalgebra::DMatrix;
pub use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

/// Calls a generic function for each of the four float types.
macro_rules! for_each_type {
    ($function:ident) => {
        $function::<f32>();
        $function::<f64>();
        $function::<abft::nalgebra::Complex<f32>>();
        $function::<abft::nalgebra::Complex<f64>>();
    };
}
pub(crate) use for_each_type;

pub fn random(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

pub fn draw<T: Float>(random: &mut Random) -> T {
    T::from_parts(random.random_range(-1.0..1.0), random.random_range(-1.0..1.0))
}

pub fn real<T: Float>(x: f64) -> T {
    T::from_parts(x, 0.0)
}

/// Entries uniform on ±1.
pub fn uniform<T: Float>(rows: usize, cols: usize, seed: u64) -> DMatrix<T> {
    let mut random = random(seed);
    DMatrix::from_fn(rows, cols, |_, _| draw(&mut random))
}

/// A matrix as a list of rows, columns and values. Repeated ones add up.
#[derive(Clone)]
pub struct Entries<T> {
    pub shape: (usize, usize),
    pub list: Vec<(usize, usize, T)>,
}
