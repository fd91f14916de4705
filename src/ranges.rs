//! Cutting a range of indices into pieces.

use std::ops::Range;

/// `0..total` in ranges of at most `size`.
pub(crate) fn pieces(total: usize, size: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    (0..total).step_by(size).map(move |start| start..total.min(start + size))
}

/// The size of the pieces, a multiple of `unit`, that cut `total` evenly into as few as `most` allows.
pub(crate) fn evenly(total: usize, most: usize, unit: usize) -> usize {
    if total <= most { total } else { total.div_ceil(total.div_ceil(most.max(1))).next_multiple_of(unit) }
}
