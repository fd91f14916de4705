//! Weighted column checksums on any knots and basis, as Boley, Brent, Golub and Luk describe them.

use nalgebra::{DMatrix, DVector};

use super::machine::{Machine, Response};
use crate::code::Code;
use crate::decode::{Lanczos, Syndromes, candidates};
use crate::field::{Float, norm};
use crate::{Element, Error, Site, Via};

/// The noise of a syndrome, in units of √(k + m)·u times the 2-norm of its terms' bounds ‖aᵢ‖·‖bⱼ‖.
/// Same-sign sums have a standard deviation of about a third of that unit.
const NOISE: f64 = 4.0;

/// Compares H·C with (H·A)·B, and recomputes the entries that the Lanczos decoder points to. A
/// column that still fails is refused.
pub(super) fn respond<T: Float + Element>(
    code: &Code<f64>,
    machine: &mut Machine<'_, T>,
) -> Result<Response<T>, Error> {
    let (a, b, mut c) = (machine.a(), machine.b(), machine.product());
    Error::expect_length("list of knots", code.length(), a.nrows())?;
    let weights = code.checksum_matrix();
    let h = weights.map(|weight| T::from_parts(weight, 0.0));
    let mut expected = &h * a * b;
    machine.disturb(Site::Checksums, expected.as_mut_slice());
    let row_sizes = (0..a.nrows()).map(|row| weights.column(row).amax() * norm(a.row(row).iter().copied()));
    let unit = NOISE
        * ((a.ncols() + a.nrows()) as f64).sqrt()
        * T::UNIT_ROUNDOFF
        * norm(Vec::from_iter(row_sizes).into_iter());

    let mut entries = Vec::new();
    for col in 0..c.ncols() {
        let noise = unit * norm(b.column(col).iter().copied()) + (a.len() as f64) * T::SMALLEST;
        let syndromes = |c: &DMatrix<T>| -> DVector<T> { &h * c.column(col) - expected.column(col) };
        let mut mend = |c: &mut DMatrix<T>, rows: Vec<usize>| {
            for row in rows {
                let mut restored = [(a.row(row) * b.column(col))[0]];
                machine.disturb(Site::Repair, &mut restored);
                c[(row, col)] = restored[0];
                entries.push((row, col));
            }
        };
        let passes = |c: &DMatrix<T>| syndromes(c).iter().all(|value| value.magnitude() <= noise);
        let broken = (0..c.nrows()).filter(|&row| !c[(row, col)].finite()).collect();
        mend(&mut c, broken);
        // The real and the imaginary parts are words of their own.
        for part in [|x: T| x.parts().0, |x: T| x.parts().1] {
            if let (false, Ok(word)) =
                (passes(&c), Syndromes::new(code, syndromes(&c).iter().copied().map(part).collect()))
            {
                mend(&mut c, candidates(&word.with_noise(noise / NOISE), &Lanczos).errors);
            }
        }
        if !passes(&c) {
            return Ok(Response::refuse());
        }
    }
    Ok(if entries.is_empty() { Response::accept(c) } else { Response::repair(c, entries, Via::Decoded) })
}
