//! Products of matrices whose type is known only at run time.

use abft::field::FloatType;
use abft::study::{Damage, FaultModel, Injector, Pattern};
use abft::{Builtin, Element, Gemm, with_type};
use abft_files::Matrix;
use anyhow::Result;

use super::findings::Findings;
use super::half::{self, Hint};
use super::precision::{fits_single, is_single_precision, looks_single};

/// How a product is checked.
#[derive(Clone, Copy)]
pub struct Checker {
    /// As [`Gemm::correct`].
    pub correct: usize,
    /// As [`Gemm::sensitive`].
    pub sensitive: bool,
}

/// A product that has been checked and repaired.
pub struct Product {
    /// The result.
    pub c: Matrix,
    /// What the check found.
    pub findings: Findings,
    /// The entries that were struck on purpose.
    pub injected: Vec<(usize, usize)>,
}

impl Checker {
    fn gemm<T: Element>(self) -> Gemm<T> {
        Gemm::new().correct(self.correct).sensitive(self.sensitive)
    }

    /// A·B, with so many `faults` injected before its check.
    pub fn multiply(self, a: Matrix, b: Matrix, faults: usize, seed: u64) -> Result<Product> {
        let faults = FaultModel::new(Pattern::Scattered(faults), Damage::relative(0.25, 1.0));
        let engine = Injector::new(Builtin, seed).with(faults);
        let scalar = a.scalar.promote(b.scalar);
        let (c, report, injected) = with_type!(scalar, T => {
            let mut gemm = self.gemm::<T>().engine(engine);
            let (c, report) = gemm.multiply(&a.into::<T>()?, &b.into::<T>()?)?;
            (Matrix::new(c), report, gemm.engine_mut().struck().into())
        });
        let mut findings = Findings::new(report, scalar);
        Ok(Product { c: findings.repair(c, scalar)?, findings, injected })
    }

    /// Checks C = A·B in the precision that C was computed in.
    pub fn verify(self, a: &Matrix, b: &Matrix, c: &Matrix) -> Result<Findings> {
        let hint = half::hint(a, b, c);
        if hint == Hint::Rounded
            && let Some(findings) = self.verify_half(a, b, c)?
        {
            return Ok(findings);
        }
        let strict = self.check(a, b, c, is_single_precision(a, b, c))?;
        if hint == Hint::Exact
            && !strict.is_empty()
            && let Some(findings) = self.verify_half(a, b, c)?
        {
            return Ok(findings);
        }
        if !strict.scalar.is_single() && looks_single(a, b, c, &strict.report) {
            let single = self.check(a, b, c, true)?;
            if 2 * single.faults.len() < strict.faults.len() {
                return Ok(single);
            }
        }
        Ok(strict)
    }

    fn check(self, a: &Matrix, b: &Matrix, c: &Matrix, is_single: bool) -> Result<Findings> {
        let scalar = FloatType::new(is_single, [a, b, c].iter().any(|matrix| matrix.scalar.is_complex()));
        with_type!(scalar, T => {
            let (a, b, c) = (a.as_type::<T>()?, b.as_type::<T>()?, c.as_type::<T>()?);
            Ok(Findings::new(self.gemm::<T>().verify(&*a, &*b, &*c)?, scalar))
        })
    }

    /// `None` if C was not rounded to a half type.
    fn verify_half(self, a: &Matrix, b: &Matrix, c: &Matrix) -> Result<Option<Findings>> {
        let is_single = fits_single(a) && fits_single(b);
        let sums = with_type!(FloatType::new(is_single, false), T => {
            Matrix::new(self.gemm::<T>().multiply(&*a.as_type::<T>()?, &*b.as_type::<T>()?)?.0)
        });
        let Some(half) = half::detect(a, b, c, &sums) else { return Ok(None) };
        let findings = self.check(a, b, &half::nearest_sums(half, c, sums)?, is_single)?;
        half::restate(half, c, findings).map(Some)
    }

    /// C with the `findings` on it repaired, in the type of all three. The verdict becomes that of a
    /// second check, if that finds anything.
    pub fn repair(self, a: &Matrix, b: &Matrix, c: Matrix, findings: &mut Findings) -> Result<Matrix> {
        let scalar = a.scalar.promote(b.scalar).promote(c.scalar);
        let repaired = findings.repair(c, scalar)?;
        if !findings.is_empty() {
            let again = self.verify(a, b, &repaired)?;
            findings.verdict = findings.verdict.worst(again.verdict);
            findings.faults.extend(again.faults);
            findings.doubts = again.doubts;
        }
        Ok(repaired)
    }
}
