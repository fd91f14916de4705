//! `gtsv` and `ptsv`. They take a few nanoseconds a row, so their checks go row by row too, without a probe.

use super::elimination::unchanged;
use crate::check::{Misfit, WorstRatio};
use crate::field::sealed::Arithmetic;
use crate::field::{Field, Float, FloatType};
use crate::gemm::Scalar;
use crate::memory;
use crate::verify::residual::Matrix;
use crate::with_type;

/// No multiplier is larger, since pivots are chosen by |re| + |im|.
const LARGEST_MULTIPLIER: f64 = 1.5;

fn entries<T: Float>(matrix: Matrix<'_>, col: usize) -> &[T] {
    matrix.typed::<T>().entries.contiguous(col).unwrap_or_default()
}

/// An entry in double precision, or 0 past either end.
#[inline(always)]
fn at<T: Float>(entries: &[T], index: usize) -> T::Wide {
    entries.get(index).copied().unwrap_or(T::zero()).widen()
}

#[inline(always)]
fn size<F: Field>(value: F) -> f64 {
    value.to_complex().l1_norm()
}

#[inline(always)]
fn over<F: Field>(x: F, pivot: F) -> F {
    if F::HAS_IMAGINARY { x.times(size(pivot).recip()) / pivot.times(size(pivot).recip()) } else { x / pivot }
}

/// How one column was eliminated.
#[derive(Clone, Copy)]
struct Step {
    /// Whether the next row became the row of U, so that the current one is carried on.
    is_swapped: bool,
    /// A bound on the size of the multiplier.
    multiplier: f64,
}

/// A tridiagonal matrix with its elimination. Each function takes the number of a row.
struct Eliminated<Row, Upper, Steps> {
    /// The three entries of a row of A.
    row: Row,
    /// The sizes of those of a row of U, from the diagonal on.
    upper: Upper,
    step: Steps,
}

impl<F: Field, Row: Fn(usize) -> [F; 3], Upper: Fn(usize) -> [f64; 3], Steps: Fn(usize) -> Step>
    Eliminated<Row, Upper, Steps>
{
    /// The worst row of A·X − B, over that row of |L|·|U|·|X|.
    fn residual<T: Float<Wide = F>>(&self, x: Matrix<'_>, b: Matrix<'_>) -> f64 {
        let flushed = FloatType::of::<T>().flushed();
        let mut worst = WorstRatio::default();
        for col in 0..x.shape().1 {
            let (x, b) = (entries::<T>(x, col), entries::<T>(b, col));
            let error = |row: usize| {
                let [left, middle, right] = (self.row)(row);
                size(
                    left * at(x, row.wrapping_sub(1)) + middle * at(x, row) + right * at(x, row + 1)
                        - at(b, row),
                )
            };
            let (mut carried_row, mut carried_size) = (0, 0.0);
            for index in 0..x.len() {
                let upper = (self.upper)(index);
                let term =
                    |offset: usize| (upper[offset] + flushed) * (size(at(x, index + offset)) + flushed);
                let terms = term(0) + term(1) + term(2) + flushed;
                let Step { is_swapped, multiplier } = (self.step)(index);
                if is_swapped {
                    worst.note(error(index + 1), terms);
                    carried_size += (multiplier + flushed) * terms;
                } else {
                    worst.note(error(carried_row), carried_size + terms);
                    (carried_row, carried_size) = (index + 1, (multiplier + flushed) * terms);
                }
            }
        }
        worst.0
    }
}

/// What a routine has done to a tridiagonal system, whose matrix has N vectors.
#[derive(Clone, Copy, Debug)]
pub struct TridiagonalSolve<'a, const N: usize> {
    /// The diagonals that it was given.
    pub old: [Matrix<'a>; N],
    /// What it has made of them.
    pub new: [Matrix<'a>; N],
    /// The solutions.
    pub x: Matrix<'a>,
    /// The right-hand sides.
    pub b: Matrix<'a>,
    /// The pivot at which it stopped, from 1, or else 0.
    pub info: usize,
}

impl TridiagonalSolve<'_, 3> {
    /// The check of `gtsv`, whose diagonals come from the lowest up. It leaves those of U, with the second above the
    /// main one in place of the lowest. After a failure MKL leaves other things there.
    pub fn misfit(self) -> Misfit {
        with_type!(self.x.float(), T => general::<T>(self)).unproved().if_promised(self.info == 0)
    }
}

impl TridiagonalSolve<'_, 2> {
    /// The check of `ptsv`, which has the real diagonal and the one below it. It leaves those of L·D·Lᴴ.
    pub fn misfit(self) -> Misfit {
        with_type!(self.x.float(), T => definite::<T>(self)).unproved().if_promised(self.info == 0)
    }
}

/// The multipliers are not kept, so the elimination is done again along the routine's own choice of rows.
#[inline(never)]
fn general<T: Float>(TridiagonalSolve { old, new, x, b, info }: TridiagonalSolve<'_, 3>) -> Misfit {
    let [below, diagonal, above] = old.map(|vector| entries::<T>(vector, 0));
    let [second, pivots, first] = new.map(|vector| entries::<T>(vector, 0));
    let (float, n) = (FloatType::of::<T>(), diagonal.len());
    let second = &second[..n.saturating_sub(2)];
    let row = |row: usize| [at(below, row.wrapping_sub(1)), at(diagonal, row), at(above, row)];
    let row_of_u = |row: usize| [at(pivots, row), at(first, row), at(second, row)];

    let mut worst = WorstRatio::default();
    let mut steps = memory::with_capacity(n);
    let (mut chain, mut longest_chain) = (0, 0);
    // The two entries of the row that is carried, and the sizes of the terms that made them.
    let mut carried = [row(0)[1], row(0)[2]];
    let mut sizes = carried.map(size);
    for index in 0..n {
        let (next, u) = (row(index + 1), row_of_u(index));
        sizes = sizes.map(|size| (size + float.flushed()).min(f64::MAX));
        if index + 1 == info {
            worst.note(size(carried[0]), sizes[0]);
            let is_column_zero = size(u[0]).max(size(next[0])) < float.smallest();
            return Misfit::of_sums(float, worst.0, longest_chain + 3, longest_chain + 3)
                .and(Misfit::unless(is_column_zero));
        }
        let is_swapped = u == next && size(u[0]) > 0.0;
        let multiplier = over(if is_swapped { carried[0] } else { next[0] }, u[0]);
        let mut bound = size(multiplier);
        if is_swapped {
            let of_multiplier = (sizes[0] / u[0].magnitude() + float.flushed()).min(f64::MAX);
            bound += (chain + 16) as f64 * float.unit_roundoff() * of_multiplier;
            carried = [carried[1] - multiplier * u[1], -multiplier * u[2]];
            sizes = [sizes[1] + of_multiplier * size(u[1]), of_multiplier * size(u[2])];
        } else {
            worst.note(size(u[0] - carried[0]), sizes[0]);
            worst.note(size(u[1] - carried[1]) + size(u[2]), sizes[1]);
            worst.note(if size(u[0]) > 0.0 { 0.0 } else { f64::INFINITY }, 1.0);
            carried = [next[1] - multiplier * u[1], next[2]];
            sizes = [size(next[1]) + (bound + float.flushed()) * size(u[1]), size(next[2])];
        }
        chain = if is_swapped { chain + 1 } else { 0 };
        longest_chain = longest_chain.max(chain);
        steps.push(Step { is_swapped, multiplier: bound.min(LARGEST_MULTIPLIER) });
    }
    let eliminated =
        Eliminated { row, upper: |row| row_of_u(row).map(size), step: |index: usize| steps[index] };
    let ratio = worst.0.max(eliminated.residual::<T>(x, b));
    Misfit::of_sums(float, ratio, longest_chain + 3, longest_chain + 3).and(Misfit::unless(info == 0))
}

#[inline(never)]
fn definite<T: Scalar>(TridiagonalSolve { old, new, x, b, info }: TridiagonalSolve<'_, 2>) -> Misfit {
    let [diagonal, pivots] = [old[0], new[0]].map(|vector| entries::<T::Part>(vector, 0));
    let [below, multipliers] = [old[1], new[1]].map(|vector| entries::<T>(vector, 0));
    let float = FloatType::of::<T>();
    let flushed = float.flushed();
    let mut worst = WorstRatio::default();
    let mut has_right_signs = info <= diagonal.len();
    let mut taken_off = 0.0;
    for (index, (given, pivot)) in diagonal.iter().zip(pivots).enumerate() {
        let (given, pivot) = (given.parts().0, pivot.parts().0);
        worst.note((given - taken_off - pivot).abs(), given.abs() + taken_off + flushed);
        if index + 1 == info {
            has_right_signs &= pivot < float.smallest();
            break;
        }
        let (beside, multiplier) = (at(below, index), at(multipliers, index));
        worst.note(
            size(multiplier.times(pivot) - beside),
            size(beside) + flushed * (1.0 + pivot + size(multiplier)),
        );
        has_right_signs &= pivot > 0.0;
        taken_off = (multiplier * beside.conjugated()).to_complex().re.abs();
    }
    let factors = Misfit::of_sums(float, worst.0, 3, 3).and(Misfit::unless(has_right_signs));
    if info > 0 {
        return factors.and(unchanged(x, b));
    }
    let middle = |row: usize| T::from_parts(diagonal[row].parts().0, 0.0).widen();
    let eliminated = Eliminated {
        row: |row: usize| [at(below, row.wrapping_sub(1)), middle(row), at(below, row).conjugated()],
        upper: |row: usize| [pivots[row].magnitude(), size(at(below, row)), 0.0],
        step: |index| Step { is_swapped: false, multiplier: size(at(multipliers, index)) },
    };
    factors.and(Misfit::of_sums(float, eliminated.residual::<T>(x, b), 3, 3))
}
