//! The checksums of a small real product, all in one call.
//!
//! They run along the rows of C, as C·V − α·A·(B·V), because down contiguous columns that needs no
//! sums across a register.

mod loops;
#[cfg(test)]
mod tests;

use loops::{D, add, column_squares, in_registers, rows};
use pulp::{Arch, Simd, WithSimd};

use crate::kernel::cache::next_line;
use crate::kernel::copy::gather;
use crate::kernel::isa::{dispatch, register_bytes};
use crate::kernel::registers::{lanes, load, store};
use crate::kernel::{Operand, Vector};

/// The largest dimension. Three matrices of this order still lie in the L2 cache.
pub(crate) const SMALL: usize = 64;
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

pub(crate) type Hook<'a, T> = &'a mut dyn FnMut(&mut [T]);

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
    ///
    /// # Safety
    /// `count` values from `start` have been written.
    #[inline(always)]
    unsafe fn of<T: Vector>(start: *const T, count: usize) -> Self {
        // SAFETY: as the caller promises.
        let values = unsafe { std::slice::from_raw_parts(start, count) };
        let bits = values.iter().map(|value| value.parts().0.abs().to_bits() as i64);
        let (least, largest) =
            bits.fold((i64::MAX, 0), |(least, largest), bits| (least.min(bits), largest.max(bits)));
        Self { least: f64::from_bits(least as u64), largest: f64::from_bits(largest as u64) }
    }
}

impl<T: Vector> Small<'_, T> {
    /// `None` unless the type is real, no dimension is 0 or above [`SMALL`], and C and the old C have
    /// contiguous columns.
    #[inline]
    pub fn run(mut self, arch: Arch) -> Option<Summary> {
        let ((m, k), n) = (self.a.shape(), self.b.shape().1);
        let is_plain = |x: Operand<'_, T>| x.shape() == (m, n) && x.has_plain_columns();
        let suits = !T::HAS_IMAGINARY
            && [m, k, n].iter().all(|size| (1..=SMALL).contains(size))
            && (self.b.shape().0 == k && is_plain(self.c))
            && self.old.is_none_or(|(_, old)| is_plain(old))
            && register_bytes(arch).is_some();
        if !suits {
            return None;
        }
        self.room.clear();
        self.room.try_reserve((ARRAYS + 2 * SMALL + 1) * SMALL).ok()?;
        let copies = next_line(self.room.as_mut_ptr()).wrapping_add(ARRAYS * SMALL);
        for (factor, place) in [(&mut self.a, copies), (&mut self.b, copies.wrapping_add(SMALL * SMALL))] {
            if !factor.has_plain_columns() {
                let leading = factor.shape().0.next_multiple_of(16);
                // SAFETY: the room has a square of order `SMALL` there, and outlives the view.
                unsafe {
                    gather(arch, *factor, place, leading);
                    *factor = Operand::from_raw_parts(place, factor.shape(), (1, leading));
                }
            }
        }
        Some(dispatch(arch, self))
    }
}

/// The room starts with six arrays of [`SMALL`] values, and two that are D times as long. It has as
/// many values to spare for starting on a cache line.
const ARRAYS: usize = 6 + 2 * D;

/// The arrays that the steps hand on, each on a cache line. Every value is written before it is read.
#[derive(Clone, Copy)]
struct Arrays<T> {
    /// The sums of squares of A's columns and rows, of B's columns, and of the old C's rows.
    cols_of_a: *mut T,
    rows_of_a: *mut T,
    cols_of_b: *mut T,
    rows_of_old: *mut T,
    /// 1/‖bⱼ‖.
    scales: *mut T,
    /// The squared norm of each row's syndromes, times the gain, over that of its row of A.
    syndromes: *mut T,
    /// V, a row after another.
    weights: *mut T,
    /// −α·B·V, a column after another.
    encoded: *mut T,
}

impl<T> Arrays<T> {
    #[inline(always)]
    fn within(room: &mut Vec<T>) -> Self {
        let start = next_line(room.as_mut_ptr());
        let [cols_of_a, rows_of_a, cols_of_b, rows_of_old, scales, syndromes, weights, encoded] =
            [0, 1, 2, 3, 4, 5, 6, 6 + D].map(|index| start.wrapping_add(index * SMALL));
        Self { cols_of_a, rows_of_a, cols_of_b, rows_of_old, scales, syndromes, weights, encoded }
    }
}

impl<T: Vector> WithSimd for Small<'_, T> {
    type Output = Summary;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Summary {
        if T::HAS_IMAGINARY {
            unreachable!("complex types are refused by `run`");
        }
        let (m, k) = self.a.shape();
        let n = self.b.shape().1;
        let arrays = Arrays::within(self.room);
        // SAFETY: `run` has checked the shapes and the strides, and each step fills the arrays that the
        // next ones read.
        unsafe {
            column_squares(simd, self.b, arrays.cols_of_b);
            column_squares(simd, self.a, arrays.cols_of_a);
            self.scale_weights(simd, arrays);
            in_registers!(k, |G, row, count| self.encode::<S, G>(simd, arrays, row, count));
            if let Some(disturb) = &mut self.disturb {
                disturb(std::slice::from_raw_parts_mut(arrays.encoded, D * k));
            }
            in_registers!(m, |G, row, count| self.syndromes::<S, G>(simd, arrays, row, count));
            Summary {
                rows_of_a: Span::of(arrays.rows_of_a, m),
                cols_of_a: Span::of(arrays.cols_of_a, k),
                cols_of_b: Span::of(arrays.cols_of_b, n),
                old: self.old.map_or(0.0, |(beta, _)| {
                    beta.magnitude().powi(2) * Span::of(arrays.rows_of_old, m).largest
                }),
                syndrome: Span::of(arrays.syndromes, m).largest,
            }
        }
    }
}

/// The steps. Each is safe only in its place in `with_simd`, and those with a `row` work on G registers
/// of `count` rows from there on. Closures would not inherit the instruction set, hence the indexed loops.
#[allow(clippy::needless_range_loop)]
impl<T: Vector> Small<'_, T> {
    /// V: the weights, each over the norm of its column of B.
    #[inline(always)]
    unsafe fn scale_weights<S: Simd>(&self, simd: S, arrays: Arrays<T>) {
        let n = self.b.shape().1;
        let lanes = lanes::<T, S>();
        // SAFETY: an array holds whole registers, and V takes D·n places.
        unsafe {
            in_registers!(n, |G, col, count| for g in 0..G {
                let squares = load(simd, arrays.cols_of_b.add(col + g * lanes), count);
                store(simd, arrays.scales.add(col + g * lanes), lanes, T::inverse_roots(simd, squares));
            });
            for (col, weights) in self.weights[..n].iter().enumerate() {
                let scale = *arrays.scales.add(col);
                let scaled = weights.map(|weight| T::from_parts(weight.into(), 0.0) * scale);
                arrays.weights.add(D * col).cast::<[T; D]>().write(scaled);
            }
        }
    }

    /// −α·B·V.
    #[inline(always)]
    unsafe fn encode<S: Simd, const G: usize>(&self, simd: S, arrays: Arrays<T>, row: usize, count: usize) {
        let (k, n) = self.b.shape();
        let zero = T::splat(simd, T::zero());
        let mut sums = [[zero; G]; D];
        // SAFETY: the rows lie within B, and the result takes D·k places.
        unsafe {
            for col in 0..n {
                add(simd, rows(simd, self.b, row, count, col), arrays.weights.add(D * col), 1, &mut sums);
            }
            for q in 0..D {
                for g in 0..G {
                    let sum = T::mul_add(simd, T::splat(simd, -self.alpha), sums[q][g], zero);
                    store(simd, arrays.encoded.add(q * k + row + g * lanes::<T, S>()), count, sum);
                }
            }
        }
    }

    /// (C − β·old)·V − α·A·(B·V), and on the way the squares of the rows of A and of the old C.
    #[inline(always)]
    unsafe fn syndromes<S: Simd, const G: usize>(
        &self,
        simd: S,
        arrays: Arrays<T>,
        row: usize,
        count: usize,
    ) {
        let (k, n) = self.b.shape();
        let lanes = lanes::<T, S>();
        let zero = T::splat(simd, T::zero());
        let mut sums = [[zero; G]; D];
        let mut of_a = [zero; G];
        let mut of_old = [zero; G];
        // SAFETY: the rows lie within A, C and the old C, and an array holds whole registers.
        unsafe {
            for col in 0..n {
                let mut change = rows::<T, S, G>(simd, self.c, row, count, col);
                if let Some((beta, old)) = self.old {
                    let old = rows::<T, S, G>(simd, old, row, count, col);
                    for g in 0..G {
                        change[g] = T::mul_add(simd, T::splat(simd, -beta), old[g], change[g]);
                        of_old[g] = T::add_squares(simd, old[g], of_old[g]);
                    }
                }
                add(simd, change, arrays.weights.add(D * col), 1, &mut sums);
            }
            for term in 0..k {
                let a = rows::<T, S, G>(simd, self.a, row, count, term);
                for g in 0..G {
                    of_a[g] = T::add_squares(simd, a[g], of_a[g]);
                }
                add(simd, a, arrays.encoded.add(term), k, &mut sums);
            }
            for g in 0..G {
                let mut total = zero;
                for q in 0..D {
                    let amplified = T::times_parts(simd, T::splat(simd, self.gain), sums[q][g]);
                    total = T::add_squares(simd, amplified, total);
                }
                store(simd, arrays.rows_of_a.add(row + g * lanes), lanes, of_a[g]);
                store(simd, arrays.rows_of_old.add(row + g * lanes), lanes, of_old[g]);
                store(
                    simd,
                    arrays.syndromes.add(row + g * lanes),
                    lanes,
                    T::over_parts(simd, total, of_a[g]),
                );
            }
        }
    }
}
