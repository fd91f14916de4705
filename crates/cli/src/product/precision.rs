//! Which precision a product from a file was computed in.

use abft::Report;
use abft::field::Float;
use abft_files::{Matrix, single_majority};

/// Whether no entry overflows or underflows in single precision.
pub fn fits_single(matrix: &Matrix) -> bool {
    let mut values = matrix.parts().flat_map(<[f64; 2]>::from).filter(|x| x.is_normal());
    !matrix.is_double() || values.all(|x| (x as f32).is_normal())
}

/// Whether C was computed or stored in single precision, whose rounding is no fault. A text file
/// does not state its precision, so its values are asked.
pub fn is_single_precision(a: &Matrix, b: &Matrix, c: &Matrix) -> bool {
    if !c.is_double() {
        return fits_single(a) && fits_single(b);
    }
    !a.is_double() && !b.is_double() && single_majority(&mut c.parts()) >= 0
}

/// The same for factors that were read as double too. Short numbers such as integers fit either type,
/// so the check in `double` precision must show that most entries were rounded from longer ones.
pub fn looks_single(a: &Matrix, b: &Matrix, c: &Matrix, double: &Report) -> bool {
    let mut true_values = double.faults().iter().map(|fault| fault.restored.to_complex().parts());
    let limit = 2 * double.faults().len();
    c.parts().filter(|&entry| entry != (0.0, 0.0)).take(limit).count() < limit
        && single_majority(&mut true_values) < 0
        && [a, b, c].iter().all(|matrix| single_majority(&mut matrix.parts()) > 0)
        && fits_single(a)
        && fits_single(b)
}
