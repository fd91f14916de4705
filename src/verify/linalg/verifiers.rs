//! Judging a solution or a factorization that something else computed.

use nalgebra::Complex;

use super::report::Report;
use super::scales::{Scales, underflow_may_hide_faults};
use crate::check::{Misfit, Verdict, judge_once};
use crate::field::Field;
use crate::gemm::Scalar;
use crate::memory;
use crate::verify::checks::{self, Factored, System};
use crate::verify::residual::{Matrix, Probe, Structure, Triangle, with_each_draw};
use crate::verify::unchecked::Library;
use crate::{Error, Operand};

pub(super) const LOWER: Structure = Structure::Triangular(Triangle::Lower);
pub(super) const UPPER: Structure = Structure::Triangular(Triangle::Upper);

/// The square `a` as a Hermitian matrix, from its lower triangle.
pub(super) fn hermitian<T: Scalar>(a: Operand<'_, T>) -> Result<Matrix<'_>, Error> {
    Error::expect_shape("A against its transpose", a.shape(), a.transpose().shape())?;
    Ok(Matrix::general(a).read_as(Structure::Hermitian(Triangle::Lower)))
}

/// The matrix whose row `order[i]` is row i of L·U.
pub(super) fn lu_system<'a>(l: Matrix<'a>, u: Matrix<'a>, order: &'a [usize]) -> Result<System<'a>, Error> {
    let rows = l.shape().0;
    let mut sorted = order.to_vec();
    sorted.sort_unstable();
    if !sorted.into_iter().eq(0..rows) {
        return Err(Error::invalid("order", format!("it must name each of the {rows} rows once, from 0")));
    }
    Ok(System { second: Some(u.read_as(UPPER)), order: Some(order), ..System::triangular(l.read_as(LOWER)) })
}

/// An estimate of the Frobenius norm of `product` − `expected`, over `scale`.
pub(super) fn distance(expected: Matrix<'_>, scale: f64, product: &dyn Fn(&Probe) -> Probe) -> f64 {
    let probe = Probe::random(expected.shape().1);
    let error = product(&probe).less(&expected.times(&probe)).norm();
    if error == 0.0 { 0.0 } else { error / scale }
}

pub(super) fn factors_error(a: Matrix<'_>, factors: System<'_>) -> f64 {
    distance(a, a.norm(), &|probe| factors.times(probe))
}

pub(super) fn solve_error(a: Matrix<'_>, b: Matrix<'_>, x: Matrix<'_>) -> f64 {
    distance(b, a.norm() * x.norm() + b.norm(), &|probe| a.times(&x.times(probe)))
}

/// The same where only the factors of A are known. The sizes of their terms stand in for its norm.
pub(super) fn substitution_error(factors: System<'_>, b: Matrix<'_>, x: Matrix<'_>) -> f64 {
    let size = factors.times(&Probe::random(x.shape().0)).norm_of_sizes();
    distance(b, size * x.norm() + b.norm(), &|probe| factors.times(&x.times(probe)))
}

pub(super) fn qr_error(a: Matrix<'_>, q: Matrix<'_>, r: Matrix<'_>) -> f64 {
    distance(a, a.norm(), &|probe| q.times(&r.times(probe)))
}

/// The worst that a `check` finds with several probes. The error of another library need not lie in a few entries.
pub(super) fn worst_misfit(check: &dyn Fn() -> Misfit) -> Misfit {
    with_each_draw(check).into_iter().fold(Misfit::NONE, Misfit::and)
}

/// The root mean square of an `estimate` with each of those probes.
pub(super) fn mean_error(estimate: &dyn Fn() -> f64) -> f64 {
    let estimates = with_each_draw(estimate);
    estimates.iter().copied().fold(0.0, f64::hypot) / (estimates.len() as f64).sqrt()
}

/// The verdict on some `results`. `of_other_code` is how the same check finds those of other code.
pub(super) fn judged(
    inputs: &[Matrix<'_>],
    results: &[Matrix<'_>],
    misfit: Misfit,
    of_other_code: &dyn Fn() -> Option<Misfit>,
) -> Verdict {
    let excuses = |&input: &Matrix<'_>| {
        let may_have_overflowed = misfit.noise.is_infinite() && Scales::of(input).may_overflow(input.float());
        !input.is_finite() || input.is_near_range_limit() || may_have_overflowed
    };
    if misfit.is_far_off() && inputs.iter().any(excuses) {
        return Verdict::Unchecked;
    }
    match judge_once(misfit, of_other_code) {
        Verdict::Clean => Verdict::Unchecked.when(underflow_may_hide_faults(&[inputs, results].concat())),
        verdict => verdict,
    }
}

/// Whether the norms of a system may hide a wrong solution: some equation has lost half its digits, and
/// the scales of A differ by enough to keep that within the limit.
fn hides_an_equation(a: Matrix<'_>, residual: &Probe) -> bool {
    let half = a.float().unit_roundoff().sqrt();
    let has_lost_half = |row: usize| residual.value(row).magnitude() > half * residual.size(row);
    (0..residual.len()).any(has_lost_half) && Scales::of(a).ratio > half.sqrt().recip()
}

/// Checks that A·`x` = B as nearly as a backward stable method would make it.
///
/// # Errors
/// [`Error::Shape`] or [`Error::Memory`].
pub fn verify_solve<'a, T: Scalar>(
    a: impl Into<Operand<'a, T>>,
    b: impl Into<Operand<'a, T>>,
    x: impl Into<Operand<'a, T>>,
) -> Result<Report, Error> {
    let (a, b, x) = (Matrix::general(a), Matrix::general(b), Matrix::general(x));
    let ((m, n), count) = (a.shape(), b.shape().1);
    Error::expect_shape("B against the rows of A", b.shape(), (m, count))?;
    Error::expect_shape("X against the columns of A and of B", x.shape(), (n, count))?;
    memory::or_error(a.shape(), || {
        let of_other_code = || {
            (m == n).then_some(())?;
            let (packed, order) = Library::other_code().lu(a).ok()?;
            let own = Library::other_code().solve(System::lu(packed.view(), &order), Complex::ONE, b).ok()?;
            Some(worst_misfit(&|| solve_misfit(a, b, own.view()).0))
        };
        let (first, residual) = solve_misfit(a, b, x);
        // The probe of a lone column is one number, so nothing cancels in it.
        let (misfit, error) = match count {
            1 => (first, solve_error(a, b, x)),
            _ => (worst_misfit(&|| solve_misfit(a, b, x).0), mean_error(&|| solve_error(a, b, x))),
        };
        let verdict = match judged(&[a, b], &[x], misfit, &of_other_code) {
            Verdict::Clean => Verdict::Unchecked.when(hides_an_equation(a, &residual)),
            verdict => verdict,
        };
        Ok(Report::verified(verdict, error))
    })
}

/// How A·X fits B, normwise, and the residual of that test.
fn solve_misfit(a: Matrix<'_>, b: Matrix<'_>, x: Matrix<'_>) -> (Misfit, Probe) {
    let (m, n) = a.shape();
    let size = a.norm();
    let scales =
        memory::collect(x.column_sizes().into_iter().zip(b.column_sizes()).map(|(x, b)| size * x + b));
    let probe = Probe::against(&scales);
    let (solution, given) = (x.times(&probe), b.times(&probe));
    let residual = a.times(&solution).less(&given);
    let scale = size * solution.norm_of_sizes() + given.norm_of_sizes();
    (Misfit::normwise(a.float(), residual.norm(), scale, m.max(n).max(1)), residual)
}

/// Checks that row i of L·U is row `order[i]` of A. Only the lower triangle of `l` and the upper
/// one of `u` are read.
///
/// # Errors
/// [`Error::Shape`], [`Error::Memory`], or [`Error::Invalid`] unless `order` names each row once.
pub fn verify_lu<'a, T: Scalar>(
    a: impl Into<Operand<'a, T>>,
    l: impl Into<Operand<'a, T>>,
    u: impl Into<Operand<'a, T>>,
    order: &[usize],
) -> Result<Report, Error> {
    let (a, l, u) =
        (Matrix::general(a), Matrix::general(l).read_as(LOWER), Matrix::general(u).read_as(UPPER));
    expect_factors(a, l, u)?;
    let factors = lu_system(l, u, order)?;
    memory::or_error(a.shape(), || {
        let of_other_code = || {
            let (packed, order) = Library::other_code().lu(a).ok()?;
            Some(worst_misfit(&|| checks::lu(a, System::lu(packed.view(), &order))))
        };
        let verdict = judged(&[a], &[l, u], worst_misfit(&|| checks::lu(a, factors)), &of_other_code);
        Ok(Report::verified(verdict, mean_error(&|| factors_error(a, factors))))
    })
}

/// Checks that L·Lᴴ = A. Only the lower triangles are read.
///
/// # Errors
/// [`Error::Shape`] or [`Error::Memory`].
pub fn verify_cholesky<'a, T: Scalar>(
    a: impl Into<Operand<'a, T>>,
    l: impl Into<Operand<'a, T>>,
) -> Result<Report, Error> {
    let (a, l) = (hermitian(a.into())?, Matrix::general(l).read_as(LOWER));
    Error::expect_shape("A against L", a.shape(), l.shape())?;
    memory::or_error(a.shape(), || {
        let of_other_code = || {
            let own = Library::other_code().cholesky(a).ok()?;
            Some(worst_misfit(&|| checks::cholesky(a, own.view().read_as(LOWER))))
        };
        let verdict = judged(&[a], &[l], worst_misfit(&|| checks::cholesky(a, l)), &of_other_code);
        Ok(Report::verified(verdict, mean_error(&|| factors_error(a, System::cholesky(l)))))
    })
}

/// Checks that Q·R = A, and that the columns of Q are orthonormal. Q may be thin or square. Only
/// the upper triangle of `r` is read.
///
/// # Errors
/// [`Error::Shape`] or [`Error::Memory`].
pub fn verify_qr<'a, T: Scalar>(
    a: impl Into<Operand<'a, T>>,
    q: impl Into<Operand<'a, T>>,
    r: impl Into<Operand<'a, T>>,
) -> Result<Report, Error> {
    let (a, q, r) = (Matrix::general(a), Matrix::general(q), Matrix::general(r).read_as(UPPER));
    expect_factors(a, q, r)?;
    memory::or_error(a.shape(), || {
        let of_other_code = || {
            let [q, r] = Library::other_code().qr(a).ok()?;
            Some(worst_misfit(&|| checks::qr(a, q.view(), r.view())))
        };
        let verdict = judged(&[a], &[r], worst_misfit(&|| checks::qr(a, q, r)), &of_other_code);
        Ok(Report::verified(verdict, mean_error(&|| qr_error(a, q, r))))
    })
}

fn expect_factors(a: Matrix<'_>, left: Matrix<'_>, right: Matrix<'_>) -> Result<(), Error> {
    Error::expect_shape(
        "the first factor against the second",
        left.shape(),
        (left.shape().0, right.shape().0),
    )?;
    Error::expect_shape("A against the product of its factors", a.shape(), (left.shape().0, right.shape().1))
}
