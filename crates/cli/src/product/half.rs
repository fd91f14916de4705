//! Products that were summed in single precision, and rounded once to `float16` or `bfloat16`.
//!
//! An entry then stands for every sum that rounds to it. The library checks the most favourable of those
//! sums, by its usual bounds. A file has no type for `bfloat16`, so the values must show the rounding.

use abft::field::Half;
use abft::{Value, Verdict};
use abft_files::Matrix;
use anyhow::{Result, ensure};

use super::findings::Findings;

/// Small integers fit a half type by chance, and a fault may land on one. So many do not.
const TELLING: usize = 8;

/// The entries that give a [`Hint`].
const SAMPLE: usize = 16;
const HALVES: [Half; 2] = [Half::BFloat16, Half::Float16];

/// Its name in NumPy and PyTorch.
pub fn name(half: Half) -> &'static str {
    match half {
        Half::BFloat16 => "bfloat16",
        Half::Float16 => "float16",
    }
}

/// The exponent of its largest numbers.
fn bias(half: Half) -> i32 {
    (1 << (14 - half.mantissa())) - 1
}

/// From a number of this size to the next larger one.
fn step(half: Half, size: f64) -> f64 {
    let exponent = (size.abs().to_bits() >> 52) as i32 - 1023;
    2_f64.powi(exponent.clamp(1 - bias(half), bias(half)) - half.mantissa() as i32)
}

/// The size from which a sum rounds to infinity.
fn overflow(half: Half) -> f64 {
    2_f64.powi(bias(half) + 1) - step(half, f64::MAX) / 2.0
}

fn rounded(half: Half, x: f64) -> f64 {
    if x.abs() >= overflow(half) {
        x * f64::INFINITY
    } else {
        (x / step(half, x)).round_ties_even() * step(half, x)
    }
}

fn fits(half: Half, x: f64) -> bool {
    x.is_nan() || rounded(half, x) == x
}

/// Of the sums that round to `entry`, the nearest to `sum`.
fn nearest_sum(half: Half, entry: f64, sum: f64) -> f64 {
    if entry.is_nan() || !sum.is_finite() || !fits(half, entry) {
        return entry;
    }
    let (size, sign) = (entry.abs(), entry.signum());
    let least = if entry.is_finite() { size - step(half, size.next_down()) / 2.0 } else { overflow(half) };
    sign * (sign * sum).clamp(least, size + step(half, size) / 2.0)
}

fn real(value: Value) -> f64 {
    if let Value::Real(x) = value { x } else { f64::NAN }
}

/// Whether roundings to this type could have made `found` of `sum`. Even many of them leave three bits right.
fn is_near(half: Half, found: f64, sum: f64) -> bool {
    fits(half, found) && (found == rounded(half, sum) || (found - sum).abs() <= sum.abs() / 8.0)
}

/// What a few entries of C suggest.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Hint {
    /// Most have more bits than a half type.
    Wide,
    /// They fit one, but are exact, as small integers are.
    Exact,
    /// They fit one, and many are not their sums.
    Rounded,
}

/// A screen, which spares other products the cost of [`detect`].
pub(crate) fn hint(a: &Matrix, b: &Matrix, c: &Matrix) -> Hint {
    let (rows, cols) = c.shape;
    if [a, b, c].iter().any(|matrix| matrix.scalar.is_complex()) {
        return Hint::Wide;
    }
    let count = SAMPLE.min(rows * cols);
    let places = (0..count).map(|index| (index * rows * cols / count + index) % (rows * cols));
    let places = places.map(|at| (at % rows, at / rows));
    let short = places.filter(|&place| HALVES.iter().any(|&half| fits(half, c.entry(place).0)));
    let sum =
        |(row, col)| (0..a.shape.1).map(|term| a.entry((row, term)).0 * b.entry((term, col)).0).sum::<f64>();
    if c.was_float16 {
        Hint::Rounded
    } else if 2 * short.clone().count() < count {
        Hint::Wide
    } else if 4 * short.filter(|&place| c.entry(place).0 != sum(place)).count() > count {
        Hint::Rounded
    } else {
        Hint::Exact
    }
}

/// The half type that C has been through, by the `sums` of another multiplication.
pub(crate) fn detect(a: &Matrix, b: &Matrix, c: &Matrix, sums: &Matrix) -> Option<Half> {
    if c.was_float16 {
        return Some(Half::Float16);
    }
    let factors = || a.parts().chain(b.parts()).map(|(re, _)| re);
    let evidence = |half: Half| {
        let (mut differing, mut telling, mut nearest, mut unrounded) = (0, 0, 0, 0);
        for ((found, _), (sum, _)) in c.parts().zip(sums.parts()).filter(|(_, (sum, _))| sum.is_finite()) {
            differing += usize::from(found != sum);
            telling += usize::from(!fits(half, sum) && is_near(half, found, sum));
            nearest += usize::from(found == rounded(half, sum));
            unrounded += usize::from(!fits(half, found) && (found - sum).abs() < step(half, sum) / 2.0);
        }
        let has_half_factors =
            || factors().all(|x| fits(half, x)) && factors().any(|x| x.fract().abs() > 0.0);
        // An entry that is right with more bits speaks against it, though a small fault could make one.
        let is_rounded = 2 * telling > differing && telling > TELLING * unrounded;
        (is_rounded && (telling >= TELLING || has_half_factors())).then_some((nearest, half))
    };
    // The subnormal numbers of `float16` fit both types.
    HALVES.into_iter().filter_map(evidence).max_by_key(|&(nearest, _)| nearest).map(|(_, half)| half)
}

/// For each entry of C, the sum that rounds to it and is nearest to that in `sums`.
pub(crate) fn nearest_sums(half: Half, c: &Matrix, sums: Matrix) -> Result<Matrix> {
    let mut sums = sums.into::<f64>()?;
    sums.iter_mut().zip(c.parts()).for_each(|(sum, (entry, _))| *sum = nearest_sum(half, entry, *sum));
    Ok(Matrix::new(sums))
}

/// The `findings` on the [nearest sums](nearest_sums), restated for C.
pub(crate) fn restate(half: Half, c: &Matrix, mut findings: Findings) -> Result<Findings> {
    let entries = c.shape.0 * c.shape.1;
    let pair = |row, col, sum| (Value::Real(c.entry((row, col)).0), Value::Real(rounded(half, real(sum))));
    for fault in &mut findings.faults {
        (fault.found, fault.restored) = pair(fault.row, fault.col, fault.restored);
    }
    for doubt in &mut findings.doubts {
        (doubt.found, doubt.expected) = pair(doubt.row, doubt.col, doubt.expected);
    }
    // Sensitive mode may object to a sum that rounds to the right entry all the same.
    findings.faults.retain(|fault| fault.found != fault.restored);
    findings.doubts.retain(|doubt| doubt.found != doubt.expected);
    if findings.faults.is_empty() {
        let rest = if findings.report.unchecked_entries() > 0 { Verdict::Unchecked } else { Verdict::Clean };
        findings.verdict = if findings.doubts.is_empty() { rest } else { Verdict::Doubtful };
    }

    // Rounding touches most entries, and a fault touches few.
    let near = findings.all().filter(|fault| is_near(half, real(fault.found), real(fault.restored))).count();
    ensure!(
        near < TELLING.max(entries / 50),
        "it holds {0} values, but {near} of its {entries} entries are further off than one rounding to {0} explains. \
         That cannot be told from a product whose factors or partial sums were rounded too; save the factors as \
         they were multiplied, and keep the sums in float32",
        name(half)
    );

    // The right entry is within half a step of its sum. So is the wrong one, whose step may be twice as long.
    let sizes = c.parts().map(|(re, _)| re).chain(findings.all().map(|fault| real(fault.restored)));
    let largest = sizes.filter(|x| x.is_finite()).fold(0.0, |largest: f64, x| largest.max(x.abs()));
    findings.floor += 2.0 * step(half, largest + findings.floor);
    findings.rounded_to = Some(half);
    Ok(findings)
}
