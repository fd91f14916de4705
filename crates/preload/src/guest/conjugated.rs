//! Inputs that a routine conjugates where they lie. Some versions of OpenBLAS's `gemmt` leave them so.

use abft::nalgebra::Complex;

use super::array::Array;
use super::saved::Saved;

/// What a run has left in those inputs.
#[derive(Clone, Copy, PartialEq)]
pub enum Inputs {
    /// Their old values.
    Intact,
    /// The conjugates of some of those. They have been put back.
    Conjugated,
    /// Other values, which are another writer's.
    Overwritten,
}

/// Compares the inputs with their `copies`, and undoes any conjugation.
#[cold]
pub fn undo(inputs: &[Array], copies: &Saved) -> Inputs {
    // Conjugating twice may change the sign of a zero, or turn an infinity into NaN, so only finite old values count.
    let has_entry = |test: &dyn Fn(Complex<f64>, Complex<f64>) -> bool| {
        inputs.iter().zip(copies.arrays(inputs)).any(|(now, old)| {
            let (now, old) = (now.view(), old.view());
            let (rows, cols) = old.shape();
            let is_such = |row, col| {
                old.stored(row, col).is_finite() && test(old.stored(row, col), now.stored(row, col))
            };
            (0..cols).any(|col| (0..rows).any(|row| is_such(row, col)))
        })
    };
    if has_entry(&|old, now| now != old && now != old.conj()) {
        Inputs::Overwritten
    } else if has_entry(&|old, now| now != old) {
        copies.put_back();
        Inputs::Conjugated
    } else {
        Inputs::Intact
    }
}
