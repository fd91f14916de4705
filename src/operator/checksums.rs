//! Checksum rows W·A that are made once, and test any number of products: W·Y must be (W·A)·X.

use std::f64::consts::{FRAC_1_SQRT_2, PI};
use std::ops::Range;

use nalgebra::Complex;
use num_traits::Zero;

use crate::Operand;
use crate::code::scramble;
use crate::field::sealed::Arithmetic;
use crate::field::{Field, Float};
use crate::gemm::{Scalar, invertible};
use crate::kernel::{Sums, join, scaled_squares, sweep};
use crate::memory;
use crate::ranges::pieces;

/// The columns of X that are tested together.
pub(super) const GROUP: usize = 16;
/// The most checksum rows of a panel.
const MOST_ROWS: usize = 4;
/// The terms that are summed in the matrix's own precision. Their sums are then added in double precision.
const BLOCK: usize = 1024;
/// Shorter sums are over before another thread could start on them.
const SHARED_FROM: usize = 1 << 16;

/// That Y is α·A·X, plus β times the `old` Y.
#[derive(Clone, Copy)]
pub(crate) struct Claim<'a, T> {
    pub alpha: T,
    pub x: Operand<'a, T>,
    pub old: Option<(T, Operand<'a, T>)>,
    pub y: Operand<'a, T>,
}

impl<'a, T: Float> Claim<'a, T> {
    /// That Y is A·X.
    pub fn plain(x: Operand<'a, T>, y: Operand<'a, T>) -> Self {
        Self { alpha: T::one(), x, old: None, y }
    }

    /// The same claim for each [`GROUP`] of columns.
    pub fn groups(self) -> impl Iterator<Item = Self> {
        pieces(self.y.shape().1, GROUP).map(move |cols| Self {
            alpha: self.alpha,
            x: self.x.cols(cols.clone()),
            old: self.old.map(|(beta, old)| (beta, old.cols(cols.clone()))),
            y: self.y.cols(cols),
        })
    }
}

/// Rows of A that share checksums, and the columns outside which they are zero.
#[derive(Clone, Debug)]
pub(crate) struct Panel {
    pub rows: Range<usize>,
    pub span: Range<usize>,
}

/// How large the syndromes of a column may be, in their root mean square.
#[derive(Clone, Copy, Default)]
pub(super) struct Threshold {
    pub usual: f64,
    /// Large entries of Y make more noise, and may raise it this far.
    pub highest: f64,
}

/// Makes those of a group. `None` if X is not fit to be tested.
type Thresholds<'a, T> = &'a mut dyn FnMut(Option<[T; GROUP]>) -> Option<[Threshold; GROUP]>;

/// The syndromes of a panel, for each checksum row and each column of a group.
type Syndromes<T> = [[<T as Arithmetic>::Wide; GROUP]; MOST_ROWS];

#[derive(Debug)]
pub(super) struct Checksums<T> {
    panels: Vec<Panel>,
    /// The checksum rows of each panel: 2 or 4.
    pub count: usize,
    /// The terms in the longest sum of the product.
    terms: usize,
    /// So many rows of W, each over all panels.
    weights: Vec<T>,
    /// For each panel, so many rows of W·A over its span.
    sums: Vec<T>,
    /// The rows of A that are zero. They have no weight, and are compared directly.
    zero_rows: Vec<usize>,
}

/// The weights of a row of A in two checksum rows, as a point of the plane. They have three properties:
/// - Their root mean square is from 1 to 2, so a single fault cannot hide.
/// - Each point is turned against the last by an irrational share of a half turn. Those of rows up to 8 apart are
///   then at least 10° from parallel, so a burst of two cannot cancel.
/// - Their sums from the start stay small, so equal rounding errors do not pile up.
fn weights_of_pair(pair: usize) -> impl Iterator<Item = Complex<f64>> {
    // The golden ratio less 1, and 1/√5. Where one comes near a whole number of half turns, the other does not.
    let step = Complex::cis(PI * [0.618_033_988_749_895, 0.447_213_595_499_958][pair]);
    let mut direction = Complex::new(1.0, 1.0);
    let mut sum = Complex::zero();
    ((pair as u64) << 40..).map(move |index| {
        let bits = scramble(index);
        direction *= step;
        let point = direction * (1.0 + f64::from((bits >> 40) as u32) / f64::from(1 << 24));
        let outward = (point * Complex::conj(&sum)).re;
        let is_negated = if outward.abs() > 4.0 { outward > 0.0 } else { bits & 1 == 1 };
        let point = if is_negated { -point } else { point };
        sum += point;
        point
    })
}

/// A complex weight has equal parts, as [`scaled_squares`] asks. Each is this share of its size.
const fn part<T: Scalar>() -> f64 {
    if T::HAS_IMAGINARY { FRAC_1_SQRT_2 } else { 1.0 }
}

/// An even `count` of rows of weights, for rows of these `norms`. `None` if a norm has no inverse, or memory is short.
pub(crate) fn weights<T: Scalar>(norms: &[f64], count: usize) -> Option<Vec<T>> {
    if !norms.iter().all(|&norm| norm == 0.0 || invertible::<T>().contains(&norm)) {
        return None;
    }
    let mut weights = T::zeros(count * norms.len())?;
    for (pair, weights) in weights.chunks_exact_mut(2 * norms.len().max(1)).enumerate() {
        let weighted = norms.iter().enumerate().filter(|(_, norm)| **norm > 0.0);
        for ((row, norm), point) in weighted.zip(weights_of_pair(pair)) {
            let parts = point * (part::<T>() / norm);
            weights[row] = T::from_parts(parts.re, parts.re);
            weights[norms.len() + row] = T::from_parts(parts.im, parts.im);
        }
    }
    Some(weights)
}

impl<T: Scalar> Checksums<T> {
    /// With [`weights`] for rows of these `norms`, and sums of 0.
    pub fn blank(norms: &[f64], panels: Vec<Panel>, count: usize, terms: usize) -> Option<Self> {
        let weights = weights(norms, count)?;
        let sums = T::zeros(count * panels.iter().map(|panel| panel.span.len()).sum::<usize>())?;
        let zero_rows = memory::collect((0..norms.len()).filter(|&row| norms[row] == 0.0));
        Some(Self { panels, count, terms, weights, sums, zero_rows })
    }

    /// Shows `encode` each panel with its weights and its sums. Both have a column for each checksum row.
    pub fn encode(&mut self, mut encode: impl FnMut(&Panel, Operand<'_, T>, &mut [T])) {
        let weights = Operand::of_slice(&self.weights, self.weights.len() / self.count, self.count);
        let mut rest = &mut self.sums[..];
        for panel in &self.panels {
            let sums = rest.split_off_mut(..self.count * panel.span.len()).unwrap_or_default();
            encode(panel, weights.rows(panel.rows.clone()), sums);
        }
    }

    /// The memory of its numbers.
    pub fn bytes(&self) -> [&[u8]; 2] {
        [&self.weights, &self.sums].map(|numbers| bytemuck::cast_slice(numbers))
    }

    /// Whether a claim about one [`GROUP`] of columns is within its thresholds in every panel. They are made from the
    /// sums of squares of X's columns, which come with the first panel if its span is all of X.
    pub fn hold(&self, claim: &Claim<'_, T>, thresholds_from: Thresholds<'_, T>, threads: usize) -> bool {
        let weights = Operand::of_slice(&self.weights, self.weights.len() / self.count, self.count);
        let (length, width) = claim.x.shape();
        let mut rest = &self.sums[..];
        let mut known = None;
        let holds = |Panel { rows, span }: &Panel| {
            let sums = rest.split_off(..self.count * span.len()).unwrap_or_default();
            let sums = Operand::of_slice(sums, span.len(), self.count);
            let weights = weights.rows(rows.clone());
            let y = claim.y.rows(rows.clone());
            let mut syndromes = [[T::Wide::zero(); GROUP]; MOST_ROWS];
            add(&mut syndromes, T::one(), y, weights, threads);
            let of_x = add(&mut syndromes, -claim.alpha, claim.x.rows(span.clone()), sums, threads);
            let of_old = claim.old.map(|(beta, old)| {
                let mut of_old = [[T::Wide::zero(); GROUP]; MOST_ROWS];
                add(&mut of_old, beta, old.rows(rows.clone()), weights, threads);
                of_old
            });
            // Beside a huge old entry, a fault in another row is rounded away. So the resolution of the sums counts too.
            let size = |row: usize, col: usize| {
                let of_old = of_old.as_ref().map_or(T::Wide::zero(), |of_old| of_old[row][col]);
                (syndromes[row][col] - of_old).magnitude() + 2.0 * T::UNIT_ROUNDOFF * of_old.magnitude()
            };
            let of_x = (span.len() == length).then_some(of_x);
            let Some(thresholds) = known.get_or_insert_with(|| thresholds_from(of_x)) else { return false };
            let mut squares = None;
            thresholds[..width].iter().enumerate().all(|(col, threshold)| {
                let is_within = |threshold: f64| {
                    let shares = (0..self.count).map(|row| size(row, col) / threshold);
                    shares.map(|share| share * share).sum::<f64>() <= self.count as f64
                };
                is_within(threshold.usual) || {
                    let squares = squares.get_or_insert_with(|| weighted_squares(y, weights));
                    is_within(threshold.highest.min(self.noise(squares[col], rows.len(), span.len())))
                }
            })
        };
        self.panels.iter().all(holds) && self.zero_rows_hold(claim)
    }

    /// Four standard deviations of the noise that entries with these [`weighted_squares`] make. Each is a sum of the
    /// product's, and then a term of ours. A sum of n terms errs by about u·√n/4 of its size.
    fn noise(&self, squares: T, height: usize, span: usize) -> f64 {
        let (re, im) = squares.parts();
        let own_terms = (height.min(BLOCK) + span.min(BLOCK)) / 4;
        let units = 2.0 + ((self.terms + own_terms) as f64).sqrt();
        units * T::UNIT_ROUNDOFF * (re + im).sqrt() / part::<T>().powi(2)
    }

    fn zero_rows_hold(&self, claim: &Claim<'_, T>) -> bool {
        let expected = |row, col| claim.old.map_or(T::zero(), |(beta, old)| beta * old.get(row, col));
        let holds = |col| self.zero_rows.iter().all(|&row| claim.y.get(row, col) == expected(row, col));
        (0..claim.y.shape().1).all(holds)
    }
}

/// Σᵢ |wᵢ·yᵢ|² for each column, with the parts of the first row of weights.
fn weighted_squares<T: Scalar>(y: Operand<'_, T>, weights: Operand<'_, T>) -> [T; GROUP] {
    let mut squares = [T::zero(); GROUP];
    scaled_squares(y, weights.contiguous(0).unwrap_or_default(), &mut squares[..y.shape().1], 1);
    squares
}

/// Adds the sums of the columns of `x` under each column of `weights`, a row of `sums` for each. The weights
/// have 2 or 4 contiguous columns. One row more gets the squares.
#[inline(never)]
pub(super) fn weigh<T: Scalar>(x: Operand<'_, T>, weights: Operand<'_, T>, sums: &mut [T], threads: usize) {
    let cols = x.shape().1;
    let row = |index: usize| weights.contiguous(index).unwrap_or_default();
    match weights.shape().1 {
        2 => sweep(x, [0, 1].map(row), Sums::within(sums, cols), threads),
        _ => sweep(x, [0, 1, 2, 3].map(row), Sums::within(sums, cols), threads),
    }
}

/// Adds `factor` times those sums to the syndromes. Returns the sums of the squares of the columns.
fn add<T: Scalar>(
    syndromes: &mut Syndromes<T>,
    factor: T,
    x: Operand<'_, T>,
    weights: Operand<'_, T>,
    threads: usize,
) -> [T; GROUP] {
    let (rows, cols) = x.shape();
    if threads > 1 && rows >= SHARED_FROM {
        let helpers = threads / 2;
        let (front, back) = (0..rows / threads * helpers, rows / threads * helpers..rows);
        let mut of_front = [[T::Wide::zero(); GROUP]; MOST_ROWS];
        let [first, second] = &mut [[T::zero(); GROUP]; 2];
        join(
            || *first = add(syndromes, factor, x.rows(back.clone()), weights.rows(back), threads - helpers),
            || *second = add(&mut of_front, factor, x.rows(front.clone()), weights.rows(front), helpers),
        );
        let pairs = syndromes.as_flattened_mut().iter_mut().zip(of_front.as_flattened());
        pairs.for_each(|(syndrome, &part)| *syndrome += part);
        return std::array::from_fn(|col| first[col] + second[col]);
    }
    let count = weights.shape().1;
    let mut room = [T::zero(); (MOST_ROWS + 1) * GROUP];
    for block in pieces(rows, BLOCK) {
        weigh(x.rows(block.clone()), weights.rows(block), &mut room[..(count + 1) * cols], 1);
        for (syndromes, sums) in syndromes.iter_mut().zip(room[..count * cols].chunks_exact_mut(cols)) {
            for (syndrome, sum) in syndromes.iter_mut().zip(sums) {
                *syndrome += factor.widen() * std::mem::replace(sum, T::zero()).widen();
            }
        }
    }
    std::array::from_fn(|col| room[count * cols + col])
}
