//! The products that are not made of tiles.

use super::job::Product;
use crate::field::Field;
use crate::kernel::Vector;
use crate::kernel::sweep::{Sums, sweep_on};
use crate::ranges::pieces;

/// The dot products that are held on the stack at a time.
const DOTS: usize = 64;

impl<T: Field> Product<'_, T> {
    /// The product by its definition, for any field and any strides.
    pub fn schoolbook(mut self) {
        self.c.scale(self.beta);
        for col in 0..self.c.shape().1 {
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
    #[cfg(has_faer)]
    pub(super) fn portable(mut self) {
        use std::cell::Cell;

        use faer::linalg::matmul::matmul_with_conj;
        use faer::{Accum, Conj, Par};

        thread_local! {
            /// It has a destructor, and so is gone once the thread's storage is torn down.
            static ALIVE: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
        }
        if ALIVE.try_with(|_| ()).is_err() {
            return self.schoolbook();
        }
        let accumulate = if self.beta.is_zero() {
            Accum::Replace
        } else {
            self.c.scale(self.beta);
            Accum::Add
        };
        let Self { alpha, a, b, c, .. } = self;
        let conj = |conjugate: bool| if conjugate { Conj::Yes } else { Conj::No };
        let (of_a, of_b) = (conj(a.conjugate), conj(b.conjugate));
        matmul_with_conj(c.into_faer(), accumulate, a.as_faer(), of_a, b.as_faer(), of_b, alpha, Par::Seq);
    }

    #[cfg(not(has_faer))]
    pub(super) fn portable(self) {
        self.schoolbook();
    }

    /// Contiguous rows of A times a column or two of B.
    pub(super) fn dots(mut self) {
        for rows in pieces(self.c.shape().0, DOTS) {
            for col in 0..self.c.shape().1 {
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
