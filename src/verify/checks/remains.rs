//! What LAPACK leaves in A when it finds values without vectors: a condensed form, and the reflectors that lead to
//! it. No interface promises that. So it only ever clears a result, and only after it has been checked itself.

use nalgebra::Complex;

use crate::check::Misfit;
use crate::field::Field;
use crate::memory;
use crate::verify::residual::{Band, Matrix, Owned, Probe, Structure, Triangle};

/// What a routine has left in its arrays.
#[derive(Clone, Copy, Debug)]
pub struct Remains<'a> {
    /// In A.
    pub matrix: Matrix<'a>,
    /// At the start of the work array of a complex routine: the factors τ of the reflectors. The first is lost,
    /// since the routine reports the best size of the array there.
    pub work: Option<Matrix<'a>>,
}

/// The factors of the reflectors below the diagonal of `packed`. That of a real one follows from its length. That of
/// a complex one is `given` by its number, or else taken to be real. `None` if what is given is no such factors.
pub(super) fn factors(
    packed: Matrix<'_>,
    given: &dyn Fn(usize) -> Option<Complex<f64>>,
) -> Option<Vec<Complex<f64>>> {
    let (rows, cols) = packed.shape();
    let tails = packed.block(1..rows, 0..cols).read_as(Structure::Triangular(Triangle::Lower)).column_sizes();
    let mut misfits = 0;
    let factor = |(index, tail): (usize, f64)| {
        let squares = 1.0 + tail * tail;
        match given(index).filter(|_| packed.float().is_complex()) {
            None => Complex::from(if tail == 0.0 { 0.0 } else { 2.0 / squares }),
            Some(factor) => {
                let defect = (factor.norm_sqr() * squares - 2.0 * factor.re).abs();
                let is_unitary = defect <= packed.float().unit_roundoff().sqrt();
                misfits += usize::from(!is_unitary || (factor == Complex::ZERO && tail != 0.0));
                factor
            }
        }
    };
    let factors = memory::collect(tails.into_iter().enumerate().map(factor));
    // A fault spoils a few, and another layout of the work array nearly all.
    (2 * misfits < cols).then_some(factors)
}

impl<'a> Remains<'a> {
    /// Without a work array.
    pub fn of(matrix: Matrix<'a>) -> Self {
        Self { matrix, work: None }
    }

    /// Whether the work array has so many entries, or else is not needed.
    pub(super) fn has_factors(&self, count: usize) -> bool {
        !self.matrix.float().is_complex() || self.work.is_some_and(|work| work.shape().0 >= count)
    }

    /// An entry of the work array, unless it is the lost one.
    pub(super) fn factor(&self, index: usize) -> Option<Complex<f64>> {
        self.work.filter(|_| index > 0).map(|work| work.stored(index, 0))
    }

    /// Whether they hold a tridiagonal T and the reflectors of a Q with C·Q = Q·T. `times` multiplies by the Hermitian
    /// C, and its errors go with the Frobenius norm `reach`. `None` if there are no reflectors to tell by.
    pub(super) fn is_tridiagonal_form_of(&self, times: &dyn Fn(Probe) -> Probe, reach: f64) -> Option<bool> {
        let (left, n) = (self.matrix, self.matrix.shape().0);
        (n > 1 && self.has_factors(n - 1)).then_some(())?;
        // The upper form is the lower one of the matrix whose rows and columns are reversed.
        let is_upper = left.structure == Structure::Hermitian(Triangle::Upper);
        let places = memory::collect((0..n).map(|index| if is_upper { n - 1 - index } else { index }));
        let reversed = if is_upper { Some(left.reversed().lower_part()?) } else { None };
        let packed = reversed.as_ref().map_or(left, Owned::view).block(1..n, 0..n - 1);
        let mut factors =
            factors(packed, &|index| self.factor(if is_upper { n - 2 - index } else { index }))?;
        let times_q = |factors: &[Complex<f64>], x: &Probe| {
            let mut x = x.gather(&places);
            let mut rest = x.part(1..n);
            packed.reflect(factors, false, &mut rest);
            x.set_part(1, &rest);
            x.gather(&places)
        };
        if left.float().is_complex() {
            // The lost reflector turned an entry α into the real β beside the diagonal, and has τ = 1 − α/β.
            let lost = if is_upper { n - 2 } else { 0 };
            let basis = |index: usize| times_q(&factors[..lost], &Probe::axis(n, places[index]));
            let (image, next) = (times(basis(lost)), basis(lost + 1));
            let alpha: Complex<f64> = (0..n).map(|row| next.value(row).conj() * image.value(row)).sum();
            let beta = left.get(places[lost + 1], places[lost]).re;
            // The last reflector only turns one entry, however small that is.
            let beta = if lost == n - 2 { alpha.magnitude().copysign(beta) } else { beta };
            factors[lost] = if beta == 0.0 { Complex::ZERO } else { 1.0 - alpha / beta };
        }
        let probe = Probe::random(n);
        let reduced = times_q(&factors, &tridiagonal_part(left).times(&probe));
        let error = times(times_q(&factors, &probe)).less(&reduced);
        Some(Misfit::normwise(left.float(), error.norm(), reach, n).passes())
    }
}

/// The three middle diagonals of a Hermitian matrix.
pub(super) fn tridiagonal_part(left: Matrix<'_>) -> Matrix<'_> {
    let is_lower = left.structure == Structure::Hermitian(Triangle::Lower);
    left.within(Band { below: is_lower.into(), above: (!is_lower).into() })
}

/// Whether `left` starts as LAPACK's tridiagonal form does, for a matrix with this `norm` and these columns. The first
/// step of the reduction keeps one entry of a column, and gathers the others in its neighbour.
pub(super) fn leaves_form(left: Matrix<'_>, column: &dyn Fn(usize) -> Probe, norm: f64) -> bool {
    let n = left.shape().0;
    let is_lower = left.structure == Structure::Hermitian(Triangle::Lower);
    let (first, second, others) = if is_lower { (0, 1, 1..n) } else { (n - 1, n.wrapping_sub(2), 0..n - 1) };
    let column = column(first);
    let beside = if n > 1 { left.stored(second, first).magnitude() } else { 0.0 };
    let error =
        (column.value(first) - left.pivot(first)).magnitude() + (column.part(others).norm() - beside).abs();
    error <= left.float().unit_roundoff().sqrt() * norm
}
