//! Products that were summed in single precision, and rounded once to `float16` or `bfloat16`.
//!
//! An entry then stands for every sum that rounds to it. The library checks the most favourable of those
//! sums, by its usual bounds. A file has no type for `bfloat16`, so the values must show the rounding.

use abft::field::Half;
use abft::{Value, Verdict};
use abft_files::Matrix;
use anyhow::{Result, ensure};

use crate::findings::{Fault, Findings};

/// Small integers fit a half type by chance, and a fault may land on one. So many do not.
const TELLING: usize = 8;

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

/// Whether a fault could be the work of roundings to this type. Many of them leave three bits right.
fn is_near(half: Half, fault: &Fault) -> bool {
    let (found, sum) = (real(fault.found), real(fault.restored));
    fits(half, found) && (found == rounded(half, sum) || (found - sum).abs() <= sum.abs() / 8.0)
}

/// The half type that C has been through, by what a `strict` check of it found.
pub(crate) fn detect(a: &Matrix, b: &Matrix, c: &Matrix, strict: &Findings) -> Option<Half> {
    if strict.scalar.is_complex() || c.was_float16 {
        return (!strict.scalar.is_complex()).then_some(Half::Float16);
    }
    let factors = || a.parts().chain(b.parts()).map(|(re, _)| re);
    [Half::BFloat16, Half::Float16].into_iter().find(|&half| {
        let is_telling = |fault: &Fault| !fits(half, real(fault.restored)) && is_near(half, fault);
        let telling = strict.all().filter(is_telling).count();
        // An entry that is right with more bits speaks against it. Only a fault below the floor could make one.
        let unrounded = || {
            let wrong = strict.all().filter(|fault| !fits(half, real(fault.found))).count();
            c.parts().filter(|&(re, _)| !fits(half, re)).count().saturating_sub(wrong)
        };
        let has_half_factors =
            || factors().all(|x| fits(half, x)) && factors().any(|x| x.fract().abs() > 0.0);
        2 * telling > strict.all().count()
            && telling > TELLING * unrounded()
            && (telling >= TELLING || has_half_factors())
    })
}

/// C, with the most favourable sum in place of each entry that the `strict` check objected to.
pub(crate) fn nearest_sums(half: Half, c: &Matrix, strict: &Findings) -> Result<Matrix> {
    let mut sums = c.converted::<f64>()?;
    for Fault { row, col, restored, .. } in strict.all() {
        sums[(row, col)] = nearest_sum(half, sums[(row, col)], real(restored));
    }
    Ok(Matrix::new(sums))
}

/// The `findings` on the [nearest sums](nearest_sums), restated for C.
pub(crate) fn restate(half: Half, c: &Matrix, mut findings: Findings) -> Result<Findings> {
    let entries = c.as_type::<f64>()?;
    let pair = |row, col, sum| (Value::Real(entries[(row, col)]), Value::Real(rounded(half, real(sum))));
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
    let near = findings.all().filter(|fault| is_near(half, fault)).count();
    ensure!(
        near < TELLING.max(entries.len() / 50),
        "it holds {0} values, but {near} of its {1} entries are further off than one rounding to {0} explains. \
         That cannot be told from a product whose factors or partial sums were rounded too; save the factors as \
         they were multiplied, and keep the sums in float32",
        name(half),
        entries.len()
    );

    // The right entry is within half a step of its sum. So is the wrong one, whose step may be twice as long.
    let sizes = entries.iter().copied().chain(findings.all().map(|fault| real(fault.restored)));
    let largest = sizes.filter(|x| x.is_finite()).fold(0.0, |largest: f64, x| largest.max(x.abs()));
    findings.floor += 2.0 * step(half, largest + findings.floor);
    findings.rounded_to = Some(half);
    Ok(findings)
}
