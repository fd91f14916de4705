//! What the check of a product found, in terms of the matrix in the file.

use abft::field::{Float, FloatType, Half};
use abft::{Doubt, Evidence, Report, Value, Verdict, Via, with_type};
use abft_files::Matrix;
use anyhow::{Context, Result};

use super::precision::parts;

/// As [`abft::Fault`], which only the library can make.
#[derive(Clone, Copy)]
pub struct Fault {
    /// Its row.
    pub row: usize,
    /// Its column.
    pub col: usize,
    /// What it was.
    pub found: Value,
    /// What it should be.
    pub restored: Value,
    /// How it was found.
    pub via: Via,
    /// Why it counts as wrong.
    pub evidence: Evidence,
}

/// The result of a check.
pub struct Findings {
    /// How it ended.
    pub verdict: Verdict,
    /// The wrong entries, by column and then by row.
    pub faults: Vec<Fault>,
    /// The entries in doubt that were left as they are.
    pub doubts: Vec<Doubt>,
    /// The size above which a fault is caught.
    pub floor: f64,
    /// The type that the sums were judged in.
    pub scalar: FloatType,
    /// The half type that they were then rounded to.
    pub rounded_to: Option<Half>,
    /// The library's report, for all else.
    pub report: Report,
}

impl Findings {
    pub(crate) fn new(report: Report, scalar: FloatType) -> Self {
        let faults = report.faults().iter().map(
            |&abft::Fault { row, col, found, restored, via, evidence, .. }| Fault {
                row,
                col,
                found,
                restored,
                via,
                evidence,
            },
        );
        let (faults, doubts) = (faults.collect(), report.doubts().to_vec());
        Self {
            verdict: report.verdict(),
            faults,
            doubts,
            floor: report.floor(),
            scalar,
            rounded_to: None,
            report,
        }
    }

    /// Whether it has neither a fault nor a doubt.
    pub(crate) fn is_empty(&self) -> bool {
        self.faults.is_empty() && self.doubts.is_empty()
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

    /// The faults, and then the doubts as faults that their accurate sums restore.
    pub(crate) fn all(&self) -> impl Iterator<Item = Fault> + Clone {
        let of_doubts = self.doubts.iter().map(|&Doubt { row, col, found, expected, .. }| Fault {
            row,
            col,
            found,
            restored: expected,
            via: Via::Recomputed,
            evidence: Evidence::Noise,
        });
        self.faults.iter().copied().chain(of_doubts)
    }

    /// C in this type, with each wrong or doubtful entry replaced.
    pub(crate) fn repair(&mut self, c: Matrix, scalar: FloatType) -> Result<Matrix> {
        if !self.is_empty() {
            self.faults = self.all().collect();
            self.faults.sort_unstable_by_key(|fault| (fault.col, fault.row));
            self.doubts.clear();
            self.verdict = Verdict::Repaired;
        }
        let was_float16 = c.was_float16;
        let mut repaired = with_type!(scalar, T => {
            let mut c = c.into::<T>()?;
            for fault in &self.faults {
                let (re, im) = parts(fault.restored).context("a repair is not a floating-point value")?;
                c[(fault.row, fault.col)] = T::from_parts(re, im);
            }
            Matrix::new(c)
        });
        repaired.was_float16 = was_float16;
        Ok(repaired)
    }
}
