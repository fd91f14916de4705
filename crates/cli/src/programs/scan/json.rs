//! The JSON of `abft scan`. docs/scan.md has the keys.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::path::Path;

use abft_scan::{Cause, Counts, Finding, Outcome, Place, Repetitions, Symptom};
use abft_table::Routine;
use indexmap::IndexMap;
use serde::Serialize;

use super::report::{Report, names};

#[derive(Serialize)]
pub struct ReportJson<'a> {
    healthy: bool,
    #[serde(flatten)]
    total: Counts,
    bad_cores: Vec<usize>,
    bad_routines: Vec<String>,
    findings: Vec<FindingJson<'a>>,
    cores: Vec<PlaceJson>,
    cores_left_out: &'a [usize],
    threads: Vec<PlaceJson>,
    routines: IndexMap<String, Counts>,
    absent: Vec<String>,
    libraries: BTreeSet<&'a str>,
    seed: u64,
    seconds: f64,
}

#[derive(Serialize)]
struct FindingJson<'a> {
    kind: &'static str,
    cause: &'static str,
    cpus: &'a [usize],
    routine: String,
    library: &'a str,
    call: &'a str,
    message: String,
    trials: Vec<TrialJson>,
    spoiled: Vec<String>,
    command: String,
    program: Option<Cow<'a, str>>,
}

#[derive(Serialize)]
struct PlaceJson {
    #[serde(flatten)]
    place: PlaceKey,
    #[serde(flatten)]
    counts: Counts,
}

#[derive(Serialize)]
struct TrialJson {
    #[serde(flatten)]
    place: PlaceKey,
    calls: u64,
    failures: u64,
}

/// The one key that names a place, with its value.
#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum PlaceKey {
    Cpu(usize),
    Threads(&'static str),
}

impl From<Place> for PlaceKey {
    fn from(place: Place) -> Self {
        match place {
            Place::Core(cpu) => Self::Cpu(cpu),
            Place::Threads => Self::Threads("library"),
            Place::Callers => Self::Threads("callers"),
        }
    }
}

impl<'a> FindingJson<'a> {
    fn new(report: &'a Report<'_>, finding: &'a Finding, program: Option<&'a Path>) -> Self {
        let (cause, cpus): (_, &[usize]) = match &finding.cause {
            Cause::Cores(cores) => ("core", cores),
            Cause::Library => ("library", &[]),
            Cause::Race => ("race", &[]),
            Cause::Repeats => ("repeats", &[]),
            Cause::Transient => ("transient", &[]),
        };
        let kind = match finding.symptom {
            Symptom::Wrong => "wrong",
            Symptom::Overwritten(_) => "overwrite",
            Symptom::Crash(_) | Symptom::Exit(_) => "crash",
            Symptom::Hang => "hang",
        };
        let trial =
            |&Repetitions { place, calls, failures }| TrialJson { place: place.into(), calls, failures };
        Self {
            kind,
            cause,
            cpus,
            routine: finding.case.routine.to_string(),
            library: report.file(finding.case.routine),
            call: &finding.call,
            message: super::text::headline(finding),
            trials: finding.repetitions.iter().map(trial).collect(),
            spoiled: names(&finding.spoiled),
            command: report.command(finding),
            program: program.map(Path::to_string_lossy),
        }
    }
}

impl<'a> ReportJson<'a> {
    pub fn new(report: &'a Report<'_>) -> Self {
        let Outcome { places, routines, findings, inventory } = report.outcome;
        let places = places.iter().map(|&(place, counts)| PlaceJson { place: place.into(), counts });
        let (cores, threads) = places.partition(|row| matches!(row.place, PlaceKey::Cpu(_)));
        let absent = Vec::from_iter(Routine::all().filter(|&routine| inventory.get(routine).is_none()));
        let with_programs = findings.iter().zip(&report.programs);
        Self {
            healthy: findings.is_empty(),
            total: report.total(),
            bad_cores: report.bad_cores(),
            bad_routines: names(&report.bad_routines()),
            findings: with_programs
                .map(|(finding, program)| FindingJson::new(report, finding, program.as_deref()))
                .collect(),
            cores,
            cores_left_out: &report.left_out,
            threads,
            routines: report
                .routines()
                .iter()
                .map(|routine| (routine.to_string(), routines[routine.0]))
                .collect(),
            absent: names(&absent),
            libraries: report.files(),
            seed: report.scan.seed,
            seconds: report.seconds,
        }
    }
}
