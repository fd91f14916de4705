//! The sums of some logs, ranked and with advice. They are the JSON of `abft log`, whose keys docs/scan.md has.

use abft::check::Cause;
use abft_records::digest::{Alarms, Calls, Digest, Row, Subject};
use indexmap::IndexMap;
use serde::Serialize;

use super::advice;

/// Each list has the worst first.
#[derive(Serialize)]
pub struct Report<'a> {
    #[serde(flatten)]
    activity: Activity,
    #[serde(flatten)]
    real: Alarms,
    processes: u64,
    garbled: u64,
    pub hosts: Vec<Host<'a>>,
    pub cores: Vec<Core<'a>>,
    pub libraries: Vec<Library<'a>>,
    pub routines: IndexMap<&'a str, Routine>,
}

/// The calls of one host or of all, and what was injected into them.
#[derive(Serialize)]
struct Activity {
    #[serde(flatten)]
    calls: Calls,
    injected_faults: u64,
    injected_doubts: u64,
}

/// The real faults and doubts of one row, and what to do about them if there are any.
#[derive(Serialize)]
pub struct Health {
    #[serde(flatten)]
    pub real: Alarms,
    pub advice: Option<String>,
}

#[derive(Serialize)]
pub struct Host<'a> {
    pub host: &'a str,
    #[serde(flatten)]
    activity: Activity,
    #[serde(flatten)]
    pub health: Health,
}

#[derive(Serialize)]
pub struct Core<'a> {
    pub host: &'a str,
    /// `None` in the row of the cores that the table had no room for.
    pub cpu: Option<u32>,
    #[serde(flatten)]
    pub health: Health,
}

#[derive(Serialize)]
pub struct Library<'a> {
    pub library: &'a str,
    #[serde(flatten)]
    pub health: Health,
}

#[derive(Serialize)]
pub struct Routine {
    checked: u64,
    #[serde(flatten)]
    pub health: Health,
}

impl Activity {
    fn new(row: &Row) -> Self {
        Self { calls: row.calls, injected_faults: row.injected.faults, injected_doubts: row.injected.doubts }
    }
}

impl Health {
    /// The `advice` is dropped if nothing was found.
    fn new(row: &Row, advice: impl Into<String>) -> Self {
        Self { real: row.real, advice: (row.real.causes.total() > 0).then(|| advice.into()) }
    }
}

impl<'a> Report<'a> {
    pub fn new(digest: &'a Digest) -> Self {
        let host = |(subject, row): (&'a Subject, &Row)| Host {
            host: &subject.name,
            activity: Activity::new(row),
            health: Health::new(row, advice::on_machine(&row.real, None)),
        };
        let core = |(subject, row): (&'a Subject, &Row)| Core {
            host: &subject.name,
            cpu: subject.cpu,
            health: Health::new(row, advice::on_machine(&row.real, subject.cpu)),
        };
        let library = |(subject, row): (&'a Subject, &Row)| Library {
            library: &subject.name,
            health: Health::new(row, advice::on_library(&row.real, &subject.name)),
        };
        let routine = |(subject, row): (&'a Subject, &Row)| {
            let health = Health::new(row, advice::on_routine(&row.real));
            (subject.name.as_str(), Routine { checked: row.calls.checked, health })
        };
        Self {
            activity: Activity::new(&digest.total),
            real: digest.total.real,
            processes: digest.processes,
            garbled: digest.garbled,
            hosts: digest.hosts.ranked(Cause::Core).into_iter().map(host).collect(),
            cores: digest.cores.ranked(Cause::Core).into_iter().map(core).collect(),
            libraries: digest.libraries.ranked(Cause::Library).into_iter().map(library).collect(),
            routines: digest.routines.ranked(Cause::Library).into_iter().map(routine).collect(),
        }
    }
}
