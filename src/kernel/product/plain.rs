//! The products that are not made of tiles.

use std::cell::Cell;

use faer::linalg::matmul::matmul_with_conj;
use faer::reborrow::ReborrowMut;
use faer::{Accum, Conj, Par};

use super::job::Product;
use crate::field::Field;
use crate::kernel::Vector;
use crate::kernel::output::scale;
use crate::kernel::sweep::{Sums, sweep_on};
use crate::ranges::pieces;

/// The dot products that are held on the stack at a time.
const DOTS: usize = 64;

thread_local! {
    /// It has a destructor, and so is gone once the thread's storage is torn down.
    static ALIVE: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}

impl<T: Field> Product<'_, T> {
    /// The product by its definition, for any field and any strides.
    pub fn schoolbook(mut self) {
        scale(self.c.rb_mut(), self.beta);
        for col in 0..self.c.ncols() {
            for (term, factor) in self.b.column(col).map(|entry| self.alpha * entry).enumerate() {
                for (row, entry) in self.a.column(term).enumerate() {
                    self.c[(row, col)] += entry * factor;
                }
            }
        }
    }
}

impl<T: Vector> Product<'_, T> {
    /// faer's product. faer keeps its buffers in thread-local storage, and aborts without them, as in
    /// an `atexit` handler. There the schoolbook product stands in.
    pub(super) fn portable(mut self) {
        if ALIVE.try_with(|_| ()).is_err() {
            return self.schoolbook();
        }
        let accumulate = if self.beta.is_zero() {
            Accum::Replace
        } else {
            scale(self.c.rb_mut(), self.beta);
            Accum::Add
        };
        let Self { alpha, a, b, c, .. } = self;
        let conj = |conjugate: bool| if conjugate { Conj::Yes } else { Conj::No };
        matmul_with_conj(
            c,
            accumulate,
            a.stored,
            conj(a.conjugate),
            b.stored,
            conj(b.conjugate),
            alpha,
            Par::Seq,
        );
    }

    /// Contiguous rows of A times a column or two of B.
    pub(super) fn dots(mut self) {
        for rows in pieces(self.c.nrows(), DOTS) {
            for col in 0..self.c.ncols() {
                let mut sums = [T::zero(); DOTS];
                let factors = self.b.contiguous(col).expect("the method asks for plain columns");
                let x = self.a.rows(rows.clone()).transpose();
                sweep_on(self.method.arch, x, [factors], Sums::within(&mut sums[..rows.len()], rows.len()));
                for (row, sum) in rows.clone().zip(sums) {
                    let entry = &mut self.c[(row, col)];
                    let sum = if self.alpha.is_one() { sum } else { self.alpha * sum };
                    *entry = if self.beta.is_zero() { sum } else { sum + self.beta * *entry };
                }
            }
        }
    }
}
