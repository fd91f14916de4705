//! Ranking rows by soft thresholding: the approximate message passing of Donoho, Maleki and Montanari (2009).
//!
//! Among many errors of one size none stands out, so a search that takes the best row each time goes astray.
//! This weighs all rows together, and so tends to the errors with the least sum of sizes.

use crate::decode::smallest;
use crate::encoded::products::product;
use crate::encoded::support::{NOTHING_NEW, Support};
use crate::field::subtract_multiple;
use crate::{Element, Operand, memory};

/// The rows that have an error in each step, over the spare syndromes. From 0.35 to this, more were ranked right.
const ACTIVE_SHARE: f64 = 0.65;
/// Twice as many ranked hardly better.
const STEPS: usize = 12;

/// Rows beside the `known` ones that may be wrong in the word, the likeliest first.
#[inline(never)]
pub(super) fn ranked_rows<W: Element>(known: &Support<'_, W>, word: &[W]) -> Vec<usize> {
    let (checks, active) = (known.checks, (ACTIVE_SHARE * known.spare() as f64) as usize);
    // These take the new part of each row's weights to length 1.
    let scale_of = |&square: &f64| if square > NOTHING_NEW { square.sqrt().recip() } else { 0.0 };
    let scales = memory::collect(known.distances().iter().map(scale_of));
    let mut errors = Vec::<(usize, W)>::new();
    let mut residual = vec![W::zero(); word.len()];
    for _ in 0..STEPS {
        // Onsager's term: a share of the last residual cancels what the errors have fitted of one another.
        let share = errors.len() as f64 / known.spare() as f64;
        residual.iter_mut().zip(word).for_each(|(entry, &syndrome)| *entry = syndrome + entry.times(share));
        for &(row, error) in &errors {
            subtract_multiple(&mut residual, error.times(scales[row]), checks.of(row));
        }
        known.span.remove_from(&mut residual);

        let mut estimates =
            product(Operand::from(&checks.weights).adjoint(), Operand::of_slice(&residual, word.len(), 1));
        estimates.iter_mut().zip(&scales).for_each(|(estimate, &scale)| *estimate = estimate.times(scale));
        errors.iter().for_each(|&(row, error)| estimates[row] += error);
        errors = shrunk(estimates.as_slice(), active);
    }
    errors.into_iter().map(|(row, _)| row).collect()
}

/// The `count` largest estimates with their rows, falling, and each made smaller by the size of the next one.
fn shrunk<W: Element>(estimates: &[W], count: usize) -> Vec<(usize, W)> {
    let mut largest = smallest(estimates.iter().map(|estimate| -estimate.magnitude()).enumerate(), count + 1);
    let threshold = largest.pop().map_or(0.0, |(_, negated)| -negated);
    let above =
        largest.into_iter().map(|(row, negated)| (row, -negated)).filter(|&(_, size)| size > threshold);
    above.map(|(row, size)| (row, estimates[row].times(1.0 - threshold / size))).collect()
}
