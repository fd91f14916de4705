//! Decoding over floats when nothing can be recomputed, so that doubt must end in refusal.
//!
//! Errors are found from the largest down. Each one that is located beyond doubt becomes an
//! erasure, which takes its rounding noise out of the syndromes and uncovers the smaller ones.

use super::fit::{Fit, candidates, nearest, solve_for};
use super::{Correction, Locator, Syndromes, rivals};
use crate::Error;
use crate::code::Code;
use crate::field::{Field, norm};

/// The error that a syndrome can have without any fault.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Noise {
    pub absolute: f64,
    /// As a share of the 2-norm of the symbols that are not erased.
    pub relative: f64,
}

/// A position is firm if its error is this many times what could be shifted onto its neighbours.
const MARGIN: f64 = 2.0;
/// The largest chance that damage beyond capacity would have fitted as well by accident.
const ACCIDENT: f64 = 1e-2;

/// The corrections to `word`, by position.
pub(super) fn decode<F: Field>(
    code: &Code<F>,
    word: &[F],
    erasures: &[usize],
    noise: Noise,
    locator: &impl Locator<F>,
) -> Result<Vec<Correction<F>>, Error> {
    let refusal = || Error::Undecodable { checks: code.checks() };
    let broken = (0..word.len()).filter(|&position| !word[position].finite());
    let mut erased = code.distinct_positions(&erasures.iter().copied().chain(broken).collect::<Vec<_>>())?;
    let most_erased = (code.checks() + erased.len()) / 2;
    let mut located = Vec::new();
    loop {
        let known = (0..word.len()).filter(|position| !erased.contains(position));
        let scale = unit_scale(known.clone().map(|position| word[position]));
        let symbols = known.map(|position| (position, word[position].times(scale)));
        let size = norm(symbols.clone().map(|(_, symbol)| symbol));
        let level = (noise.absolute * scale).hypot(noise.relative * size);
        let syndromes = Syndromes::new(code, code.sparse_syndromes(symbols)).map_err(|_| refusal())?;
        let syndromes = syndromes.with_erasures(&erased)?.with_noise(level * largest_weight(code));

        let fit = candidates(&syndromes, locator).improve(&syndromes, true);
        if !fit.explains(&syndromes) || erased.len() + fit.errors.len() > most_erased {
            return Err(refusal());
        }
        if fit.errors.is_empty() {
            let found = Vec::from_iter(
                located.iter().map(|&position: &usize| (position, word[position].times(scale))),
            );
            let ambiguity = rivals::ambiguity(&syndromes, &found, most_erased - erased.len());
            let correct = |(&position, ambiguity): (&usize, f64)| {
                let (error, doubt) = solve_for(&syndromes, position, &erased);
                let restored = (-error).times(scale.recip());
                // A value that is less sure than the data is large says nothing.
                let useful = restored.finite() && doubt <= (size / (word.len() as f64).sqrt()).max(level);
                useful.then_some(Correction {
                    position,
                    found: word[position],
                    restored,
                    error_estimate: doubt.max(ambiguity) / scale,
                })
            };
            return erased.iter().zip(ambiguity).map(correct).collect::<Option<_>>().ok_or_else(refusal);
        }
        let firm = firm_positions(&syndromes, &fit).ok_or_else(refusal)?;
        located.extend(&firm);
        erased.extend(firm);
        erased.sort_unstable();
    }
}

/// A power of two that brings the largest value near 1, so that no sum overflows.
fn unit_scale<F: Field>(values: impl Iterator<Item = F>) -> f64 {
    let largest = values.map(F::magnitude).fold(0.0, f64::max);
    if largest == 0.0 { 1.0 } else { (-largest.log2().ceil().clamp(-1000.0, 1000.0)).exp2() }
}

/// About the largest entry of the checksum matrix: polynomials peak at the outermost knots.
fn largest_weight<F: Field>(code: &Code<F>) -> f64 {
    let by_size = |a: &F, b: &F| a.magnitude().total_cmp(&b.magnitude());
    let largest = |values: &[F]| values.iter().copied().max_by(by_size).unwrap_or_else(F::one);
    let mut column = vec![F::zero(); code.checks()];
    code.recurrence().evaluate(largest(code.knots()), largest(code.multipliers()), &mut column);
    largest(&column).magnitude()
}

/// The positions of `fit` that no other explanation can do without, or `None` if there is none.
///
/// The closest rivals move errors to the nearest knots. So those knots are allowed errors too, and
/// a position is firm if its own error then stays much the same, and well above its uncertainty.
fn firm_positions<F: Field>(syndromes: &Syndromes<'_, F>, fit: &Fit) -> Option<Vec<usize>> {
    let fitted = [&fit.errors, syndromes.erasures()].concat();
    let mut support = fitted.clone();
    for &position in &fit.errors {
        support.extend(nearest(syndromes.code(), position, &support, 1));
    }
    let mut firm = Vec::new();
    let (mut accident, mut strongest) = (1.0, 0.0_f64);
    for &position in &fit.errors {
        let (error, doubt) = solve_for(syndromes, position, &support);
        let alone = solve_for(syndromes, position, &fitted).0;
        if error.magnitude() > MARGIN * doubt && (error - alone).magnitude() < alone.magnitude() / 3.0 {
            firm.push(position);
            accident *= doubt / error.magnitude();
            strongest = strongest.max(error.magnitude() / syndromes.noise());
        }
    }
    // Each syndrome beyond two an error is one more coincidence that an accident would need.
    let spare = syndromes.values().len() - syndromes.erasures().len() - 2 * fit.errors.len();
    (!firm.is_empty() && accident * strongest.powi(-(spare as i32)) <= ACCIDENT).then_some(firm)
}
