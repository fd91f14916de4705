//! Products that were rounded once to a half type. An entry then stands for every sum that rounds to it, and the
//! most favourable of those sums gets the usual check.

use super::{Engine, Gemm, Scalar, product_shape};
use crate::field::Half;
use crate::{Error, Operand, Report, Value, Verdict};

impl<T: Scalar, E: Engine<T>> Gemm<T, E> {
    /// As [`verify`](Self::verify), for a real product that was summed in `T` and then rounded to a `half` type. It
    /// takes as long as the product. The floor is higher by two steps of that type at the largest entry.
    ///
    /// ```
    /// use abft::{Gemm, Verdict, field::Half, nalgebra::DMatrix};
    ///
    /// let a = DMatrix::from_fn(20, 20, |i, j| (i as f64 - 0.3 * j as f64).cos());
    /// let mut c = (&a * &a).map(|sum| Half::Float16.rounded(sum));
    /// assert_eq!(Gemm::new().verify_rounded(&a, &a, &c, Half::Float16)?.verdict(), Verdict::Clean);
    /// c[(3, 4)] += 0.25;
    /// assert_eq!(Gemm::new().verify_rounded(&a, &a, &c, Half::Float16)?.faults().len(), 1);
    /// # Ok::<(), abft::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`run`](Self::run). [`Error::Invalid`] for a complex type.
    pub fn verify_rounded<'a>(
        &mut self,
        a: impl Into<Operand<'a, T>>,
        b: impl Into<Operand<'a, T>>,
        c: impl Into<Operand<'a, T>>,
        half: Half,
    ) -> Result<Report, Error> {
        let (a, b, c) = (a.into(), b.into(), c.into());
        if T::HAS_IMAGINARY {
            return Err(Error::invalid("type", format!("a complex product has no form in {}", half.name())));
        }
        Error::expect_shape("A·B against C", product_shape(a, b)?, c.shape())?;
        let found = |row, col| c.get(row, col).parts().0;
        let (mut sums, _) = self.multiply(a, b)?;
        let sizes = sums.iter().map(|sum| sum.magnitude()).filter(|size| size.is_finite());
        let largest = sizes.fold(0.0, f64::max);
        for (col, mut column) in sums.column_iter_mut().enumerate() {
            for (row, sum) in column.iter_mut().enumerate() {
                *sum = T::from_parts(half.nearest_sum(found(row, col), sum.parts().0), 0.0);
            }
        }
        let mut report = self.verify(a, b, &sums)?;
        restate(&mut report, half, &found);
        // The right entry is within half a step of its sum. So is the wrong one, whose step may be twice as long.
        report.floor += 2.0 * half.step(half.rounded(largest + report.floor));
        Ok(report)
    }
}

/// Makes a report on the nearest sums one on the entries that were `found`.
fn restate(report: &mut Report, half: Half, found: &dyn Fn(usize, usize) -> f64) {
    let rounded = |sum: Value| Value::Real(half.rounded(sum.to_complex().re));
    // The judge may object to a sum that rounds to the right entry all the same.
    report.faults.retain_mut(|fault| {
        fault.found = Value::Real(found(fault.row, fault.col));
        fault.restored = rounded(fault.restored);
        fault.found != fault.restored
    });
    report.doubts.retain_mut(|doubt| {
        doubt.found = Value::Real(found(doubt.row, doubt.col));
        doubt.expected = rounded(doubt.expected);
        doubt.found != doubt.expected
    });
    report.of_faults = Verdict::Faulty.when(!report.faults.is_empty());
}
