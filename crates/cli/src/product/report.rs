//! The report of a product, as JSON and for people.

use abft::code::Condition;
use abft::field::Half;
use abft::{Evidence, Value, Verdict, Via};
use serde::Serialize;

use super::checker::Checker;
use super::digits::FewDigits;
use super::findings::Findings;
use crate::{json, output};

/// The report of a product. Its fields are the keys of the JSON.
#[derive(Serialize)]
pub struct Summary {
    #[serde(serialize_with = "json::text")]
    verdict: Verdict,
    faults: Vec<Fault>,
    doubts: Vec<Doubt>,
    unchecked: Vec<Block>,
    /// Some may lie in no block of that list.
    #[serde(skip)]
    unchecked_entries: usize,
    injected: Vec<Position>,
    #[serde(serialize_with = "json::number")]
    floor: f64,
    condition: Option<Checksums>,
    suspects: usize,
    scalar: &'static str,
    rounded_to: Option<&'static str>,
    #[serde(flatten)]
    shape: Shape,
    correct: usize,
    sensitive: bool,
    few_digits: Option<FewDigits>,
}

/// A is `rows`×`inner`, and B is `inner`×`cols`.
#[derive(Clone, Copy, Serialize)]
pub struct Shape {
    pub rows: usize,
    pub inner: usize,
    pub cols: usize,
}

#[derive(Serialize)]
struct Fault {
    row: usize,
    col: usize,
    #[serde(serialize_with = "json::text")]
    via: Via,
    #[serde(serialize_with = "json::value")]
    found: Value,
    #[serde(serialize_with = "json::value")]
    restored: Value,
    #[serde(serialize_with = "json::text")]
    evidence: Evidence,
}

#[derive(Serialize)]
struct Doubt {
    row: usize,
    col: usize,
    #[serde(serialize_with = "json::value")]
    found: Value,
    #[serde(serialize_with = "json::value")]
    expected: Value,
}

#[derive(Serialize)]
struct Block {
    row: usize,
    col: usize,
    rows: usize,
    cols: usize,
}

#[derive(Serialize)]
struct Position {
    row: usize,
    col: usize,
}

/// The condition number of the checksums, with what it costs.
#[derive(Serialize)]
struct Checksums {
    #[serde(skip)]
    condition: Condition,
    value: f64,
    resolved: bool,
    digits_lost: f64,
}

impl Summary {
    pub fn new(findings: &Findings, shape: Shape, checker: Checker) -> Self {
        let faults = findings.faults().map(|fault| Fault {
            row: fault.row,
            col: fault.col,
            via: fault.via,
            found: fault.found,
            restored: fault.restored,
            evidence: fault.evidence,
        });
        let doubts = findings.doubts().iter().map(|&abft::Doubt { row, col, found, expected, .. }| Doubt {
            row,
            col,
            found,
            expected,
        });
        let unchecked = findings.report.unchecked().iter().map(|block| Block {
            row: block.rows.start,
            col: block.cols.start,
            rows: block.rows.len(),
            cols: block.cols.len(),
        });
        let condition = findings.report.condition().map(|condition| Checksums {
            condition,
            value: condition.value(),
            resolved: condition.is_resolved(),
            digits_lost: condition.digits_lost(),
        });
        Self {
            verdict: findings.verdict(),
            faults: faults.collect(),
            doubts: doubts.collect(),
            unchecked: unchecked.collect(),
            unchecked_entries: findings.report.unchecked_entries(),
            injected: Vec::new(),
            floor: findings.report.floor(),
            condition,
            suspects: findings.report.suspects(),
            scalar: findings.scalar.name(),
            rounded_to: findings.rounded_to.map(Half::name),
            shape,
            correct: checker.correct,
            sensitive: checker.sensitive,
            few_digits: None,
        }
    }

    pub fn with_injected(self, entries: &[(usize, usize)]) -> Self {
        Self { injected: entries.iter().map(|&(row, col)| Position { row, col }).collect(), ..self }
    }

    pub fn with_few_digits(self, few_digits: Option<FewDigits>) -> Self {
        Self { few_digits, ..self }
    }

    /// `is_written` says whether the repairs have been made.
    pub fn text(&self, is_written: bool) -> String {
        let mut lines = vec![self.headline()];
        lines.extend(self.few_digits.as_ref().map(|few| format!("note: {}", few.message)));
        if !self.faults.is_empty() {
            let right = if is_written { "restored" } else { "should be" };
            let header = ["row", "col", "found", right, "via", "evidence"];
            let cells = |Fault { row, col, found, restored, via, evidence }: &Fault| {
                output::cells([row, col, found, restored, via, evidence])
            };
            lines.push(output::short_table(header, self.faults.iter().map(cells)));
        }
        if !self.doubts.is_empty() {
            let cells =
                |Doubt { row, col, found, expected }: &Doubt| output::cells([row, col, found, expected]);
            lines.push("doubts: further off than rounding explains, but not proved wrong".to_owned());
            lines.push(output::short_table(
                ["row", "col", "found", "expected"],
                self.doubts.iter().map(cells),
            ));
        }
        lines.push(match self.floor {
            floor if floor.is_finite() => format!("floor: any fault above {floor:.1e} is caught"),
            _ => "floor: too large to represent, in the largest entries".to_owned(),
        });
        if let Some(Checksums { condition, digits_lost, .. }) = &self.condition {
            let rows = 2 * self.correct;
            lines.push(format!(
                "checksums: {rows} Chebyshev rows, condition {condition}, {digits_lost:.1} digits lost"
            ));
        }
        if !is_written && matches!(self.verdict, Verdict::Faulty | Verdict::Doubtful) {
            lines.push("pass -o FILE to write the repaired product".to_owned());
        }
        lines.join("\n")
    }

    fn headline(&self) -> String {
        let Shape { rows, inner, cols } = self.shape;
        let mut line = String::new();
        if self.unchecked_entries > 0 {
            let (unchecked, entries) = (self.unchecked_entries, rows * cols);
            line += &format!(
                "{unchecked} of {entries} entries unchecked (NaN, Inf or overflow in their terms); otherwise "
            );
        }
        // The verdict is said of the other entries.
        let verdict = if self.verdict == Verdict::Unchecked { Verdict::Clean } else { self.verdict };
        let faults = output::count(self.faults.len(), "fault");
        line += &format!("{verdict}: {faults} in {rows}×{inner} times {inner}×{cols}, {}", self.scalar);
        if let Some(half) = self.rounded_to {
            line += &format!(" rounded to {half}");
        }
        if !self.injected.is_empty() {
            line += &format!(" ({} injected)", self.injected.len());
        }
        if !self.doubts.is_empty() {
            line += &format!("; {}", output::count(self.doubts.len(), "doubt"));
        }
        line
    }
}
