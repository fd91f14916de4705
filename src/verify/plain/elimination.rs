//! Elimination and substitution that divide by each pivot. Fast libraries multiply by its reciprocal,
//! which overflows for a subnormal one.

use nalgebra::DMatrix;

use super::dense::{column, column_mut, two_columns};
use crate::field::{Float, subtract_multiple};
use crate::memory;
use crate::verify::residual;

fn quotient<F: Float>(x: F, pivot: F) -> F {
    let quotient = residual::quotient(x.to_complex(), pivot.to_complex());
    F::from_parts(quotient.re, quotient.im)
}

/// Overwrites A with L and U, and returns the order of the rows. It goes on past a zero pivot.
#[inline(never)]
pub fn lu<F: Float>(a: &mut DMatrix<F>) -> Vec<usize> {
    let (rows, cols) = a.shape();
    let mut order = memory::collect(0..rows);
    for step in 0..rows.min(cols) {
        let entries = column(a, step);
        let larger = |most: usize, row: usize| {
            if entries[row].magnitude() > entries[most].magnitude() { row } else { most }
        };
        let largest = (step..rows).fold(step, larger);
        let pivot = entries[largest];
        if pivot.is_zero() {
            continue;
        }
        order.swap(step, largest);
        (0..cols).for_each(|col| column_mut(a, col).swap(step, largest));
        column_mut(a, step)[step + 1..].iter_mut().for_each(|entry| *entry = quotient(*entry, pivot));
        for col in step + 1..cols {
            let (multipliers, other) = two_columns(a, step, col);
            let factor = other[step];
            subtract_multiple(&mut other[step + 1..], factor, &multipliers[step + 1..]);
        }
    }
    order
}

/// X ← `triangle`⁻¹·X.
#[inline(never)]
pub fn substitute<F: Float>(triangle: &DMatrix<F>, is_lower: bool, x: &mut DMatrix<F>) {
    let n = triangle.nrows();
    for col in 0..x.ncols() {
        let x = column_mut(x, col);
        for step in 0..n {
            let (row, rest) = if is_lower { (step, step + 1..n) } else { (n - 1 - step, 0..n - 1 - step) };
            let solved = quotient(x[row], triangle[(row, row)]);
            x[row] = solved;
            subtract_multiple(&mut x[rest.clone()], solved, &column(triangle, row)[rest]);
        }
    }
}
