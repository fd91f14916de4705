//! The eigenvalues and eigenvectors of a Hermitian matrix, and the singular values and vectors of any.

use nalgebra::Complex;

use super::orthogonal::orthonormal;
use crate::field::{Field, FloatType};
use crate::verdict::Misfit;
use crate::verify::residual::{Matrix, Probe, length};

/// `syevr` keeps its vectors less orthogonal than other methods. It exceeds the usual noise on most
/// large matrices, and 7 times the usual limit on west0479 plus its transpose in single precision.
const CLUSTERS: f64 = 100.0;

/// Whether all the eigenvalues sum to the trace of `a`, whose Frobenius norm is `size`.
pub(super) fn trace(a: Matrix<'_>, size: f64, values: impl Iterator<Item = Complex<f64>> + Clone) -> Misfit {
    let difference: Complex<f64> = values.clone().zip(a.diagonal()).map(|(value, entry)| value - entry).sum();
    let scale = size.max(values.map(Field::magnitude).sum());
    Misfit::normwise(a.float(), difference.magnitude(), scale, a.shape().0)
}

/// All or some of the eigenvalues of a Hermitian problem.
#[derive(Clone, Copy, Debug)]
pub struct Eigenpairs<'a> {
    /// The eigenvalues.
    pub values: &'a [f64],
    /// Their vectors, if the routine gives them.
    pub vectors: Option<Matrix<'a>>,
    /// The `abstol` of a routine that finds each vector by itself, as `syevr` does.
    pub tolerance: Option<f64>,
}

impl Eigenpairs<'_> {
    /// Whether the values rise, in a problem of order `n` and this norm.
    pub(super) fn order(&self, float: FloatType, size: f64, n: usize) -> Misfit {
        let disorder = self.values.windows(2).map(|pair| pair[0] - pair[1]).fold(0.0, f64::max);
        Misfit::normwise(float, disorder, size, n)
    }

    /// A misfit of the vectors' orthogonality, for the method that found them.
    pub(super) fn allowing_for_clusters(&self, misfit: Misfit) -> Misfit {
        if self.tolerance.is_some() { misfit.over(CLUSTERS).up_to_limit() } else { misfit }
    }

    /// Vectors for rough eigenvalues need not even be orthogonal.
    pub(super) fn allowing_for_tolerance(
        &self,
        misfit: Misfit,
        float: FloatType,
        size: f64,
        n: usize,
    ) -> Misfit {
        let units = self.tolerance.unwrap_or(0.0) / (float.unit_roundoff() * size);
        if units > n as f64 {
            misfit.loosened(f64::MAX)
        } else if units * (n as f64).sqrt() > 1.0 {
            misfit.up_to_limit()
        } else {
            misfit
        }
    }

    /// Whether they are those of the Hermitian `a`, and rise. Its Frobenius norm is `size`.
    pub(crate) fn misfit(&self, a: Matrix<'_>, size: f64) -> Misfit {
        let Self { values, vectors, .. } = *self;
        let (float, n) = (a.float(), a.shape().0);
        let is_all = values.len() == n;
        let surplus = length(values) - size;
        let mut misfit =
            Misfit::normwise(float, if !is_all && surplus < 0.0 { 0.0 } else { surplus.abs() }, size, n);
        if is_all {
            misfit = misfit.and(trace(a, size, values.iter().map(Complex::from)));
        }
        misfit = misfit.and(self.order(float, size, n)).at_any_scale();
        if let Some(v) = vectors.filter(|_| !values.is_empty()) {
            let probe = Probe::random(values.len());
            let error = a.times(&v.times(&probe)).less(&v.times(&probe.clone().weighted(values))).norm();
            let largest = match a.band {
                _ if is_all => values[0].abs().max(values[n - 1].abs()),
                Some(_) => a.largest() * a.terms() as f64,
                None => size,
            };
            misfit = misfit.and(Misfit::normwise(float, error, largest * probe.norm(), n));
            misfit = misfit.and(self.allowing_for_clusters(orthonormal(v)));
        }
        self.allowing_for_tolerance(misfit, float, size, n)
    }
}

/// Whether singular values fall, and have the sum of squares that the entries of the matrix have. Its
/// Frobenius norm is `size`.
pub(super) fn singular_values(a: Matrix<'_>, size: f64, values: &[f64]) -> Misfit {
    let (rows, cols) = a.shape();
    let falls = values.iter().chain(&[0.0]).is_sorted_by(|x, y| x >= y);
    let error = (length(values) - size).abs();
    Misfit::normwise(a.float(), error, size, rows.max(cols)).and(Misfit::unless(falls)).at_any_scale()
}

/// Whether `values` are the singular values of `a`, and `a` is U·Σ·Vᴴ as far as those two are given.
pub fn singular_triplets(
    a: Matrix<'_>,
    values: &[f64],
    u: Option<Matrix<'_>>,
    vh: Option<Matrix<'_>>,
) -> Misfit {
    let ((m, n), k) = (a.shape(), values.len());
    let of_error = |error: Probe, probe: &Probe| {
        Misfit::normwise(a.float(), error.norm(), values[0] * probe.norm(), m.max(n))
    };
    // Without V, A·Aᴴ·U = U·Σ². One factor is divided out, so that nothing overflows.
    let of_one_side = |a: Matrix<'_>, u: Matrix<'_>| {
        let (probe, unit) = (Probe::random(k), values[0].max(f64::MIN_POSITIVE));
        let u = u.corner(a.shape().0, k);
        let stretched = u.times(&probe.clone().times_each(|index| values[index] / unit * values[index]));
        of_error(a.times(&a.adjoint().times(&u.times(&probe)).over(unit)).less(&stretched), &probe).over(2.0)
    };
    let residual = match (u, vh) {
        (Some(u), Some(vh)) => {
            let probe = Probe::random(n);
            let product = u.corner(m, k).times(&vh.corner(k, n).times(&probe).weighted(values));
            of_error(product.less(&a.times(&probe)), &probe)
        }
        (Some(u), None) => of_one_side(a, u),
        (None, Some(vh)) => of_one_side(a.adjoint(), vh.adjoint()),
        (None, None) => Misfit::NONE,
    };
    let bases = u.into_iter().chain(vh.map(Matrix::adjoint));
    bases.map(orthonormal).fold(singular_values(a, a.norm(), values).and(residual), Misfit::and)
}
