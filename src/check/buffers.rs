//! Rows of sums in reused memory.

use std::array::from_fn;
use std::ops::Range;

use crate::field::Field;
use crate::memory::Growing;

/// `count` zeros in `buffer`.
pub(crate) fn zeroed<T: Field>(buffer: &mut Vec<T>, count: usize) -> &mut [T] {
    buffer.clear();
    buffer.resize_or_give_up(count, T::zero());
    buffer
}

/// The place of `count` zeros in `buffer` that start on a cache line, where vectors load faster.
pub(crate) fn aligned<T: Field>(buffer: &mut Vec<T>, count: usize) -> Range<usize> {
    let slack = 64 / size_of::<T>();
    let start = zeroed(buffer, count + slack).as_ptr().align_offset(64).min(slack);
    start..start + count
}

/// The first D rows of `length` items in `buffer`.
#[inline(always)]
pub(crate) fn rows_of<T, const D: usize>(buffer: &[T], length: usize) -> [&[T]; D] {
    from_fn(|q| &buffer[q * length..][..length])
}
