//! Working copies in double precision.

use nalgebra::DMatrix;

use crate::field::{Field, Float};
use crate::memory;
pub(super) use crate::verify::residual::matrix;
use crate::verify::residual::{Matrix, filled};

/// The unit roundoff of the working precision.
pub const U: f64 = f64::EPSILON / 2.0;
/// The reciprocal of a number below this may overflow, and its products lose digits.
pub const NEAR_UNDERFLOW: f64 = f64::MIN_POSITIVE / U;
/// 2⁶⁰⁰, which lifts any such number well clear of underflow.
pub const LIFT: f64 = f64::from_bits((1023 + 600) << 52);

pub fn real<F: Field>(value: f64) -> F {
    F::one().times(value)
}

pub fn column<F: Field>(a: &DMatrix<F>, col: usize) -> &[F] {
    &a.as_slice()[col * a.nrows()..][..a.nrows()]
}

pub fn column_mut<F: Field>(a: &mut DMatrix<F>, col: usize) -> &mut [F] {
    let rows = a.nrows();
    &mut a.as_mut_slice()[col * rows..][..rows]
}

/// Two columns, of which `first` is the earlier.
pub fn two_columns<F: Field>(a: &mut DMatrix<F>, first: usize, second: usize) -> (&mut [F], &mut [F]) {
    let rows = a.nrows();
    let (before, after) = a.as_mut_slice().split_at_mut(second * rows);
    (&mut before[first * rows..][..rows], &mut after[..rows])
}

/// `a` over `unit`, with every entry written out.
pub fn widened<F: Float>(a: Matrix<'_>, unit: f64) -> Option<DMatrix<F>> {
    let (rows, cols) = a.shape();
    filled(rows, cols, &|row, col| a.get(row, col) * unit.recip())
}

/// Calls a generic function in double precision, real or complex as a matrix is.
macro_rules! in_double {
    ($matrix:expr, $($function:ident)::+($($argument:expr),*)) => {
        match $matrix.float().is_complex() {
            true => $($function)::+::<nalgebra::Complex<f64>>($($argument),*),
            false => $($function)::+::<f64>($($argument),*),
        }
    };
}
pub(super) use in_double;

/// A power of four near the largest entry. Dividing by it is exact, and keeps squares within range.
pub fn unit_of(a: Matrix<'_>) -> f64 {
    let exponent = (a.largest().log2() / 2.0).round().clamp(-500.0, 500.0);
    4.0_f64.powi(exponent as i32)
}

/// The places of the values, from the smallest to the largest.
#[inline(never)]
pub fn rising(values: &[f64]) -> Vec<usize> {
    let mut places = memory::with_capacity(values.len());
    for (place, &value) in values.iter().enumerate() {
        places.insert(places.partition_point(|&other| values[other] <= value), place);
    }
    places
}
