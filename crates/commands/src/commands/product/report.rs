//! The report of a product, as JSON and for people.

use abft::{Report, Verdict};
use abft_files::ScalarType;
use abft_work::digits::FewDigits;
use serde_json::json;

use crate::output;

pub struct Summary<'a> {
    /// The report's, unless its faults have been repaired since.
    pub verdict: Verdict,
    pub report: &'a Report,
    pub scalar: ScalarType,
    pub shape: (usize, usize, usize),
    pub injected: &'a [(usize, usize)],
    pub few_digits: Option<FewDigits>,
}

impl Summary<'_> {
    pub fn json(&self, correct: usize, sensitive: bool) -> serde_json::Value {
        let faults = self.report.faults().iter().map(|fault| {
            let (found, restored) = (output::value(fault.found), output::value(fault.restored));
            json!({ "row": fault.row, "col": fault.col, "via": fault.via.to_string(),
                    "found": found, "restored": restored,
                    "evidence": fault.evidence.to_string() })
        });
        let doubts = self.report.doubts().iter().map(|doubt| {
            let (found, expected) = (output::value(doubt.found), output::value(doubt.expected));
            json!({ "row": doubt.row, "col": doubt.col, "found": found, "expected": expected })
        });
        let unchecked = self.report.unchecked().iter().map(|block| {
            json!({ "row": block.rows.start, "col": block.cols.start, "rows": block.rows.len(), "cols": block.cols.len() })
        });
        let injected = self.injected.iter().map(|(row, col)| json!({ "row": row, "col": col }));
        json!({
            "verdict": self.verdict.to_string(),
            "faults": faults.collect::<Vec<_>>(),
            "doubts": doubts.collect::<Vec<_>>(),
            "unchecked": unchecked.collect::<Vec<_>>(),
            "injected": injected.collect::<Vec<_>>(),
            "floor": output::number(self.report.floor()),
            "condition": self.report.condition().map(output::condition),
            "suspects": self.report.suspects(),
            "scalar": self.scalar.name(),
            "rows": self.shape.0, "inner": self.shape.1, "cols": self.shape.2,
            "correct": correct,
            "sensitive": sensitive,
            "few_digits": self.few_digits.as_ref().map(|few| {
                json!({ "files": few.files, "digits": few.digits, "explained": few.explained, "message": few.to_string() })
            }),
        })
    }

    pub fn text(&self, correct: usize) -> String {
        let ((m, k, n), faults) = (self.shape, self.report.faults());
        // Unchecked entries are named first, and this is said of the others.
        let verdict = if self.verdict == Verdict::Unchecked { Verdict::Clean } else { self.verdict };
        let mut lines = vec![format!(
            "{verdict}: {} in {m}×{k} times {k}×{n}, {}",
            output::count(faults.len(), "fault"),
            self.scalar.name()
        )];
        if !self.injected.is_empty() {
            lines[0] += &format!(" ({} injected)", self.injected.len());
        }
        if !self.report.doubts().is_empty() {
            lines[0] += &format!("; {}", output::count(self.report.doubts().len(), "doubt"));
        }
        let unchecked = self.report.unchecked_entries();
        if unchecked > 0 {
            lines[0] = format!(
                "{unchecked} of {} entries unchecked (NaN, Inf or overflow in their terms); otherwise {}",
                m * n,
                lines[0]
            );
        }
        lines.extend(self.few_digits.as_ref().map(|few| format!("note: {few}")));
        if !faults.is_empty() {
            let rows = faults.iter().map(|fault| {
                [
                    fault.row.to_string(),
                    fault.col.to_string(),
                    fault.found.to_string(),
                    fault.restored.to_string(),
                    fault.via.to_string(),
                    fault.evidence.to_string(),
                ]
            });
            let right = if self.verdict == Verdict::Faulty { "should be" } else { "restored" };
            lines.push(output::short_table(["row", "col", "found", right, "via", "evidence"], rows));
        }
        lines.extend(self.doubts());
        lines.push(match self.report.floor() {
            floor if floor.is_finite() => format!("floor: any fault above {floor:.1e} is caught"),
            _ => "floor: too large to represent, in the largest entries".to_owned(),
        });
        lines.extend(self.report.condition().map(|condition| {
            format!(
                "checksums: {} Chebyshev rows, condition {condition}, {:.1} digits lost",
                2 * correct,
                condition.digits_lost()
            )
        }));
        if self.verdict == Verdict::Faulty {
            lines.push("pass -o FILE to write the repaired product".to_owned());
        }
        lines.join("\n")
    }

    fn doubts(&self) -> Option<String> {
        let rows = self.report.doubts().iter().map(|doubt| {
            [
                doubt.row.to_string(),
                doubt.col.to_string(),
                doubt.found.to_string(),
                doubt.expected.to_string(),
            ]
        });
        (rows.len() > 0).then(|| {
            format!(
                "doubts: further off than rounding explains, but not proved wrong, and so left alone\n{}",
                output::short_table(["row", "col", "found", "expected"], rows)
            )
        })
    }
}
