//! Products of matrices whose type is known only at run time.

use abft::field::{FloatType, Half};
use abft::study::{FaultModel, Injector};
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
        let engine = Injector::new(Builtin, seed).with(FaultModel::scattered(faults));
        let scalar = a.scalar.promote(b.scalar);
        let (c, report, injected) = with_type!(scalar, T => {
            let mut gemm = self.gemm::<T>().engine(engine);
            let (c, report) = gemm.multiply(&a.into::<T>()?, &b.into::<T>()?)?;
            (Matrix::new(c), report, gemm.engine_mut().struck().into())
        });
        let (c, findings) = Findings::new(report, scalar, None).repair(c, scalar)?;
        Ok(Product { c, findings, injected })
    }

    /// Checks C = A·B in the precision that C was computed in.
    pub fn verify(self, a: &Matrix, b: &Matrix, c: &Matrix) -> Result<Findings> {
        let hint = half::hint(a, b, c);
        if hint == Hint::Rounded
            && let Some(findings) = self.verify_half(a, b, c)?
        {
            return Ok(findings);
        }
        let strict = self.check(a, b, c, is_single_precision(a, b, c), None)?;
        if hint == Hint::Exact
            && !strict.is_empty()
            && let Some(findings) = self.verify_half(a, b, c)?
        {
            return Ok(findings);
        }
        if !strict.scalar.is_single() && looks_single(a, b, c, &strict.report) {
            let single = self.check(a, b, c, true, None)?;
            if 2 * single.faults().count() < strict.faults().count() {
                return Ok(single);
            }
        }
        Ok(strict)
    }

    fn check(
        self,
        a: &Matrix,
        b: &Matrix,
        c: &Matrix,
        is_single: bool,
        half: Option<Half>,
    ) -> Result<Findings> {
        let scalar = FloatType::new(is_single, [a, b, c].iter().any(|matrix| matrix.scalar.is_complex()));
        with_type!(scalar, T => {
            let (a, b, c) = (a.as_type::<T>()?, b.as_type::<T>()?, c.as_type::<T>()?);
            let report = match half {
                Some(half) => self.gemm::<T>().verify_rounded(&*a, &*b, &*c, half),
                None => self.gemm::<T>().verify(&*a, &*b, &*c),
            };
            Ok(Findings::new(report?, scalar, half))
        })
    }

    /// `None` if C was not rounded to a half type.
    fn verify_half(self, a: &Matrix, b: &Matrix, c: &Matrix) -> Result<Option<Findings>> {
        let is_single = fits_single(a) && fits_single(b);
        let sums = with_type!(FloatType::new(is_single, false), T => {
            Matrix::new(self.gemm::<T>().multiply(&*a.as_type::<T>()?, &*b.as_type::<T>()?)?.0)
        });
        let Some(half) = half::detect(a, b, c, &sums) else { return Ok(None) };
        drop(sums);
        let findings = self.check(a, b, c, is_single, Some(half))?;
        half::expect_one_rounding(half, c, &findings.report)?;
        Ok(Some(findings))
    }

    /// C with the `findings` on it repaired, in the type of all three. The verdict becomes that of a
    /// second check, if that finds anything.
    pub fn repair(self, a: &Matrix, b: &Matrix, c: Matrix, findings: Findings) -> Result<(Matrix, Findings)> {
        let scalar = a.scalar.promote(b.scalar).promote(c.scalar);
        let (repaired, mut findings) = findings.repair(c, scalar)?;
        if !findings.is_empty() {
            findings.second = Some(self.verify(a, b, &repaired)?.report);
        }
        Ok((repaired, findings))
    }
}
