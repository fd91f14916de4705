//! `abft campaign`: what was run, and what came of it.

use abft::study::{ENCODED_FLOOR, Outcome, Results, Scheme};
use serde::Serialize;

/// For each number of faults in a trial, the results of each scheme.
pub type Sweep = Vec<(usize, Vec<Results>)>;

pub struct Summary {
    pub description: String,
    pub settings: Settings,
    pub floors: Floors,
    pub sweep: Sweep,
}

/// The fields are keys of the JSON.
#[derive(Serialize)]
pub struct Settings {
    pub rows: usize,
    pub inner: usize,
    pub cols: usize,
    pub scalar: &'static str,
    pub data: String,
    pub trials: u32,
    pub fault: String,
    /// The faults in each trial of the first campaign.
    pub faults: usize,
    pub site: String,
    pub correct: usize,
    pub threshold: f64,
    pub lost: usize,
    pub seed: u64,
    pub routine: String,
}

/// The size above which an error counts as one.
#[derive(Clone, Copy)]
pub enum Floors {
    /// Over ‖aᵢ‖·‖bⱼ‖: for any fault, and for a passing one in a sum of mixed signs.
    Product { any: f64, passing: f64 },
    /// A backward error.
    Routine(f64),
}

pub const OUTCOMES: [(&str, Outcome); 5] = [
    ("repaired", Outcome::Repaired),
    ("harmless", Outcome::Harmless),
    ("refused", Outcome::Refused),
    ("silent", Outcome::Silent),
    ("false_alarm", Outcome::FalseAlarm),
];

impl Summary {
    /// The results of each scheme in each campaign, with the number of faults in a trial.
    pub fn all(&self) -> impl Iterator<Item = (usize, &Results)> {
        self.sweep.iter().flat_map(|(faults, schemes)| schemes.iter().map(|results| (*faults, results)))
    }

    /// What the schemes were held to.
    pub fn floors_in_words(&self) -> String {
        let is_encoded = |results: &Results| results.scheme() == Scheme::Encoded;
        let of_encoded = format!(
            "floor of encoded: {ENCODED_FLOOR} units. A unit is the unit roundoff times the norm of the column."
        );
        match &self.sweep[0].1[..] {
            schemes if schemes.iter().all(is_encoded) => of_encoded,
            schemes if schemes.iter().any(is_encoded) => {
                format!("{} The {of_encoded}", self.floors.definition())
            }
            _ => self.floors.definition(),
        }
    }
}

impl Floors {
    fn definition(self) -> String {
        match self {
            Self::Product { any, passing } => format!(
                "floor: abft's promise, which every scheme is held to. It is {any:.1e}·‖aᵢ‖·‖bⱼ‖, or \
                 {passing:.1e}·‖aᵢ‖·‖bⱼ‖ for a passing fault in a sum of mixed signs, and less in unlike units."
            ),
            Self::Routine(floor) => {
                format!("floor: a backward error of {floor:.1e}. Sizes of errors are backward errors.")
            }
        }
    }
}
