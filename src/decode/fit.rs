//! Positions for noisy syndromes: a locator's roots, improved by least squares.

use std::cmp::Ordering;

use super::{Locator, Span, Syndromes};
use crate::code::Code;
use crate::field::Field;

/// Positions of errors beside the erasures, and the 2-norm of what they leave unexplained.
pub(crate) struct Fit {
    pub errors: Vec<usize>,
    pub residual: f64,
}

impl Fit {
    /// `erased` is the span of the erasures.
    fn new<F: Field>(syndromes: &Syndromes<'_, F>, erased: &Span<F>, errors: Vec<usize>) -> Self {
        let span = erased.clone().with_columns(syndromes.code(), &errors);
        Self { residual: span.solve(syndromes.values()).residual, errors }
    }

    /// Whether the residual is no more than noise.
    pub fn explains<F: Field>(&self, syndromes: &Syndromes<'_, F>) -> bool {
        self.residual <= syndromes.noise() * (syndromes.values().len() as f64).sqrt()
    }

    /// Moves one position at a time to a nearby knot, as long as that explains more. Unless it is to
    /// be `thorough`, it stops at the noise level.
    #[inline(never)]
    pub(super) fn improve<F: Field>(mut self, syndromes: &Syndromes<'_, F>, thorough: bool) -> Self {
        let erased = syndromes.erased_span();
        for _ in 0..MOST_MOVES {
            let before = self.residual;
            if !thorough && self.explains(syndromes) {
                break;
            }
            for slot in 0..self.errors.len() {
                let taken = [&self.errors, syndromes.erasures()].concat();
                for neighbour in nearest(syndromes.code(), self.errors[slot], &taken, NEIGHBOURS) {
                    let mut errors = self.errors.clone();
                    errors[slot] = neighbour;
                    self = self.better(Self::new(syndromes, &erased, errors));
                }
            }
            if self.residual == before {
                break;
            }
        }
        self
    }

    fn better(self, other: Self) -> Self {
        if other.residual < self.residual { other } else { self }
    }
}

const NEIGHBOURS: usize = 4;
const MOST_MOVES: usize = 6;
/// Moving up to this many errors takes little time.
const FEW: usize = 4;
/// More are moved only if they leave less than this share of the syndromes, as errors near the right ones do.
const PROMISING: f64 = 0.7;

/// The `count` positions outside `taken` whose knots are nearest to that of `position`.
pub(crate) fn nearest<F: Field>(
    code: &Code<F>,
    position: usize,
    taken: &[usize],
    count: usize,
) -> Vec<usize> {
    let knots = code.knots();
    let distances = knots.iter().map(|&knot| (knot - knots[position]).magnitude()).enumerate();
    let near = smallest(distances, count + taken.len()).into_iter().map(|(other, _)| other);
    near.filter(|other| !taken.contains(other)).take(count).collect()
}

/// It is no closure, which would have the sort compiled again for each caller and field.
fn by_key(x: &(usize, f64), y: &(usize, f64)) -> Ordering {
    x.1.total_cmp(&y.1).then(x.0.cmp(&y.0))
}

/// The `count` items with the smallest keys, rising.
pub(crate) fn smallest(items: impl Iterator<Item = (usize, f64)>, count: usize) -> Vec<(usize, f64)> {
    let (mut best, mut limit) = (Vec::with_capacity(2 * count + 1), f64::INFINITY);
    for (item, key) in items {
        if key < limit {
            best.push((item, key));
            if best.len() > 2 * count {
                limit = best.select_nth_unstable_by(count, by_key).1.1;
                best.truncate(count);
            }
        }
    }
    best.sort_unstable_by(by_key);
    best.truncate(count);
    best
}

/// The fewest errors that explain the syndromes at their noise level, or else the best fit found.
///
/// Deciding the number of errors from the size of a pivot is fragile, so each number is tried in
/// turn, on as many syndromes as it needs, and judged on all of them.
#[inline(never)]
pub(crate) fn candidates<F: Field>(syndromes: &Syndromes<'_, F>, locator: &dyn Locator<F>) -> Fit {
    let punctured = syndromes.punctured();
    let erased = syndromes.erased_span();
    let mut best = Fit::new(syndromes, &erased, Vec::new());
    let unexplained = best.residual;
    let mut last = None;
    for count in 1..=syndromes.capacity() {
        if best.explains(syndromes) {
            break;
        }
        let located = locator.locate(&punctured.truncated(2 * count));
        if located == last {
            continue;
        }
        last = located;
        let Some(errors) = last.as_ref().and_then(|polynomial| syndromes.positions(polynomial)) else {
            continue;
        };
        let fit = Fit::new(syndromes, &erased, errors);
        if count <= FEW || fit.residual < PROMISING * unexplained {
            best = best.better(fit.improve(syndromes, false));
        }
    }
    best
}
