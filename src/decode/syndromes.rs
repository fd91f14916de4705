//! What a decoder is given, and the operations that all decoders share.

use super::Span;
use crate::code::Code;
use crate::field::{Field, dot, subtract_multiple};
use crate::{Error, Poly};

/// The syndromes of a word, with the positions known to be erased and the level of the noise.
///
/// They stand for the linear map `S(f) = Σ eᵢ·vᵢ·f(xᵢ)` on polynomials of degree below r, where eᵢ
/// is the error at position i.
#[derive(Clone, Debug)]
pub struct Syndromes<'a, F> {
    code: &'a Code<F>,
    values: Vec<F>,
    erasures: Vec<usize>,
    noise: f64,
}

/// The noise that rounding alone leaves in sums over these values.
pub(super) fn rounding_of<F: Field>(values: &[F]) -> f64 {
    4.0 * values.len() as f64
        * F::UNIT_ROUNDOFF
        * values.iter().map(|value| value.magnitude()).fold(0.0, f64::max)
}

/// The polynomial part of `locator · Σ moments[j]·x^(−j−1)`.
pub(super) fn evaluator<F: Field>(moments: &[F], locator: &Poly<F>) -> Poly<F> {
    let coefficients = locator.coefficients();
    Poly::new((1..coefficients.len()).map(|power| dot(&coefficients[power..], moments)).collect())
}

/// The free position from whose knot Newton's method takes the shortest step.
fn nearest_to_root<F: Field>(f: &Poly<F>, knots: &[F], is_free: impl Fn(&usize) -> bool) -> Option<usize> {
    let (values, slopes) = (f.evaluate_all(knots), f.derivative().evaluate_all(knots));
    let (mut nearest, mut shortest) = (None, f64::INFINITY);
    for (position, (value, slope)) in values.into_iter().zip(slopes).enumerate() {
        let slope = slope.magnitude().max(1e-300);
        if value.magnitude() < shortest * slope && is_free(&position) {
            (nearest, shortest) = (Some(position), value.magnitude() / slope);
        }
    }
    nearest
}

impl<'a, F: Field> Syndromes<'a, F> {
    /// The syndromes `values` of a word of `code`, with no erasures and no noise but the rounding
    /// of the values themselves.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless there is one finite value for each check.
    pub fn new(code: &'a Code<F>, values: Vec<F>) -> Result<Self, Error> {
        Error::expect_length("syndromes", values.len(), code.checks())?;
        if let Some(value) = values.iter().find(|value| !value.finite()) {
            return Err(Error::invalid("syndromes", format!("{value} is not finite")));
        }
        Ok(Self { code, noise: rounding_of(&values), values, erasures: Vec::new() })
    }

    /// Marks positions as known to be unreliable. One that is listed twice counts once.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a position out of range; [`Error::Undecodable`] for more than r.
    pub fn with_erasures(self, positions: &[usize]) -> Result<Self, Error> {
        match self.code.distinct_positions(positions)? {
            erasures if erasures.len() <= self.values.len() => Ok(Self { erasures, ..self }),
            _ => Err(Error::Undecodable { checks: self.values.len() }),
        }
    }

    /// Raises the noise level to `noise`: the error that each value can have without any fault.
    /// Finite fields ignore it.
    #[must_use]
    pub fn with_noise(self, noise: f64) -> Self {
        Self { noise: self.noise.max(noise), ..self }
    }

    /// The code that the word belongs to.
    pub fn code(&self) -> &'a Code<F> {
        self.code
    }

    /// S(p₀), S(p₁), … in the basis of the code.
    pub fn values(&self) -> &[F] {
        &self.values
    }

    /// The erased positions, rising.
    pub fn erasures(&self) -> &[usize] {
        &self.erasures
    }

    /// The noise level of each value.
    pub fn noise(&self) -> f64 {
        self.noise
    }

    /// The most errors that can be located beside the erasures.
    pub fn capacity(&self) -> usize {
        (self.values.len() - self.erasures.len()) / 2
    }

    /// S(1), S(x), S(x²), …: the syndromes in the monomial basis.
    pub fn moments(&self) -> Vec<F> {
        if self.code.recurrence().is_monomial {
            return self.values.clone();
        }
        let krylov =
            std::iter::successors(Some(self.values.clone()), |v| Some(self.code.recurrence().apply(v)));
        krylov.take(self.values.len()).map(|v| v[0]).collect()
    }

    /// The syndromes of the errors eᵢ·Γ(xᵢ), where Γ vanishes on the erasures: one value fewer for
    /// each erasure, and no trace of them. The other errors keep their positions.
    #[must_use]
    pub fn punctured(&self) -> Self {
        let mut values = self.values.clone();
        let mut noise = self.noise;
        for &position in &self.erasures {
            let knot = self.code.knots()[position];
            let mut next = self.code.recurrence().apply(&values);
            subtract_multiple(&mut next, knot, &values);
            values = next;
            noise *= self.code.recurrence().growth + knot.magnitude();
        }
        Self { code: self.code, values, erasures: Vec::new(), noise }
    }

    /// The positions of the roots of `locator`, rising. In a finite field it is `None` unless they
    /// are all distinct knots that are not erased. Over floats each root is rounded to such a knot,
    /// so the positions are only candidates.
    pub fn positions(&self, locator: &Poly<F>) -> Option<Vec<usize>> {
        let knots = self.code.knots();
        let mut positions: Vec<usize> = Vec::new();
        let mut rest = locator.clone();
        for _ in 0..locator.degree()? {
            // Exact roots are met in rising order, so one pass over the knots finds them all.
            let from = positions.last().filter(|_| F::EXACT).map_or(0, |last| last + 1);
            let is_free = |i: &usize| !self.erasures.contains(i) && !positions.contains(i);
            let position = if F::EXACT {
                (from..knots.len()).filter(is_free).find(|&i| rest.evaluate(knots[i]).is_zero())?
            } else {
                nearest_to_root(&rest, knots, is_free)?
            };
            rest = rest.without_root(knots[position]).0;
            positions.push(position);
        }
        positions.sort_unstable();
        Some(positions)
    }

    /// `errors` and then the erasures, if they are distinct positions and no more than the checks.
    pub(super) fn errata(&self, errors: &[usize]) -> Option<Vec<usize>> {
        let all = [errors, &self.erasures].concat();
        let distinct = self.code.distinct_positions(&all).ok()?;
        (distinct.len() == all.len() && all.len() <= self.values.len()).then_some(all)
    }

    /// Only the first `count` values, or all if there are fewer.
    pub(super) fn truncated(&self, count: usize) -> Self {
        Self { values: self.values[..count.min(self.values.len())].to_vec(), ..self.clone() }
    }

    /// What is left when these errors are taken out of the word.
    pub(super) fn without(&self, errors: impl IntoIterator<Item = (usize, F)>) -> Self {
        let mut rest = self.clone();
        subtract_multiple(&mut rest.values, F::one(), &self.code.sparse_syndromes(errors));
        rest
    }

    /// The noise in S(x^shift · f).
    pub(super) fn noise_in(&self, f: &Poly<F>, shift: usize) -> f64 {
        if F::EXACT {
            return 0.0;
        }
        let growth = self.code.recurrence().growth;
        self.noise
            * growth.powi(shift as i32)
            * f.coefficients().iter().rev().fold(0.0, |sum, c| sum * growth + c.magnitude())
    }

    /// The polynomial that vanishes on the knots of these positions.
    pub(super) fn vanishing_on(&self, positions: &[usize]) -> Poly<F> {
        Poly::from_roots(positions.iter().map(|&position| self.code.knots()[position]))
    }

    /// Γ, the polynomial that vanishes on the erasures.
    pub(super) fn erasure_locator(&self) -> Poly<F> {
        self.vanishing_on(&self.erasures)
    }

    /// The span of the erasures' columns of the checksum matrix.
    pub(super) fn erased_span(&self) -> Span<F> {
        Span::of(self.code, &self.erasures)
    }

    /// The positions that are not erased, rising.
    pub(super) fn unerased(&self) -> impl Iterator<Item = usize> {
        (0..self.code.length()).filter(|position| self.erasures.binary_search(position).is_err())
    }

    /// S(f), given the [`moments`](Self::moments).
    pub(super) fn of(moments: &[F], f: &Poly<F>) -> F {
        dot(moments, f.coefficients())
    }
}
