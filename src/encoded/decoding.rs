//! Decoding an encoded matrix, a column at a time.

use nalgebra::DMatrix;

use super::code;
use crate::code::stored;
use crate::decode::{Decoder, Noise};
use crate::field::Field;
use crate::{Error, Verdict};

/// How much rounding a matrix has been through, for one that comes without its history. Finite
/// fields ignore it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Tolerance {
    /// It is the encoding, or the encoding times a matrix with up to this many rows, and the product
    /// did not cancel to far below its terms.
    Inner(usize),
    /// Each entry may be off by this much without any fault.
    Absolute(f64),
}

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
    /// those would leave wrong. So the largest estimate in a column holds for all of that column.
    /// It is 0 in a finite field.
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
    /// The columns that no errors within capacity explain beyond doubt, rising.
    pub undecodable_columns: Vec<usize>,
}

impl<F: Field> Decoded<F> {
    /// Faulty if a column is undecodable, and otherwise repaired or clean.
    pub fn verdict(&self) -> Verdict {
        let of_repairs = Verdict::Repaired.when(!self.faults.is_empty());
        of_repairs.worst(Verdict::Faulty.when(!self.undecodable_columns.is_empty()))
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
    pub fn keep_undecodable(mut self, received: &DMatrix<F>) -> Result<Self, Error> {
        let (left, right) = (self.data.shape(), received.shape());
        if right.0 < left.0 || right.1 != left.1 {
            return Err(Error::Shape { operation: "decoded data against the received matrix", left, right });
        }
        for &col in &self.undecodable_columns {
            self.data.set_column(col, &received.column(col).rows(0, left.0));
        }
        Ok(self)
    }
}

/// As [`Encoded::decode`](super::Encoded::decode), for a plain matrix that was stored or computed
/// elsewhere. Its last 2·`correct` rows are the parity.
///
/// # Errors
/// [`Error::Invalid`] if it has too few rows, a lost row is out of range, or the tolerance is
/// negative or not finite.
pub fn decode<F: Field>(
    matrix: &DMatrix<F>,
    correct: usize,
    lost_rows: &[usize],
    tolerance: Tolerance,
) -> Result<Decoded<F>, Error> {
    let rows = matrix.nrows() as f64;
    let (relative, absolute) = match tolerance {
        Tolerance::Inner(terms) => (
            stored(F::UNIT_ROUNDOFF, terms),
            (rows * (1.0 + terms as f64)).sqrt() * F::SMALLEST * 4.0 * F::UNIT_ROUNDOFF,
        ),
        Tolerance::Absolute(each) if (0.0..f64::MAX).contains(&each) => (0.0, 3.0 * each * rows.sqrt()),
        Tolerance::Absolute(each) => {
            return Err(Error::invalid("tolerance", format!("{each} is negative or not finite")));
        }
    };
    decode_columns(matrix, correct, lost_rows, relative, |_| absolute)
}

/// Decodes in double precision, whose own rounding is added to the `relative` noise.
pub(super) fn decode_columns<F: Field>(
    matrix: &DMatrix<F>,
    correct: usize,
    lost_rows: &[usize],
    relative: f64,
    absolute: impl Fn(usize) -> f64,
) -> Result<Decoded<F>, Error> {
    let (length, checks) = (matrix.nrows(), correct.saturating_mul(2));
    let too_few =
        || Error::invalid("matrix", format!("its {length} rows are fewer than the {checks} parity rows"));
    let rows = length.checked_sub(checks).ok_or_else(too_few)?;
    let code = code::<F>(rows, correct)?;
    let lost_rows = code.distinct_positions(lost_rows)?;
    let relative = relative.hypot(stored(F::Wide::UNIT_ROUNDOFF, length + checks * checks));
    let mut decoded =
        Decoded { data: matrix.rows(0, rows).into(), faults: Vec::new(), undecodable_columns: Vec::new() };
    for col in 0..matrix.ncols() {
        let mut word: Vec<F::Wide> = matrix.column(col).iter().map(|entry| entry.widen()).collect();
        let noise = Noise { absolute: absolute(col), relative };
        let corrections = Decoder::new().decode_with(&code, &mut word, &lost_rows, noise).ok();
        let is_sound = noise.absolute.is_finite() && word.iter().all(|&entry| F::narrow(entry).finite());
        let Some(corrections) = corrections.filter(|_| is_sound) else {
            decoded.undecodable_columns.push(col);
            decoded.data.column_mut(col).fill(F::missing());
            continue;
        };
        for correction in corrections {
            let (row, restored) = (correction.position, F::narrow(correction.restored));
            let error_estimate = correction.error_estimate + F::UNIT_ROUNDOFF * restored.magnitude();
            decoded.faults.push(Repair { row, col, found: matrix[(row, col)], restored, error_estimate });
            if row < rows {
                decoded.data[(row, col)] = restored;
            }
        }
    }
    Ok(decoded)
}
