//! Decoding over floats when nothing can be recomputed, so that doubt must end in refusal.
//!
//! Errors are found from the largest down. Each one that is located beyond doubt becomes an
//! erasure, which takes its rounding noise out of the syndromes and uncovers the smaller ones.

use super::fit::{Fit, candidates, nearest};
use super::{Correction, Locator, Span, Syndromes, rivals};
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

impl Noise {
    /// The level for a word that was multiplied by `scale`, and then has this `norm`.
    pub fn level(self, scale: f64, norm: f64) -> f64 {
        (self.absolute * scale).hypot(self.relative * norm)
    }
}

/// A position is firm if its error is this many times what could be shifted onto its neighbours.
const MARGIN: f64 = 2.0;
/// The largest chance that damage beyond capacity would have fitted as well by accident.
const ACCIDENT: f64 = 1e-2;
/// Errors that are this many times what they leave may hide another in their own rounding. With a smaller factor, the
/// estimates of tests/library/parity/estimates.rs fail.
const DOMINANT: f64 = 1e4;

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
        let level = noise.level(scale, size);
        let syndromes = Syndromes::new(code, code.sparse_syndromes(symbols)).map_err(|_| refusal())?;
        let syndromes = syndromes.with_erasures(&erased)?.with_noise(level * largest_weight(code));

        let spare = most_erased - erased.len();
        let firm = firm_errors(&syndromes, locator, spare).ok_or_else(refusal)?;
        if firm.is_empty() {
            let found = Vec::from_iter(
                located.iter().map(|&position: &usize| (position, word[position].times(scale))),
            );
            let ambiguity = rivals::ambiguity(&syndromes, &found, spare);
            let span = syndromes.erased_span();
            let (errors, sensitivities) = (span.solve(syndromes.values()).values, span.sensitivities());
            let correct = |(slot, &position): (usize, &usize)| {
                let restored = (-errors[slot]).times(scale.recip());
                let doubt = syndromes.noise() * sensitivities[slot];
                // A value that is less sure than the data is large says nothing.
                let useful = restored.finite() && doubt <= (size / (word.len() as f64).sqrt()).max(level);
                useful.then_some(Correction {
                    position,
                    found: word[position],
                    restored,
                    error_estimate: doubt.max(ambiguity[slot].possible) / scale,
                })
            };
            return erased.iter().enumerate().map(correct).collect::<Option<_>>().ok_or_else(refusal);
        }
        located.extend(&firm);
        erased.extend(firm);
        erased.sort_unstable();
    }
}

/// Those errors beside the erasures that are located beyond doubt. It is empty if the syndromes need no errors, and
/// `None` if they need more than `most` or none is sure.
#[inline(never)]
pub(crate) fn firm_errors<F: Field>(
    syndromes: &Syndromes<'_, F>,
    locator: &dyn Locator<F>,
    most: usize,
) -> Option<Vec<usize>> {
    let fit = candidates(syndromes, locator).improve(syndromes, true);
    if !fit.explains(syndromes) {
        // What is left may be an error that is too small to locate until these have been taken out.
        let dominates = fit.residual * DOMINANT < norm(syndromes.values().iter().copied());
        let has_room = (1..most).contains(&fit.errors.len());
        return (dominates && has_room)
            .then(|| firm_positions(&syndromes.clone().with_noise(fit.residual), &fit))?;
    }
    match fit.errors.len() {
        0 => Some(Vec::new()),
        count if count <= most => firm_positions(syndromes, &fit),
        _ => None,
    }
}

/// A power of two that brings the largest value near 1, so that no sum overflows.
pub(crate) fn unit_scale<F: Field>(values: impl Iterator<Item = F>) -> f64 {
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
    let (code, first) = (syndromes.code(), syndromes.erasures().len());
    let mut support = [syndromes.erasures(), &fit.errors].concat();
    let fitted = Span::of(code, &support);
    for &position in &fit.errors {
        support.extend(nearest(code, position, &support, 1));
    }
    let widened = fitted.clone().with_columns(code, &support[fitted.count()..]);
    let [without_neighbours, errors] = [&fitted, &widened].map(|span| span.solve(syndromes.values()).values);
    let sensitivities = widened.sensitivities();
    let mut firm = Vec::new();
    let (mut accident, mut strongest) = (1.0, 0.0_f64);
    for (slot, &position) in (first..).zip(&fit.errors) {
        let (error, alone) = (errors[slot], without_neighbours[slot]);
        let doubt = syndromes.noise() * sensitivities[slot];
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
