//! Products of matrices whose type is known only at run time.

use abft::field::Float;
use abft::study::{Damage, FaultModel, Injector, Pattern};
use abft::{Builtin, Gemm, Report};
use abft_files::{Matrix, ScalarType, with_scalar};
use anyhow::{Context, Result};

use crate::Entry;
use crate::precision::{is_single_precision, looks_single, parts};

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
    pub report: Report,
    /// The entries that were struck on purpose.
    pub injected: Vec<(usize, usize)>,
}

impl Checker {
    fn gemm<T: Entry>(self) -> Gemm<T> {
        Gemm::new().correct(self.correct).sensitive(self.sensitive)
    }

    /// A·B, with so many `faults` injected before its check.
    pub fn multiply(self, a: Matrix, b: Matrix, faults: usize, seed: u64) -> Result<Product> {
        let faults = FaultModel::new(Pattern::Scattered(faults), Damage::relative(0.25, 1.0));
        let engine = Injector::new(Builtin, seed).with(faults);
        with_scalar!(a.scalar.promote(b.scalar), T => {
            let mut gemm = self.gemm::<T>().engine(engine);
            let (c, report) = gemm.multiply(&a.into::<T>()?, &b.into::<T>()?)?;
            Ok(Product { c: Matrix::new(c), report, injected: gemm.engine_mut().struck().into() })
        })
    }

    /// Checks C = A·B in the precision that C was computed in, and returns that type too.
    pub fn verify(self, a: &Matrix, b: &Matrix, c: &Matrix) -> Result<(ScalarType, Report)> {
        let is_complex = [a, b, c].iter().any(|matrix| matrix.scalar.is_complex());
        let check = |double: bool| -> Result<(ScalarType, Report)> {
            let scalar = ScalarType::new(double, is_complex);
            with_scalar!(scalar, T => {
                let (a, b, c) = (a.as_type::<T>()?, b.as_type::<T>()?, c.as_type::<T>()?);
                Ok((scalar, self.gemm::<T>().verify(&*a, &*b, &*c)?))
            })
        };
        let (scalar, report) = check(!is_single_precision(a, b, c))?;
        if scalar.is_double() && looks_single(a, b, c, &report) {
            let single = check(false)?;
            if 2 * single.1.faults().len() < report.faults().len() {
                return Ok(single);
            }
        }
        Ok((scalar, report))
    }
}

/// C in this type, with the repairs of a report.
pub fn repaired(c: Matrix, scalar: ScalarType, report: &Report) -> Result<Matrix> {
    with_scalar!(scalar, T => {
        let mut c = c.into::<T>()?;
        for fault in report.faults() {
            let (re, im) = parts(fault.restored).context("a repair is not a floating-point value")?;
            c[(fault.row, fault.col)] = T::from_parts(re, im);
        }
        Ok(Matrix::new(c))
    })
}
