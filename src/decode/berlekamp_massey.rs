//! The Berlekamp-Massey algorithm, in O'Sullivan's form with monic polynomials (section 8). Read
//! backwards, they are the vectors of Henkel's matrix description.

use nalgebra::{DMatrix, DVector};

use super::syndromes::{evaluator, rounding_of};
use super::{Locator, Syndromes};
use crate::Poly;
use crate::field::{Field, dot};

/// Finds the locator as the shortest linear recurrence of the syndromes in the monomial basis.
///
/// ```
/// use abft::decode::BerlekampMassey;
///
/// let fibonacci = [1.0, 1.0, 2.0, 3.0, 5.0, 8.0];
/// assert_eq!(BerlekampMassey::shortest_recurrence(&fibonacci).coefficients(), [-1.0, -1.0, 1.0]);
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct BerlekampMassey;

/// The state after one more term of the sequence is taken in.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step<F> {
    /// By how much the previous recurrence missed the term; zero if that was negligible.
    pub discrepancy: F,
    /// (1, C₁, …, C_L), with `Σ Cᵢ·s[j − i] = 0` for every j so far. It includes the erasures.
    pub connection: Vec<F>,
    /// The connection vector times the Toeplitz matrix of the whole sequence: that sum for
    /// j = L, L + 1, …. The first that is not zero is the next discrepancy.
    pub residuals: Vec<F>,
}

/// `L·H·Lᵀ = D` for a Hankel matrix H, so that `H⁻¹ = Lᵀ·D⁻¹·L`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Factorization<F: Field> {
    /// L, unit lower triangular. Row j is the recurrence of length j, the constant term first.
    pub lower: DMatrix<F>,
    /// The diagonal of D: the discrepancies at which the length grew.
    pub diagonal: DVector<F>,
}

/// A recurrence and, where it is carried along, its evaluator polynomial.
#[derive(Clone)]
pub(super) struct Row<F> {
    pub locator: Poly<F>,
    pub evaluator: Option<Poly<F>>,
}

impl<F: Field> Row<F> {
    fn map(&self, change: impl Fn(&Poly<F>) -> Poly<F>) -> Self {
        Self { locator: change(&self.locator), evaluator: self.evaluator.as_ref().map(change) }
    }

    fn subtract(&mut self, factor: F, power: usize, other: &Self) {
        self.locator.subtract(factor, power, &other.locator);
        if let (Some(own), Some(other)) = (&mut self.evaluator, &other.evaluator) {
            own.subtract(factor, power, other);
        }
    }
}

/// The matrix B of O'Sullivan's section 8.
pub(super) struct State<F> {
    pub current: Row<F>,
    /// The row before the last change of length, divided by its discrepancy.
    pub previous: Row<F>,
    /// The degree of the current locator, less the erasures.
    length: usize,
}

impl<F: Field> State<F> {
    /// Runs over `sequence`, starting from the polynomial of the erasures (Henkel, section 5).
    /// `noise(f, j)` is the noise in S(xʲ·f); `watch` sees every discrepancy and the locator after it.
    fn run(
        sequence: &[F],
        erasures: Poly<F>,
        carry: bool,
        noise: impl Fn(&Poly<F>, usize) -> f64,
        mut watch: impl FnMut(F, &Poly<F>),
    ) -> Self {
        let terms = sequence.len().saturating_sub(erasures.degree().unwrap_or(0));
        let current = Row { evaluator: carry.then(|| evaluator(sequence, &erasures)), locator: erasures };
        let previous =
            Row { locator: Poly::constant(F::zero()), evaluator: carry.then(|| Poly::constant(-F::one())) };
        let mut state = Self { current, previous, length: 0 };
        for term in 0..terms {
            let (locator, shift) = (&state.current.locator, term - state.length);
            let miss = dot(&sequence[shift..], locator.coefficients());
            let discrepancy = if miss.is_negligible(noise(locator, shift)) { F::zero() } else { miss };
            match discrepancy.inverse() {
                None => {}
                Some(_) if shift < state.length => {
                    state.current.subtract(discrepancy, state.length - 1 - shift, &state.previous)
                }
                Some(inverse) => {
                    let mut longer =
                        state.current.map(|polynomial| polynomial.shifted(shift + 1 - state.length));
                    longer.subtract(discrepancy, 0, &state.previous);
                    state = Self {
                        current: longer,
                        previous: state.current.map(|old| old * inverse),
                        length: shift + 1,
                    };
                }
            }
            watch(discrepancy, &state.current.locator);
        }
        state
    }

    /// The final state for these syndromes, unless it claims more errors than can be located.
    pub fn of(syndromes: &Syndromes<'_, F>, carry: bool) -> Option<Self> {
        let noise = |f: &Poly<F>, shift| syndromes.noise_in(f, shift);
        let state = Self::run(&syndromes.moments(), syndromes.erasure_locator(), carry, noise, |_, _| {});
        (state.length <= syndromes.capacity()).then_some(state)
    }

    fn of_sequence(sequence: &[F], erased_knots: &[F], watch: impl FnMut(F, &Poly<F>)) -> Self {
        let level = rounding_of(sequence);
        let noise = |f: &Poly<F>, _| level * f.coefficients().iter().map(|c| c.magnitude()).sum::<f64>();
        Self::run(sequence, Poly::from_roots(erased_knots.iter().copied()), false, noise, watch)
    }
}

impl BerlekampMassey {
    /// The monic polynomial f of least degree with `Σ fᵢ·sequence[j + i] = 0` for every j in range.
    pub fn shortest_recurrence<F: Field>(sequence: &[F]) -> Poly<F> {
        State::of_sequence(sequence, &[], |_, _| {}).current.locator
    }

    /// Every step on `sequence`, such as [`Syndromes::moments`]. The recurrence starts with the
    /// `erased_knots` as roots, and each of them uses up one term.
    pub fn steps<F: Field>(sequence: &[F], erased_knots: &[F]) -> Vec<Step<F>> {
        let mut steps = Vec::new();
        State::of_sequence(sequence, erased_knots, |discrepancy, locator| {
            let coefficients = locator.coefficients();
            let residuals =
                sequence.windows(coefficients.len()).map(|terms| dot(terms, coefficients)).collect();
            steps.push(Step {
                discrepancy,
                connection: coefficients.iter().rev().copied().collect(),
                residuals,
            });
        });
        steps
    }

    /// The triangular factorization of the largest square Hankel matrix `H[i, j] = sequence[i + j]`,
    /// or `None` if one of its leading minors vanishes.
    pub fn factorization<F: Field>(sequence: &[F]) -> Option<Factorization<F>> {
        let (steps, order) = (Self::steps(sequence, &[]), sequence.len().div_ceil(2));
        let diagonal = DVector::from_fn(order, |j, _| steps[2 * j].discrepancy);
        let entry = |i: usize, j: usize| match i.checked_sub(j) {
            None => F::zero(),
            Some(0) => F::one(),
            Some(lag) => steps[2 * i - 1].connection[lag],
        };
        (!diagonal.iter().any(F::is_zero))
            .then(|| Factorization { lower: DMatrix::from_fn(order, order, entry), diagonal })
    }
}

impl<F: Field> Locator<F> for BerlekampMassey {
    fn locate(&self, syndromes: &Syndromes<'_, F>) -> Option<Poly<F>> {
        Some(State::of(syndromes, false)?.current.locator.divide(&syndromes.erasure_locator())?.0)
    }
}
