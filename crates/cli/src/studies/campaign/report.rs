//! `abft campaign`: the table, the JSON and the CSV.

use abft::study::{Outcome, Place, Rate, Results, Strike, Trial};
use anyhow::Result;
use serde_json::{Value as Json, json};

use super::charts::Chart;
use super::summary::{Floors, OUTCOMES, Summary};
use crate::output;
use crate::studies::outputs::{Staged, rate};

/// The share of errors that must be detected for a size to count as caught.
const CAUGHT: f64 = 0.99;

pub fn finish(staged: Staged, summary: &Summary, chart: Chart) -> Result<bool> {
    let rows = summary.sweep.iter().flat_map(|(count, schemes)| {
        schemes
            .iter()
            .flat_map(|results| (0..results.trials().len()).map(|index| row(results, index, *count)))
    });
    staged.finish(|| chart.figure(summary), rows, whole_json(summary), text(summary))
}

/// The repaired trials that needed only the checksums, and those that needed recomputation.
fn repairs(results: &Results) -> [usize; 2] {
    let repaired = results.trials().iter().filter(|trial| trial.outcome == Outcome::Repaired);
    [false, true]
        .map(|recomputed| repaired.clone().filter(|trial| (trial.recomputed > 0) == recomputed).count())
}

fn total(results: &Results, of: fn(&Trial) -> usize) -> usize {
    results.trials().iter().map(of).sum()
}

/// The entries mended by bound, by repetition and by noise.
fn evidence(results: &Results) -> [usize; 3] {
    [
        total(results, |trial| trial.by_bound),
        total(results, |trial| trial.by_repetition),
        total(results, |trial| trial.by_noise),
    ]
}

fn scheme_json(results: &Results) -> Json {
    let each = |value: fn(Rate) -> Json| {
        Json::from_iter(OUTCOMES.map(|(key, outcome)| (key, value(results.rate(outcome)))))
    };
    let ([decoded, recomputed], [bound, repetition, noise]) = (repairs(results), evidence(results));
    let above_floor = results.caught_above_floor().map(|caught| {
        json!({ "trials": caught.trials, "caught": caught.count, "rate": caught.value, "low": caught.low, "high": caught.high })
    });
    json!({ "scheme": results.name(), "outcomes": each(|rate| rate.count.into()), "rates": each(rate),
            "repairs": { "decoded": decoded, "recomputed": recomputed }, "smallest_caught": results.smallest_caught(CAUGHT),
            "above_floor": above_floor, "doubts": total(results, |trial| trial.doubts),
            "evidence": { "bound": bound, "repetition": repetition, "noise": noise } })
}

fn whole_json(summary: &Summary) -> Json {
    let schemes = |schemes: &[Results]| Json::from_iter(schemes.iter().map(scheme_json));
    let first = &summary.sweep[0].1;
    let mut json = scheme_json(&first[0]);
    summary.settings.as_object().into_iter().flatten().for_each(|(key, value)| json[key] = value.clone());
    (json["relative_floor"], json["passing_floor"]) = match summary.floors {
        Floors::Product { any, passing } => (any.into(), passing.into()),
        Floors::Routine(floor) => (floor.into(), floor.into()),
    };
    json["schemes"] = schemes(first);
    json["sweep"] = summary
        .sweep
        .iter()
        .map(|(count, all)| json!({ "faults": count, "schemes": schemes(all) }))
        .collect();
    json
}

/// One trial of one scheme. The cells from `kind` to `input` have a word for each of its faults.
fn row(results: &Results, index: usize, count: usize) -> Json {
    let (trial, strikes) = (&results.trials()[index], &results.strikes()[index]);
    let outcome = OUTCOMES.iter().find(|(_, outcome)| *outcome == trial.outcome).map(|(key, _)| key);
    let words = |word: fn(&Strike) -> Option<String>| {
        let words = Vec::from_iter(strikes.iter().map(word));
        let has_any = words.iter().any(Option::is_some);
        has_any.then(|| Vec::from_iter(words.iter().map(|word| word.as_deref().unwrap_or("NA"))).join(" "))
    };
    let factor = |strike: &Strike| match strike.place {
        Place::A => Some("A".to_owned()),
        Place::B => Some("B".to_owned()),
        _ => None,
    };
    json!({ "scheme": results.name(), "trial": index, "outcome": outcome, "error_size": output::number(trial.error_size),
            "bit": trial.bit, "detected": trial.detected, "located": trial.located,
            "decoded": trial.decoded, "recomputed": trial.recomputed, "above_floor": trial.above_floor, "doubts": trial.doubts,
            "by_bound": trial.by_bound, "by_repetition": trial.by_repetition, "by_noise": trial.by_noise, "faults": count,
            "kind": words(|strike| Some(strike.kind.to_string())), "site": words(|strike| Some(strike.place.to_string())),
            "row": words(|strike| Some(strike.entry?.0.to_string())), "col": words(|strike| Some(strike.entry?.1.to_string())),
            "input": words(factor), "error_units": output::number(trial.error_units) })
}

fn text(summary: &Summary) -> String {
    let label = |count: usize, results: &Results| match summary.sweep.len() {
        1 => results.name().to_owned(),
        _ => format!("{}, {}", results.name(), output::count(count, "fault")),
    };
    let all = || {
        summary
            .sweep
            .iter()
            .flat_map(|(count, all)| all.iter().map(|results| (label(*count, results), results)))
    };
    let outcomes = all().map(|(name, results)| {
        let [repaired, harmless, refused, silent, false_alarm] =
            OUTCOMES.map(|(_, outcome)| results.rate(outcome).count.to_string());
        let (Rate { low, high, .. }, decoded) =
            (results.rate(Outcome::Silent), repairs(results)[0].to_string());
        let interval = format!("{:.3}% to {:.3}%", 100.0 * low, 100.0 * high);
        [name, repaired, decoded, harmless, refused, silent, false_alarm, interval]
    });
    let alarms = all().map(|(name, results)| {
        let caught = results
            .caught_above_floor()
            .map_or("-".to_owned(), |rate| format!("{} of {}", rate.count, rate.trials));
        let smallest = results.smallest_caught(CAUGHT).map_or("-".to_owned(), |size| format!("{size:.1e}"));
        let [bound, repetition, noise] = evidence(results).map(|count| count.to_string());
        [name, caught, smallest, total(results, |trial| trial.doubts).to_string(), bound, repetition, noise]
    });
    let unit =
        if let Floors::Product { .. } = summary.floors { ", over ‖aᵢ‖·‖bⱼ‖," } else { "" };
    [
        summary.description.clone(),
        output::table(["scheme", "repaired", "(decoded)", "harmless", "refused", "silent", "false alarm", "silent, 95% interval"], outcomes),
        String::new(),
        output::table(["scheme", "caught above floor", "caught from", "doubts", "by bound", "by repetition", "by noise"], alarms),
        String::new(),
        summary.floors_in_words(),
        format!("caught from: the error{unit} from which each tenth of a decade had an alarm in 99% of these trials."),
        "by bound, repetition, noise: the entries of a product that abft mended on each kind of evidence.".to_owned(),
    ]
    .join("\n")
}
