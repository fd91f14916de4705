//! An array argument of integers, such as the pivots or `info`.

use super::region::Region;
use crate::linking::Width;

/// One of some [`Integers`].
#[derive(Clone, Copy)]
pub(super) struct Integer {
    at: *mut u8,
    width: &'static Width,
}

impl Integer {
    #[inline]
    pub(super) fn get(self) -> i64 {
        // SAFETY: it lies in a region that is valid during the call.
        unsafe {
            if self.width.bytes() == 8 {
                self.at.cast::<i64>().read_unaligned()
            } else {
                self.at.cast::<i32>().read_unaligned().into()
            }
        }
    }
}

/// A vector of integers of 32 or 64 bits. Which of the two may show only as the routine runs.
#[derive(Clone, Copy)]
pub struct Integers {
    pub(super) region: Region,
    pub(super) width: &'static Width,
}

impl Integers {
    pub(super) fn region(&self) -> Region {
        Region { size: self.width.bytes(), ..self.region }
    }

    /// The size of one, as far as is known yet.
    pub fn bytes(&self) -> usize {
        self.width.bytes()
    }

    fn at(&self, index: usize) -> *mut u8 {
        assert!(index < self.region.rows);
        self.region.start.wrapping_add(index * self.width.bytes())
    }

    #[inline]
    pub(super) fn entry(&self, index: usize) -> Integer {
        Integer { at: self.at(index), width: self.width }
    }

    #[inline]
    pub fn get(&self, index: usize) -> i64 {
        self.entry(index).get()
    }

    pub fn iter(self) -> impl Iterator<Item = i64> {
        (0..self.region.rows).map(move |index| self.get(index))
    }

    /// Overwrites as many as there are of both.
    pub fn store(&self, values: impl IntoIterator<Item = i64>) {
        for (at, value) in (0..self.region.rows).map(|index| self.at(index)).zip(values) {
            // SAFETY: the region is valid during the call, and the routine writes it too.
            unsafe {
                if self.width.bytes() == 8 {
                    at.cast::<i64>().write_unaligned(value)
                } else {
                    at.cast::<i32>().write_unaligned(value as i32)
                }
            }
        }
    }
}
