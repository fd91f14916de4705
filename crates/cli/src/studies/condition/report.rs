//! `abft condition`: the table, the JSON and the figure.

use abft::code::Condition;
use abft::study::Conditioning;
use anyhow::Result;
use serde::Serialize;

use crate::studies::figure::{Axis, Figure, Panel, Point};
use crate::studies::outputs::Staged;
use crate::{json, output};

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

/// A [`Row`] in the JSON and the CSV file. A number that double precision cannot resolve is left out.
#[derive(Serialize)]
struct Record<'a> {
    basis: &'a str,
    knots: Option<&'a str>,
    length: usize,
    checks: usize,
    errors: usize,
    parity_condition: Option<f64>,
    parity_resolved: bool,
    checksum_condition: Option<f64>,
    checksum_resolved: bool,
    burst_condition: Option<f64>,
    burst_resolved: bool,
    random_condition: Option<f64>,
    random_resolved: bool,
    worst_condition: Option<f64>,
    worst_resolved: bool,
    digits_lost: Option<f64>,
    #[serde(serialize_with = "json::number")]
    growth: f64,
    worst_positions: &'a [usize],
    matrix: Option<&'a str>,
}

#[derive(Serialize)]
struct Report<'a> {
    #[serde(flatten)]
    first: &'a Record<'a>,
    codes: &'a [Record<'a>],
}

fn resolved(condition: Condition) -> Option<f64> {
    condition.is_resolved().then(|| condition.value())
}

impl Row {
    fn name(&self) -> String {
        match &self.origin {
            Origin::Knots { basis, knots } => format!("{basis} basis, {knots} knots"),
            Origin::File(name) => format!("matrix {name}"),
            Origin::Gaussian => "Gaussian random code".to_owned(),
        }
    }

    fn record(&self) -> Record<'_> {
        let Conditioning { parity, checksums, burst, random, worst, growth, .. } = self.conditioning;
        let (basis, knots, matrix) = match &self.origin {
            Origin::Knots { basis, knots } => (basis.as_str(), Some(knots.as_str()), None),
            Origin::File(name) => ("matrix", None, Some(name.as_str())),
            Origin::Gaussian => ("gaussian", None, None),
        };
        Record {
            basis,
            knots,
            length: self.length,
            checks: self.checks,
            errors: self.conditioning.worst_positions.len(),
            parity_condition: resolved(parity),
            parity_resolved: parity.is_resolved(),
            checksum_condition: resolved(checksums),
            checksum_resolved: checksums.is_resolved(),
            burst_condition: resolved(burst),
            burst_resolved: burst.is_resolved(),
            random_condition: resolved(random),
            random_resolved: random.is_resolved(),
            worst_condition: resolved(worst),
            worst_resolved: worst.is_resolved(),
            digits_lost: parity.is_resolved().then(|| parity.digits_lost()),
            growth,
            worst_positions: &self.conditioning.worst_positions,
            matrix,
        }
    }

    fn cells(&self) -> [String; 10] {
        let Conditioning { parity, checksums, burst, random, worst, growth, .. } = self.conditioning;
        let bound = if parity.is_resolved() { "" } else { ">" };
        let digits = format!("{bound}{:.1}", parity.digits_lost());
        let growth = if growth < 1e4 { format!("{growth:.2}") } else { format!("{growth:.2e}") };
        output::cells([
            &self.name(),
            &self.length,
            &self.checks,
            &parity,
            &digits,
            &checksums,
            &growth,
            &burst,
            &random,
            &worst,
        ])
    }
}

pub fn finish(staged: Staged, rows: &[Row]) -> Result<bool> {
    let codes = Vec::from_iter(rows.iter().map(Row::record));
    let header =
        ["code", "N", "R", "cond(F)", "digits lost", "cond(H)", "growth", "burst", "random", "worst"];
    let mut text = output::table(header, rows.iter().map(Row::cells));
    if text.contains(" >") {
        text += "\n> marks a number past what double precision can resolve";
    }
    staged.finish(|| figure(rows), codes.iter(), &Report { first: &codes[0], codes: &codes }, text)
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
    let panel = |title: &str, of: fn(&Conditioning) -> Condition| {
        let point = |row: &Row| {
            let x = if by_length { row.length } else { row.checks } as f64;
            Some(Point { x, y: resolved(of(&row.conditioning))?, interval: None })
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
    let panels = vec![
        panel("Parity columns F", |code| code.parity),
        panel("Whole checksum matrix", |code| code.checksums),
        panel("Bursts of errors (median)", |code| code.burst),
        panel("Worst error pattern found", |code| code.worst),
    ];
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
