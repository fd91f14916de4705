//! `abft campaign`: the JSON and the tables.

use abft::study::{Outcome, Rate, Results, Trial};
use serde::Serialize;

use super::summary::{Floors, Settings, Summary};
use crate::output;

/// The share of errors that must be detected for a size to count as caught.
const CAUGHT: f64 = 0.99;

/// The fields are the keys of the JSON.
#[derive(Serialize)]
pub struct Report<'a> {
    #[serde(flatten)]
    settings: &'a Settings,
    relative_floor: f64,
    passing_floor: f64,
    /// Those of the first campaign.
    schemes: Vec<Tally<'a>>,
    sweep: Vec<Step<'a>>,
}

/// One campaign of a sweep.
#[derive(Serialize)]
struct Step<'a> {
    faults: usize,
    schemes: Vec<Tally<'a>>,
}

/// What one scheme made of the trials.
#[derive(Serialize)]
struct Tally<'a> {
    scheme: &'a str,
    outcomes: ByOutcome<usize>,
    rates: ByOutcome<Share>,
    repairs: Repairs,
    smallest_caught: Option<f64>,
    above_floor: Option<Caught>,
    doubts: usize,
    evidence: ByEvidence,
}

#[derive(Serialize)]
struct ByOutcome<T> {
    repaired: T,
    harmless: T,
    refused: T,
    silent: T,
    false_alarm: T,
}

/// A share of trials, with its 95% interval.
#[derive(Serialize)]
struct Share {
    rate: f64,
    low: f64,
    high: f64,
}

/// The repaired trials that needed only the checksums, and those that needed recomputation.
#[derive(Serialize)]
struct Repairs {
    decoded: usize,
    recomputed: usize,
}

#[derive(Serialize)]
struct Caught {
    trials: usize,
    caught: usize,
    #[serde(flatten)]
    share: Share,
}

/// The entries that were mended on each kind of evidence.
#[derive(Serialize)]
struct ByEvidence {
    bound: usize,
    repetition: usize,
    noise: usize,
}

impl<'a> Report<'a> {
    pub fn new(summary: &'a Summary) -> Self {
        let tallies = |schemes: &'a [Results]| schemes.iter().map(Tally::new).collect();
        let step = |(faults, schemes): &'a (usize, Vec<Results>)| Step {
            faults: *faults,
            schemes: tallies(schemes),
        };
        let (relative_floor, passing_floor) = match summary.floors {
            Floors::Product { any, passing } => (any, passing),
            Floors::Routine(floor) => (floor, floor),
        };
        Self {
            settings: &summary.settings,
            relative_floor,
            passing_floor,
            schemes: tallies(&summary.sweep[0].1),
            sweep: summary.sweep.iter().map(step).collect(),
        }
    }
}

impl<T> ByOutcome<T> {
    fn new(of: impl Fn(Outcome) -> T) -> Self {
        Self {
            repaired: of(Outcome::Repaired),
            harmless: of(Outcome::Harmless),
            refused: of(Outcome::Refused),
            silent: of(Outcome::Silent),
            false_alarm: of(Outcome::FalseAlarm),
        }
    }
}

impl From<Rate> for Share {
    fn from(Rate { value, low, high, .. }: Rate) -> Self {
        Self { rate: value, low, high }
    }
}

impl<'a> Tally<'a> {
    fn new(results: &'a Results) -> Self {
        let total = |of: fn(&Trial) -> usize| results.trials().iter().map(of).sum::<usize>();
        let outcomes = ByOutcome::new(|outcome| results.rate(outcome).count);
        let decoded = total(|trial| usize::from(trial.outcome == Outcome::Repaired && trial.recomputed == 0));
        let caught = |rate: Rate| Caught { trials: rate.trials, caught: rate.count, share: rate.into() };
        Self {
            scheme: results.name(),
            repairs: Repairs { decoded, recomputed: outcomes.repaired - decoded },
            outcomes,
            rates: ByOutcome::new(|outcome| results.rate(outcome).into()),
            smallest_caught: results.smallest_caught(CAUGHT),
            above_floor: results.caught_above_floor().map(caught),
            doubts: total(|trial| trial.doubts),
            evidence: ByEvidence {
                bound: total(|trial| trial.by_bound),
                repetition: total(|trial| trial.by_repetition),
                noise: total(|trial| trial.by_noise),
            },
        }
    }

    fn outcome_cells(&self, label: &str) -> [String; 8] {
        let ByOutcome { repaired, harmless, refused, silent, false_alarm } = &self.outcomes;
        let Share { low, high, .. } = self.rates.silent;
        let interval = format!("{:.3}% to {:.3}%", 100.0 * low, 100.0 * high);
        output::cells([
            &label,
            repaired,
            &self.repairs.decoded,
            harmless,
            refused,
            silent,
            false_alarm,
            &interval,
        ])
    }

    fn alarm_cells(&self, label: &str) -> [String; 7] {
        let caught = match &self.above_floor {
            Some(Caught { caught, trials, .. }) => format!("{caught} of {trials}"),
            None => "-".to_owned(),
        };
        let smallest = self.smallest_caught.map_or("-".to_owned(), |size| format!("{size:.1e}"));
        let ByEvidence { bound, repetition, noise } = &self.evidence;
        output::cells([&label, &caught, &smallest, &self.doubts, bound, repetition, noise])
    }
}

const OUTCOME_HEADER: [&str; 8] = [
    "scheme",
    "repaired",
    "(decoded)",
    "harmless",
    "refused",
    "silent",
    "false alarm",
    "silent, 95% interval",
];
const ALARM_HEADER: [&str; 7] =
    ["scheme", "caught above floor", "caught from", "doubts", "by bound", "by repetition", "by noise"];

pub fn text(summary: &Summary) -> String {
    let label = |faults: usize, results: &Results| match summary.sweep.len() {
        1 => results.name().to_owned(),
        _ => format!("{}, {}", results.name(), output::count(faults, "fault")),
    };
    let tallies =
        Vec::from_iter(summary.all().map(|(faults, results)| (label(faults, results), Tally::new(results))));
    let unit =
        if let Floors::Product { .. } = summary.floors { ", over ‖aᵢ‖·‖bⱼ‖," } else { "" };
    [
        summary.description.clone(),
        output::table(OUTCOME_HEADER, tallies.iter().map(|(label, tally)| tally.outcome_cells(label))),
        String::new(),
        output::table(ALARM_HEADER, tallies.iter().map(|(label, tally)| tally.alarm_cells(label))),
        String::new(),
        summary.floors_in_words(),
        format!("caught from: the error{unit} from which each tenth of a decade had an alarm in 99% of these trials."),
        "by bound, repetition, noise: the entries of a product that abft mended on each kind of evidence.".to_owned(),
    ]
    .join("\n")
}
