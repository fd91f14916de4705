//! Matrices that carry parity rows through linear computations, and are repaired from themselves.
//!
//! ```
//! use abft::{encoded::Encoded, nalgebra::DMatrix};
//!
//! let a = DMatrix::from_fn(20, 8, |i, j| ((i * i + j) as f64).sin());
//! let b = DMatrix::from_fn(8, 5, |i, j| ((i + j * j) as f64).cos());
//! let mut product = Encoded::new(&a, 2)?.multiply(&b)?;
//! product.matrix_mut()[(3, 1)] += 0.25;
//! product.matrix_mut().row_mut(9).fill(0.0);
//!
//! let decoded = product.decode(&[9])?;
//! assert!(decoded.undecodable_columns.is_empty());
//! assert!((decoded.data - a * b).amax() < 1e-12);
//! # Ok::<(), abft::Error>(())
//! ```

mod decoding;
mod rounding;

pub use decoding::{Decoded, Repair, Tolerance, decode};
use nalgebra::{DMatrix, DMatrixViewMut};
use rounding::Rounding;

use crate::code::{Basis, Code};
use crate::field::Field;
use crate::{Element, Error};

/// A matrix followed by 2t parity rows, which corrects 2·errors + erasures ≤ 2t in each column.
/// Over floats it also follows the rounding noise of what is done to it.
#[derive(Clone, Debug)]
pub struct Encoded<F: Field> {
    matrix: DMatrix<F>,
    correct: usize,
    rounding: Rounding<F>,
}

/// The largest t over floats. Past it even double precision resolves nothing.
const MOST_CORRECTED: usize = 64;

/// The code of an encoded column with `rows` data rows. It is a stored format: see docs/formats.md.
fn code<F: Field>(rows: usize, correct: usize) -> Result<Code<F::Wide>, Error> {
    let (checks, length) = (correct.saturating_mul(2), rows.saturating_add(correct.saturating_mul(2)));
    if correct == 0 || (!F::EXACT && correct > MOST_CORRECTED) {
        return Err(Error::invalid(
            "number of faults to correct",
            format!("{correct} is not between 1 and {MOST_CORRECTED}"),
        ));
    }
    if !F::EXACT {
        return Code::dealt(length, checks);
    }
    let knots = F::spelt(length - 1).and_then(|_| (0..length).map(|i| F::spelt(i).map(F::widen)).collect());
    let too_long = || {
        Error::invalid("matrix", format!("{length} rows with parity are more than the field has elements"))
    };
    Code::new(Basis::Monomial, knots.ok_or_else(too_long)?, checks)
}

impl<F: Element> Encoded<F> {
    /// Appends 2·`correct` parity rows to `data`.
    ///
    /// # Errors
    /// [`Error::Invalid`] if `correct` is 0 or too large, an entry or its parity is not finite, or a
    /// finite field has fewer elements than there would be rows.
    pub fn new(data: &DMatrix<F>, correct: usize) -> Result<Self, Error> {
        let (rows, cols) = data.shape();
        if let Some(index) = data.iter().position(|entry| !entry.finite()) {
            let reason = format!(
                "entry ({}, {}) is {}, which decoding takes for a lost value",
                index % rows,
                index / rows,
                data[index]
            );
            return Err(Error::invalid("matrix", reason));
        }
        let parity = (code::<F>(rows, correct)?.parity_matrix() * data.map(F::widen)).map(F::narrow);
        if let Some(index) = parity.iter().position(|entry| !entry.finite()) {
            return Err(Error::invalid(
                "matrix",
                format!("the parity of column {} overflows", index / parity.nrows()),
            ));
        }
        let matrix = DMatrix::from_fn(rows + 2 * correct, cols, |i, j| {
            if i < rows { data[(i, j)] } else { parity[(i - rows, j)] }
        });
        Ok(Self { rounding: Rounding::of_encoding(&matrix, 2 * correct), matrix, correct })
    }

    /// The data rows and then the parity rows.
    pub fn matrix(&self) -> &DMatrix<F> {
        &self.matrix
    }

    /// The same, to change. Any change counts as damage.
    pub fn matrix_mut(&mut self) -> DMatrixViewMut<'_, F> {
        self.matrix.as_view_mut()
    }

    /// t, the errors that can be corrected in a column.
    pub fn correct(&self) -> usize {
        self.correct
    }

    /// The encoding of A·`b`. A damaged row stays one damaged row.
    ///
    /// # Errors
    /// As [`multiply`](crate::multiply).
    pub fn multiply(&self, b: &DMatrix<F>) -> Result<Self, Error> {
        self.adopt_product(b, crate::multiply(&self.matrix, b)?.0)
    }

    /// As [`multiply`](Self::multiply), where something else has computed `product` as
    /// [`matrix`](Self::matrix) times `b`.
    ///
    /// # Errors
    /// [`Error::Shape`] if the shapes do not fit.
    pub fn adopt_product(&self, b: &DMatrix<F>, product: DMatrix<F>) -> Result<Self, Error> {
        let (rows, cols) = self.matrix.shape();
        Error::expect_shape("encoded matrix times B", (cols, b.ncols()), b.shape())?;
        Error::expect_shape("encoded product", (rows, b.ncols()), product.shape())?;
        Ok(Self { matrix: product, correct: self.correct, rounding: self.rounding.times(b) })
    }

    /// The encoding of `factor`·A.
    #[must_use]
    pub fn scale(&self, factor: F) -> Self {
        Self { matrix: &self.matrix * factor, correct: self.correct, rounding: self.rounding.scaled(factor) }
    }

    /// The encoding of the sum. The damage of both counts against t.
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
        Error::expect_shape("sum of encoded matrices", self.matrix.shape(), other.matrix.shape())?;
        Ok(Self {
            matrix: &self.matrix + &other.matrix,
            correct: self.correct,
            rounding: self.rounding.plus(&other.rounding),
        })
    }

    /// The size that rounding alone is very unlikely to give a syndrome of each column. An error
    /// of a few times this is detected. It is 0 in a finite field.
    pub fn noise(&self) -> Vec<f64> {
        (0..self.matrix.ncols()).map(|col| self.rounding.level(col)).collect()
    }

    /// The data rows, repaired. NaN, Inf and the `lost_rows` are erasures.
    ///
    /// # Errors
    /// [`Error::Invalid`] if a lost row is out of range. A column that cannot be decoded is no
    /// error: it is listed in the result.
    pub fn decode(&self, lost_rows: &[usize]) -> Result<Decoded<F>, Error> {
        decoding::decode_columns(&self.matrix, self.correct, lost_rows, 0.0, |col| self.rounding.level(col))
    }
}
