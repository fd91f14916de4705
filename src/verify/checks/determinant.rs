//! Values without vectors, by a determinant: det(A − σI) is the product of the λ − σ.
//!
//! A change E of A moves the logarithm of that determinant by the trace of (A − σI)⁻¹·E. So the difference of the two
//! sides, over the norm of that inverse, is the least change of A that could explain the values.

use nalgebra::Complex;

use super::system::{Factored, System};
use crate::check::Misfit;
use crate::field::Field;
use crate::memory;
use crate::verify::plain::Balance;
use crate::verify::residual::{Matrix, Probe, ShiftedLu, Structure};

/// From this order on, one shift cannot be near all parts of a spectrum, and a second costs little.
const TWO_SHIFTS_FROM: usize = 32;

/// The rounding of many QR sweeps can shrink all eigenvalues alike. A cyclic permutation then exceeds the usual noise.
const SWEEPS: f64 = 4.0;

/// The product of some pivots, each over one of the `gaps`.
fn ratio(
    pivots: impl Iterator<Item = Complex<f64>>,
    gaps: impl Iterator<Item = Complex<f64>>,
) -> Complex<f64> {
    const RANGE: f64 = 1e60;
    let mut product = Complex::<f64>::ONE;
    let mut exponent = 0;
    for (pivot, gap) in pivots.zip(gaps) {
        product *= pivot / gap;
        if product.l1_norm() > RANGE {
            (product, exponent) = (product / RANGE, exponent + 1);
        } else if product.l1_norm() < RANGE.recip() {
            (product, exponent) = (product * RANGE, exponent - 1);
        }
    }
    product * RANGE.powi(exponent)
}

/// How a relative `error` in the determinant of some factors fits their rounding. Their matrix has entries of at most
/// about 1, and the values that it was compared with are at most `largest`.
fn misfit(factors: &ShiftedLu, error: f64, largest: f64) -> Misfit {
    let system = System::lu(factors.packed.view(), &factors.order);
    let n = factors.order.len();
    let image = system.solve(Probe::random(n));
    // One probe may miss the direction in which the inverse is largest. A step of the power method does not.
    let inverse = image.norm().max(system.transpose(true).solve(image.clone().over(image.norm())).norm());
    if !inverse.is_finite() {
        return Misfit::NONE;
    }
    // This includes any growth in the elimination.
    let size = system.times(&Probe::random(n)).norm_of_sizes().max(1.0);
    // Rounding errors point in all directions, so they seldom show more than those of one row do.
    let typical = largest.max(size / (n as f64).sqrt());
    let least_change = if error < 1.0 { error } else { 1.0 } / inverse;
    Misfit::normwise(factors.packed.view().float(), least_change, typical, n)
        .loosened((size / typical).max(1.0))
}

/// A shift among the `values` and as far from each as a few tries find. A `share` of them lie nearer to their middle.
/// Far outside the spectrum a determinant would say no more than the traces do.
fn shift_among(values: &[Complex<f64>], share: f64, least: f64, is_complex: bool) -> Complex<f64> {
    let quantile = |share: f64, of: &dyn Fn(Complex<f64>) -> f64| {
        let mut parts = memory::collect(values.iter().map(|&value| of(value)));
        let place = (share * (parts.len() - 1) as f64) as usize;
        *parts.select_nth_unstable_by(place, f64::total_cmp).1
    };
    let middle =
        Complex::new(quantile(0.5, &|z| z.re), if is_complex { quantile(0.5, &|z| z.im) } else { 0.0 });
    let radius = quantile(share, &|z| (z - middle).magnitude()).max(least);
    let clearance =
        |shift: Complex<f64>| values.iter().map(|z| (z - shift).norm_sqr()).fold(f64::MAX, f64::min);
    let tries = [0.53, -0.61, 0.71, -0.79, 0.87, -0.97].map(|step| middle + step * radius);
    let clearest =
        tries.map(|shift| (clearance(shift), shift)).into_iter().max_by(|x, y| x.0.total_cmp(&y.0));
    clearest.map_or(middle, |(_, shift)| shift)
}

/// The test of eigenvalues on `a` as any `scales` balance it, which gives it the Frobenius norm `size`.
fn at_shifts(a: Matrix<'_>, scales: Option<&[f64]>, size: f64, values: &[Complex<f64>]) -> Misfit {
    let values = memory::collect(values.iter().map(|value| value / size));
    let largest = values.iter().map(|value| value.magnitude()).fold(0.0, f64::max);
    // Nearer to a multiple eigenvalue, rounding would explain any determinant.
    let least = 1e4 * a.float().unit_roundoff();
    let at_shift = |&share: &f64| {
        let shift = shift_among(&values, share, least, a.float().is_complex());
        let Some(factors) = ShiftedLu::new(a, scales, size, shift) else { return Misfit::FAILED };
        let gaps = values.iter().map(|value| value - shift);
        let error = (factors.sign * ratio(factors.packed.view().diagonal(), gaps) - 1.0).magnitude();
        misfit(&factors, error, largest).over(SWEEPS)
    };
    // A Hermitian routine takes little longer than one elimination.
    let has_one = values.len() < TWO_SHIFTS_FROM || a.structure != Structure::General;
    (if has_one { &[0.6][..] } else { &[0.4, 1.0] }).iter().map(at_shift).fold(Misfit::NONE, Misfit::and)
}

/// Whether these are the eigenvalues of `a`, whose Frobenius norm is `size`.
pub(super) fn of_eigenvalues(a: Matrix<'_>, size: f64, values: &[Complex<f64>]) -> Misfit {
    if !size.is_normal() || values.len() < 2 || !values.iter().all(|value| value.is_finite()) {
        return Misfit::NONE;
    }
    // Subnormal entries and values keep fewer digits.
    let flushed = 1.0 + values.len() as f64 * a.float().flushed() / size;
    let plain = at_shifts(a, None, size, values).over(flushed);
    if plain.passes() || a.structure != Structure::General {
        return plain;
    }
    // A routine that balances A has errors that are small beside the balanced matrix, and not beside A.
    let Some(Balance { scales, .. }) = Balance::of(a) else { return plain.loosened(f64::MAX) };
    let balanced = at_shifts(a, Some(&scales), size, values).over(flushed);
    if balanced.noise < plain.noise { balanced } else { plain }
}

/// Whether the product of these singular values is the size of the determinant of `a`, if that is square.
pub(super) fn of_singular_values(a: Matrix<'_>, size: f64, values: &[f64]) -> Misfit {
    if a.shape().0 != a.shape().1 {
        return Misfit::NONE;
    }
    let Some(factors) = ShiftedLu::new(a, None, size, Complex::ZERO) else { return Misfit::FAILED };
    let gaps = values.iter().map(|value| Complex::from(value / size));
    let error = (ratio(factors.packed.view().diagonal(), gaps).magnitude() - 1.0).abs();
    let flushed = 1.0 + values.len() as f64 * a.float().flushed() / size;
    misfit(&factors, error, values[0] / size).over(flushed)
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;
    use crate::code::scramble;

    /// Q·diag(`values`)·Qᵀ.
    fn with_spectrum(values: &[f64]) -> DMatrix<f64> {
        let n = values.len();
        let q = DMatrix::from_fn(n, n, |i, j| (scramble((i * n + j) as u64) % 201) as f64 - 100.0).qr().q();
        &q * DMatrix::from_diagonal(&DVector::from_column_slice(values)) * q.transpose()
    }

    #[test]
    fn values_that_keep_both_traces_are_found_wrong() {
        for n in [3, 24, 25, 70] {
            let mut values = Vec::from_iter((0..n).map(|index| (3.0 * index as f64).sin()));
            let a = with_spectrum(&values);
            let misfit = |values: &[f64]| {
                of_eigenvalues(
                    Matrix::general(&a),
                    a.norm(),
                    &Vec::from_iter(values.iter().map(Complex::from)),
                )
            };
            assert!(misfit(&values).passes(), "{n}");
            // This step is orthogonal to the values and to a vector of ones.
            let steps = [values[1] - values[2], values[2] - values[0], values[0] - values[1]];
            values.iter_mut().zip(steps).for_each(|(value, step)| *value += 1e-7 * step);
            assert!(misfit(&values).is_far_off(), "{n}");
        }
    }

    #[test]
    fn a_small_singular_value_is_found_wrong() {
        let mut values = Vec::from_iter((0..40).map(|index| 0.6_f64.powi(index)));
        let a = with_spectrum(&values);
        assert!(of_singular_values(Matrix::general(&a), a.norm(), &values).passes());
        values[39] += 1e-11;
        assert!(of_singular_values(Matrix::general(&a), a.norm(), &values).is_far_off());
    }
}
