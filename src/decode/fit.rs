//! Positions for noisy syndromes: a locator's roots, improved by least squares.

use super::{Locator, Syndromes};
use crate::code::Code;
use crate::field::{Field, inner, norm, subtract_multiple};

/// An orthonormal basis for some columns of the checksum matrix.
pub(super) struct Span<F>(Vec<Vec<F>>);

impl<F: Field> Span<F> {
    pub fn new(code: &Code<F>, positions: impl IntoIterator<Item = usize>) -> Self {
        let mut span = Self(Vec::new());
        for position in positions {
            let column = span.new_in(code, position);
            let scale = norm(column.iter().copied()).recip();
            span.0.push(column.into_iter().map(|entry| entry.times(scale)).collect());
        }
        span
    }

    /// The part of `vector` outside the span. Gram-Schmidt needs its second pass when knots are close.
    #[inline(never)]
    pub fn outside(&self, mut vector: Vec<F>) -> Vec<F> {
        for unit in self.0.iter().chain(&self.0) {
            let component = inner(unit, &vector);
            subtract_multiple(&mut vector, component, unit);
        }
        vector
    }

    /// The part of a position's column outside the span.
    #[inline(never)]
    pub fn new_in(&self, code: &Code<F>, position: usize) -> Vec<F> {
        let mut column = vec![F::zero(); code.checks()];
        code.column(position, &mut column);
        self.outside(column)
    }
}

/// Positions of errors beside the erasures, and the 2-norm of what they leave unexplained.
pub(crate) struct Fit {
    pub errors: Vec<usize>,
    pub residual: f64,
}

impl Fit {
    pub(super) fn new<F: Field>(syndromes: &Syndromes<'_, F>, errors: Vec<usize>) -> Self {
        Self { residual: Self::residual_of(syndromes, &[syndromes.erasures(), &errors].concat()), errors }
    }

    /// The 2-norm of what no errors on `support` can explain.
    #[inline(never)]
    pub(super) fn residual_of<F: Field>(syndromes: &Syndromes<'_, F>, support: &[usize]) -> f64 {
        let span = Span::new(syndromes.code(), support.iter().copied());
        norm(span.outside(syndromes.values().to_vec()).into_iter())
    }

    /// Whether the residual is no more than noise.
    pub fn explains<F: Field>(&self, syndromes: &Syndromes<'_, F>) -> bool {
        self.residual <= syndromes.noise() * (syndromes.values().len() as f64).sqrt()
    }

    /// Moves one position at a time to a nearby knot, as long as that explains more. Unless it is to
    /// be `thorough`, it stops at the noise level.
    #[inline(never)]
    pub(super) fn improve<F: Field>(mut self, syndromes: &Syndromes<'_, F>, thorough: bool) -> Self {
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
                    self = self.better(Self::new(syndromes, errors));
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

/// The least-squares error at `position` when all of `support` may be wrong, and its uncertainty.
pub(super) fn solve_for<F: Field>(
    syndromes: &Syndromes<'_, F>,
    position: usize,
    support: &[usize],
) -> (F, f64) {
    let others = Span::new(syndromes.code(), support.iter().copied().filter(|&other| other != position));
    let own = others.new_in(syndromes.code(), position);
    let length = norm(own.iter().copied());
    let error = inner(&own, &others.outside(syndromes.values().to_vec())).times(length.powi(-2));
    (error, syndromes.noise() / length)
}

const NEIGHBOURS: usize = 4;
const MOST_MOVES: usize = 6;

/// The `count` positions outside `taken` whose knots are nearest to that of `position`.
pub(crate) fn nearest<F: Field>(
    code: &Code<F>,
    position: usize,
    taken: &[usize],
    count: usize,
) -> Vec<usize> {
    let mut best: Vec<(f64, usize)> = Vec::with_capacity(count + 1);
    for (other, &knot) in code.knots().iter().enumerate() {
        let distance = (knot - code.knots()[position]).magnitude();
        if (best.len() < count || distance < best[count - 1].0) && !taken.contains(&other) {
            best.insert(best.partition_point(|near| near.0 <= distance), (distance, other));
            best.truncate(count);
        }
    }
    best.into_iter().map(|(_, other)| other).collect()
}

/// The fewest errors that explain the syndromes at their noise level, or else the best fit found.
///
/// Deciding the number of errors from the size of a pivot is fragile, so each number is tried in
/// turn, on as many syndromes as it needs, and judged on all of them.
#[inline(never)]
pub(crate) fn candidates<F: Field>(syndromes: &Syndromes<'_, F>, locator: &dyn Locator<F>) -> Fit {
    let punctured = syndromes.punctured();
    let mut best = Fit::new(syndromes, Vec::new());
    for count in 1..=syndromes.capacity() {
        if best.explains(syndromes) {
            break;
        }
        let located = locator.locate(&punctured.truncated(2 * count));
        if let Some(errors) = located.and_then(|polynomial| syndromes.positions(&polynomial)) {
            best = best.better(Fit::new(syndromes, errors).improve(syndromes, false));
        }
    }
    best
}
