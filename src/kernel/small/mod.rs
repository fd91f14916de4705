//! The checksums of a small real product, all in one call.
//!
//! They run along the rows of C, as C·V − α·A·(B·V), because down contiguous columns that needs no
//! sums across a register.

mod loops;
#[cfg(test)]
mod tests;

use loops::{D, add, column_squares, in_registers, place};
use pulp::{Arch, Simd, WithSimd};

use crate::kernel::isa::{dispatch, register_bytes};
use crate::kernel::registers::{lanes, load, store};
use crate::kernel::{Operand, Vector};

/// The largest dimension. Three matrices of this order still lie in the L2 cache.
pub(crate) const SMALL: usize = 64;
/// The rows of [`SMALL`] values to work in: five of squares, V, B·V, and one to spare for alignment.
const ROOM: usize = 5 + 2 * D + 1;

/// A computed product with its weights, which are divided here by the norms of B's columns.
pub(crate) struct Small<'a, T> {
    pub alpha: T,
    pub a: Operand<'a, T>,
    pub b: Operand<'a, T>,
    /// β and the old C, unless β = 0.
    pub old: Option<(T, Operand<'a, T>)>,
    pub c: Operand<'a, T>,
    pub weights: &'a [[f32; D]],
    /// What the syndromes are multiplied by, so that their squares do not underflow.
    pub gain: T,
    /// Memory to work in. Only its capacity is used.
    pub room: &'a mut Vec<T>,
    /// Is shown −α·B·V.
    pub disturb: Option<Hook<'a, T>>,
}

type Hook<'a, T> = &'a mut dyn FnMut(&mut [T]);

/// The least and the largest of some sums of squares. NaN counts as the largest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span {
    pub least: f64,
    pub largest: f64,
}

/// What a small product comes to. Everything is squared.
#[derive(Debug, PartialEq)]
pub(crate) struct Summary {
    pub rows_of_a: Span,
    pub cols_of_a: Span,
    pub cols_of_b: Span,
    /// The largest norm of a row of β times the old C.
    pub old: f64,
    /// The largest norm of the syndromes of a row, times the gain, over the norm of that row of A.
    pub syndrome: f64,
}

impl Span {
    /// Floats without a sign are ordered as their bits, and integers compare without branches.
    #[inline(always)]
    fn of(values: impl Iterator<Item = f64>) -> Self {
        let bits = values.map(|value| value.abs().to_bits() as i64);
        let (least, largest) =
            bits.fold((i64::MAX, 0), |(least, largest), bits| (least.min(bits), largest.max(bits)));
        Self { least: f64::from_bits(least as u64), largest: f64::from_bits(largest as u64) }
    }
}

impl<T: Vector> Small<'_, T> {
    /// `None` unless the type is real, no dimension is 0 or above [`SMALL`], and all columns are contiguous.
    #[inline]
    pub fn run(self, arch: Arch) -> Option<Summary> {
        let ((m, k), n) = (self.a.shape(), self.b.shape().1);
        let is_plain = |x: Operand<'_, T>, shape| x.shape() == shape && x.has_plain_columns();
        let suits = !T::HAS_IMAGINARY
            && [m, k, n].iter().all(|size| (1..=SMALL).contains(size))
            && (is_plain(self.a, (m, k)) && is_plain(self.b, (k, n)) && is_plain(self.c, (m, n)))
            && self.old.is_none_or(|(_, old)| is_plain(old, (m, n)))
            && register_bytes(arch).is_some();
        suits.then(|| dispatch(arch, self))
    }
}

// Closures would not inherit the instruction set, hence the macro and the indexed loops.
#[allow(clippy::needless_range_loop)]
impl<T: Vector> WithSimd for Small<'_, T> {
    type Output = Summary;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Summary {
        if T::HAS_IMAGINARY {
            unreachable!("complex types are refused by `run`");
        }
        let ((m, k), n, lanes, zero) =
            (self.a.shape(), self.b.shape().1, lanes::<T, S>(), T::splat(simd, T::zero()));
        self.room.clear();
        self.room.reserve(ROOM * SMALL);
        let start = self.room.as_mut_ptr();
        let start = start.wrapping_add(start.align_offset(64).min(SMALL));
        let [of_a, of_b, norms, olds, syndromes, v] =
            [0, 1, 2, 3, 4, 5].map(|row| start.wrapping_add(row * SMALL));
        // SAFETY: `run` has checked the shapes and the strides. V takes D·n places and −α·B·V takes D·k,
        // and every value in the room is written before it is read.
        unsafe {
            let values =
                |start: *mut T, count| std::slice::from_raw_parts(start, count).iter().map(|x| x.parts().0);
            let encoded = v.add(D * SMALL);
            column_squares(simd, self.b, of_b);
            column_squares(simd, self.a, of_a);
            in_registers!(n, lanes, |G, col, count| {
                for g in 0..G {
                    let scales = T::inverse_roots(simd, load(simd, of_b.add(col + g * lanes), count));
                    store(simd, norms.add(col + g * lanes), lanes, scales);
                }
            });
            for (col, weights) in self.weights[..n].iter().enumerate() {
                let scale = *norms.add(col);
                v.add(D * col)
                    .cast::<[T; D]>()
                    .write(weights.map(|weight| T::from_parts(weight.into(), 0.0) * scale));
            }
            in_registers!(k, lanes, |G, row, count| {
                let (mut sums, mut x) = ([[zero; G]; D], [zero; G]);
                for col in 0..n {
                    for g in 0..G {
                        x[g] = load(simd, place(self.b, row + g * lanes, col), count);
                    }
                    add(simd, x, (v.add(D * col), 1), &mut sums);
                }
                for q in 0..D {
                    for g in 0..G {
                        let sum = T::mul_add(simd, T::splat(simd, -self.alpha), sums[q][g], zero);
                        store(simd, encoded.add(q * k + row + g * lanes), count, sum);
                    }
                }
            });
            if let Some(disturb) = self.disturb {
                disturb(std::slice::from_raw_parts_mut(encoded, D * k));
            }
            in_registers!(m, lanes, |G, row, count| {
                let (mut sums, mut x, mut squares, mut old_squares) =
                    ([[zero; G]; D], [zero; G], [zero; G], [zero; G]);
                for col in 0..n {
                    for g in 0..G {
                        x[g] = load(simd, place(self.c, row + g * lanes, col), count);
                    }
                    if let Some((beta, old)) = self.old {
                        for g in 0..G {
                            let old = load(simd, place(old, row + g * lanes, col), count);
                            x[g] = T::mul_add(simd, T::splat(simd, -beta), old, x[g]);
                            old_squares[g] = T::add_squares(simd, old, old_squares[g]);
                        }
                    }
                    add(simd, x, (v.add(D * col), 1), &mut sums);
                }
                for term in 0..k {
                    for g in 0..G {
                        x[g] = load(simd, place(self.a, row + g * lanes, term), count);
                        squares[g] = T::add_squares(simd, x[g], squares[g]);
                    }
                    add(simd, x, (encoded.add(term), k), &mut sums);
                }
                for g in 0..G {
                    let mut total = zero;
                    for q in 0..D {
                        total = T::add_squares(
                            simd,
                            T::times_parts(simd, T::splat(simd, self.gain), sums[q][g]),
                            total,
                        );
                    }
                    let total = T::over_parts(simd, total, squares[g]);
                    store(simd, norms.add(row + g * lanes), lanes, squares[g]);
                    store(simd, olds.add(row + g * lanes), lanes, old_squares[g]);
                    store(simd, syndromes.add(row + g * lanes), lanes, total);
                }
            });
            let old = self
                .old
                .map_or(0.0, |(beta, _)| beta.magnitude().powi(2) * Span::of(values(olds, m)).largest);
            Summary {
                rows_of_a: Span::of(values(norms, m)),
                cols_of_a: Span::of(values(of_a, k)),
                cols_of_b: Span::of(values(of_b, n)),
                old,
                syndrome: Span::of(values(syndromes, m)).largest,
            }
        }
    }
}
