//! A comparison of real matrices whose columns each fit in one register, as the factors of the tiniest solves do.
//! Triangles are read where they lie, since writing them out would take longer than all the arithmetic.

use std::ops::Range;

use bytemuck::{cast, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use super::margins::Columns;
use super::words::{exceeds, first_lanes, mul_add, parts, sizes};
use crate::kernel::isa::{dispatch, register_bytes};
use crate::kernel::registers::load_lanes;
use crate::kernel::{Operand, Portion, Vector};

/// The most lanes in a register.
const MOST: usize = 16;

/// A matrix that is zero outside a portion and the diagonal.
#[derive(Clone, Copy)]
pub(crate) struct Trapezoid<'a, T> {
    pub entries: &'a Operand<'a, T>,
    pub portion: Portion,
    /// Whether the diagonal is ones, and not stored.
    pub is_unit: bool,
}

impl<T: Vector> Trapezoid<'_, T> {
    #[inline(always)]
    fn stored_rows(&self, col: usize) -> Range<usize> {
        self.portion.stored_rows(col, self.entries.shape().0, !self.is_unit)
    }
}

/// The claim that row i of α·A·B is row `order[i]` of C.
pub(crate) struct Narrow<'a, T> {
    pub alpha: T,
    pub a: Trapezoid<'a, T>,
    pub b: Trapezoid<'a, T>,
    pub c: &'a Operand<'a, T>,
    pub order: Option<&'a [usize]>,
    /// As in a [`Comparison`](super::Comparison).
    pub tolerance: f64,
}

impl<T: Vector> Narrow<'_, T> {
    /// Whether every entry is finite and agrees. `None` unless the type is real, A is small enough, and it and C
    /// have plain columns.
    #[inline(always)]
    pub fn holds(&self, arch: Arch) -> Option<bool> {
        let (m, k) = self.a.entries.shape();
        let suits = !T::HAS_IMAGINARY
            && m.max(k) <= register_bytes(arch)? / size_of::<T>()
            && self.a.entries.has_plain_columns()
            && self.c.has_plain_columns();
        if !suits {
            return None;
        }
        assert!(self.b.entries.shape() == (k, self.c.shape().1) && self.c.shape().0 == m);
        assert!(self.order.is_none_or(|order| order.len() == m && order.iter().all(|&row| row < m)));
        Some(dispatch(arch, self))
    }

    #[inline(always)]
    fn column_of_a<S: Simd>(&self, simd: S, col: usize) -> T::Register<S> {
        let a = self.a.entries;
        let start = Columns::of(a).at(col);
        // SAFETY: the column exists and is plain, and its stored rows fit in a register.
        let stored = unsafe { load_lanes(simd, start, self.a.stored_rows(col)) };
        if !(self.a.is_unit && col < a.shape().0) {
            return stored;
        }
        let diagonal = simd.xor_u32s(first_lanes::<T, S>(simd, col), first_lanes::<T, S>(simd, col + 1));
        cast(simd.or_u32s(simd.and_u32s(diagonal, parts::<T, S>(simd, 1.0)), cast(stored)))
    }

    #[inline(always)]
    fn column_of_c<S: Simd>(&self, simd: S, col: usize) -> T::Register<S> {
        let start = Columns::of(self.c).at(col);
        let Some(order) = self.order else {
            // SAFETY: the column exists and is plain, and fits in a register.
            return unsafe { load_lanes(simd, start, 0..self.c.shape().0) };
        };
        let mut register = [T::splat(simd, T::zero())];
        for (lane, entry) in cast_slice_mut::<_, T>(&mut register).iter_mut().enumerate() {
            if let Some(&row) = order.get(lane) {
                // SAFETY: `holds` has seen that the column has this row.
                *entry = unsafe { *start.add(row) };
            }
        }
        register[0]
    }
}

impl<T: Vector> WithSimd for &Narrow<'_, T> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> bool {
        if T::HAS_IMAGINARY {
            unreachable!("complex types are refused by `holds`");
        }
        let (k, n) = self.b.entries.shape();
        let zero = T::splat(simd, T::zero());
        let mut a = [zero; MOST];
        for (term, column) in a.iter_mut().enumerate().take(k) {
            *column = self.column_of_a(simd, term);
        }
        let minus_alpha = T::splat(simd, -self.alpha);
        let share = parts::<T, S>(simd, self.tolerance * self.alpha.magnitude());
        let mut worst = simd.splat_u32s(0);
        for col in 0..n {
            let mut sum = if self.b.is_unit && col < k { a[col % MOST] } else { zero };
            let mut size = sizes::<T, S>(simd, sum);
            for term in self.b.stored_rows(col).rev() {
                let factor = T::splat(simd, *self.b.entries.stored.get(term, col));
                let product = T::times_parts(simd, a[term % MOST], factor);
                sum = T::plus(simd, sum, product);
                size = cast(T::plus(simd, cast(size), cast(sizes::<T, S>(simd, product))));
            }
            let size = cast(T::plus(simd, cast(size), cast(sizes::<T, S>(simd, sum))));
            let distance =
                sizes::<T, S>(simd, T::mul_add(simd, minus_alpha, sum, self.column_of_c(simd, col)));
            let minus_distance = simd.or_u32s(distance, parts::<T, S>(simd, -0.0));
            worst = simd.max_u32s(worst, mul_add::<T, S>(simd, share, size, minus_distance));
        }
        !exceeds(simd, worst, parts::<T, S>(simd, T::LARGEST))
    }
}
