//! Reading a matrix in the type that its sums are kept in.

use num_traits::Zero;

use super::isa::vectorized;
use super::{Operand, Real, Strided};
use crate::field::Half;

/// A real number as it is stored, at any address. The weights in a mapped file are often misaligned.
pub trait Stored: Copy + Sync + 'static {
    /// The type of its sums.
    type Sum: Real;
    /// Its own unit roundoff.
    const UNIT: f64;

    /// Its value in that type.
    fn widen(self) -> Self::Sum;

    /// The matrix in that type. It is a copy in `room` unless it can be read where it lies.
    #[inline]
    fn widened<'a>(x: Strided<'a, Self>, room: &'a mut Vec<Self::Sum>) -> Operand<'a, Self::Sum> {
        x.copied(room)
    }
}

/// An `f32` or an `f64`.
#[derive(Clone, Copy)]
#[repr(C, packed)]
pub struct Unaligned<T>(pub T);

/// The bits of a [`Half::BFloat16`].
#[derive(Clone, Copy)]
#[repr(C, packed)]
pub struct BFloat16(pub u16);

/// The bits of a [`Half::Float16`].
#[derive(Clone, Copy)]
#[repr(C, packed)]
pub struct Float16(pub u16);

impl<T: Real> Stored for Unaligned<T> {
    type Sum = T;
    const UNIT: f64 = T::UNIT_ROUNDOFF;

    #[inline(always)]
    fn widen(self) -> T {
        self.0
    }

    fn widened<'a>(x: Strided<'a, Self>, room: &'a mut Vec<T>) -> Operand<'a, T> {
        let start = x.as_ptr().cast::<T>();
        let (down, across) = (x.row_stride(), x.col_stride());
        if !start.is_aligned() || (down != 1 && across != 1) {
            return x.copied(room);
        }
        // SAFETY: these are the same entries, and they are aligned.
        unsafe { Operand::from_raw_parts(start, x.shape(), (down as usize, across as usize)) }
    }
}

impl Stored for BFloat16 {
    type Sum = f32;
    const UNIT: f64 = 1.0 / (1 << 8) as f64;

    #[inline(always)]
    fn widen(self) -> f32 {
        Half::BFloat16.value(self.0)
    }
}

impl Stored for Float16 {
    type Sum = f32;
    const UNIT: f64 = 1.0 / (1 << 11) as f64;

    #[inline(always)]
    fn widen(self) -> f32 {
        Half::Float16.value(self.0)
    }
}

impl<'a, T: Stored> Strided<'a, T> {
    /// Whether all its rows are one and the same, as those of a bias are.
    pub(crate) fn repeats_a_row(self) -> bool {
        self.row_stride() == 0
    }

    /// Whether its rows lie in memory as they are read.
    pub(crate) fn has_plain_rows(self) -> bool {
        self.col_stride() == 1
    }

    /// The entries of a plain row as columns of this `height`, as far as they fill them.
    pub(crate) fn row_in_columns(self, row: usize, height: usize) -> Self {
        let entries = self.transpose().contiguous(row).expect("the rows are plain");
        Self::of_slice(entries, height, entries.len() / height)
    }

    /// The copy runs the same way as the matrix.
    #[inline(always)]
    fn copied(self, room: &'a mut Vec<T::Sum>) -> Operand<'a, T::Sum> {
        let is_turned = self.has_plain_rows() && (self.row_stride() != 1 || self.shape().0 == 1);
        let x = if is_turned { self.transpose() } else { self };
        let (rows, cols) = x.shape();
        if room.len() < rows * cols {
            room.resize(rows * cols, T::Sum::zero());
        }
        vectorized(
            #[inline(always)]
            || {
                for (col, copy) in room.chunks_exact_mut(rows).take(cols).enumerate() {
                    if let Some(column) = x.contiguous(col) {
                        for (to, &entry) in copy.iter_mut().zip(column) {
                            *to = entry.widen();
                        }
                    } else {
                        copy.iter_mut().enumerate().for_each(|(row, to)| *to = x.get(row, col).widen());
                    }
                }
            },
        );
        let copy = Operand::of_slice(room, rows, cols);
        if is_turned { copy.transpose() } else { copy }
    }
}
