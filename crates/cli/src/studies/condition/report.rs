//! `abft condition`: the table, the JSON and the figure.

use abft::code::Condition;
use abft::study::Conditioning;
use anyhow::Result;
use serde_json::{Value as Json, json};

use crate::output;
use crate::studies::figure::{Axis, Figure, Panel, Point};
use crate::studies::outputs::Staged;

/// Where a checksum matrix comes from.
pub enum Origin {
    Knots { basis: String, knots: String },
    File(String),
    Gaussian,
}

/// One code that was studied.
pub struct Row {
    pub origin: Origin,
    pub length: usize,
    pub checks: usize,
    pub conditioning: Conditioning,
}

/// The key, the title in a figure, and the value.
type Measure = (&'static str, &'static str, fn(&Conditioning) -> Condition);

const MEASURES: [Measure; 5] = [
    ("parity", "Parity columns F", |code| code.parity),
    ("checksum", "Whole checksum matrix", |code| code.checksums),
    ("burst", "Bursts of errors (median)", |code| code.burst),
    ("random", "Random errors (median)", |code| code.random),
    ("worst", "Worst error pattern found", |code| code.worst),
];

impl Row {
    fn name(&self) -> String {
        match &self.origin {
            Origin::Knots { basis, knots } => format!("{basis} basis, {knots} knots"),
            Origin::File(name) => format!("matrix {name}"),
            Origin::Gaussian => "Gaussian random code".to_owned(),
        }
    }

    fn json(&self) -> Json {
        let code = &self.conditioning;
        let (basis, knots, file) = match &self.origin {
            Origin::Knots { basis, knots } => (basis.as_str(), Some(knots), None),
            Origin::File(name) => ("matrix", None, Some(name)),
            Origin::Gaussian => ("gaussian", None, None),
        };
        let mut row = json!({ "basis": basis, "knots": knots, "length": self.length, "checks": self.checks,
                              "errors": code.worst_positions.len() });
        for (key, condition) in MEASURES.map(|(key, _, of)| (key, of(code))) {
            row[format!("{key}_condition")] = json!(condition.is_resolved().then(|| condition.value()));
            row[format!("{key}_resolved")] = json!(condition.is_resolved());
        }
        row["digits_lost"] = json!(code.parity.is_resolved().then(|| code.parity.digits_lost()));
        row["growth"] = output::number(code.growth);
        row["worst_positions"] = json!(code.worst_positions);
        row["matrix"] = json!(file);
        row
    }

    fn cells(&self) -> [String; 10] {
        let [parity, checksums, burst, random, worst] =
            MEASURES.map(|(_, _, of)| of(&self.conditioning).to_string());
        let (bound, growth) =
            (if self.conditioning.parity.is_resolved() { "" } else { ">" }, self.conditioning.growth);
        let digits = format!("{bound}{:.1}", self.conditioning.parity.digits_lost());
        let growth = if growth < 1e4 { format!("{growth:.2}") } else { format!("{growth:.2e}") };
        [
            self.name(),
            self.length.to_string(),
            self.checks.to_string(),
            parity,
            digits,
            checksums,
            growth,
            burst,
            random,
            worst,
        ]
    }
}

pub fn finish(staged: Staged, rows: &[Row]) -> Result<bool> {
    let mut json = rows[0].json();
    json["codes"] = rows.iter().map(Row::json).collect();
    let header =
        ["code", "N", "R", "cond(F)", "digits lost", "cond(H)", "growth", "burst", "random", "worst"];
    let mut text = output::table(header, rows.iter().map(Row::cells));
    if text.contains(" >") {
        text += "\n> marks a number past what double precision can resolve";
    }
    staged.finish(|| figure(rows), rows.iter().map(Row::json), json, text)
}

/// Curves against R, or against N if only that varies.
fn figure(rows: &[Row]) -> Figure {
    let by_length = rows.iter().all(|row| row.checks == rows[0].checks)
        && rows.iter().any(|row| row.length != rows[0].length);
    let several_lengths =
        !by_length && rows.iter().any(|row| row.length != rows[0].length && row.length != row.checks);
    let name =
        |row: &Row| if several_lengths { format!("{}, N = {}", row.name(), row.length) } else { row.name() };
    let mut names = Vec::new();
    for name in rows.iter().map(name) {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    let panel = |(_, title, of): Measure| {
        let point = |row: &Row| {
            let condition = of(&row.conditioning);
            condition.is_resolved().then(|| Point {
                x: if by_length { row.length } else { row.checks } as f64,
                y: condition.value(),
                interval: None,
            })
        };
        let series = names
            .iter()
            .map(|curve| rows.iter().filter(|row| name(row) == *curve).filter_map(point).collect());
        Panel {
            title: title.to_owned(),
            y: Axis::Log("2-norm condition number"),
            series: series.collect(),
            marks: Vec::new(),
        }
    };
    let panels = [0, 1, 2, 4].map(|measure| panel(MEASURES[measure])).into();
    let fixed = match rows[0] {
        Row { checks, .. } if by_length => format!("R = {checks}. "),
        Row { length, .. } if rows.iter().all(|row| row.length == length) => format!("N = {length}. "),
        _ => String::new(),
    };
    Figure {
        title: "Conditioning of checksum codes".to_owned(),
        notes: vec![format!("{fixed}Points past 10¹⁴, which double precision cannot resolve, are left out.")],
        legend: names,
        x: if by_length { Axis::Log("length N") } else { Axis::Linear("checksum rows R") },
        panels,
        why_empty: "every condition number is past 10¹⁴.",
    }
}
