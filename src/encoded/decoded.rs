//! What decoding returns.

use nalgebra::DMatrix;

use crate::field::Field;
use crate::{Error, Operand, Verdict};

/// One entry that decoding changed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Repair<F> {
    /// Its row, from 0. The parity rows follow the data rows.
    pub row: usize,
    /// Its column, from 0.
    pub col: usize,
    /// What the matrix held.
    pub found: F,
    /// What it should hold.
    pub restored: F,
    /// How far `restored` may be from the truth, given the noise and the conditioning of the rows
    /// involved. Where errors in other rows would explain the column as well, it also covers what
    /// those would leave wrong. It is 0 in a finite field.
    pub error_estimate: f64,
}

/// The data of an encoded matrix, and what it took to get it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use = "the verdict says whether the data is right"]
pub struct Decoded<F: Field> {
    /// The data rows. An undecodable column is NaN, or zero in a finite field, unless it is
    /// [kept](Self::keep_undecodable).
    pub data: DMatrix<F>,
    /// The repairs, by column and then by row.
    pub faults: Vec<Repair<F>>,
    /// The columns that no errors within capacity explain, rising.
    pub undecodable_columns: Vec<usize>,
    /// The columns that hold the best values that could be found, which the syndromes cannot confirm, rising.
    pub doubtful_columns: Vec<usize>,
    /// Another t that fits a plain matrix of floats, if the given one does not.
    pub fitting_correct: Option<usize>,
}

impl<F: Field> Decoded<F> {
    /// Faulty if a column is undecodable, doubtful if one is in doubt, and otherwise repaired or clean.
    pub fn verdict(&self) -> Verdict {
        (Verdict::Repaired.when(!self.faults.is_empty()))
            .worst(Verdict::Doubtful.when(!self.doubtful_columns.is_empty()))
            .worst(Verdict::Faulty.when(!self.undecodable_columns.is_empty()))
    }

    /// Puts each undecodable column back as it came, in place of NaN. `received` is the matrix that
    /// was decoded. The columns stay listed, since they are still damaged.
    ///
    /// ```
    /// use abft::{encoded::Encoded, nalgebra::DMatrix};
    ///
    /// let encoded = Encoded::new(&DMatrix::from_element(6, 1, 2.0), 1)?;
    /// let decoded = encoded.decode(&[0, 1, 2])?.keep_undecodable(encoded.matrix())?;
    /// assert_eq!((decoded.undecodable_columns, decoded.data[5]), (vec![0], 2.0));
    /// # Ok::<(), abft::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Shape`] if `received` has other columns, or fewer rows than the data.
    pub fn keep_undecodable<'a>(mut self, received: impl Into<Operand<'a, F>>) -> Result<Self, Error> {
        let received = received.into();
        let (left, right) = (self.data.shape(), received.shape());
        if right.0 < left.0 || right.1 != left.1 {
            return Err(Error::Shape { operation: "decoded data against the received matrix", left, right });
        }
        for &col in &self.undecodable_columns {
            self.data
                .column_mut(col)
                .iter_mut()
                .zip(received.column(col))
                .for_each(|(to, entry)| *to = entry);
        }
        Ok(self)
    }
}
