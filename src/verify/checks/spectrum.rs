//! Eigenvalues, eigenvectors and singular values.

use nalgebra::Complex;

use super::orthogonal::{orthonormal, singular_values};
use crate::field::{Field, Float, norm};
use crate::verdict::Misfit;
use crate::verify::plain::Balance;
use crate::verify::residual::{Factor, Probe};

/// `syevr` keeps its vectors less orthogonal than other methods. It exceeds the usual noise on most
/// large matrices, and 7 times the usual limit on west0479 plus its transpose in single precision.
const CLUSTERS: f64 = 100.0;

/// Whether all the eigenvalues sum to the trace of `a`, whose Frobenius norm is `size`.
fn trace<T: Float>(
    a: Factor<'_, T>,
    size: f64,
    values: impl Iterator<Item = Complex<f64>> + Clone,
) -> Misfit {
    let difference: Complex<f64> =
        values.clone().zip(a.diagonal()).map(|(value, entry)| value - entry.to_complex()).sum();
    Misfit::normwise::<T>(difference.magnitude(), size.max(values.map(Field::magnitude).sum()), a.shape().0)
}

/// Whether `values` rise, and are all or some of the eigenvalues of the Hermitian `a`, with these
/// `vectors`. `tolerance` is that of `syevr`, and `None` for `syevd`.
pub fn hermitian_eigenpairs<T: Float>(
    a: Factor<'_, T>,
    values: &[f64],
    vectors: Option<Factor<'_, T>>,
    tolerance: Option<f64>,
) -> Misfit {
    let (n, size, is_all) = (a.shape().0, a.norm(), values.len() == a.shape().0);
    let surplus = norm(values.iter().copied()) - size;
    let mut misfit =
        Misfit::normwise::<T>(if !is_all && surplus < 0.0 { 0.0 } else { surplus.abs() }, size, n);
    if is_all {
        misfit = misfit.and(trace(a, size, values.iter().map(Complex::from)));
    }
    let disorder = values.windows(2).map(|pair| pair[0] - pair[1]).fold(0.0, f64::max);
    misfit = misfit.and(Misfit::normwise::<T>(disorder, size, n)).at_any_scale();
    if let Some(v) = vectors.filter(|_| !values.is_empty()) {
        let probe = Probe::random(values.len());
        let stretched = v.times(&probe.clone().times_each(|index| values[index].into()));
        let error = a.times(&v.times(&probe)).less(1.0, &stretched).norm();
        let orthogonality = orthonormal(v).over(if tolerance.is_some() { CLUSTERS } else { 1.0 });
        let largest = if is_all { values[0].abs().max(values[n - 1].abs()) } else { size };
        misfit = misfit.and(Misfit::normwise::<T>(error, largest * probe.norm(), n)).and(orthogonality);
    }
    // Vectors for rough eigenvalues need not even be orthogonal.
    if tolerance.is_some_and(|tolerance| tolerance > n as f64 * T::UNIT_ROUNDOFF * size) {
        misfit.loosened(f64::MAX)
    } else {
        misfit
    }
}

/// Whether `values` are the singular values of `a`, and `a` is U·Σ·Vᴴ if `vectors` has U and Vᴴ.
pub fn singular_triplets<T: Float>(
    a: Factor<'_, T>,
    values: &[f64],
    vectors: Option<[Factor<'_, T>; 2]>,
) -> Misfit {
    let ((m, n), k, spectrum) = (a.shape(), values.len(), singular_values(a, values));
    let Some([u, vh]) = vectors else { return spectrum };
    let probe = Probe::random(n);
    let product =
        u.corner(m, k).times(&vh.corner(k, n).times(&probe).times_each(|index| values[index].into()));
    let error = product.less(1.0, &a.times(&probe)).norm();
    let misfit = Misfit::normwise::<T>(error, values[0] * probe.norm(), m.max(n));
    spectrum.and(misfit).and(orthonormal(u)).and(orthonormal(vh.adjoint()))
}

/// The eigenvectors of a general matrix, as `geev` gives them: columns of length 1. In a real type
/// two neighbouring columns are the real and imaginary parts for a pair of complex eigenvalues.
#[derive(Clone, Copy, Debug)]
pub struct Eigenvectors<'a, T> {
    /// The u with uᴴ·A = λ·uᴴ.
    pub left: Option<Factor<'a, T>>,
    /// The v with A·v = λ·v.
    pub right: Option<Factor<'a, T>>,
}

/// Whether these are the eigenvalues and eigenvectors of `a`.
#[inline(never)]
pub fn eigenvalues<T: Float>(
    a: Factor<'_, T>,
    values: &[Complex<f64>],
    vectors: Eigenvectors<'_, T>,
) -> Misfit {
    let (n, size) = (values.len(), a.norm());
    let Some(partners) = partners::<T>(values) else { return Misfit::ABSURD.at_any_scale() };
    let scaled = |z: Complex<f64>| z.unscale(size.max(f64::MIN_POSITIVE));
    let entry = |row, col| scaled(a.entries.get(row, col).to_complex());
    let square = |i: usize| {
        let beside: Complex<f64> = (0..i).map(|j| entry(i, j) * entry(j, i)).sum();
        2.0 * beside + entry(i, i).powi(2) - scaled(values[i]).powi(2)
    };
    // The squares of the eigenvalues sum to the trace of A².
    let squares =
        Misfit::normwise::<T>((0..n).map(square).sum::<Complex<f64>>().magnitude() * size, 2.0 * size, n);
    let (mut misfit, mut residuals) = (trace(a, size, values.iter().copied()).and(squares), Misfit::NONE);
    let mut has_lost_half = false;
    for (a, v, sign) in [(a, vectors.right, 1.0), (a.adjoint(), vectors.left, -1.0)] {
        let Some(v) = v else { continue };
        let (probe, lengths, mut stretched) = (Probe::random(n), v.column_sizes(), Probe::zeros(n));
        for (index, (value, &partner)) in values.iter().zip(&partners).enumerate() {
            let turn = if T::HAS_IMAGINARY { Complex::i() } else { Complex::ONE };
            stretched.set(
                index,
                value.re * probe.value(index) + sign * value.im * turn * probe.value(partner),
                1.0,
            );
            let length = lengths[index].hypot(if partner == index { 0.0 } else { lengths[partner] });
            misfit = misfit.and(Misfit::normwise::<T>((length - 1.0).abs(), 1.0, n));
        }
        let error = a.times(&v.times(&probe)).less(1.0, &v.times(&stretched)).norm();
        residuals = residuals.and(Misfit::normwise::<T>(error, size * probe.norm(), n));
        has_lost_half |= error > T::UNIT_ROUNDOFF.sqrt() * size * probe.norm();
    }
    if residuals.is_past_limit() {
        // Balancing may explain any residual. But one that has lost half its digits is no eigenvector's.
        residuals = residuals.loosened(Balance::of(a).map_or(f64::MAX, |balance| balance.ratio()));
        residuals.is_useless = has_lost_half;
    }
    misfit.and(residuals).at_any_scale()
}

/// The other column of each pair in a real type, or else the column itself. `None` if a complex
/// eigenvalue of a real matrix is not followed by its conjugate.
fn partners<T: Float>(values: &[Complex<f64>]) -> Option<Vec<usize>> {
    let (mut partners, mut index) = (Vec::from_iter(0..values.len()), 0);
    while index < values.len() && !T::HAS_IMAGINARY {
        if values[index].im != 0.0 {
            values.get(index + 1).filter(|&&next| next == values[index].conj())?;
            partners.swap(index, index + 1);
            index += 1;
        }
        index += 1;
    }
    Some(partners)
}
