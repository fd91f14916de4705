//! Givens rotations, and what the QR iterations that use them share.

use std::ops::Range;

use nalgebra::DMatrix;

use super::dense::{U, two_columns};
use crate::field::Field;

/// An eigenvalue takes two or three steps. LAPACK gives up at this many for each, and so do we.
pub const MOST_STEPS: usize = 30;

#[derive(Clone, Copy)]
pub struct Rotation {
    pub cos: f64,
    pub sin: f64,
}

impl Rotation {
    /// The rotation that takes (x, y) to (r, 0), and r.
    pub fn zeroing(x: f64, y: f64) -> (Self, f64) {
        let r = x.hypot(y);
        if r < f64::MIN_POSITIVE {
            (Self { cos: 1.0, sin: 0.0 }, x)
        } else {
            (Self { cos: x / r, sin: y / r }, r)
        }
    }

    pub fn of<F: Field>(self, x: F, y: F) -> (F, F) {
        (x.times(self.cos) + y.times(self.sin), y.times(self.cos) - x.times(self.sin))
    }

    /// Rotates two columns, of which `first` is the earlier.
    #[inline(never)]
    pub fn columns<F: Field>(self, a: &mut DMatrix<F>, first: usize, second: usize) {
        let (first, second) = two_columns(a, first, second);
        for (x, y) in first.iter_mut().zip(second) {
            (*x, *y) = self.of(*x, *y);
        }
    }
}

/// The eigenvalue of [[first, beside], [beside, last]] that is nearer to `last`.
pub fn wilkinson_shift(first: f64, beside: f64, last: f64) -> f64 {
    let half = (first - last) / 2.0;
    if beside == 0.0 { last } else { last - beside * (beside / (half + half.hypot(beside).copysign(half))) }
}

/// The last block of rows that the entries `beside` the diagonal still couple. An entry is made zero
/// if it is `negligible`, or so small beside its neighbours that no shift could tell them apart.
pub fn last_block(diagonal: &[f64], beside: &mut [f64], negligible: f64) -> Option<Range<usize>> {
    for (entry, pair) in beside.iter_mut().zip(diagonal.windows(2)) {
        if entry.abs() <= negligible.max(2.0 * U * (pair[0].abs() + pair[1].abs())) {
            *entry = 0.0;
        }
    }
    let last = beside.iter().rposition(|&entry| entry != 0.0)?;
    let start = beside[..last].iter().rposition(|&entry| entry == 0.0).map_or(0, |zero| zero + 1);
    Some(start..last + 2)
}
