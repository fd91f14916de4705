//! Matrices that carry parity through linear computations, and are repaired from themselves.
//!
//! An [`Encoded`] matrix has parity rows. A [`BlockCode`] has parity blocks, for data that is spread over workers.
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
//! assert_eq!(decoded.verdict(), abft::Verdict::Repaired);
//! assert!((decoded.data - a * b).amax() < 1e-12);
//! # Ok::<(), abft::Error>(())
//! ```

mod blocks;
mod checks;
mod decoded;
mod decoding;
mod encoding;
mod exact;
mod history;
mod locate;
mod noise;
mod products;
mod received;
mod rounding;
mod rounds;
mod solved;
mod support;
mod words;

pub use blocks::{BlockCode, Recovered};
pub use decoded::{Decoded, Repair};
pub use decoding::decode_plain as decode;
pub use history::History;
use nalgebra::{DMatrix, DMatrixViewMut};
pub use noise::Tolerance;

use crate::field::Field;
use crate::{Element, Error, Operand, memory};

/// A matrix followed by 2t parity rows, which corrects 2·errors + erasures ≤ 2t in each column.
///
/// It keeps a [`History`] beside the matrix, which confirms every repair.
#[derive(Clone, Debug)]
pub struct Encoded<F: Field> {
    matrix: DMatrix<F>,
    history: History<F>,
}

impl<F: Element> Encoded<F> {
    /// Appends 2·`correct` parity rows to `data`.
    ///
    /// # Errors
    /// [`Error::Invalid`] if `correct` is 0 or too large, an entry or its parity is not finite, or a
    /// finite field has fewer elements than there would be rows; or [`Error::Memory`].
    pub fn new<'a>(data: impl Into<Operand<'a, F>>, correct: usize) -> Result<Self, Error> {
        let data = data.into();
        let (matrix, history) = memory::or_error(data.shape(), || encoding::encode(data, correct))?;
        Ok(Self { matrix, history })
    }

    /// The data rows and then the parity rows.
    pub fn matrix(&self) -> &DMatrix<F> {
        &self.matrix
    }

    /// The same, to change. Any change counts as damage.
    pub fn matrix_mut(&mut self) -> DMatrixViewMut<'_, F> {
        self.matrix.as_view_mut()
    }

    /// The matrix and its history.
    pub fn into_parts(self) -> (DMatrix<F>, History<F>) {
        (self.matrix, self.history)
    }

    /// t, the errors that can be corrected in a column.
    pub fn correct(&self) -> usize {
        self.history.correct()
    }

    /// The encoding of A·`b`. A damaged row stays one damaged row.
    ///
    /// # Errors
    /// As [`multiply`](crate::multiply).
    pub fn multiply<'a>(&self, b: impl Into<Operand<'a, F>>) -> Result<Self, Error> {
        let b = b.into();
        let history = self.history.multiply(b)?;
        Ok(Self { matrix: crate::multiply(&self.matrix, b)?.0, history })
    }

    /// As [`multiply`](Self::multiply), where something else has computed `product` as
    /// [`matrix`](Self::matrix) times `b`.
    ///
    /// # Errors
    /// [`Error::Shape`] if the shapes do not fit, or [`Error::Memory`].
    pub fn adopt_product<'a>(
        &self,
        b: impl Into<Operand<'a, F>>,
        product: DMatrix<F>,
    ) -> Result<Self, Error> {
        let history = self.history.multiply(b)?;
        Error::expect_shape("encoded product", history.shape(), product.shape())?;
        Ok(Self { matrix: product, history })
    }

    /// The encoding of `factor`·A.
    #[must_use]
    pub fn scale(&self, factor: F) -> Self {
        Self { matrix: &self.matrix * factor, history: self.history.scale(factor) }
    }

    /// The encoding of the sum. The damage of both counts against t.
    ///
    /// # Errors
    /// [`Error::Shape`] or [`Error::Invalid`] unless the shapes and t agree.
    pub fn add(&self, other: &Self) -> Result<Self, Error> {
        let history = self.history.add(&other.history)?;
        Ok(Self { matrix: &self.matrix + &other.matrix, history })
    }

    /// For each column, the largest error that can pass for rounding. It is 0 in a finite field.
    pub fn noise(&self) -> Vec<f64> {
        self.history.noise()
    }

    /// The data rows, repaired. NaN, Inf and the `lost_rows` are erasures.
    ///
    /// # Errors
    /// [`Error::Invalid`] if a lost row is out of range, or [`Error::Memory`]. A column that cannot be decoded is no
    /// error: it is listed in the result.
    pub fn decode(&self, lost_rows: &[usize]) -> Result<Decoded<F>, Error> {
        self.history.decode(&self.matrix, lost_rows)
    }
}
