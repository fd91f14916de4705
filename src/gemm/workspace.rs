//! What a reused object keeps from one product to the next.

use crate::field::Field;
use crate::{Error, Operand};

/// Memory that a reused object keeps.
#[derive(Debug)]
pub struct Workspace<T, C> {
    pub(super) checker: C,
    pub(super) old: Copied<T>,
    /// A copy of B for the built-in kernel.
    pub(super) b: Copied<T>,
    /// The shape of C, if `old` holds all of it.
    pub(super) kept: Option<(usize, usize)>,
}

impl<T: Field, C> Workspace<T, C> {
    pub(super) fn old_c(&self, shape: (usize, usize)) -> Option<Operand<'_, T>> {
        (self.kept == Some(shape)).then(|| self.old.read(shape))
    }
}

impl<T, C: Default> Default for Workspace<T, C> {
    fn default() -> Self {
        Self { checker: C::default(), old: Copied::EMPTY, b: Copied::EMPTY, kept: None }
    }
}

/// A copy of a matrix. It starts on a cache line, where vectors are stored faster.
#[derive(Debug)]
pub(super) struct Copied<T> {
    buffer: Vec<T>,
    start: usize,
}

impl<T> Copied<T> {
    const EMPTY: Self = Self { buffer: Vec::new(), start: 0 };
}

impl<T: Field> Copied<T> {
    /// Room for a matrix of this shape.
    pub fn room(&mut self, (rows, cols): (usize, usize)) -> Result<&mut [T], Error> {
        let slack = 64 / size_of::<T>();
        if let Some(more) = (rows * cols + slack).checked_sub(self.buffer.len()) {
            self.buffer.try_reserve_exact(more).map_err(|_| Error::Memory { rows, cols })?;
            self.buffer.resize(rows * cols + slack, T::zero());
        }
        self.start = self.buffer.as_ptr().align_offset(64).min(slack);
        Ok(&mut self.buffer[self.start..][..rows * cols])
    }

    /// What was written to the room.
    pub fn read(&self, (rows, cols): (usize, usize)) -> Operand<'_, T> {
        Operand::of_slice(&self.buffer[self.start..], rows, cols)
    }
}
