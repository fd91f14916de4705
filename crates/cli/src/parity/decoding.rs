//! Encoding and decoding a matrix whose type is known only at run time.

use abft::encoded::{self, Encoded, Tolerance};
use abft::nalgebra::DMatrix;
use abft::{Value, Verdict};
use abft_files::{Matrix, Number, check_size, single_majority, with_scalar};
use anyhow::Result;

use crate::Entry;

/// A with the parity rows that `correct` so many errors in each column.
pub fn encode(a: Matrix, correct: usize) -> Result<Matrix> {
    let (rows, cols) = a.shape;
    with_scalar!(a.scalar, T => {
        check_size::<T>((rows + 2 * correct) as u64, cols as u64)?;
        Ok(Matrix::new(Encoded::new(&a.into::<T>()?, correct)?.into_parts().0))
    })
}

/// How a matrix is to be decoded.
pub struct Decoding<'a> {
    /// What it was encoded with.
    pub correct: usize,
    /// The rows that are known to be lost.
    pub lost: &'a [usize],
    /// The noise in its entries.
    pub tolerance: Tolerance,
    /// Whether a column that cannot be decoded stays as it came.
    pub keeps_undecodable: bool,
}

/// As [`encoded::Decoded`].
pub struct Decoded {
    /// The data rows.
    pub data: Matrix,
    /// How decoding ended.
    pub verdict: Verdict,
    /// The entries that were repaired.
    pub faults: Vec<Fault>,
    /// The columns that could not be.
    pub undecodable_columns: Vec<usize>,
    /// The columns that the syndromes cannot confirm.
    pub doubtful_columns: Vec<usize>,
    /// Another T that fits, if the given one does not.
    pub fitting_correct: Option<usize>,
}

/// An entry that was repaired.
pub struct Fault {
    /// Its row.
    pub row: usize,
    /// Its column.
    pub col: usize,
    /// What it was.
    pub found: Value,
    /// What it is now.
    pub restored: Value,
    /// How far off that may be.
    pub error_estimate: f64,
}

impl Decoding<'_> {
    /// Decodes an encoded matrix, or a product of one.
    pub fn decode(&self, p: Matrix) -> Result<Decoded> {
        let estimates_noise = matches!(self.tolerance, Tolerance::Inner(_));
        with_scalar!(p.scalar, T => {
            let p = p.into::<T>()?;
            if estimates_noise && T::TYPE.is_double() && has_single_parity(&p, 2 * self.correct) {
                return self.in_single_precision(&p);
            }
            Ok(untyped(self.typed(&p)?, Matrix::new))
        })
    }

    fn typed<T: Entry>(&self, p: &DMatrix<T>) -> Result<encoded::Decoded<T>> {
        let decoded = encoded::decode(p, self.correct, self.lost, self.tolerance)?;
        Ok(if self.keeps_undecodable { decoded.keep_undecodable(p)? } else { decoded })
    }

    /// Decodes single-precision values that were read as double, as from text.
    fn in_single_precision<T: Entry>(&self, p: &DMatrix<T>) -> Result<Decoded> {
        let decoded: encoded::Decoded<T::Single> = self.typed(&p.map(convert))?;
        let kept = if self.keeps_undecodable { decoded.undecodable_columns.clone() } else { Vec::new() };
        let entry = |row, col, new: T::Single| {
            let old = p[(row, col)];
            if kept.binary_search(&col).is_ok() || new == convert(old) { old } else { convert(new) }
        };
        Ok(untyped(decoded, |data| Matrix::new(data.map_with_location(entry))))
    }
}

fn untyped<T: Entry>(decoded: encoded::Decoded<T>, data: impl FnOnce(DMatrix<T>) -> Matrix) -> Decoded {
    let faults = decoded.faults.iter().map(|fault| Fault {
        row: fault.row,
        col: fault.col,
        found: fault.found.into(),
        restored: fault.restored.into(),
        error_estimate: fault.error_estimate,
    });
    Decoded {
        verdict: decoded.verdict(),
        faults: faults.collect(),
        undecodable_columns: decoded.undecodable_columns,
        doubtful_columns: decoded.doubtful_columns,
        fitting_correct: decoded.fitting_correct,
        data: data(decoded.data),
    }
}

fn convert<T: Entry, S: Entry>(value: T) -> S {
    S::from_parts(value.parts().0, value.parts().1)
}

/// Whether most of the parity is single precision. The data may be, as integers are, by chance.
fn has_single_parity<T: Entry>(p: &DMatrix<T>, checks: usize) -> bool {
    let parity = p.rows(p.nrows().saturating_sub(checks), checks.min(p.nrows()));
    single_majority(&mut parity.iter().map(|entry| entry.parts())) > 0
}
