//! What an encoded matrix should be, and how much rounding it has been through.
//!
//! The matrix itself cannot be asked, since it may be damaged. And bounds on norms grow with every product, until
//! they hide real errors. So the witnesses, and some rows of simulated rounding errors, go through every operation
//! beside it.

use std::ops::Range;

use nalgebra::DMatrix;
use num_traits::{One, Zero};

use super::checks::{LEAST_WITNESSES, code, random_signs, witnesses_for};
use super::noise::Noise;
use super::products::{add_product, column, column_mut, panel_width, widen_into, zeros};
use super::rounding::{ONE_ROUNDING, PartialSums, Rounding, summing};
use super::{Decoded, decoding};
use crate::code::scramble;
use crate::field::sealed::Arithmetic;
use crate::field::{Field, length};
use crate::ranges::pieces;
use crate::{Element, Error, Operand, memory};

/// The rows of simulated noise, which is rounding at random.
const NOISE_ROWS: usize = 32;
/// The rows of simulated drift, which is rounding that goes the same way in every step of a sum.
const DRIFT_ROWS: usize = 16;
/// Those rows hold multiples of this, so that they neither overflow before the data nor underflow long before it.
const SIMULATED_UNIT: f64 = 1.0 / (1_u64 << 40) as f64;

/// The witnesses and the rounding noise of an encoded matrix, without the matrix.
///
/// An [`Encoded`](super::Encoded) holds one. Use it alone if the matrix lives elsewhere, and do to it what is done
/// to the matrix:
///
/// ```
/// use abft::{Verdict, encoded::Encoded, nalgebra::DMatrix};
///
/// let (a, b) = (DMatrix::from_element(9, 4, 0.5), DMatrix::from_element(4, 3, 3.0));
/// let (matrix, history) = Encoded::new(&a, 1)?.into_parts();
/// let (mut product, history) = (matrix * &b, history.multiply(&b)?);
/// product[(2, 1)] = 0.0;
/// assert_eq!(history.decode(&product, &[])?.verdict(), Verdict::Repaired);
/// # Ok::<(), abft::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct History<F: Field> {
    /// The rows of the matrix, with its parity.
    rows: usize,
    correct: usize,
    /// The witnesses, the noise and the drift, one above the other. A finite field has only the witnesses.
    sums: DMatrix<F::Wide>,
}

fn root_mean_square<W: Field>(values: &[W]) -> f64 {
    length(values) / (values.len() as f64).sqrt()
}

/// About the norm of the column that these sums belong to.
fn size_from<W: Field>(sums: &[W]) -> f64 {
    root_mean_square(&sums[..LEAST_WITNESSES])
}

fn rows_of_sums<F: Field>(correct: usize) -> usize {
    witnesses_for::<F>(correct) + if F::EXACT { 0 } else { NOISE_ROWS + DRIFT_ROWS }
}

impl<F: Element> History<F> {
    /// Zeros, for the witnesses to be written to the first rows.
    pub(super) fn blank_sums(correct: usize, cols: usize) -> DMatrix<F::Wide> {
        zeros(rows_of_sums::<F>(correct), cols)
    }

    /// That of a matrix whose parity and witnesses have just been summed in double precision.
    pub(super) fn of_encoding(rows: usize, correct: usize, sums: DMatrix<F::Wide>) -> Self {
        let of_sums = summing(rows + 2 * correct) * F::Wide::UNIT_ROUNDOFF / F::UNIT_ROUNDOFF;
        let units = of_sums.hypot(ONE_ROUNDING);
        Self { rows, correct, sums }.rounded(&|size| Rounding { noise: units * size, ..Rounding::default() })
    }

    /// The history that had these [`sums`](Self::sums), for a matrix with so many `rows` of data and parity.
    ///
    /// # Errors
    /// [`Error::Invalid`] if `correct` is out of range, and [`Error::Shape`] if the sums do not go with it.
    pub fn from_sums(rows: usize, correct: usize, sums: DMatrix<F::Wide>) -> Result<Self, Error> {
        code::<F::Wide>(0, correct)?;
        Error::expect_shape("sums of a history", sums.shape(), (rows_of_sums::<F>(correct), sums.ncols()))?;
        Ok(Self { rows, correct, sums })
    }

    /// Its numbers, in double precision and with a column for each column of the matrix. They are for sending to
    /// another process. They are no stored format, so a later release may refuse them.
    pub fn sums(&self) -> &DMatrix<F::Wide> {
        &self.sums
    }

    /// t, the errors that can be corrected in a column.
    pub fn correct(&self) -> usize {
        self.correct
    }

    /// The shape of the matrix, with its parity.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.sums.ncols())
    }

    /// That of the matrix times `b`.
    ///
    /// # Errors
    /// [`Error::Shape`] or [`Error::Memory`].
    pub fn multiply<'a>(&self, b: impl Into<Operand<'a, F>>) -> Result<Self, Error> {
        let b = b.into();
        if b.shape().0 != self.shape().1 {
            return Err(Error::Shape {
                operation: "encoded matrix times B",
                left: self.shape(),
                right: b.shape(),
            });
        }
        memory::or_error((self.rows, b.shape().1), || Ok(self.times(b)))
    }

    /// That of `factor` times the matrix.
    #[must_use]
    pub fn scale(&self, factor: F) -> Self {
        Self { sums: &self.sums * factor.widen(), ..*self }.rounded(&Rounding::of_each_entry)
    }

    /// That of the sum of the two matrices.
    ///
    /// # Errors
    /// [`Error::Shape`] or [`Error::Invalid`] unless the shapes and t agree.
    pub fn add(&self, other: &Self) -> Result<Self, Error> {
        if self.correct != other.correct {
            return Err(Error::invalid(
                "sum",
                format!("one term corrects {} faults, the other {}", self.correct, other.correct),
            ));
        }
        Error::expect_shape("sum of encoded matrices", self.shape(), other.shape())?;
        Ok(Self { sums: &self.sums + &other.sums, ..*self }.rounded(&Rounding::of_each_entry))
    }

    /// For each column, the largest error that can pass for rounding. It is 0 in a finite field.
    pub fn noise(&self) -> Vec<f64> {
        let of_column = |col| if F::EXACT { 0.0 } else { self.noise_in(col, 1.0, 0.0).allowed };
        (0..self.sums.ncols()).map(of_column).collect()
    }

    /// The data rows of `matrix`, repaired. NaN, Inf and the `lost_rows` are erasures.
    ///
    /// # Errors
    /// [`Error::Shape`] if the matrix has another shape, [`Error::Invalid`] if a lost row is out of range, or
    /// [`Error::Memory`]. A column that cannot be decoded is no error: it is listed in the result.
    pub fn decode<'a>(
        &self,
        matrix: impl Into<Operand<'a, F>>,
        lost_rows: &[usize],
    ) -> Result<Decoded<F>, Error> {
        let matrix = matrix.into();
        Error::expect_shape("encoded matrix against its history", matrix.shape(), self.shape())?;
        decoding::decode(matrix, self.correct, lost_rows, decoding::Knowledge::History(self))
    }

    /// What the witnesses of a column should be.
    pub(super) fn witnesses(&self, col: usize) -> &[F::Wide] {
        &column(&self.sums, col)[..witnesses_for::<F>(self.correct)]
    }

    /// About the norm that a column should have.
    pub(super) fn size(&self, col: usize) -> f64 {
        size_from(column(&self.sums, col))
    }

    /// The noise in the syndromes of `scale` times a column, if those are summed from entries with this `norm`.
    pub(super) fn noise_in(&self, col: usize, scale: f64, norm: f64) -> Noise {
        let simulated = &column(&self.sums, col)[witnesses_for::<F>(self.correct)..];
        let (noise, drift) = simulated.split_at(NOISE_ROWS);
        let [noise, drift] = [noise, drift].map(|rows| root_mean_square(rows) * scale * SIMULATED_UNIT);
        let size = self.size(col) * scale;
        let of_decoding = summing(self.rows + self.sums.nrows()) * F::Wide::UNIT_ROUNDOFF * norm.max(size);
        Noise::followed(noise, of_decoding, drift, F::UNIT_ROUNDOFF * size)
    }

    #[inline(never)]
    fn times(&self, b: Operand<'_, F>) -> Self {
        let (terms, cols) = b.shape();
        let mut product = Self { sums: Self::blank_sums(self.correct, cols), ..*self };
        let sizes = memory::collect((0..terms).map(|term| self.size(term)));
        let width = panel_width(terms).min(cols).max(1);
        let (mut panel, mut wide) = (zeros::<F>(terms, width), zeros::<F::Wide>(terms, width));
        for cols in pieces(cols, width) {
            let entries = &mut panel.as_mut_slice()[..terms * cols.len()];
            F::copy_columns(b.cols(cols.clone()), entries, terms);
            widen_into(entries, wide.as_mut_slice());
            let factors = Operand::from(&wide).cols(0..cols.len());
            product.add_terms(self, &sizes, factors, cols);
        }
        product
    }

    /// Fills these columns with the sums of `left`, whose columns have these `sizes`, times the `factors`.
    ///
    /// A product rounds each partial sum, and those may be far larger than the result. So the terms are taken in runs,
    /// and the partial sums are looked at between them. What a run of √k terms can hide is less than a random walk of k.
    fn add_terms(&mut self, left: &Self, sizes: &[f64], factors: Operand<'_, F::Wide>, cols: Range<usize>) {
        let mut paths = vec![PartialSums::default(); cols.len()];
        let mut terms = Vec::new();
        let runs = pieces(sizes.len(), sizes.len().isqrt().max(4));
        for run in runs.clone() {
            let (sums, factors) = (Operand::from(&left.sums).cols(run.clone()), factors.rows(run.clone()));
            add_product(
                (&mut self.sums.columns_range_mut(cols.clone())).into(),
                F::Wide::one(),
                sums,
                factors,
            );
            for (index, path) in paths.iter_mut().enumerate().filter(|_| !F::EXACT) {
                let factors = factors.contiguous(index).expect("a panel has plain columns");
                terms.clear();
                terms.extend(
                    factors.iter().zip(&sizes[run.clone()]).map(|(factor, size)| factor.magnitude() * size),
                );
                path.extend(&terms, self.size(cols.start + index));
            }
        }
        for (col, path) in cols.zip(paths).filter(|_| !F::EXACT) {
            // The witnesses round their partial sums too, but only a few times in each run.
            let share = (4.0 * runs.clone().count() as f64 / path.count as f64).min(1.0);
            let roundings = 1.0 + share * (F::Wide::UNIT_ROUNDOFF / F::UNIT_ROUNDOFF).powi(2);
            // A complex term takes two steps in each part.
            let factor = (if F::HAS_IMAGINARY { 2.0 * roundings } else { roundings }).sqrt();
            let rounding = path.rounding();
            self.round(col, Rounding { noise: factor * rounding.noise, ..rounding }, sizes.len());
        }
    }

    /// Adds to every column the `rounding` that goes with its size.
    fn rounded(mut self, rounding: &dyn Fn(f64) -> Rounding) -> Self {
        for col in (0..self.sums.ncols()).filter(|_| !F::EXACT) {
            self.round(col, rounding(self.size(col)), 1);
        }
        self
    }

    /// Adds simulated errors to a column whose entries took so many `steps`. The signs of the noise come from its
    /// witnesses, so that equal columns round alike and others independently. What adds up in full goes away from zero.
    fn round(&mut self, col: usize, rounding: Rounding, steps: usize) {
        let unit = F::UNIT_ROUNDOFF / SIMULATED_UNIT;
        let underflow = F::SMALLEST * (unit * (steps + 1) as f64 * (self.rows as f64).sqrt()).max(1.0);
        let (witnesses, simulated) =
            column_mut(&mut self.sums, col).split_at_mut(witnesses_for::<F>(self.correct));
        let mix = |seed: u64, witness: &F::Wide| scramble(seed ^ witness.to_complex().l1_norm().to_bits());
        let mut signs = [F::Wide::one(); NOISE_ROWS + DRIFT_ROWS];
        random_signs(witnesses[..LEAST_WITNESSES].iter().fold(0, mix), &mut signs);
        for (row, (sum, sign)) in simulated.iter_mut().zip(signs).enumerate() {
            let (random, outward) = match row < NOISE_ROWS {
                true => (unit * rounding.noise + underflow, unit * rounding.steady),
                false => (0.0, unit * rounding.drift),
            };
            *sum += sign.times(random);
            let direction =
                if sum.is_zero() { sign } else { F::Wide::one().times(sum.to_complex().re.signum()) };
            *sum += direction.times(outward);
        }
    }
}
