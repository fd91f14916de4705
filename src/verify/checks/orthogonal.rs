//! QR and least squares. Orthogonal transformations mix the rows, so residuals are normwise.

use super::elimination::real_diagonal;
use crate::field::{Float, norm};
use crate::kernel::reflect;
use crate::verdict::Misfit;
use crate::verify::plain::cutoff;
use crate::verify::residual::{Factor, Probe, Structure, Triangle};

/// Whether the columns of `q` are orthonormal.
pub(super) fn orthonormal<T: Float>(q: Factor<'_, T>) -> Misfit {
    let probe = Probe::random(q.shape().1);
    let error = q.adjoint().times(&q.times(&probe)).less(1.0, &probe).norm();
    Misfit::normwise::<T>(error, probe.norm(), q.shape().0)
}

/// Whether `product`, which multiplies a probe, is `a`. Each column is weighed against its own norm.
fn reproduces<T: Float>(a: Factor<'_, T>, product: impl FnOnce(&Probe) -> Probe) -> Misfit {
    let ((rows, cols), sizes) = (a.shape(), a.column_sizes());
    let probe = Probe::against(&sizes);
    let flushed = rows as f64 * T::SMALLEST / T::UNIT_ROUNDOFF;
    let scale = norm((0..cols).map(|col| (sizes[col] + flushed) * probe.size(col)));
    Misfit::normwise::<T>(product(&probe).less(1.0, &a.times(&probe)).norm(), scale, rows.max(cols))
}

/// Whether `a` is Q·R with orthonormal columns in Q.
pub fn qr<T: Float>(a: Factor<'_, T>, q: Factor<'_, T>, r: Factor<'_, T>) -> Misfit {
    reproduces(a, |probe| q.times(&r.times(probe))).and(orthonormal(q))
}

/// The same for R and the reflectors in one column-major matrix, as `geqrf` leaves them.
pub fn householder_qr<T: Float>(a: Factor<'_, T>, packed: Factor<'_, T>, factors: &[T]) -> Misfit {
    let mut defect = 0.0;
    let misfit = reproduces(a, |probe| {
        let mut product = packed.read_as(Structure::Triangular(Triangle::Upper)).times(probe);
        defect = reflect(packed.entries, factors, product.planes_mut());
        product
    });
    misfit.and(Misfit::normwise::<T>(defect, 2.0, a.shape().0)).and(real_diagonal(packed))
}

/// Whether `q` holds the first columns of the product of the reflectors. `None` if those are not
/// unitary, since nothing then bounds the rounding.
pub fn householder_q<T: Float>(packed: Factor<'_, T>, factors: &[T], q: Factor<'_, T>) -> Option<Misfit> {
    let (rows, probe) = (q.shape().0, Probe::random(q.shape().1));
    let mut expected = probe.select(0..rows);
    let defect = reflect(packed.entries, factors, expected.planes_mut());
    let error = q.times(&probe).less(1.0, &expected).norm();
    (defect < 0.5 / rows as f64).then(|| Misfit::normwise::<T>(error, probe.norm(), rows))
}

/// Whether singular values fall, and have the sum of squares that the entries of the matrix have.
pub(super) fn singular_values<T: Float>(a: Factor<'_, T>, values: &[f64]) -> Misfit {
    let ((rows, cols), size) = (a.shape(), a.norm());
    let falls = values.iter().chain(&[0.0]).is_sorted_by(|x, y| x >= y);
    let error = (norm(values.iter().copied()) - size).abs();
    Misfit::normwise::<T>(error, size, rows.max(cols)).and(Misfit::unless(falls)).at_any_scale()
}

/// What `gelsd` returns.
#[derive(Clone, Copy, Debug)]
pub struct Fitted<'a, T> {
    /// The solutions, and below them what is left of B in a tall problem.
    pub x: Factor<'a, T>,
    /// The singular values of A.
    pub values: &'a [f64],
    /// How many of them were used.
    pub rank: usize,
    /// The share of the largest up to which they were to count as zero.
    pub rcond: f64,
}

/// Whether the rank counts the singular values above the cutoff, as far as their rounding tells.
fn numerical_rank<T: Float>(Fitted { values, rank, rcond, .. }: Fitted<'_, T>) -> Misfit {
    let share = cutoff::<T>(rcond);
    let slack = 8.0 * T::UNIT_ROUNDOFF * (share * values[0] + T::SMALLEST);
    let above = |bound: f64| values.iter().take_while(|&&value| value > bound).count();
    if (above(share * values[0] + slack)..=above(share * values[0] - slack)).contains(&rank) {
        Misfit::NONE
    } else if share == rcond {
        Misfit::ABSURD
    } else {
        // Libraries differ on the roundoff, and on an `rcond` of 0 or from 1 up. So only more is absurd.
        let least = above(rcond.max(4.0 * T::UNIT_ROUNDOFF) * values[0] + slack);
        if (least..=values.len()).contains(&rank) { Misfit::UNUSUAL } else { Misfit::ABSURD }
    }
}

/// Whether the residual B − A·X is orthogonal to the columns of A, as far as the rank allows.
pub fn least_squares<T: Float>(a: Factor<'_, T>, b: Factor<'_, T>, fitted: Fitted<'_, T>) -> Misfit {
    let Fitted { x, values, rank, .. } = fitted;
    let (m, n) = a.shape();
    let spectrum = singular_values(a, values).and(numerical_rank(fitted));
    if rank > values.len() || values[0] == 0.0 {
        return spectrum.and(Misfit::unless(rank == 0 && x.corner(n, b.shape().1).norm() == 0.0));
    }
    let sizes = b.column_sizes();
    let probe = Probe::against(&sizes);
    let (given, all) = (b.times(&probe), x.times(&probe));
    let solution = all.select(0..n);
    let residual = a.times(&solution).less(1.0, &given);
    // Each column has errors of its own, so the scales are sums of squares that nothing cancels in.
    let scale = values[0] * solution.norm_of_sizes() + given.norm_of_sizes();
    let fit = |error: f64| Misfit::normwise::<T>(error, scale, m.max(n));
    if rank == m {
        return spectrum.and(fit(residual.norm()));
    }
    let truncated = 2.0 * values.get(rank).map_or(0.0, |dropped| dropped / values[0]) * residual.norm();
    let slope = a.adjoint().times(&residual).norm() / values[0];
    let normal = fit(if slope < truncated { 0.0 } else { slope - truncated });
    let left_over =
        if rank == n { fit((all.select(n..m).norm() - residual.norm()).abs()) } else { Misfit::NONE };
    spectrum.and(normal).and(left_over)
}
