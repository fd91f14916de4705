//! Inverses. A method keeps X·A − I or A·X − I small, but seldom both.

use super::elimination::{real_diagonal, roots_of_diagonal};
use super::system::{Factored, System};
use crate::verdict::Misfit;
use crate::verify::residual::{Matrix, Probe, Structure};

/// Whether `x` is the inverse of a `system`, from either side.
pub fn inverse(system: System<'_>, x: Matrix<'_>) -> Misfit {
    let n = x.shape().0;
    let from_the_left = |system: System<'_>, x: Matrix<'_>| {
        // The rows of the inverse are as large as the columns of the matrix are small.
        let sizes = x.transpose().column_sizes();
        let probe = Probe::against(&Vec::from_iter(sizes.into_iter().map(f64::recip)));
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
    inverse(System::triangular(triangle), x).limited_by(|| {
        let (n, column) = (x.shape().0, x.times(&Probe::against(&x.column_sizes())));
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
    mirrored_inverse(system, x, &Vec::from_iter(x.column_sizes().into_iter().map(f64::sqrt)))
        .over(MULTIPLIERS)
}

/// An entry of `x` is at most the `scales` of its row and its column, and its terms may be as large however small
/// it is. So the residual is normwise, with X scaled to entries of at most 1.
fn mirrored_inverse(system: &dyn Factored, x: Matrix<'_>, scales: &[f64]) -> Misfit {
    let n = scales.len();
    let misfit_for = |probe: &Probe| {
        let image = system.times(probe);
        let residual = x.times(&image).less(probe).times_each(|row| scales[row].recip());
        let terms = image.weighted(scales).norm_of_sizes();
        Misfit::normwise(x.float(), residual.norm(), residual.norm_of_sizes().max(terms), n)
    };
    let misfit = misfit_for(&Probe::random(n).weighted(scales))
        .limited_by(|| misfit_for(&x.times(&Probe::against(scales))));
    match x.structure {
        Structure::Hermitian(side) => misfit.and(real_diagonal(x.read_as(Structure::Triangular(side)))),
        _ => misfit,
    }
}
