//! Error values from the derivative of the locator (O'Sullivan 7.6, 8.3 and 8.4).

use super::berlekamp_massey::State;
use super::syndromes::evaluator;
use super::{Evaluator, Syndromes};
use crate::Poly;
use crate::field::Field;

/// Forney's formula, `eᵢ·vᵢ = φ(xᵢ) / f′(xᵢ)`, with the evaluator φ computed from the locator f.
#[derive(Clone, Copy, Debug, Default)]
pub struct Forney;

/// Forney's formula with the evaluator carried through the Berlekamp-Massey iteration. The positions
/// must be the roots that the iteration finds.
#[derive(Clone, Copy, Debug, Default)]
pub struct CarriedForney;

/// `eᵢ·vᵢ = 1 / (f′(xᵢ)·g(xᵢ))`, where g is the auxiliary polynomial of the Berlekamp-Massey
/// iteration, so no evaluator is needed. The positions must be the roots that the iteration finds.
#[derive(Clone, Copy, Debug, Default)]
pub struct EvaluatorFree;

fn quotients<F: Field>(
    syndromes: &Syndromes<'_, F>,
    positions: &[usize],
    evaluator: &Poly<F>,
    locator: &Poly<F>,
) -> Option<Vec<F>> {
    let (knots, multipliers) = (syndromes.code().knots_at(positions), syndromes.code().multipliers());
    let fractions = evaluator.evaluate_all(&knots).into_iter().zip(locator.derivative().evaluate_all(&knots));
    fractions
        .zip(positions)
        .map(|((above, below), &i)| Some(above * (below * multipliers[i]).inverse()?))
        .collect()
}

/// For a formula that knows no erasures: `value(i)` is the error at position i as the punctured
/// syndromes see it. The erasures are solved for once those errors are taken out.
pub(super) fn errors_then_erasures<F: Field>(
    syndromes: &Syndromes<'_, F>,
    errors: &[usize],
    value: impl Fn(usize) -> Option<F>,
) -> Option<Vec<F>> {
    syndromes.errata(errors)?;
    let (code, erasures) = (syndromes.code(), syndromes.erasure_locator());
    let unscaled = |&i: &usize| {
        Some(value(i)? * (erasures.evaluate(code.knots()[i]) * code.multipliers()[i]).inverse()?)
    };
    let mut values: Vec<F> = errors.iter().map(unscaled).collect::<Option<_>>()?;
    values.extend(Forney.values(&syndromes.without(errors.iter().copied().zip(values.clone())), &[])?);
    Some(values)
}

impl<F: Field> Evaluator<F> for Forney {
    fn values(&self, syndromes: &Syndromes<'_, F>, errors: &[usize]) -> Option<Vec<F>> {
        let positions = syndromes.errata(errors)?;
        let locator = syndromes.vanishing_on(&positions);
        quotients(syndromes, &positions, &evaluator(&syndromes.moments(), &locator), &locator)
    }
}

impl<F: Field> Evaluator<F> for CarriedForney {
    fn values(&self, syndromes: &Syndromes<'_, F>, errors: &[usize]) -> Option<Vec<F>> {
        let (positions, row) = (syndromes.errata(errors)?, State::of(syndromes, true)?.current);
        let evaluator = row.evaluator.filter(|_| row.locator.degree() == Some(positions.len()))?;
        quotients(syndromes, &positions, &evaluator, &row.locator)
    }
}

impl<F: Field> Evaluator<F> for EvaluatorFree {
    fn values(&self, syndromes: &Syndromes<'_, F>, errors: &[usize]) -> Option<Vec<F>> {
        let state = State::of(&syndromes.punctured(), false)
            .filter(|state| state.current.locator.degree() == Some(errors.len()))?;
        let (slope, knots) = (state.current.locator.derivative(), syndromes.code().knots());
        errors_then_erasures(syndromes, errors, |i| {
            (slope.evaluate(knots[i]) * state.previous.locator.evaluate(knots[i])).inverse()
        })
    }
}
