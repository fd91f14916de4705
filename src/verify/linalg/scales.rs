//! Whether data is scaled so far that a check cannot be trusted on it.

use crate::field::{Field, FloatType};
use crate::verdict::Misfit;
use crate::verify::residual::Matrix;

/// The norms of a matrix's rows and columns, apart from those that are zero.
#[derive(Clone, Copy)]
pub struct Scales {
    least: f64,
    largest: f64,
    /// The largest row over the least, times the same for the columns.
    pub ratio: f64,
}

impl Scales {
    pub fn of(a: Matrix<'_>) -> Self {
        let mut scales = Self { least: f64::INFINITY, largest: 0.0, ratio: 1.0 };
        for sizes in [a.column_sizes(), a.transpose().column_sizes()] {
            let least = sizes.iter().copied().filter(|&size| size != 0.0).fold(f64::INFINITY, f64::min);
            let largest = sizes.into_iter().fold(0.0, f64::max);
            scales.least = scales.least.min(least);
            scales.largest = scales.largest.max(largest);
            scales.ratio *= (largest / least).max(1.0);
        }
        scales
    }

    /// Whether honest work on such data may overflow: a product of four such numbers can.
    pub fn may_overflow(self, float: FloatType) -> bool {
        self.largest.max(self.least.recip()) > float.largest().powf(0.25)
    }
}

/// Whether a fault could hide in what a check allows for underflow. The data may have underflowed in its
/// own type, and the probe in double precision as it was divided by the largest norms.
pub fn underflow_may_hide_faults(operands: &[Matrix<'_>]) -> bool {
    let mut least = f64::INFINITY;
    let mut largest = 1.0_f64;
    let mut ratio = 1.0_f64;
    for scales in operands.iter().copied().map(Scales::of) {
        least = least.min(scales.least);
        largest = largest.max(scales.largest);
        ratio = ratio.max(scales.ratio);
    }
    // What is allowed is some thousand times the least normal number, and 1/u leaves room for that.
    least / ratio < operands[0].float().flushed() || largest * ratio > f64::MAX * f64::EPSILON.powi(2)
}

/// The first pivot of an upper triangle that is mere rounding beside its column, in a problem of this order.
pub fn negligible_pivot(triangle: Matrix<'_>, order: usize) -> Option<usize> {
    let mut pivots = triangle.diagonal().map(Field::magnitude).zip(triangle.column_sizes());
    pivots.position(|(pivot, size)| Misfit::normwise(triangle.float(), pivot, size, order).passes())
}
