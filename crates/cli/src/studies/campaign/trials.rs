//! `abft campaign`: the rows of the CSV file.

use abft::study::{Place, Results, Strike};
use serde::Serialize;

use super::summary::{OUTCOMES, Summary};
use crate::json;

/// One trial of one scheme. The cells from `kind` to `input` have a word for each of its faults.
#[derive(Serialize)]
pub struct Row<'a> {
    scheme: &'a str,
    trial: usize,
    outcome: Option<&'static str>,
    #[serde(serialize_with = "json::number")]
    error_size: f64,
    bit: Option<u32>,
    detected: bool,
    located: bool,
    decoded: usize,
    recomputed: usize,
    above_floor: bool,
    doubts: usize,
    by_bound: usize,
    by_repetition: usize,
    by_noise: usize,
    faults: usize,
    kind: Option<String>,
    site: Option<String>,
    row: Option<String>,
    col: Option<String>,
    input: Option<String>,
    #[serde(serialize_with = "json::number")]
    error_units: f64,
}

pub fn rows(summary: &Summary) -> impl Iterator<Item = Row<'_>> {
    summary.all().flat_map(|(faults, results)| {
        (0..results.trials().len()).map(move |index| row(results, index, faults))
    })
}

fn row(results: &Results, index: usize, faults: usize) -> Row<'_> {
    let (trial, strikes) = (&results.trials()[index], &results.strikes()[index]);
    let words = |word: fn(&Strike) -> Option<String>| {
        let words = Vec::from_iter(strikes.iter().map(word));
        let has_any = words.iter().any(Option::is_some);
        has_any.then(|| Vec::from_iter(words.iter().map(|word| word.as_deref().unwrap_or("NA"))).join(" "))
    };
    Row {
        scheme: results.name(),
        trial: index,
        outcome: OUTCOMES.iter().find(|(_, outcome)| *outcome == trial.outcome).map(|&(key, _)| key),
        error_size: trial.error_size,
        bit: trial.bit,
        detected: trial.detected,
        located: trial.located,
        decoded: trial.decoded,
        recomputed: trial.recomputed,
        above_floor: trial.above_floor,
        doubts: trial.doubts,
        by_bound: trial.by_bound,
        by_repetition: trial.by_repetition,
        by_noise: trial.by_noise,
        faults,
        kind: words(|strike| Some(strike.kind.to_string())),
        site: words(|strike| Some(strike.place.to_string())),
        row: words(|strike| Some(strike.entry?.0.to_string())),
        col: words(|strike| Some(strike.entry?.1.to_string())),
        input: words(|strike| match strike.place {
            Place::A => Some("A".to_owned()),
            Place::B => Some("B".to_owned()),
            _ => None,
        }),
        error_units: trial.error_units,
    }
}
