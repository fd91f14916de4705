//! Tells when the "faults" that `verify` finds are only the rounding of a file saved with few digits.

use std::path::Path;

use abft_files::Matrix;
use serde::Serialize;

use abft::Fault;

/// Files with too few digits, and the faults that they explain.
#[derive(Serialize)]
pub struct FewDigits {
    /// Their names.
    files: Vec<String>,
    /// The fewest significant digits among the files.
    digits: i32,
    /// How many faults their rounding explains.
    explained: usize,
    /// All that in words, with the first fault that is too large for it.
    pub message: String,
}

/// How coarsely the entries of a matrix were saved.
struct Rounding {
    /// The most significant digits in any entry. This limits a format such as `%.10g`.
    digits: i32,
    /// The power of ten of the last digit in any entry. This limits a format such as `%.6f`.
    last_place: i32,
}

/// Half precision has 11 of a double's 53 bits. Its numbers are multiples of 2⁻²⁴, or 6·10⁻⁸, up to 65504.
fn is_half_precision(x: f64) -> bool {
    x.to_bits().trailing_zeros() >= 53 - 11 && (x * 2_f64.powi(24)).fract() == 0.0 && x.abs() <= 65504.0
}

impl Rounding {
    /// `None` if the matrix has all its digits, or may well be exact, as small integers are.
    fn of(matrix: &Matrix) -> Option<Self> {
        let values = || matrix.parts().flat_map(<[f64; 2]>::from).filter(|x| x.is_normal());
        if values().all(|x| x.fract() == 0.0 && x.abs() < 1e9) {
            return None;
        }
        if !matrix.is_double() {
            return values().all(is_half_precision).then_some(Self { digits: 3, last_place: -7 });
        }
        let mut rounding = Self { digits: 0, last_place: i32::MAX };
        for spelt in values().map(|x| format!("{:e}", x.abs())) {
            let (mantissa, exponent) = spelt.split_once('e')?;
            let digits = mantissa.bytes().filter(u8::is_ascii_digit).count() as i32;
            if digits > f64::DIGITS as i32 {
                return None;
            }
            rounding.digits = rounding.digits.max(digits);
            rounding.last_place = rounding.last_place.min(exponent.parse::<i32>().ok()? + 1 - digits);
        }
        Some(rounding)
    }

    /// One unit in the last saved digit of an entry of this size.
    fn unit(rounding: Option<&Self>, size: f64) -> f64 {
        rounding.map_or(0.0, |own| (size * 10_f64.powi(1 - own.digits)).max(10_f64.powi(own.last_place)))
    }
}

/// For each row or column, its 2-norm and that of its rounding.
fn norms(matrix: &Matrix, rounding: Option<&Rounding>, by_row: bool) -> Vec<(f64, f64)> {
    let (rows, cols) = matrix.shape;
    let mut norms = vec![(0_f64, 0_f64); if by_row { rows } else { cols }];
    for (index, size) in matrix.parts().map(|(re, im)| re.hypot(im)).enumerate() {
        let (norm, error) = &mut norms[if by_row { index % rows } else { index / rows }];
        (*norm, *error) = (norm.hypot(size), error.hypot(Rounding::unit(rounding, size)));
    }
    norms
}

/// Rounding touches most entries, and a fault touches few. One in this many is taken for "most",
/// since with 13 or 14 digits only the largest roundings stand out.
const WIDESPREAD: usize = 10;

/// The explanation for the faults of C = A·B, if the three files give one.
pub fn explain(files: [(&Path, &Matrix); 3], faults: &[Fault]) -> Option<FewDigits> {
    let [(_, a), (_, b), (_, c)] = files;
    let least = (c.parts().filter(|&entry| entry != (0.0, 0.0)).count() / WIDESPREAD).max(2);
    if faults.len() < least {
        return None;
    }
    let roundings = files.map(|(_, matrix)| Rounding::of(matrix));
    let (rows, cols) = (norms(a, roundings[0].as_ref(), true), norms(b, roundings[1].as_ref(), false));
    let is_explained = |fault: &&Fault| {
        let (found, right) = (fault.found.to_complex(), fault.restored.to_complex());
        let ((row, row_error), (col, col_error)) = (rows[fault.row], cols[fault.col]);
        let own = Rounding::unit(roundings[2].as_ref(), right.norm());
        (found - right).norm() <= row_error * col + row * col_error + own
    };
    let others = Vec::from_iter(faults.iter().filter(|fault| !is_explained(fault)));
    let short = files.iter().zip(&roundings).filter(|(_, rounding)| rounding.is_some());
    let mut names: Vec<String> = short.map(|((path, _), _)| path.display().to_string()).collect();
    names.dedup();
    let digits = roundings.iter().flatten().map(|rounding| rounding.digits).min()?;
    let explained = faults.len() - others.len();
    let which = match others.first() {
        None => "all of these faults".to_owned(),
        Some(Fault { row, col, .. }) => {
            format!("{explained} of these faults, but not {}, the first at ({row}, {col})", others.len())
        }
    };
    let message = format!(
        "the few digits in {} (only {digits} significant) explain {which}; \
         save with 17 digits, or as .npy in the type that was computed",
        names.join(", ")
    );
    (explained >= least).then_some(FewDigits { files: names, digits, explained, message })
}
