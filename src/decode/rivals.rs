//! How far a repair over floats may be off because other errors would have left the same syndromes.
//!
//! Errors on close knots have nearly the same syndromes. So two of them can pass for one between
//! them, and a small one can hide beside a large one. Each such rival is fitted in turn. If the
//! syndromes cannot rule it out, the estimates must cover what it would mean for the word.

use super::fit::nearest;
use super::{Span, Syndromes};
use crate::field::Field;

/// The knots on which an error may really lie: two on each side.
const NEARBY: usize = 4;
/// A rival stands unless its squared residual exceeds ours by the square of this share of the noise
/// level. That level is about eight standard deviations, so this is about two.
const AS_GOOD: f64 = 0.25;
/// A hidden error is believed if it explains this share of the noise level. Noise alone does so in
/// a few percent of words, so most large errors keep the estimate that their position gives them.
const TELLING: f64 = 0.2;
/// It is more than a guess if it explains this share. Noise alone does so in fewer than 1 word in 10⁴.
const LIKELY: f64 = 0.6;
/// The rivals that are tried stand for others further off. With this factor the estimates hold in
/// over 99.9% of the columns of tests/library/parity/estimates.rs.
const SAFETY: f64 = 3.0;

/// A position, and what the word holds there.
type Symbol<F> = (usize, F);

/// How much rivals would change an erasure, or a position near it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Ambiguity {
    /// Any rival that stands.
    pub possible: f64,
    /// Those that put our errors elsewhere, or whose hidden error clearly shows.
    pub likely: f64,
}

/// Our explanation of a word, which is the erasures of `syndromes`, and the rivals met so far.
struct Contest<'a, F> {
    syndromes: &'a Syndromes<'a, F>,
    /// The erasures that the decoder found by itself.
    located: &'a [Symbol<F>],
    /// The others, which every rival shares, and their span.
    given: (Vec<usize>, Span<F>),
    /// What each erasure should hold.
    restored: Vec<F>,
    residual: f64,
    ambiguity: Vec<Ambiguity>,
}

impl<F: Field> Contest<'_, F> {
    /// Tries errors at `added`, with the `trusted` symbols taken as right. The rival stands if its
    /// squared residual, in noise levels, is at most ours plus `allowance`. What it changes outside
    /// our positions counts against the erasure number `blamed`.
    fn weigh(&mut self, blamed: usize, trusted: &[Symbol<F>], added: &[usize], allowance: f64) {
        let (ours, noise) = (self.syndromes.erasures(), self.syndromes.noise());
        let is_kept = |position: &usize| trusted.iter().all(|symbol| symbol.0 != *position);
        let kept = self.located.iter().map(|symbol| symbol.0).filter(is_kept);
        let errors = Vec::from_iter(kept.chain(added.iter().copied()));
        let theirs = self.syndromes.without(trusted.iter().map(|&(position, found)| (position, -found)));
        let (given, span) = &self.given;
        let rival = span.clone().with_columns(theirs.code(), &errors).solve(theirs.values());
        let excess = (rival.residual / noise).powi(2) - (self.residual / noise).powi(2);
        if excess <= allowance {
            let is_likely = !trusted.is_empty() || excess <= -LIKELY * LIKELY;
            let fitted =
                given.iter().copied().chain(errors).zip(rival.values.into_iter().map(|error| -error));
            for (position, value) in fitted.chain(trusted.iter().copied()) {
                let (slot, change) = match ours.binary_search(&position) {
                    Ok(slot) => (slot, value - self.restored[slot]),
                    Err(_) => (blamed, value),
                };
                let (Ambiguity { possible, likely }, change) =
                    (&mut self.ambiguity[slot], SAFETY * change.magnitude());
                *possible = possible.max(change);
                *likely = likely.max(if is_likely { change } else { 0.0 });
            }
        }
    }
}

/// That of each erasure of `syndromes`.
///
/// `located` are those erasures that the decoder found by itself, and `spare` more errors are
/// within capacity.
#[inline(never)]
pub(crate) fn ambiguity<F: Field>(
    syndromes: &Syndromes<'_, F>,
    located: &[Symbol<F>],
    spare: usize,
) -> Vec<Ambiguity> {
    let (ours, code, as_good) = (syndromes.erasures(), syndromes.code(), AS_GOOD * AS_GOOD);
    let fit = syndromes.erased_span().solve(syndromes.values());
    let restored = Vec::from_iter(fit.values.iter().map(|&error| -error));
    let size = |&(position, found): &Symbol<F>| {
        (found - restored[ours.partition_point(|&p| p < position)]).magnitude()
    };
    let weakest = located.iter().copied().min_by(|x, y| size(x).total_cmp(&size(y)));
    let is_given = |position: &usize| located.iter().all(|symbol| symbol.0 != *position);
    let given = Vec::from_iter(ours.iter().copied().filter(is_given));
    let span = Span::of(code, &given);
    let mut contest = Contest {
        syndromes,
        located,
        given: (given, span),
        restored,
        residual: fit.residual,
        ambiguity: vec![Ambiguity::default(); ours.len()],
    };
    for (slot, &position) in ours.iter().enumerate() {
        let near = nearest(code, position, ours, NEARBY);
        if spare > 0 {
            near.iter().for_each(|&hidden| contest.weigh(slot, &[], &[hidden], -TELLING * TELLING));
        }
        let Some(&own) = located.iter().find(|symbol| symbol.0 == position) else { continue };
        let distance = |other: &Symbol<F>| (code.knots()[other.0] - code.knots()[position]).magnitude();
        let others = located.iter().copied().filter(|other| other.0 != position);
        let partner = others.min_by(|x, y| distance(x).total_cmp(&distance(y)));
        let partner = partner.map(|partner| (partner, nearest(code, partner.0, ours, NEARBY)));
        // At capacity an error can split in two only if another was none.
        let split = match spare {
            0 => weakest.filter(|weakest| weakest.0 != position).map(|weakest| vec![own, weakest]),
            _ => Some(vec![own]),
        };
        for (index, &first) in near.iter().enumerate() {
            contest.weigh(slot, &[own], &[first], as_good);
            if let Some(trusted) = &split {
                near[..index]
                    .iter()
                    .for_each(|&second| contest.weigh(slot, trusted, &[first, second], as_good));
            }
            if let Some((partner, near)) = &partner {
                for &second in near.iter().filter(|&&second| second != first) {
                    contest.weigh(slot, &[own, *partner], &[first, second], as_good);
                }
            }
        }
    }
    contest.ambiguity
}
