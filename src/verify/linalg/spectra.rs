//! Judging eigenvalues and singular values that something else computed, with their vectors.

use nalgebra::{Complex, DVectorView};

use super::report::Report;
use super::scales::negligible_pivot;
use super::verifiers::{UPPER, distance, judged, mean_error, worst_misfit};
use crate::check::{Misfit, Verdict};
use crate::field::{FloatType, norm};
use crate::gemm::Scalar;
use crate::verify::checks::{self, Eigenpairs, Eigenvectors};
use crate::verify::plain::{GeneralEigen, HermitianEigen, Svd};
use crate::verify::residual::{Matrix, Owned, Probe, ShiftedLu, Structure, Triangle};
use crate::{Error, Operand, memory};

/// Checks that `values` are all the eigenvalues of A, in any order, and that column j of `vectors` is an
/// eigenvector for `values[j]`. All of A is read. The values and the vectors may be complex where A is real.
///
/// Errors are weighed against the norm of A, in its precision. So a tiny eigenvalue need have no digit right.
///
/// - If A equals its conjugate transpose, the vectors must be orthonormal, as a solver for such matrices
///   gives them. Complex vectors of a real A come from a general solver, and are exempt.
/// - Otherwise they may have any length, and the check factors them in O(n³). The verdict is unchecked where
///   a fault could hide: if they are dependent, if all values are tiny beside A, or if A's scaling may
///   explain the residual.
///
/// ```
/// use abft::nalgebra::{self, dmatrix};
/// use abft::{Verdict, linalg};
///
/// let a = dmatrix![2.0, 1.0; 1.0, 3.0];
/// let mut eigen = a.clone().symmetric_eigen();
/// let report = linalg::verify_eigen(&a, eigen.eigenvalues.as_slice(), &eigen.eigenvectors)?;
/// assert_eq!(report.verdict(), Verdict::Clean);
///
/// eigen.eigenvalues[0] += 1e-9;
/// let report = linalg::verify_eigen(&a, eigen.eigenvalues.as_slice(), &eigen.eigenvectors)?;
/// assert_eq!(report.verdict(), Verdict::Faulty);
/// # Ok::<(), abft::Error>(())
/// ```
///
/// # Errors
/// [`Error::Shape`] or [`Error::Memory`]. [`Error::Invalid`] unless there is a value for each row, or if a
/// complex value of a real A has real vectors, as in the packed form of LAPACK.
pub fn verify_eigen<'a, T: Scalar, V: Scalar>(
    a: impl Into<Operand<'a, T>>,
    values: &[impl Scalar],
    vectors: impl Into<Operand<'a, V>>,
) -> Result<Report, Error> {
    let values = DVectorView::from_slice(values, values.len());
    eigen_report(Matrix::general(a), Matrix::general(&values), Matrix::general(vectors))
}

fn eigen_report(a: Matrix<'_>, values: Matrix<'_>, vectors: Matrix<'_>) -> Result<Report, Error> {
    let n = a.shape().0;
    Error::expect_shape("A against its transpose", a.shape(), a.transpose().shape())?;
    Error::expect_shape("A against its eigenvectors", a.shape(), vectors.shape())?;
    Error::expect_length("values", values.shape().0, n)?;
    memory::or_error(a.shape(), || {
        let values = values.to_vec();
        let are_real = values.iter().all(|value| value.im == 0.0);
        let float =
            FloatType::new(a.float().is_single(), a.float().is_complex() || vectors.float().is_complex());
        if !are_real && !float.is_complex() {
            return Err(Error::invalid(
                "vectors",
                "they are real, but a complex eigenvalue of a real A has a complex one",
            ));
        }
        let must_be_orthonormal = float == a.float() && is_hermitian(a);
        let widened = (float != a.float()).then(|| copy(float, a.shape(), &|row, col| a.stored(row, col)));
        let a = widened.as_ref().map_or(a, Owned::view);
        if are_real {
            // Orthonormal vectors that fit are right for any matrix, such as one that is Hermitian but for rounding.
            let order = order_by(&values, |value| value.re);
            let rising = memory::collect(order.iter().map(|&index| values[index].re));
            let sorted = copy(float, a.shape(), &|row, col| vectors.stored(row, order[col]));
            let misfit = orthonormal_misfit(a, &rising, sorted.view());
            if must_be_orthonormal || !misfit.is_far_off() {
                let verdict = judged(&[a], &[], misfit, &|| {
                    let own = HermitianEigen::new(a.read_as(Structure::Hermitian(Triangle::Lower)), true)?;
                    Some(orthonormal_misfit(a, &own.values, own.vectors.view()))
                });
                let values = memory::collect(rising.iter().map(Complex::from));
                return Ok(Report::verified(verdict, mean_error(&|| eigen_error(a, &values, sorted.view()))));
            }
        }
        let lengths = vectors.column_sizes();
        let unit = copy(float, a.shape(), &|row, col| vectors.stored(row, col) / lengths[col]);
        let verdict = general_verdict(a, &values, unit.view());
        Ok(Report::verified(verdict, mean_error(&|| eigen_error(a, &values, unit.view()))))
    })
}

fn is_hermitian(a: Matrix<'_>) -> bool {
    (0..a.shape().0).all(|col| (0..=col).all(|row| a.stored(row, col) == a.stored(col, row).conj()))
}

fn orthonormal_misfit(a: Matrix<'_>, rising: &[f64], vectors: Matrix<'_>) -> Misfit {
    let (pairs, size) = (Eigenpairs { values: rising, vectors: Some(vectors), tolerance: None }, a.norm());
    worst_misfit(&|| pairs.misfit(a, size))
}

/// The verdict on the values of any matrix, with `vectors` of length 1.
fn general_verdict(a: Matrix<'_>, values: &[Complex<f64>], vectors: Matrix<'_>) -> Verdict {
    let misfit_of = |values: &[Complex<f64>], right: Matrix<'_>| {
        worst_misfit(&|| checks::eigenvalues(a, values, Eigenvectors { left: None, right: Some(right) }))
    };
    let of_other_code = || {
        let own = GeneralEigen::new(a, [false, true])?;
        Some(misfit_of(&own.values, own.right?.view()))
    };
    let misfit = misfit_of(values, vectors);
    match judged(&[a], &[], misfit, &of_other_code) {
        // The check excuses a residual that balancing may have left, and so a fault of that size too.
        Verdict::Clean if misfit.is_useless => Verdict::Doubtful,
        Verdict::Clean => {
            Verdict::Unchecked.when(!misfit.passes() || hides_values(a, values) || are_dependent(vectors))
        }
        verdict => verdict,
    }
}

/// Whether the norm of `a` is so far above its eigenvalues that a check against it loses a quarter of their digits.
fn hides_values(a: Matrix<'_>, values: &[Complex<f64>]) -> bool {
    norm(values.iter().copied()) < a.float().unit_roundoff().powf(0.25) * a.norm()
}

/// Whether some vector is a combination of the others. A defective matrix has such, but so has a result in
/// which one pair stands twice.
fn are_dependent(vectors: Matrix<'_>) -> bool {
    let Some(factors) = ShiftedLu::new(vectors, None, 1.0, Complex::ZERO) else { memory::give_up() };
    negligible_pivot(factors.packed.view().read_as(UPPER), vectors.shape().0).is_some()
}

/// An estimate of ‖A·V − V·Λ‖ / ‖A‖.
fn eigen_error(a: Matrix<'_>, values: &[Complex<f64>], vectors: Matrix<'_>) -> f64 {
    let probe = Probe::random(values.len());
    let mut stretched = Probe::zeros(values.len());
    for (index, value) in values.iter().enumerate() {
        stretched.set_value(index, value * probe.value(index));
    }
    let error = a.times(&vectors.times(&probe)).less(&vectors.times(&stretched)).norm();
    if error == 0.0 { 0.0 } else { error / a.norm() }
}

/// Checks that U·Σ·Vᴴ = A, where Σ has the `values` on its diagonal, and that the columns of U and the rows of
/// `v_t` are orthonormal.
///
/// There is a value for each row or column of A, whichever are fewer. They may come in any order, and
/// must be real and not negative. U and Vᴴ may each be thin or square. If a library gives V itself, pass
/// its [`adjoint`](Operand::adjoint). Errors are weighed against the norm of A, so a tiny value need have
/// no digit right.
///
/// ```
/// use abft::nalgebra::{self, dmatrix};
/// use abft::{Verdict, linalg};
///
/// let a = dmatrix![3.0, 1.0; 1.0, 2.0; 0.0, 4.0];
/// let svd = a.clone().svd(true, true);
/// let (mut u, values, v_t) = (svd.u.unwrap(), svd.singular_values.as_slice(), svd.v_t.unwrap());
/// assert_eq!(linalg::verify_svd(&a, &u, values, &v_t)?.verdict(), Verdict::Clean);
///
/// u[(2, 1)] += 1e-9;
/// assert_eq!(linalg::verify_svd(&a, &u, values, &v_t)?.verdict(), Verdict::Faulty);
/// # Ok::<(), abft::Error>(())
/// ```
///
/// # Errors
/// [`Error::Shape`], [`Error::Memory`], or [`Error::Invalid`] for another number of values.
pub fn verify_svd<'a, T: Scalar>(
    a: impl Into<Operand<'a, T>>,
    u: impl Into<Operand<'a, T>>,
    values: &[impl Scalar],
    v_t: impl Into<Operand<'a, T>>,
) -> Result<Report, Error> {
    let values = DVectorView::from_slice(values, values.len());
    svd_report(Matrix::general(a), Matrix::general(u), Matrix::general(&values), Matrix::general(v_t))
}

fn svd_report(a: Matrix<'_>, u: Matrix<'_>, values: Matrix<'_>, v_t: Matrix<'_>) -> Result<Report, Error> {
    let (m, n) = a.shape();
    let count = m.min(n);
    Error::expect_length("values", values.shape().0, count)?;
    Error::expect_shape("U against a thin or square one for A", u.shape(), (m, u.shape().1.clamp(count, m)))?;
    Error::expect_shape(
        "Vᴴ against a thin or square one for A",
        v_t.shape(),
        (v_t.shape().0.clamp(count, n), n),
    )?;
    if count == 0 {
        return Ok(Report::verified(Verdict::Clean, 0.0));
    }
    memory::or_error(a.shape(), || {
        let values = values.to_vec();
        let order = order_by(&values, |value| -value.re);
        let falling = memory::collect(order.iter().map(|&index| values[index].re));
        // The vectors of a square factor that have no value stay in their places.
        let place = |index: usize| order.get(index).copied().unwrap_or(index);
        let u = copy(a.float(), u.shape(), &|row, col| u.stored(row, place(col)));
        let v_t = copy(a.float(), v_t.shape(), &|row, col| v_t.stored(place(row), col));
        let (u, v_t) = (u.view(), v_t.view());

        let misfit_of = |values: &[f64], u: Matrix<'_>, v_t: Matrix<'_>| {
            worst_misfit(&|| checks::singular_triplets(a, values, Some(u), Some(v_t)))
        };
        let of_other_code = || {
            let own = Svd::new(a, Some(count))?;
            Some(misfit_of(&own.values, own.left.view(), own.right.view().adjoint()))
        };
        let are_real = Misfit::unless(values.iter().all(|value| value.im == 0.0));
        let misfit = misfit_of(&falling, u, v_t).and(are_real);
        let product =
            |probe: &Probe| u.corner(m, count).times(&v_t.corner(count, n).times(probe).weighted(&falling));
        let verdict = judged(&[a], &[], misfit, &of_other_code);
        Ok(Report::verified(verdict, mean_error(&|| distance(a, a.norm(), &product))))
    })
}

/// The places of the `values`, in the order in which their `key` rises.
fn order_by(values: &[Complex<f64>], key: fn(Complex<f64>) -> f64) -> Vec<usize> {
    let mut order = memory::collect(0..values.len());
    order.sort_unstable_by(|&first, &second| key(values[first]).total_cmp(&key(values[second])));
    order
}

fn copy(float: FloatType, shape: (usize, usize), entry: &dyn Fn(usize, usize) -> Complex<f64>) -> Owned {
    Owned::new(float, shape, entry).unwrap_or_else(|| memory::give_up())
}
