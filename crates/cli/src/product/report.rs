//! The report of a product, as JSON and for people.

use abft::Verdict;
use serde_json::json;

use super::digits::FewDigits;
use super::findings::Findings;
use super::half;
use crate::output;

pub struct Summary<'a> {
    pub findings: &'a Findings,
    pub shape: (usize, usize, usize),
    pub injected: &'a [(usize, usize)],
    pub few_digits: Option<FewDigits>,
    /// Whether the repairs have been made.
    pub is_written: bool,
}

impl Summary<'_> {
    pub fn json(&self, correct: usize, sensitive: bool) -> serde_json::Value {
        let faults = self.findings.faults.iter().map(|fault| {
            let (found, restored) = (output::value(fault.found), output::value(fault.restored));
            json!({ "row": fault.row, "col": fault.col, "via": fault.via.to_string(),
                    "found": found, "restored": restored,
                    "evidence": fault.evidence.to_string() })
        });
        let doubts = self.findings.doubts.iter().map(|doubt| {
            let (found, expected) = (output::value(doubt.found), output::value(doubt.expected));
            json!({ "row": doubt.row, "col": doubt.col, "found": found, "expected": expected })
        });
        let unchecked = self.findings.report.unchecked().iter().map(|block| {
            json!({ "row": block.rows.start, "col": block.cols.start, "rows": block.rows.len(), "cols": block.cols.len() })
        });
        let injected = self.injected.iter().map(|(row, col)| json!({ "row": row, "col": col }));
        json!({
            "verdict": self.findings.verdict.to_string(),
            "faults": faults.collect::<Vec<_>>(),
            "doubts": doubts.collect::<Vec<_>>(),
            "unchecked": unchecked.collect::<Vec<_>>(),
            "injected": injected.collect::<Vec<_>>(),
            "floor": output::number(self.findings.floor),
            "condition": self.findings.report.condition().map(output::condition),
            "suspects": self.findings.report.suspects(),
            "scalar": self.findings.scalar.name(),
            "rounded_to": self.findings.rounded_to.map(half::name),
            "rows": self.shape.0, "inner": self.shape.1, "cols": self.shape.2,
            "correct": correct,
            "sensitive": sensitive,
            "few_digits": self.few_digits.as_ref().map(|few| {
                json!({ "files": few.files, "digits": few.digits, "explained": few.explained, "message": few.to_string() })
            }),
        })
    }

    pub fn text(&self, correct: usize) -> String {
        let ((m, k, n), faults) = (self.shape, &self.findings.faults);
        // Unchecked entries are named first, and this is said of the others.
        let verdict =
            if self.findings.verdict == Verdict::Unchecked { Verdict::Clean } else { self.findings.verdict };
        let mut lines = vec![format!(
            "{verdict}: {} in {m}×{k} times {k}×{n}, {}",
            output::count(faults.len(), "fault"),
            self.findings.scalar.name()
        )];
        if let Some(rounded_to) = self.findings.rounded_to {
            lines[0] += &format!(" rounded to {}", half::name(rounded_to));
        }
        if !self.injected.is_empty() {
            lines[0] += &format!(" ({} injected)", self.injected.len());
        }
        if !self.findings.doubts.is_empty() {
            lines[0] += &format!("; {}", output::count(self.findings.doubts.len(), "doubt"));
        }
        let unchecked = self.findings.report.unchecked_entries();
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
            let right = if self.is_written { "restored" } else { "should be" };
            lines.push(output::short_table(["row", "col", "found", right, "via", "evidence"], rows));
        }
        lines.extend(self.doubts());
        lines.push(match self.findings.floor {
            floor if floor.is_finite() => format!("floor: any fault above {floor:.1e} is caught"),
            _ => "floor: too large to represent, in the largest entries".to_owned(),
        });
        lines.extend(self.findings.report.condition().map(|condition| {
            format!(
                "checksums: {} Chebyshev rows, condition {condition}, {:.1} digits lost",
                2 * correct,
                condition.digits_lost()
            )
        }));
        if !self.is_written && matches!(self.findings.verdict, Verdict::Faulty | Verdict::Doubtful) {
            lines.push("pass -o FILE to write the repaired product".to_owned());
        }
        lines.join("\n")
    }

    fn doubts(&self) -> Option<String> {
        let rows = self.findings.doubts.iter().map(|doubt| {
            [
                doubt.row.to_string(),
                doubt.col.to_string(),
                doubt.found.to_string(),
                doubt.expected.to_string(),
            ]
        });
        (rows.len() > 0).then(|| {
            format!(
                "doubts: further off than rounding explains, but not proved wrong\n{}",
                output::short_table(["row", "col", "found", "expected"], rows)
            )
        })
    }
}
