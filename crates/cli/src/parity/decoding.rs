//! Encoding and decoding a matrix whose type is known only at run time.

use abft::encoded::{self, Encoded, Tolerance};
use abft::field::{Float, FloatType};
use abft::{Value, Verdict, Via, with_type};
use abft_files::{Matrix, check_size, single_majority};
use anyhow::Result;
use serde::Serialize;

use crate::json;

/// A with the parity rows that `correct` so many errors in each column.
pub fn encode(a: Matrix, correct: usize) -> Result<Matrix> {
    let (rows, cols) = a.shape;
    with_type!(a.scalar, T => {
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

/// As [`encoded::Decoded`], in any type. Its fields are the keys of the JSON.
#[derive(Serialize)]
pub struct Decoded {
    /// The data rows.
    #[serde(skip)]
    pub data: Matrix,
    /// How decoding ended.
    #[serde(serialize_with = "json::text")]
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
#[derive(Serialize)]
pub struct Fault {
    pub row: usize,
    pub col: usize,
    #[serde(serialize_with = "json::text")]
    via: Via,
    #[serde(serialize_with = "json::value")]
    pub found: Value,
    #[serde(serialize_with = "json::value")]
    pub restored: Value,
    /// How far off the restored value may be.
    #[serde(serialize_with = "json::number")]
    pub error_estimate: f64,
}

impl Decoding<'_> {
    /// Decodes an encoded matrix, or a product of one.
    pub fn decode(&self, p: &Matrix) -> Result<Decoded> {
        let estimates_noise = matches!(self.tolerance, Tolerance::Inner(_));
        if estimates_noise && p.is_double() && has_single_parity(p, 2 * self.correct) {
            self.in_single_precision(p)
        } else {
            self.in_type(p.scalar, p)
        }
    }

    fn in_type(&self, scalar: FloatType, p: &Matrix) -> Result<Decoded> {
        with_type!(scalar, T => {
            let p = &*p.as_type::<T>()?;
            let decoded = encoded::decode(p, self.correct, self.lost, self.tolerance)?;
            Ok(untyped(if self.keeps_undecodable { decoded.keep_undecodable(p)? } else { decoded }))
        })
    }

    /// Decodes single-precision values that were read as double, as from text. An entry that decoding
    /// leaves alone keeps the digits that it came with.
    fn in_single_precision(&self, p: &Matrix) -> Result<Decoded> {
        let decoded = self.in_type(FloatType::new(true, p.scalar.is_complex()), p)?;
        let is_kept = |col| self.keeps_undecodable && decoded.undecodable_columns.binary_search(&col).is_ok();
        let entry = |row, col| {
            let old = p.entry((row, col));
            let new = decoded.data.entry((row, col));
            let rounded = (f64::from(old.0 as f32), f64::from(old.1 as f32));
            if is_kept(col) || new == rounded { old } else { new }
        };
        let data = Matrix::from_parts(p.scalar, decoded.data.shape, entry)?;
        Ok(Decoded { data, ..decoded })
    }
}

fn untyped<T: Float>(decoded: encoded::Decoded<T>) -> Decoded {
    let faults = decoded.faults.iter().map(|fault| Fault {
        row: fault.row,
        col: fault.col,
        via: Via::Decoded,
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
        data: Matrix::new(decoded.data),
    }
}

/// Whether most of the parity is single precision. The data may be, as integers are, by chance.
fn has_single_parity(p: &Matrix, checks: usize) -> bool {
    let (rows, cols) = p.shape;
    let parity_of = |col| (rows.saturating_sub(checks)..rows).map(move |row| p.entry((row, col)));
    single_majority(&mut (0..cols).flat_map(parity_of)) > 0
}
