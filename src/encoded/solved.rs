//! From the errors that explain a column to its repairs, and how sure those are.

use super::Repair;
use super::locate;
use super::noise::LEVEL;
use super::received::{Received, Repairs};
use super::support::Support;
use super::words::Word;
use crate::Element;

/// The least-squares errors of one word on its support, in deviations of its noise.
pub(super) struct Solved<'a, W: Element> {
    pub support: &'a Support<'a, W>,
    pub word: &'a Word<W>,
    pub errors: &'a [W],
    pub sensitivities: &'a [f64],
    /// The root mean square of what they leave.
    pub misfit: f64,
}

impl<W: Element> Solved<'_, W> {
    /// `None` if they are more than the column's capacity, or overflow.
    pub fn repairs<F: Element<Double = W>>(&self, received: &Received<F>) -> Option<Repairs<F>> {
        let (Self { support, word, .. }, reading) = (self, self.word.reading());
        let (noise, has_witnesses) = (reading.noise, support.checks.has_witnesses());
        // Witnesses are enough to measure the noise that is really there.
        let level = LEVEL * noise.deviation * if has_witnesses { self.misfit.max(1.0) } else { 1.0 };
        let scaled = |row: usize| received.entry(row, word.col).widen().times(reading.scale);
        let ambiguity = match has_witnesses {
            true => Vec::new(),
            false => locate::ambiguity(support, word, |row| scaled(row).times(noise.deviation.recip())),
        };
        let is_allowed = !has_witnesses || self.misfit <= reading.in_deviations(|noise| noise.allowed);
        let mut repairs = Repairs {
            entries: Vec::with_capacity(support.rows.len()),
            are_confirmed: is_allowed && support.spare() > 0,
        };
        for (slot, &row) in support.rows.iter().enumerate() {
            let was_summed = slot >= word.erased.len() + reading.located;
            let right =
                if was_summed { scaled(row) } else { W::zero() } - self.errors[slot].times(noise.deviation);
            let mut estimate = level * self.sensitivities[slot];
            if let Some(index) = slot.checked_sub(word.erased.len()) {
                let change = (scaled(row) - right).magnitude();
                // A row that is wrong in other columns may be right in this one.
                if change <= estimate.min(level) && noise.confirms(estimate) {
                    continue;
                }
                estimate = estimate.max(word.located[index].ambiguous_share.unwrap_or(0.0) * change);
            }
            let rivals = ambiguity.get(slot).copied().unwrap_or_default();
            repairs.are_confirmed &= noise.confirms(estimate.max(rivals.likely * noise.deviation));
            let restored = F::narrow(right.times(reading.scale.recip()));
            let of_fit = estimate.max(rivals.possible * noise.deviation) / reading.scale;
            repairs.entries.push(Repair {
                row,
                col: word.col,
                found: received.entry(row, word.col),
                restored,
                error_estimate: of_fit + F::UNIT_ROUNDOFF * restored.magnitude(),
            });
        }
        let errors = repairs.entries.len() - word.erased.len();
        let is_within_capacity = 2 * errors + word.erased.len() <= support.checks.code.checks();
        (is_within_capacity && repairs.entries.iter().all(|repair| repair.restored.finite()))
            .then_some(repairs)
    }
}
