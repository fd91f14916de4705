//! What the check of a product in a file found.

use abft::field::{Float, FloatType, Half};
use abft::{Doubt, Fault, Report, Verdict, with_type};
use abft_files::Matrix;
use anyhow::Result;

/// The result of a check.
pub struct Findings {
    /// The library's report.
    pub report: Report,
    /// That of a second check, after a repair.
    pub second: Option<Report>,
    /// The type that the sums were judged in.
    pub scalar: FloatType,
    /// The half type that they were then rounded to.
    pub rounded_to: Option<Half>,
}

impl Findings {
    pub fn new(report: Report, scalar: FloatType, rounded_to: Option<Half>) -> Self {
        Self { report, second: None, scalar, rounded_to }
    }

    /// How both checks ended.
    pub fn verdict(&self) -> Verdict {
        self.second.iter().map(Report::verdict).fold(self.report.verdict(), Verdict::worst)
    }

    /// The wrong entries of both.
    pub fn faults(&self) -> impl Iterator<Item = &Fault> {
        self.report.faults().iter().chain(self.second.iter().flat_map(Report::faults))
    }

    /// The entries that are still in doubt.
    pub fn doubts(&self) -> &[Doubt] {
        self.second.as_ref().unwrap_or(&self.report).doubts()
    }

    /// Whether it has neither a fault nor a doubt.
    pub fn is_empty(&self) -> bool {
        self.faults().next().is_none() && self.doubts().is_empty()
    }

    /// Whether C leaves a number that nobody vouches for, or has no checked entry at all. Where NaN or
    /// Inf in the terms has given NaN or Inf, there is nothing to get wrong.
    pub fn lacks_evidence(&self, c: &Matrix) -> Result<bool> {
        let unchecked = self.report.unchecked_entries();
        if unchecked == 0 || unchecked == c.shape.0 * c.shape.1 {
            return Ok(unchecked > 0);
        }
        with_type!(c.scalar, T => {
            let c = c.as_type::<T>()?;
            let blocks = self.report.unchecked().iter();
            let mut views = blocks.map(|block| c.view_range(block.rows.clone(), block.cols.clone()));
            Ok(views.any(|view| view.iter().map(|entry| entry.parts()).any(|(re, im)| re.is_finite() && im.is_finite())))
        })
    }

    /// C in this type, with each wrong or doubtful entry replaced.
    pub fn repair(mut self, c: Matrix, scalar: FloatType) -> Result<(Matrix, Self)> {
        let was_float16 = c.was_float16;
        let mut repaired = with_type!(scalar, T => {
            let mut c = c.into::<T>()?;
            self.report = self.report.repair(&mut c);
            Matrix::new(c)
        });
        repaired.was_float16 = was_float16;
        Ok((repaired, self))
    }
}
