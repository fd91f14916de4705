//! The units of the terms. A·B is also (A·D⁻¹)·(D·B), and with D the norms of A's columns the floor of
//! that product does not depend on the units in which A's columns and B's rows are given.
//!
//! The checksums stay the same in any units, so D only enters the norms.

use super::sizes::{finite_squares, invertible, is_in_safe_range, is_zero, larger, total};
use crate::Operand;
use crate::field::{Float, norm};
use crate::memory::Growing;

/// What the terms of a row of A, and of a column of B, are multiplied by for their norms. Both are
/// empty for the units as given.
#[derive(Debug)]
pub(crate) struct Scales<T> {
    pub of_a: Vec<T>,
    pub of_b: Vec<T>,
}

impl<T> Default for Scales<T> {
    fn default() -> Self {
        Self { of_a: Vec::new(), of_b: Vec::new() }
    }
}

/// The norms of A's columns without their entries that are not finite, from their sums of squares.
pub(crate) fn finite_norms<T: Float>(a: Operand<'_, T>, squares: &[T]) -> impl Iterator<Item = f64> {
    squares.iter().enumerate().map(move |(col, &squares)| {
        match if squares.finite() { total(squares) } else { finite_squares(a, col, &[]) } {
            sum if is_in_safe_range::<T>(sum) => sum.sqrt(),
            sum if sum == 0.0 && is_zero(a, col) => 0.0,
            _ => norm(a.column(col).filter(|entry| entry.finite())),
        }
    })
}

/// The largest of D over the least, from the sums of squares of A's columns. Balancing lowers no floor by
/// more than this factor. A column of zeros makes it infinite, since its row of B then counts for nothing.
pub(crate) fn unevenness<T: Float>(a: Operand<'_, T>, squares: &[T]) -> f64 {
    let extremes = |(least, largest, is_safe): (f64, f64, bool), size: f64| {
        (-larger(-least, -size), larger(largest, size), is_safe & is_in_safe_range::<T>(size))
    };
    let (least, largest, is_safe) =
        squares.iter().map(|&squares| total(squares)).fold((f64::INFINITY, 0.0, true), extremes);
    if is_safe {
        return (largest / least).sqrt();
    }
    let (least, largest, _) = finite_norms(a, squares).fold((f64::INFINITY, 0.0, true), extremes);
    if least == largest { 1.0 } else { largest / least }
}

impl<T: Float> Scales<T> {
    /// Sets them to D⁻¹ and D, for these `norms` of A's columns.
    pub fn balance(&mut self, norms: impl Iterator<Item = f64>) {
        self.of_a.clear();
        self.of_b.clear();
        for norm in norms {
            let (size, inverse) = match norm {
                0.0 => (0.0, 0.0),
                norm => {
                    let size = norm.clamp(*invertible::<T>().start(), *invertible::<T>().end());
                    (size, size.recip())
                }
            };
            self.of_a.push_or_give_up(T::from_parts(inverse, inverse));
            self.of_b.push_or_give_up(T::from_parts(size, size));
        }
    }

    /// Makes them those of Cᵀ = Bᵀ·Aᵀ.
    pub fn turn(&mut self) {
        std::mem::swap(&mut self.of_a, &mut self.of_b);
    }
}
