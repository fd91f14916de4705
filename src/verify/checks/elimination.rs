//! LU and Cholesky, and what their routines report.

use nalgebra::Complex;

use super::system::{System, equals};
use crate::check::Misfit;
use crate::field::Field;
use crate::memory;
use crate::verify::residual::{Matrix, Probe};

/// The order of the rows after LAPACK's `interchanges`, which count from 1. `None` if one is out of range.
pub fn row_order(interchanges: impl Iterator<Item = i64>, rows: usize) -> Option<Vec<usize>> {
    let mut order = memory::collect(0..rows);
    for (row, other) in interchanges.enumerate() {
        order.swap(row, usize::try_from(other).ok().filter(|other| (1..=rows).contains(other))? - 1);
    }
    Some(order)
}

/// The interchanges that give this order.
pub fn interchanges(order: &[usize]) -> impl Iterator<Item = i64> {
    let (mut rows, mut places) = (memory::collect(0..order.len()), memory::collect(0..order.len()));
    order.iter().enumerate().map(move |(row, &wanted)| {
        let other = places[wanted];
        places.swap(rows[row], wanted);
        rows.swap(row, other);
        other as i64 + 1
    })
}

/// The first zero on the diagonal.
pub fn zero_pivot(triangle: Matrix<'_>) -> Option<usize> {
    triangle.diagonal().position(|pivot| pivot == Complex::ZERO)
}

/// Whether no entry of the diagonal is zero or subnormal.
pub fn has_normal_pivots(triangle: Matrix<'_>) -> bool {
    let smallest = triangle.float().smallest();
    triangle.diagonal().all(|pivot| pivot.re.abs() >= smallest || pivot.magnitude() >= smallest)
}

/// Whether `info` names the first zero on the diagonal, from 1, or is 0 if there is none. It may name a
/// subnormal number, since the library may flush that.
pub fn singularity(triangle: Matrix<'_>, info: usize) -> Misfit {
    let first = zero_pivot(triangle);
    let Some(named) = info.checked_sub(1) else { return Misfit::unless(first.is_none()) };
    if !triangle.diagonal().nth(named).is_some_and(|pivot| pivot.magnitude() < triangle.float().smallest()) {
        Misfit::ABSURD
    } else if first.is_some_and(|first| first < named) {
        Misfit::UNUSUAL
    } else {
        Misfit::NONE
    }
}

/// Whether a triangle has the exactly real diagonal that `potrf` and `geqrf` give it. Programs rely on that.
pub fn real_diagonal(triangle: Matrix<'_>) -> Misfit {
    Misfit::unless(!triangle.float().is_complex() || triangle.diagonal().all(|pivot| pivot.im == 0.0))
}

/// Whether a routine that failed left a matrix as it was. LAPACK does, but does not promise it.
pub fn unchanged(now: Matrix<'_>, old: Matrix<'_>) -> Misfit {
    let bits = |entry: Complex<f64>| [entry.re, entry.im].map(f64::to_bits);
    let is_same =
        |col| old.stored_rows(col).all(|row| bits(now.stored(row, col)) == bits(old.stored(row, col)));
    if (0..old.shape().1).all(is_same) { Misfit::NONE } else { Misfit::FAILED }
}

/// Whether a Cholesky factor has the positive diagonal that makes it unique.
pub fn positive_diagonal(factor: Matrix<'_>) -> Misfit {
    Misfit::unless(factor.diagonal().all(|pivot| pivot.re > 0.0))
}

/// Whether `factors` multiply to `a`.
pub fn lu(a: Matrix<'_>, factors: System<'_>) -> Misfit {
    equals(&factors, a, &a.column_sizes())
}

/// Whether the multipliers below the first subnormal pivots are right. A probe cannot tell, since it
/// allows for subnormal numbers being flushed. This is only for a routine that does not flush them.
pub fn small_pivots(a: Matrix<'_>, packed: Matrix<'_>, order: &[usize]) -> Misfit {
    /// Each costs as much as a probe. A library that mishandles one mishandles all.
    const MOST: usize = 4;
    let is_small = |&(_, pivot): &(usize, Complex<f64>)| {
        pivot != Complex::ZERO && pivot.magnitude() < a.float().smallest()
    };
    let columns = packed.diagonal().enumerate().filter(is_small).take(MOST);
    let misfit = columns.map(|(col, _)| column_of_lu(a, packed, order, col)).fold(Misfit::NONE, Misfit::and);
    if misfit.is_past_limit() { misfit.at_any_scale() } else { Misfit::NONE }
}

/// One column of L·U against that of A, below the diagonal and entry by entry.
#[cold]
fn column_of_lu(a: Matrix<'_>, packed: Matrix<'_>, order: &[usize], col: usize) -> Misfit {
    // This brings the least subnormal double to 2⁻⁹⁷⁴, so the check's own products keep their digits.
    let lift = 2.0_f64.powi(100);
    let mut worst = 0.0_f64;
    for (row, &original) in order.iter().enumerate().skip(col + 1) {
        let mut residual = a.get(original, col) * lift;
        // With gradual underflow, a product is off by at most u times the least normal number.
        let mut size = residual.magnitude() + a.float().smallest() * lift * (col + 1) as f64;
        for inner in 0..=col {
            let term = packed.stored(row, inner) * (packed.stored(inner, col) * lift);
            residual -= term;
            size += term.magnitude();
        }
        if !packed.stored(row, col).is_finite() {
            return Misfit::ABSURD;
        } else if size.is_finite() {
            worst = worst.max(residual.magnitude() / size);
        }
    }
    Misfit::of_sums(a.float(), worst, col + 1, col + 1)
}

/// The roots of the sizes of the diagonal. They are the scales of a definite matrix's rows and columns.
pub(super) fn roots_of_diagonal(a: Matrix<'_>) -> Vec<f64> {
    memory::collect(a.diagonal().map(|entry| entry.magnitude().sqrt()))
}

/// Whether `factor` is the Cholesky factor of `a`.
pub fn cholesky(a: Matrix<'_>, factor: Matrix<'_>) -> Misfit {
    equals(&System::cholesky(factor), a, &roots_of_diagonal(a)).and(positive_diagonal(factor))
}

/// Whether a Cholesky factorization may honestly have stopped at this pivot, which counts from 0.
///
/// The part before it must be right. That part gives the z whose zᴴ·A·z is the pivot, and rounding
/// moves that by a few units of (Σ|zᵢ|·√aᵢᵢ)² at most.
pub fn cholesky_failure(a: Matrix<'_>, factor: Matrix<'_>, pivot: usize) -> Misfit {
    if pivot >= a.shape().0 {
        return Misfit::ABSURD;
    }
    let before = factor.corner(pivot, pivot);
    let l = System::cholesky(before).first;
    let mut column = Probe::zeros(pivot);
    (0..pivot).for_each(|row| column.set_value(row, a.get(row, pivot)));
    let row_of_l = l.solve(column);
    let remainder = a.pivot(pivot).re - row_of_l.norm().powi(2);
    let z = l.adjoint().solve(row_of_l);
    let weights = z.planes()[2].iter().chain(&[1.0]);
    let reach: f64 = weights.zip(roots_of_diagonal(a)).map(|(z, root)| z * root).sum();
    let ratio = if remainder > a.float().smallest() { remainder / reach / reach } else { 0.0 };
    // LAPACK does not promise what a failed call leaves behind, so nothing is proved.
    cholesky(a.corner(pivot, pivot), before)
        .and(Misfit::of_sums(a.float(), ratio, l.terms(), l.terms()))
        .unproved()
}
