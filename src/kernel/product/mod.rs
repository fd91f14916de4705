//! The matrix product, on operands of any layout. Neither the threads nor the size of the cache
//! change a bit of the result.

mod blocks;
mod job;
mod method;
pub(crate) mod pack;
mod plain;
#[cfg(test)]
mod tests;
mod tiles;

use faer::MatMut;
use faer::reborrow::{Reborrow, ReborrowMut};
pub use job::Product;
pub(crate) use job::Series;
use method::Kind;
pub(crate) use method::Method;
use nalgebra::DMatrix;
pub(super) use tiles::{WIDTH, tile_registers};

use super::cache::level_2;
use super::isa::arch;
use super::join::join;
use super::{Operand, Vector};
use crate::memory;
use crate::ranges::pieces;

/// The rows and columns of the blocks in which a C without contiguous columns is computed. They are
/// large enough to repay packing, and fit in the L2 cache.
const DETOUR: (usize, usize) = (192, 192);

/// A·B as a new matrix that is never zeroed, which would hold up every thread. `None` if memory is
/// short, or the product is not one of packed tiles.
pub(crate) fn new_product<T: Vector>(
    a: Operand<'_, T>,
    b: Operand<'_, T>,
    threads: usize,
) -> Option<DMatrix<T>> {
    let ((m, k), n, mut entries) = (a.shape(), b.shape().1, Vec::<T>::new());
    if m.min(k).min(n) == 0 {
        return None;
    }
    let method = Method::on(arch(), a, b, (1, m as isize));
    if method.kind != Kind::Packed
        || method.transposed
        || entries.try_reserve_exact(m.checked_mul(n)?).is_err()
    {
        return None;
    }
    // SAFETY: there is room for m×n entries. With β = 0 the tiles write each and read none before that.
    unsafe {
        let c = MatMut::from_raw_parts_mut(entries.as_mut_ptr(), m, n, 1, m as isize);
        Product { alpha: T::one(), a, b, beta: T::zero(), c, method, series: Series::Alone }.run(threads);
        entries.set_len(m * n);
    }
    Some(DMatrix::from_vec(m, n, entries))
}

impl<T: Vector> Product<'_, T> {
    /// Computes the product on up to `threads` threads, each in the caller's floating-point mode.
    #[inline]
    pub(crate) fn run(self, threads: usize) {
        let Self { a, b, c, .. } = self;
        match self.method.transposed {
            true => Self {
                a: b.transpose(),
                b: a.transpose(),
                c: c.transpose_mut(),
                series: Series::Alone,
                ..self
            },
            false => Self { c, ..self },
        }
        .share(threads);
    }

    #[inline(never)]
    fn share(self, threads: usize) {
        let Self { alpha, a, b, beta, method, .. } = self;
        let (m, n) = self.c.shape();
        if threads < 2 || m.max(n) < 64 {
            return self.alone(level_2());
        }
        // Halves by columns both pack all of A, and halves by rows both copy a B that is not plain.
        let first = threads / 2;
        let by_rows = m >= 64 && (2 * m >= n || n < 64);
        let part = |a, b, c| Self { alpha, a, b, beta, c, method, series: Series::Alone };
        let (front, back) = if by_rows {
            let at = (m * first / threads).next_multiple_of(16);
            let (top, bottom) = self.c.split_at_row_mut(at);
            (part(a.rows(0..at), b, top), part(a.rows(at..m), b, bottom))
        } else {
            let at = (n * first / threads).next_multiple_of(WIDTH);
            let (left, right) = self.c.split_at_col_mut(at);
            (part(a, b.cols(0..at), left), part(a, b.cols(at..n), right))
        };
        join(|| front.share(first), || back.share(threads - first));
    }

    fn alone(self, cache: usize) {
        match self.method.kind {
            Kind::Portable => self.portable(),
            Kind::Dots => self.dots(),
            _ if self.c.row_stride() == 1 || self.c.nrows() == 1 => self.blocked(cache),
            _ => self.by_detour(cache),
        }
    }

    /// Computes each block of C in a copy that has contiguous columns.
    fn by_detour(mut self, cache: usize) {
        let (Self { alpha, a, b, beta, method, .. }, (m, n)) = (&self, self.c.shape());
        let (alpha, a, b, beta, method) = (*alpha, *a, *b, *beta, *method);
        let mut buffer = memory::repeated(T::zero(), m.min(DETOUR.0) * n.min(DETOUR.1));
        for (rows, cols) in
            pieces(n, DETOUR.1).flat_map(|cols| pieces(m, DETOUR.0).map(move |rows| (rows, cols.clone())))
        {
            let mut block = self.c.rb_mut().submatrix_mut(rows.start, cols.start, rows.len(), cols.len());
            let copy = &mut buffer[..rows.len() * cols.len()];
            if !beta.is_zero() {
                Operand { stored: block.rb(), conjugate: false }.copy_to(copy);
            }
            let mut c = MatMut::from_column_major_slice_mut(copy, rows.len(), cols.len());
            let (a, b, series) = (a.rows(rows), b.cols(cols), Series::Alone);
            Product { alpha, a, b, beta, c: c.rb_mut(), method, series }.blocked(cache);
            for (row, col) in (0..c.ncols()).flat_map(|col| (0..c.nrows()).map(move |row| (row, col))) {
                block[(row, col)] = c[(row, col)];
            }
        }
    }
}
