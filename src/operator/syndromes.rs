//! The syndromes of a product in one panel of kept checksums: W·Y less (W·A)·X.

use num_traits::Zero;

use crate::check::checksums::{Panel, weigh};
use crate::check::sizes::total;
use crate::check::weights::part;
use crate::field::sealed::Arithmetic;
use crate::field::{Field, Float};
use crate::kernel::{Split, Work, scaled_squares};
use crate::ranges::pieces;
use crate::{Operand, Scalar};

/// The columns of X that are tested together.
pub(super) const GROUP: usize = 16;
/// The most checksum rows of a panel.
const MOST_ROWS: usize = 4;
/// The terms that are summed in the matrix's own precision. Their sums are then added in double precision.
const TERMS: usize = 1024;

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

    /// Whether it holds in these rows, in which A is zero.
    pub(super) fn holds_without_terms(&self, rows: &[usize]) -> bool {
        let expected = |row, col| self.old.map_or(T::zero(), |(beta, old)| beta * old.get(row, col));
        let holds = |col| rows.iter().all(|&row| self.y.get(row, col) == expected(row, col));
        (0..self.y.shape().1).all(holds)
    }
}

/// How large the syndromes of a column may be, in their root mean square.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Limit {
    pub usual: f64,
    /// Large entries of Y make more noise, and may raise it this far.
    pub highest: f64,
}

/// A sum for each checksum row and each column of a group.
type Table<T> = [[<T as Arithmetic>::Wide; GROUP]; MOST_ROWS];

fn zeros<T: Scalar>() -> Table<T> {
    [[T::Wide::zero(); GROUP]; MOST_ROWS]
}

/// Those of one [`GROUP`] of columns.
pub(super) struct Syndromes<'a, T: Scalar> {
    /// W·Y − α·(W·A)·X.
    without_old: Table<T>,
    /// β·W times the old Y, which the former must equal.
    of_old: Option<Table<T>>,
    /// The sums of the squares of X's columns, if the panel spans all of X.
    pub squares_of_x: Option<[T; GROUP]>,
    /// The panel's rows of Y, its weights and its columns.
    y: Operand<'a, T>,
    weights: Operand<'a, T>,
    span: usize,
}

impl<'a, T: Scalar> Syndromes<'a, T> {
    /// For a panel with its weights and its sums.
    #[inline]
    pub fn new(
        claim: &Claim<'a, T>,
        (Panel { rows, span }, weights, sums): (&Panel, Operand<'a, T>, Operand<'a, T>),
        threads: usize,
    ) -> Self {
        let y = claim.y.rows(rows.clone());
        let mut without_old = zeros::<T>();
        add(&mut without_old, T::one(), y, weights, threads);
        let squares = add(&mut without_old, -claim.alpha, claim.x.rows(span.clone()), sums, threads);
        let of_old = claim.old.map(|(beta, old)| {
            let mut of_old = zeros::<T>();
            add(&mut of_old, beta, old.rows(rows.clone()), weights, threads);
            of_old
        });
        let squares_of_x = (span.len() == claim.x.shape().0).then_some(squares);
        Self { without_old, of_old, squares_of_x, y, weights, span: span.len() }
    }

    /// Whether each column is within its limit. The longest sum of the product has so many `terms`.
    pub fn are_within(&self, limits: &[Limit], terms: usize) -> bool {
        let mut noises = None;
        limits[..self.y.shape().1].iter().enumerate().all(|(col, limit)| {
            self.is_within(col, limit.usual) || {
                let noises = noises.get_or_insert_with(|| self.noises(terms));
                self.is_within(col, limit.highest.min(noises[col]))
            }
        })
    }

    fn is_within(&self, col: usize, threshold: f64) -> bool {
        let count = self.weights.shape().1;
        // Beside a huge old entry, a fault in another row is rounded away. So the resolution of the sums counts too.
        let size = |row: usize| {
            let of_old = self.of_old.as_ref().map_or(T::Wide::zero(), |of_old| of_old[row][col]);
            (self.without_old[row][col] - of_old).magnitude() + 2.0 * T::UNIT_ROUNDOFF * of_old.magnitude()
        };
        (0..count).map(|row| (size(row) / threshold).powi(2)).sum::<f64>() <= count as f64
    }

    /// Four standard deviations of the noise that the entries of each column of Y make. Each is a sum of the
    /// product's, and then a term of ours. A sum of n terms errs by about u·√n/4 of its size.
    fn noises(&self, terms: usize) -> [f64; GROUP] {
        let (height, width) = self.y.shape();
        let own_terms = (height.min(TERMS) + self.span.min(TERMS)) / 4;
        let units = 2.0 + ((terms + own_terms) as f64).sqrt();
        let mut squares = [T::zero(); GROUP];
        scaled_squares(self.y, self.weights.contiguous(0).unwrap_or_default(), &mut squares[..width], 1);
        squares.map(|squares| units * T::UNIT_ROUNDOFF * total(squares).sqrt() / part::<T>().powi(2))
    }
}

/// Adds `factor` times the sums of the columns of `x` under these `weights`. Returns the sums of their squares.
fn add<T: Scalar>(
    table: &mut Table<T>,
    factor: T,
    x: Operand<'_, T>,
    weights: Operand<'_, T>,
    threads: usize,
) -> [T; GROUP] {
    let (rows, cols) = x.shape();
    if let Some(split) = Split::new(threads, Work::pass(rows), rows, 1) {
        let (front, back) = (0..split.at, split.at..rows);
        let mut of_front = zeros::<T>();
        let [first, second] = &mut [[T::zero(); GROUP]; 2];
        split.run(
            |threads| {
                *first = add(&mut of_front, factor, x.rows(front.clone()), weights.rows(front), threads)
            },
            |threads| *second = add(table, factor, x.rows(back.clone()), weights.rows(back), threads),
        );
        let pairs = table.as_flattened_mut().iter_mut().zip(of_front.as_flattened());
        pairs.for_each(|(sum, &part)| *sum += part);
        return std::array::from_fn(|col| first[col] + second[col]);
    }
    let count = weights.shape().1;
    let mut room = [T::zero(); (MOST_ROWS + 1) * GROUP];
    for block in pieces(rows, TERMS) {
        weigh(x.rows(block.clone()), weights.rows(block), &mut room[..(count + 1) * cols]);
        for (totals, sums) in table.iter_mut().zip(room[..count * cols].chunks_exact_mut(cols)) {
            for (total, sum) in totals.iter_mut().zip(sums) {
                *total += factor.widen() * std::mem::replace(sum, T::zero()).widen();
            }
        }
    }
    std::array::from_fn(|col| room[count * cols + col])
}
