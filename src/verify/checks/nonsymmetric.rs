//! The eigenvalues, eigenvectors and Schur form of a general matrix.

use nalgebra::Complex;

use super::determinant;
use super::orthogonal::orthonormal;
use super::spectrum::trace;
use crate::check::Misfit;
use crate::field::Field;
use crate::memory;
use crate::verify::plain::Balance;
use crate::verify::residual::{Matrix, Probe, Structure, Triangle};

/// The eigenvectors of a general matrix, as `geev` gives them: columns of length 1. In a real type
/// two neighbouring columns are the real and imaginary parts for a pair of complex eigenvalues.
#[derive(Clone, Copy, Debug, Default)]
pub struct Eigenvectors<'a> {
    /// The u with uᴴ·A = λ·uᴴ.
    pub left: Option<Matrix<'a>>,
    /// The v with A·v = λ·v.
    pub right: Option<Matrix<'a>>,
}

/// Whether the eigenvalues sum to the trace of `a`, and their squares to that of A². Its Frobenius norm is `size`.
fn traces(a: Matrix<'_>, size: f64, values: &[Complex<f64>]) -> Misfit {
    let n = values.len();
    let scaled = |z: Complex<f64>| z.unscale(size.max(f64::MIN_POSITIVE));
    let entry = |row, col| scaled(a.stored(row, col));
    let square = |i: usize| {
        let beside: Complex<f64> = (0..i).map(|j| entry(i, j) * entry(j, i)).sum();
        2.0 * beside + entry(i, i).powi(2) - scaled(values[i]).powi(2)
    };
    let error = (0..n).map(square).sum::<Complex<f64>>().magnitude() * size;
    trace(a, size, values.iter().copied()).and(Misfit::normwise(a.float(), error, 2.0 * size, n))
}

/// Whether these are the eigenvalues of `a`, where there are no vectors to show it.
fn values_alone(a: Matrix<'_>, size: f64, values: &[Complex<f64>]) -> Misfit {
    let of_traces = traces(a, size, values);
    if of_traces.is_past_limit() {
        of_traces
    } else {
        of_traces.and(determinant::of_eigenvalues(a, size, values))
    }
}

/// Whether these are the eigenvalues and eigenvectors of `a`.
pub fn eigenvalues(a: Matrix<'_>, values: &[Complex<f64>], vectors: Eigenvectors<'_>) -> Misfit {
    let (float, n, size) = (a.float(), values.len(), a.norm());
    let Some(partners) = partners(a, values) else { return Misfit::ABSURD.at_any_scale() };
    if vectors.left.or(vectors.right).is_none() {
        return values_alone(a, size, values).at_any_scale();
    }
    let (mut misfit, mut residuals) = (traces(a, size, values), Misfit::NONE);
    let mut has_lost_half = false;
    for (a, v, sign) in [(a, vectors.right, 1.0), (a.adjoint(), vectors.left, -1.0)] {
        let Some(v) = v else { continue };
        let (probe, lengths, mut stretched) = (Probe::random(n), v.column_sizes(), Probe::zeros(n));
        for (index, (value, &partner)) in values.iter().zip(&partners).enumerate() {
            let turn = if float.is_complex() { Complex::i() } else { Complex::ONE };
            stretched.set(
                index,
                value.re * probe.value(index) + sign * value.im * turn * probe.value(partner),
                1.0,
            );
            let length = lengths[index].hypot(if partner == index { 0.0 } else { lengths[partner] });
            misfit = misfit.and(Misfit::normwise(float, (length - 1.0).abs(), 1.0, n));
        }
        let error = a.times(&v.times(&probe)).less(&v.times(&stretched)).norm();
        residuals = residuals.and(Misfit::normwise(float, error, size * probe.norm(), n));
        has_lost_half |= error > float.unit_roundoff().sqrt() * size * probe.norm();
    }
    if residuals.is_far_off() {
        // Balancing may explain any residual. But one that has lost half its digits is no eigenvector's.
        residuals = residuals.loosened(Balance::of(a).map_or(f64::MAX, |balance| balance.ratio()));
        residuals.is_useless = has_lost_half;
    }
    misfit.and(residuals).at_any_scale()
}

/// The other column of each pair in a real type, or else the column itself. `None` if a complex
/// eigenvalue of a real matrix is not followed by its conjugate.
fn partners(a: Matrix<'_>, values: &[Complex<f64>]) -> Option<Vec<usize>> {
    let (mut partners, mut index) = (memory::collect(0..values.len()), 0);
    while index < values.len() && !a.float().is_complex() {
        if values[index].im != 0.0 {
            values.get(index + 1).filter(|&&next| next == values[index].conj())?;
            partners.swap(index, index + 1);
            index += 1;
        }
        index += 1;
    }
    Some(partners)
}

/// How `geevx` says that it has balanced a matrix.
#[derive(Clone, Debug)]
pub struct Balanced<'a> {
    /// The first and the last row that stayed coupled, from 1.
    pub coupled: [i64; 2],
    /// The scale of each of those, and for any other the row that it changed places with.
    pub scales: &'a [f64],
    /// The largest sum of the sizes in a column of the balanced matrix.
    pub norm: f64,
    /// Reciprocal condition numbers, of the eigenvalues and of the vectors. They are estimates.
    pub conditions: [&'a [f64]; 2],
}

impl Balanced<'_> {
    /// The norm that balancing `a` in this way gives. `None` if it is no way.
    pub fn norm_for(&self, a: Matrix<'_>) -> Option<f64> {
        let n = self.scales.len();
        let [first, last] =
            self.coupled.map(|row| usize::try_from(row).ok().filter(|row| (1..=n).contains(row)));
        let coupled = first? - 1..last?;
        let mut order = memory::collect(0..n);
        for row in (coupled.end..n).rev().chain(0..coupled.start) {
            order.swap(row, (self.scales[row] as usize).checked_sub(1).filter(|&other| other < n)?);
        }
        let scale = |row: usize| if coupled.contains(&row) { self.scales[row] } else { 1.0 };
        (0..n).all(|row| scale(row) > 0.0).then_some(())?;
        let size =
            |row: usize, col: usize| a.stored(order[row], order[col]).magnitude() * (scale(col) / scale(row));
        Some((0..n).map(|col| (0..n).map(|row| size(row, col)).sum()).fold(0.0, f64::max))
    }

    /// Whether it fits `a`.
    pub fn misfit(&self, a: Matrix<'_>) -> Misfit {
        let Some(norm) = self.norm_for(a) else { return Misfit::ABSURD.unproved() };
        let [of_values, of_vectors] = self.conditions;
        let are_in_range = of_values.iter().all(|cosine| (0.0..1.01).contains(cosine))
            && of_vectors.iter().all(|&separation| separation >= 0.0);
        // Balancing may underflow or overflow there.
        if a.is_near_range_limit() || (a.is_extreme(norm) && a.is_extreme(self.norm)) {
            return Misfit::NONE;
        }
        Misfit::normwise(a.float(), (norm - self.norm).abs(), norm, self.scales.len())
            .and(Misfit::unless(are_in_range))
    }
}

/// Whether `form` is triangular, or in a real type has blocks of order 2 with equal diagonals, and has these eigenvalues.
fn reveals(form: Matrix<'_>, size: f64, values: &[Complex<f64>]) -> Misfit {
    let n = values.len();
    let Some(partners) = partners(form, values) else { return Misfit::ABSURD };
    let mut errors = Probe::zeros(n);
    let mut is_in_form = true;
    for (index, &partner) in partners.iter().enumerate() {
        let mut value = form.stored(index, index);
        if partner != index {
            let [across, back] = [form.stored(index, partner).re, form.stored(partner, index).re];
            is_in_form &= across.signum() != back.signum() && values[index.min(partner)].im > 0.0;
            value.im = (across.abs().sqrt() * back.abs().sqrt()).copysign(values[index].im);
        }
        is_in_form &= partner > index || index + 1 == n || form.stored(index + 1, index) == Complex::ZERO;
        errors.set_value(index, value - values[index]);
    }
    let rest =
        form.block(n.min(2)..n, 0..n.saturating_sub(2)).read_as(Structure::Triangular(Triangle::Lower));
    Misfit::normwise(form.float(), errors.norm(), size, n)
        .and(Misfit::unless(is_in_form && rest.norm() == 0.0))
}

/// Whether `form` is a Schur form of `a` with these eigenvalues, and `a` is Z·T·Zᴴ if Z is given as the `basis`.
pub fn schur(a: Matrix<'_>, form: Matrix<'_>, values: &[Complex<f64>], basis: Option<Matrix<'_>>) -> Misfit {
    /// An eigenvalue takes several sweeps, and each rounds every entry several times.
    const SWEEPS: f64 = 4.0;
    let (float, n, size) = (a.float(), values.len(), a.norm());
    let similarity = match basis {
        Some(z) => {
            let probe = Probe::random(n);
            let error = a.times(&z.times(&probe)).less(&z.times(&form.times(&probe))).norm();
            Misfit::normwise(float, error, size, n).and(orthonormal(z))
        }
        None => {
            Misfit::normwise(float, (form.norm() - size).abs(), size, n).and(values_alone(a, size, values))
        }
    };
    similarity.over(SWEEPS).and(reveals(form, size, values)).at_any_scale()
}
