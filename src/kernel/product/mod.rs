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

pub use job::Product;
pub(crate) use job::Series;
use method::Kind;
pub(crate) use method::Method;
use nalgebra::DMatrix;
pub(super) use tiles::{WIDTH, tile_registers};

use super::cache::level_2;
use super::isa::arch;
use super::{Operand, Output, Split, Vector, Work};
use crate::memory;
use crate::ranges::pieces;

/// The rows and columns of the blocks in which a C without contiguous columns is computed. They are
/// large enough to repay packing, and fit in the L2 cache.
const DETOUR: (usize, usize) = (192, 192);

/// A side of C is split only if each half gets several tiles.
const SHORTEST_SPLIT: usize = 64;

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
        let c = Output::from_raw_parts(entries.as_mut_ptr(), (m, n), (1, m));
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
            true => {
                Self { a: b.transpose(), b: a.transpose(), c: c.transpose(), series: Series::Alone, ..self }
            }
            false => Self { c, ..self },
        }
        .share(threads);
    }

    #[inline(never)]
    fn share(self, threads: usize) {
        let Self { alpha, a, b, beta, method, .. } = self;
        let (m, n) = self.c.shape();
        // Halves by columns both pack all of A, and halves by rows both copy a B that is not plain.
        let by_rows = m >= SHORTEST_SPLIT && (2 * m >= n || n < SHORTEST_SPLIT);
        let (length, unit) = if by_rows { (m, 16) } else { (n, WIDTH) };
        let split = Split::new(threads, Work::check((m, a.shape().1, n)), length, unit);
        let Some(split @ Split { at, .. }) = split.filter(|_| length >= SHORTEST_SPLIT) else {
            return self.alone(level_2());
        };
        let part = |a, b, c| Self { alpha, a, b, beta, c, method, series: Series::Alone };
        let (front, back) = if by_rows {
            let (top, bottom) = self.c.split_at_row(at);
            (part(a.rows(0..at), b, top), part(a.rows(at..m), b, bottom))
        } else {
            let (left, right) = self.c.transpose().split_at_row(at);
            (part(a, b.cols(0..at), left.transpose()), part(a, b.cols(at..n), right.transpose()))
        };
        split.run(|threads| front.share(threads), |threads| back.share(threads));
    }

    fn alone(self, cache: usize) {
        match self.method.kind {
            Kind::Portable => self.portable(),
            Kind::Dots => self.dots(),
            _ if self.c.strides().0 == 1 || self.c.shape().0 == 1 => self.blocked(cache),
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
            let mut block = self.c.reborrow().rows(rows.clone()).cols(cols.clone());
            let copy = &mut buffer[..rows.len() * cols.len()];
            if !beta.is_zero() {
                block.read().copy_to(copy);
            }
            let mut c = Output::of_slice(copy, rows.len(), cols.len());
            let (a, b, series) = (a.rows(rows), b.cols(cols), Series::Alone);
            Product { alpha, a, b, beta, c: c.reborrow(), method, series }.blocked(cache);
            block.copy_from(c.read());
        }
    }
}
