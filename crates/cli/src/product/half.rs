//! Whether a product was rounded to `float16` or `bfloat16`. A file has no type for `bfloat16`, so the values must
//! show it.

use abft::Report;
use abft::field::Half;
use abft_files::Matrix;
use anyhow::{Result, ensure};

/// Small integers fit a half type by chance, and a fault may land on one. So many do not.
const TELLING: usize = 8;

/// The entries that give a [`Hint`].
const SAMPLE: usize = 16;

/// Whether roundings to this type could have made `found` of `sum`. Even many of them leave three bits right.
fn is_near(half: Half, found: f64, sum: f64) -> bool {
    half.holds(found) && (found == half.rounded(sum) || (found - sum).abs() <= sum.abs() / 8.0)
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
    let short = places.filter(|&place| Half::ALL.iter().any(|&half| half.holds(c.entry(place).0)));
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
            telling += usize::from(!half.holds(sum) && is_near(half, found, sum));
            nearest += usize::from(found == half.rounded(sum));
            unrounded += usize::from(!half.holds(found) && (found - sum).abs() < half.step(sum) / 2.0);
        }
        let has_half_factors =
            || factors().all(|x| half.holds(x)) && factors().any(|x| x.fract().abs() > 0.0);
        // An entry that is right with more bits speaks against it, though a small fault could make one.
        let is_rounded = 2 * telling > differing && telling > TELLING * unrounded;
        (is_rounded && (telling >= TELLING || has_half_factors())).then_some((nearest, half))
    };
    // The subnormal numbers of `float16` fit both types.
    Half::ALL.into_iter().filter_map(evidence).max_by_key(|&(nearest, _)| nearest).map(|(_, half)| half)
}

/// Refuses a `report` on C that finds many entries a little off. Rounding touches most entries, and a fault touches few.
pub(crate) fn expect_one_rounding(half: Half, c: &Matrix, report: &Report) -> Result<()> {
    let entries = c.shape.0 * c.shape.1;
    let faults = report.faults().iter().map(|fault| (fault.found, fault.restored));
    let doubts = report.doubts().iter().map(|doubt| (doubt.found, doubt.expected));
    let near = faults
        .chain(doubts)
        .filter(|(found, right)| is_near(half, found.to_complex().re, right.to_complex().re))
        .count();
    ensure!(
        near < TELLING.max(entries / 50),
        "it holds {0} values, but {near} of its {entries} entries are further off than one rounding to {0} explains. \
         That cannot be told from a product whose factors or partial sums were rounded too; save the factors as \
         they were multiplied, and keep the sums in float32",
        half.name()
    );
    Ok(())
}
