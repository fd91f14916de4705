//! Least squares: by the SVD, by QR of a matrix of full rank, and by QR with pivoting.

use super::bidiagonal::singular_values_alone;
use super::elimination::singularity;
use super::orthogonal::{UPPER, column_order};
use super::remains::Remains;
use super::spectrum::singular_triplets;
use crate::check::Misfit;
use crate::field::Field;
use crate::verify::plain::{Qr, Svd};
use crate::verify::residual::{Matrix, Owned, Probe};

/// What a routine says of a solution.
struct Claim {
    /// The norm of A.
    size: f64,
    rank: usize,
    /// The norm of the part of A that was taken for zero.
    dropped: f64,
    /// Whether the rows below the solution have the norm of the residual.
    has_remainder: bool,
}

impl Claim {
    /// Whether the residual B − A·X is orthogonal to the columns of A, as far as the rank allows.
    fn misfit(&self, a: Matrix<'_>, b: Matrix<'_>, x: Matrix<'_>) -> Misfit {
        let (m, n) = a.shape();
        if self.rank == 0 || self.size == 0.0 {
            return Misfit::unless(self.rank == 0 && x.corner(n, b.shape().1).norm() == 0.0);
        }
        let probe = Probe::against(&b.column_sizes());
        let given = b.times(&probe);
        let solution = x.corner(n, probe.len()).times(&probe);
        let residual = a.times(&solution).less(&given);
        // Each column has errors of its own, so the scales are sums of squares that nothing cancels in.
        let scale = self.size * solution.norm_of_sizes() + given.norm_of_sizes();
        let fit = |error: f64| Misfit::normwise(a.float(), error, scale, m.max(n));
        if self.rank == m {
            return fit(residual.norm());
        }
        let truncated = 2.0 * self.dropped / self.size * residual.norm();
        let slope = a.adjoint().times(&residual).norm() / self.size;
        let normal = fit(if slope < truncated { 0.0 } else { slope - truncated });
        if !(self.has_remainder && self.rank == n) {
            return normal;
        }
        normal.and(fit((x.block(n..m, 0..probe.len()).times(&probe).norm() - residual.norm()).abs()))
    }
}

/// What `gelsd` and `gelss` return.
#[derive(Clone, Copy, Debug)]
pub struct Fitted<'a> {
    /// The solutions, and below them what is left of B in a tall problem.
    pub x: Matrix<'a>,
    /// The singular values of A.
    pub values: &'a [f64],
    /// Its right singular vectors as rows, if the routine gives them.
    pub vectors: Option<Matrix<'a>>,
    /// What it leaves in A if it does not.
    pub remains: Remains<'a>,
    /// How many of the values were used.
    pub rank: usize,
    /// The share of the largest up to which they were to count as zero, as the caller gave it.
    pub rcond: f64,
    /// The share that LAPACK takes that for.
    pub cutoff: f64,
}

/// Whether the rank counts the singular values above the cutoff, as far as their rounding tells.
fn numerical_rank(Fitted { x, values, rank, rcond, cutoff, .. }: Fitted<'_>) -> Misfit {
    let (unit, smallest) = (x.float().unit_roundoff(), x.float().smallest());
    let slack = 8.0 * unit * (cutoff * values[0] + smallest);
    let above = |bound: f64| values.iter().take_while(|&&value| value > bound).count();
    if (above((cutoff * values[0] + slack).max(smallest))..=above(cutoff * values[0] - slack)).contains(&rank)
    {
        Misfit::NONE
    } else if rcond > 0.0 && rcond < 1.0 {
        Misfit::ABSURD
    } else {
        // Libraries differ on the roundoff, and on an `rcond` of 0 or from 1 up. So only more is absurd.
        let least = above(rcond.max(4.0 * unit) * values[0] + slack);
        if (least..=values.len()).contains(&rank) { Misfit::UNUSUAL } else { Misfit::ABSURD }
    }
}

/// The check of `gelsd` and `gelss`.
pub fn singular_fit(a: Matrix<'_>, b: Matrix<'_>, fitted: Fitted<'_>) -> Misfit {
    let Fitted { x, values, vectors, remains, rank, .. } = fitted;
    let spectrum = match vectors.filter(|_| values[0] > 0.0) {
        Some(vectors) => singular_triplets(a, values, None, Some(vectors)),
        None => singular_values_alone(a, remains, values),
    };
    if rank > values.len() {
        return spectrum.and(Misfit::ABSURD);
    }
    let dropped = values.get(rank).copied().unwrap_or(0.0);
    let claim = Claim { size: values[0], rank, dropped, has_remainder: true };
    let is_promised = rank == 0 || is_fit_to_divide_by(a, values[rank - 1], values[0]);
    spectrum.and(numerical_rank(fitted)).and(claim.misfit(a, b, x).if_promised(is_promised))
}

/// Whether a pivot or a singular value is more than the rounding of rounding, in a matrix of this `size`. An `rcond`
/// of 0 asks to divide by smaller ones too, and by 0 itself. The solution may then be infinite or NaN.
fn is_fit_to_divide_by(a: Matrix<'_>, divisor: f64, size: f64) -> bool {
    divisor / size > a.float().unit_roundoff().powi(2)
}

/// Whether LAPACK may have rescaled a matrix of this Frobenius norm. It then leaves its factors so.
fn may_be_rescaled(a: Matrix<'_>, size: f64) -> bool {
    let (rows, cols) = a.shape();
    let safe = 4.0 * a.float().flushed();
    !(safe * ((rows * cols) as f64).sqrt()..safe.recip()).contains(&size)
}

/// The check of `gels`, whose `a` is as the routine reads it. In `packed` it leaves the R of a matrix that is
/// not wide, and else the L of L·Q.
pub fn full_rank_fit(
    a: Matrix<'_>,
    is_adjoint: bool,
    packed: Matrix<'_>,
    b: Matrix<'_>,
    x: Matrix<'_>,
    info: usize,
) -> Misfit {
    let ((m, n), size) = (a.shape(), a.norm());
    let order = m.min(n);
    let (tall, packed) = if m >= n { (a, packed) } else { (a.adjoint(), packed.adjoint()) };
    let r = packed.corner(order, order).read_as(UPPER);
    let mut misfit = if size == 0.0 && info == 0 { Misfit::NONE } else { singularity(r, info) };
    if !may_be_rescaled(a, size) {
        let probe = Probe::random(order);
        let squared = |matrix: Matrix<'_>| matrix.adjoint().times(&matrix.times(&probe).over(size));
        let error = squared(r).less(&squared(tall)).norm();
        misfit = misfit.and(Misfit::normwise(a.float(), error, size * probe.norm(), m.max(n)));
    }
    if info > 0 || !misfit.passes() {
        return misfit;
    }
    // The pivots of a singular matrix may dwindle until the solution overflows.
    let is_in_range = r.diagonal().all(|pivot| !r.is_extreme(pivot.magnitude()));
    let has_remainder = !may_be_rescaled(b, b.norm());
    let claim = Claim { size, rank: if size == 0.0 { 0 } else { order }, dropped: 0.0, has_remainder };
    misfit.and(claim.misfit(if is_adjoint { a.adjoint() } else { a }, b, x)).if_promised(is_in_range)
}

/// What `gelsy` is given and returns.
#[derive(Clone, Copy, Debug)]
pub struct Pivoted<'a> {
    /// The solutions.
    pub x: Matrix<'a>,
    /// The factors. After the first `rank` rows, their triangle is the part of R that was dropped.
    pub packed: Matrix<'a>,
    /// The order of the columns, from 1.
    pub jpvt: &'a [i64],
    /// Which columns were to come first.
    pub fixed: &'a [bool],
    /// How many were used.
    pub rank: usize,
    /// Those must have a condition number below the reciprocal of this.
    pub rcond: f64,
}

/// The check of `gelsy`. `None` if memory is short.
pub fn pivoted_fit(a: Matrix<'_>, b: Matrix<'_>, fitted: Pivoted<'_>) -> Option<Misfit> {
    let Pivoted { x, packed, jpvt, fixed, rank, rcond } = fitted;
    let ((m, n), size) = (a.shape(), a.norm());
    let mut claim = Claim { size, rank, dropped: 0.0, has_remainder: false };
    if size == 0.0 {
        return Some(claim.misfit(a, b, x));
    }
    let Some(order) = column_order(jpvt, fixed).filter(|_| rank <= m.min(n)) else {
        return Some(Misfit::ABSURD);
    };
    if may_be_rescaled(a, size) {
        return Some(
            claim.misfit(a, b, x).if_promised(rank == m.min(n) && rcond > a.float().unit_roundoff().powi(2)),
        );
    }
    let least = packed.diagonal().take(rank).map(Field::magnitude).fold(f64::INFINITY, f64::min);
    let mut misfit = Misfit::unless(2.0 * least >= rcond * a.column(order[0]).norm());
    if rank < m.min(n) {
        let negligible = 4.0 * (rcond.max(0.0) + m.max(n) as f64 * a.float().unit_roundoff());
        claim.dropped = packed.block(rank..m.min(n), rank..n).read_as(UPPER).norm();
        // Pivoting nearly always reveals the rank. Where it seems not to have, factors of our own decide.
        if claim.dropped.is_nan() || claim.dropped > negligible * size * ((n - rank) as f64).sqrt() {
            let moved = Owned::new(a.float(), (m, n), &|row, col| a.stored(row, order[col]))?;
            let own = Qr::new(moved.view())?;
            let r = own.packed.view().read_as(UPPER);
            let values = Svd::new(r.corner(rank + 1, rank + 1), None)?.values;
            misfit = misfit.and(Misfit::unless(values[rank] <= negligible * values[0]));
            claim.dropped = r.block(rank..m.min(n), rank..n).norm();
        }
    }
    let of_solution = claim.misfit(a, b, x).if_promised(rank == 0 || is_fit_to_divide_by(a, least, size));
    Some(misfit.and(of_solution).unproved().if_promised(rank == 0 || !a.is_extreme(least)))
}
