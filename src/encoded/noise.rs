//! How large the syndromes of a column can be without any fault.
//!
//! A unit is u times the norm of the column.

use crate::code::stored;
use crate::field::Field;
use crate::{Error, decode};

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

impl Tolerance {
    /// The noise level of the syndromes of a word of type `F`, which are summed in double precision.
    pub(super) fn level<F: Field>(self, length: usize, checks: usize) -> Result<decode::Noise, Error> {
        let rows = length as f64;
        let (relative, absolute) = match self {
            Self::Inner(terms) => (
                stored(F::UNIT_ROUNDOFF, terms),
                (rows * (1.0 + terms as f64)).sqrt() * F::SMALLEST * 4.0 * F::UNIT_ROUNDOFF,
            ),
            Self::Absolute(each) if (0.0..f64::MAX).contains(&each) => (0.0, 3.0 * each * rows.sqrt()),
            Self::Absolute(each) => {
                return Err(Error::invalid("tolerance", format!("{each} is negative or not finite")));
            }
        };
        let of_decoding = stored(F::Wide::UNIT_ROUNDOFF, length + checks * checks);
        Ok(decode::Noise { absolute, relative: relative.hypot(of_decoding) })
    }
}

/// A noise level is so many standard deviations. Noise exceeds it 2 times in 10⁹.
pub(super) const LEVEL: f64 = 6.0;
/// The root mean square of 32 syndromes exceeds so many estimated deviations about once in 10⁶ columns.
pub(super) const SUSPICIOUS: f64 = 2.5;
/// It exceeds so many about once in 10¹² columns.
const ALLOWED: f64 = 4.0;
/// If one row outweighs the others, the rounding of a product is one number, and looks just like an error in that row.
/// It exceeds so many deviations 3 times in 10¹².
const IN_ONE_ROW: f64 = 7.0;
/// Witnesses of up to so many units show that no entry is off by more than 300. The product's kernels sum up to 512
/// terms in a run, which drifts by less.
const HARMLESS: f64 = 170.0;
/// A restored value is confirmed if it loses at most three digits, or else one more than the noise level does.
const CONFIRMED_UNITS: f64 = 1e3;
const CONFIRMED_LEVELS: f64 = 10.0;

/// The limits for the root mean square of what the errors found leave of a column's syndromes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Noise {
    /// The measure of the syndromes: no less than what rounding usually leaves.
    pub deviation: f64,
    /// Above this, errors are looked for.
    pub suspicious: f64,
    /// If none is found, the column is right up to this.
    pub allowed: f64,
    /// It is doubtful up to this, and wrong beyond.
    pub possible: f64,
    unit: f64,
}

impl Noise {
    /// From a history, with the deviations of its own `noise` and of the `decoding`, and the most `drift`.
    pub fn followed(noise: f64, decoding: f64, drift: f64, unit: f64) -> Self {
        let usual = noise.hypot(decoding);
        let suspicious = (SUSPICIOUS * usual).max(IN_ONE_ROW * noise).max(drift.min(HARMLESS * unit));
        let allowed = suspicious.max(ALLOWED * usual).max(HARMLESS * unit);
        let deviation = if usual.is_finite() { suspicious / SUSPICIOUS } else { f64::NAN };
        Self { deviation, suspicious, allowed, possible: allowed.max(drift), unit }
    }

    /// From a [`Tolerance`], which is no more than a guess, and so only its `level` counts.
    pub fn assumed(level: f64, unit: f64) -> Self {
        let level = level.max(f64::MIN_POSITIVE);
        Self { deviation: level / LEVEL, suspicious: level, allowed: level, possible: level, unit }
    }

    /// Whether a value that may be off by `estimate` counts as right.
    pub fn confirms(&self, estimate: f64) -> bool {
        estimate <= (CONFIRMED_UNITS * self.unit).max(CONFIRMED_LEVELS * LEVEL * self.deviation)
    }
}
