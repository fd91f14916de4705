//! A computed product, with all that went into it.

use std::ops::Range;

use super::Operand;
use crate::field::Field;

/// C = α·A·B + β·(old C), or some rows and columns of that.
#[derive(Clone, Copy)]
pub struct Update<'a, T> {
    /// α.
    pub alpha: T,
    /// A.
    pub a: Operand<'a, T>,
    /// B.
    pub b: Operand<'a, T>,
    /// β and the old C, unless β = 0.
    pub old: Option<(T, Operand<'a, T>)>,
    /// C.
    pub c: Operand<'a, T>,
}

impl<T: Field> Update<'_, T> {
    /// β times an entry of the old C.
    #[inline]
    pub(crate) fn old_term(&self, row: usize, col: usize) -> T {
        self.old.map_or(T::zero(), |(beta, old)| beta * old.get(row, col))
    }

    /// Some of its rows.
    pub(crate) fn rows(&self, rows: Range<usize>) -> Self {
        let old = self.old.map(|(beta, old)| (beta, old.rows(rows.clone())));
        Self { a: self.a.rows(rows.clone()), old, c: self.c.rows(rows), ..*self }
    }

    /// Some of its columns.
    pub(crate) fn cols(&self, cols: Range<usize>) -> Self {
        let old = self.old.map(|(beta, old)| (beta, old.cols(cols.clone())));
        Self { b: self.b.cols(cols.clone()), old, c: self.c.cols(cols), ..*self }
    }

    /// The same for Cᵀ = α·Bᵀ·Aᵀ + β·(old C)ᵀ.
    pub(crate) fn transpose(&self) -> Self {
        let old = self.old.map(|(beta, old)| (beta, old.transpose()));
        Self { alpha: self.alpha, a: self.b.transpose(), b: self.a.transpose(), old, c: self.c.transpose() }
    }
}
