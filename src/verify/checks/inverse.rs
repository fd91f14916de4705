//! Inverses. A method keeps X·A − I or A·X − I small, but seldom both.

use std::cell::LazyCell;

use super::elimination::{real_diagonal, roots_of_diagonal};
use super::system::{Factored, System};
use crate::check::Misfit;
use crate::field::FloatType;
use crate::memory;
use crate::verify::residual::{Matrix, Probe, Structure};

/// The relative residual from which an inverse has lost more digits than any honest method loses.
fn few_digits(float: FloatType) -> f64 {
    float.unit_roundoff().cbrt()
}

/// Whether `x` is the inverse of a `system`, from either side.
pub fn inverse(system: System<'_>, x: Matrix<'_>) -> Misfit {
    let n = x.shape().0;
    let from_the_left = |system: System<'_>, x: Matrix<'_>| {
        // The rows of the inverse are as large as the columns of the matrix are small.
        let sizes = x.transpose().column_sizes();
        // A larger weight would widen the allowance for flushed numbers until it hid the fault that made it.
        let least = sizes.iter().copied().fold(f64::INFINITY, f64::min);
        let most = least * x.float().unit_roundoff() / x.float().flushed();
        let probe = Probe::against(&memory::collect(sizes.into_iter().map(|size| size.min(most).recip())));
        let residual = x.times(&system.times(&probe)).less(&probe);
        Misfit::entrywise(x.float(), residual.planes(), 2 * n, 2 * n)
    };
    match from_the_left(system, x) {
        left if left.passes() => left,
        left => Some(from_the_left(system.transpose(false), x.transpose()))
            .filter(|right| right.noise < left.noise)
            .unwrap_or(left),
    }
}

/// The same for a triangle. Some blocked methods keep neither residual small, but all keep X·A·X − X so.
pub fn triangular_inverse(triangle: Matrix<'_>, x: Matrix<'_>) -> Misfit {
    let misfit = inverse(System::triangular(triangle), x);
    misfit.limited_by(|| {
        // A huge fault does that too, but leaves both residuals with few digits.
        let n = x.shape().0;
        if misfit.noise * Misfit::likely_in_sums(x.float(), 2 * n, 2 * n) > few_digits(x.float()) {
            return misfit;
        }
        let column = x.times(&Probe::against(&x.column_sizes()));
        Misfit::entrywise(x.float(), x.times(&triangle.times(&column)).less(&column).planes(), 3 * n, 3 * n)
    })
}

/// Whether the Hermitian `x` is the inverse of the matrix with this Cholesky factor.
pub fn definite_inverse(factor: Matrix<'_>, x: Matrix<'_>) -> Misfit {
    // Libraries differ on a diagonal that is not real, which no factorization gives.
    mirrored_inverse(&System::cholesky(factor), x, &roots_of_diagonal(x))
        .if_promised(real_diagonal(factor).passes())
}

/// Whether the symmetric or Hermitian `x` is the inverse of a `system`.
pub fn indefinite_inverse(system: &dyn Factored, x: Matrix<'_>) -> Misfit {
    /// Multipliers may be large here. On matrices of radial basis functions, that takes half of the usual noise.
    const MULTIPLIERS: f64 = 4.0;
    mirrored_inverse(system, x, &memory::collect(x.column_sizes().into_iter().map(f64::sqrt)))
        .over(MULTIPLIERS)
}

/// An entry of `x` is at most the `scales` of its row and its column, and its terms may be as large however small
/// it is. So the residual is normwise, with X scaled to entries of at most 1.
fn mirrored_inverse(system: &dyn Factored, x: Matrix<'_>, scales: &[f64]) -> Misfit {
    /// Scales that differ by more may come from a huge fault, which they would then hide.
    const EVEN: f64 = 100.0;
    let (float, n) = (x.float(), scales.len());
    let error_and_scale = |probe: Probe, scales: &[f64]| {
        let image = system.times(&probe);
        let residual = x.times(&image).less(&probe).times_each(|row| scales[row].recip());
        (residual.norm(), residual.norm_of_sizes().max(image.weighted(scales).norm_of_sizes()))
    };
    let judged = |(error, scale): (f64, f64)| Misfit::normwise(float, error, scale, n);
    let largest = scales.iter().copied().fold(0.0, f64::max);
    let unscaled = LazyCell::new(|| error_and_scale(Probe::random(n), &memory::repeated(largest, n)));
    let mut misfit = judged(error_and_scale(Probe::random(n).weighted(scales), scales));
    if scales.iter().any(|&scale| EVEN * scale < largest) {
        misfit = misfit.and(judged(*unscaled));
    }
    // `sytri` may keep only X·A·X − X small. A huge fault does that too, but leaves X·A − I with few digits.
    let misfit = misfit.limited_by(|| {
        let (error, scale) = *unscaled;
        let has_digits = error <= few_digits(float) * scale;
        if has_digits { judged(error_and_scale(x.times(&Probe::against(scales)), scales)) } else { misfit }
    });
    match x.structure {
        Structure::Hermitian(side) => misfit.and(real_diagonal(x.read_as(Structure::Triangular(side)))),
        _ => misfit,
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::code::scramble;
    use crate::verify::checks::Indefinite;
    use crate::verify::plain::bunch_kaufman;
    use crate::verify::residual::{Owned, Triangle};

    fn upper(matrix: &DMatrix<f32>) -> Matrix<'_> {
        Matrix::general(matrix).read_as(Structure::Triangular(Triangle::Upper))
    }

    #[test]
    fn a_huge_entry_does_not_hide_behind_a_zero_on_the_diagonal() {
        let a = DMatrix::from_fn(7, 7, |i, j| if i == j { 0.0 } else { 1.0 / (1 + i + j * i + j) as f64 });
        let symmetric = Structure::Symmetric(Triangle::Lower);
        let (packed, interchanges) = bunch_kaufman(Matrix::general(&a).read_as(symmetric)).unwrap();
        let packed = Owned::new(FloatType::D, (7, 7), &|row, col| packed.view().get(row, col)).unwrap();
        let system = Indefinite::new(packed.view().read_as(symmetric), &interchanges).unwrap();
        let misfit = |x: &DMatrix<f64>| indefinite_inverse(&system, Matrix::general(x).read_as(symmetric));
        let right = a.try_inverse().unwrap();
        assert!(misfit(&right).passes());
        for (index, power) in (0..7).flat_map(|index| (0..150).step_by(7).map(move |power| (index, power))) {
            let mut x = right.clone();
            x[(index, index)] += 10.0_f64.powi(power);
            assert!(misfit(&x).is_past_limit(), "{index}, {power}");
        }
    }

    #[test]
    fn a_fault_in_single_precision_calls_for_other_code() {
        let n = 100;
        let entry =
            |i: usize, j: usize| (scramble((i.max(j) * n + i.min(j)) as u64) % 201) as f32 / 100.0 - 1.0;
        let a = DMatrix::from_fn(n, n, entry);
        let symmetric = Structure::Symmetric(Triangle::Lower);
        let (packed, interchanges) = bunch_kaufman(Matrix::general(&a).read_as(symmetric)).unwrap();
        let packed = Owned::new(FloatType::S, (n, n), &|row, col| packed.view().get(row, col)).unwrap();
        let system = Indefinite::new(packed.view().read_as(symmetric), &interchanges).unwrap();
        let misfit = |x: &DMatrix<f32>| indefinite_inverse(&system, Matrix::general(x).read_as(symmetric));
        let mut x = a.cast::<f64>().try_inverse().unwrap().cast::<f32>();
        assert!(misfit(&x).passes());
        x[(0, 0)] += 0.2 * x.amax();
        assert!(misfit(&x).is_far_off());
    }

    #[test]
    fn no_entry_is_so_wrong_that_it_passes() {
        let a = DMatrix::from_fn(7, 7, |i, j| if i <= j { 1.0 / (1 + 3 * (j - i)) as f32 } else { 0.0 });
        let right = a.clone().try_inverse().unwrap();
        assert!(triangular_inverse(upper(&a), upper(&right)).passes());
        for wrong in (0..=38).map(|power| 10.0_f32.powi(power)) {
            let mut x = right.clone();
            x[(1, 4)] = wrong;
            assert!(triangular_inverse(upper(&a), upper(&x)).is_past_limit(), "{wrong}");
        }
    }
}
