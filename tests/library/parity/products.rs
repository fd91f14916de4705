//! Encoded products to damage, and the judge of what decoding makes of them.

use abft::code::Knots;
use abft::encoded::{Decoded, Encoded};
use abft::field::Float;
use abft::nalgebra::DMatrix;
use abft::{Element, Verdict};
use rand::RngExt;

use super::{Random, gaussian};

pub trait Scalar: Float + Element {}
impl<T: Float + Element> Scalar for T {}

pub fn normal<T: Scalar>(rows: usize, cols: usize, seed: u64) -> DMatrix<T> {
    gaussian(rows, cols, seed).zip_map(&gaussian(rows, cols, !seed), T::from_parts)
}

/// `count` different rows of `all` that are not `taken`.
pub fn some_rows(count: usize, all: usize, taken: &[usize], random: &mut Random) -> Vec<usize> {
    let mut rest = Vec::from_iter((0..all).filter(|row| !taken.contains(row)));
    (0..count).map(|_| rest.swap_remove(random.random_range(0..rest.len()))).collect()
}

/// A clean encoded product, and u·‖column‖₂ for each column of its data.
pub struct Product<T: Scalar> {
    pub clean: Encoded<T>,
    pub units: Vec<f64>,
}

/// The columns of a decoded product by how they ended. One that is off by over 300 units is wrong, unless it is listed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    /// Within 300 units, and not refused.
    pub restored: usize,
    pub refused: usize,
    pub doubtful: usize,
    pub wrong: usize,
    pub columns: usize,
}

impl Tally {
    pub fn share(self) -> f64 {
        self.restored as f64 / self.columns as f64
    }
}

impl std::iter::Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), |x, y| Self {
            restored: x.restored + y.restored,
            refused: x.refused + y.refused,
            doubtful: x.doubtful + y.doubtful,
            wrong: x.wrong + y.wrong,
            columns: x.columns + y.columns,
        })
    }
}

impl<T: Scalar> Product<T> {
    pub fn of(a: &DMatrix<T>, b: &DMatrix<T>, correct: usize) -> Self {
        let clean = Encoded::new(a, correct).unwrap().multiply(b).unwrap();
        let sizes = clean.matrix().rows(0, a.nrows()).map(T::magnitude);
        Self { units: sizes.column_iter().map(|column| T::UNIT_ROUNDOFF * column.norm()).collect(), clean }
    }

    /// Gaussian factors, with 100 terms in a sum.
    pub fn gaussian(rows: usize, cols: usize, correct: usize, seed: u64) -> Self {
        Self::of(&normal(rows, 100, 2 * seed), &normal(100, cols, 2 * seed + 1), correct)
    }

    /// The rows with the parity.
    pub fn length(&self) -> usize {
        self.clean.matrix().nrows()
    }

    /// The rows in the order of their knots.
    pub fn rows_by_knot(&self) -> Vec<usize> {
        let knots = Knots::Dealt.points(self.length(), 2 * self.clean.correct());
        let mut rows = Vec::from_iter(0..self.length());
        rows.sort_by(|&x, &y| knots[x].total_cmp(&knots[y]));
        rows
    }

    /// A copy with errors of `low` to `high` units, of either sign, in the `rows` of each column.
    pub fn struck(
        &self,
        (low, high): (f64, f64),
        random: &mut Random,
        rows: &dyn Fn(&mut Random) -> Vec<usize>,
    ) -> Encoded<T> {
        let mut product = self.clean.clone();
        for (col, unit) in self.units.iter().enumerate() {
            for row in rows(random) {
                let error =
                    if random.random() { low } else { -low } * (high / low).powf(random.random()) * unit;
                let is_imaginary = T::from_parts(0.0, 1.0) != T::zero() && random.random();
                product.matrix_mut()[(row, col)] +=
                    if is_imaginary { T::from_parts(0.0, error) } else { T::from_parts(error, 0.0) };
            }
        }
        product
    }

    /// The same with `count` errors anywhere in each column.
    pub fn scattered(&self, count: usize, sizes: (f64, f64), random: &mut Random) -> Encoded<T> {
        self.struck(sizes, random, &|random| some_rows(count, self.length(), &[], random))
    }

    /// The largest error of each column, in units.
    pub fn errors(&self, decoded: &Decoded<T>) -> Vec<f64> {
        let errors = (&decoded.data - self.clean.matrix().rows(0, decoded.data.nrows())).map(T::magnitude);
        let largest =
            errors.column_iter().map(|column| column.iter().copied().max_by(f64::total_cmp).unwrap());
        largest.zip(&self.units).map(|(error, unit)| if error == 0.0 { 0.0 } else { error / unit }).collect()
    }

    pub fn judge(&self, decoded: &Decoded<T>) -> Tally {
        let (refused, doubtful) = (&decoded.undecodable_columns, &decoded.doubtful_columns);
        let is_listed = !(refused.is_empty() && doubtful.is_empty());
        assert_eq!(is_listed, matches!(decoded.verdict(), Verdict::Faulty | Verdict::Doubtful));
        let errors = self.errors(decoded);
        let kept = (0..errors.len()).filter(|col| refused.binary_search(col).is_err());
        let (right, off): (Vec<usize>, Vec<usize>) = kept.partition(|&col| errors[col] <= 300.0);
        Tally {
            restored: right.len(),
            refused: refused.len(),
            doubtful: doubtful.len(),
            wrong: off.iter().filter(|col| doubtful.binary_search(col).is_err()).count(),
            columns: errors.len(),
        }
    }
}
