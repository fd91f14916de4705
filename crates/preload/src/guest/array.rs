//! An array argument with its type, in the caller's own layout.

use std::marker::PhantomData;

use abft::nalgebra::DVector;
use abft::routines::{Factor, Structure};
use abft::{Operand, Output};

use super::number::Number;
use super::region::Region;
use super::width::Width;
use crate::table::Arg;

/// A matrix, or a vector as one column.
#[derive(Clone, Copy)]
pub struct Array<T> {
    pub(super) name: Arg,
    pub(super) region: Region,
    /// Whether the columns of the region are its rows, and whether they come last first.
    pub(super) is_transposed: bool,
    pub(super) is_reversed: bool,
    /// An output of the routine that says how many columns exist, or if it `is_cut` how many entries of a vector.
    pub(super) count: Option<Integer>,
    pub(super) is_cut: bool,
    pub(super) scalar: PhantomData<T>,
}

impl<T: Number> Array<T> {
    pub fn read_as(mut self, structure: Structure) -> Self {
        self.region.structure = if self.is_transposed { structure.transpose() } else { structure };
        self
    }

    #[inline(always)]
    pub fn transpose(self) -> Self {
        Self { is_transposed: !self.is_transposed, ..self }
    }

    pub fn is_row_major(&self) -> bool {
        self.is_transposed
    }

    /// The first rows and columns of a column-major array.
    pub fn corner(mut self, rows: usize, cols: usize) -> Self {
        (self.region.rows, self.region.cols) = (rows.min(self.region.rows), cols.min(self.region.cols));
        self
    }

    /// Only as many columns as the routine will say.
    pub fn counted_by(self, count: Integers) -> Self {
        Self { count: Some(count.entry(0)), is_cut: false, ..self }
    }

    /// Only as many entries of a vector as the routine will say.
    pub fn cut_by(self, count: Integers) -> Self {
        Self { count: Some(count.entry(0)), is_cut: true, ..self }
    }

    /// Its memory as it is now.
    #[inline(always)]
    pub(super) fn region(&self) -> Region {
        let mut region = self.region;
        if let Some(count) = self.count {
            let length = if self.is_cut { &mut region.rows } else { &mut region.cols };
            *length = count.get().clamp(0, *length as i64) as usize;
        }
        region
    }

    #[inline(always)]
    fn layout(&self) -> (*mut T, (usize, usize), (usize, usize)) {
        let Region { start, rows, cols, leading, .. } = self.region();
        let (start, across) = match self.is_reversed {
            true => (start.cast::<T>().wrapping_add((cols - 1) * leading), leading.wrapping_neg()),
            false => (start.cast(), leading),
        };
        if self.is_transposed {
            (start, (cols, rows), (across, 1))
        } else {
            (start, (rows, cols), (1, across))
        }
    }

    /// The entries. The view holds no reference, so it may outlast a write by the routine.
    #[inline(always)]
    pub fn view<'a>(&self) -> Factor<'a, T> {
        let ((start, shape, strides), stored) = (self.layout(), self.region.structure);
        // SAFETY: the region is valid during the call, and no view outlives that.
        let entries = unsafe { Operand::from_raw_parts(start, shape, strides) };
        Factor { entries, structure: if self.is_transposed { stored.transpose() } else { stored } }
    }

    /// The entries of a general matrix that the routine writes.
    pub fn output<'a>(&self) -> Output<'a, T> {
        let (start, shape, strides) = self.layout();
        assert!(self.region.structure == Structure::General);
        // SAFETY: the region is valid during the call, and no other in use overlaps it.
        unsafe { Output::from_raw_parts(start, shape, strides) }
    }

    /// Overwrites the stored entries of an array that the routine writes.
    pub fn store(&self, values: Operand<'_, T>) {
        let ((start, (rows, cols), (down, across)), structure) = (self.layout(), self.view().structure);
        for (row, col) in
            (0..cols).flat_map(|col| structure.stored_rows(col, rows).map(move |row| (row, col)))
        {
            let offset = row.wrapping_mul(down).wrapping_add(col.wrapping_mul(across)) as isize;
            // SAFETY: the entry is a stored one of a region that is valid during the call.
            unsafe { start.offset(offset).write(values.get(row, col)) };
        }
    }

    /// Overwrites a vector with these real numbers, as far as it reaches.
    pub fn store_reals(&self, values: &[f64]) {
        let values =
            DVector::from_iterator(values.len(), values.iter().map(|&value| T::from_parts(value, 0.0)));
        self.store((&values).into());
    }

    /// The entries of a vector.
    pub fn to_vec(self) -> Vec<T> {
        let view = self.view();
        (0..view.shape().0).map(|row| view.get(row, 0)).collect()
    }

    /// The same for a real vector, in double precision.
    pub fn to_reals(self) -> Vec<f64> {
        self.to_vec().into_iter().map(|entry| entry.parts().0).collect()
    }
}

/// One of some [`Integers`].
#[derive(Clone, Copy)]
pub(super) struct Integer {
    at: *mut u8,
    width: &'static Width,
}

impl Integer {
    #[inline]
    fn get(self) -> i64 {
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

    fn at(&self, index: usize) -> *mut u8 {
        assert!(index < self.region.rows);
        self.region.start.wrapping_add(index * self.width.bytes())
    }

    #[inline]
    fn entry(&self, index: usize) -> Integer {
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
