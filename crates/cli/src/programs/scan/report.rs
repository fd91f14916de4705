//! What a scan came to. Its text and its JSON are both made from this.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use abft_scan::{Cause, Counts, Finding, Outcome, Place, Scan};
use abft_table::Routine;

pub struct Report<'a> {
    pub scan: &'a Scan,
    pub outcome: &'a Outcome,
    /// The Python whose NumPy has the libraries.
    pub python: Option<&'a Path>,
    /// The CPUs of the machine that were not scanned.
    pub left_out: Vec<usize>,
    /// The file of each finding's program, if it could be written.
    pub programs: Vec<Option<PathBuf>>,
    pub seconds: f64,
}

/// A word as a shell reads it back.
fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|letter| letter.is_ascii_alphanumeric() || "/._+-".contains(letter));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

pub fn names(routines: &[Routine]) -> Vec<String> {
    routines.iter().map(Routine::to_string).collect()
}

impl Report<'_> {
    pub fn bad_cores(&self) -> Vec<usize> {
        let mut bad = BTreeSet::new();
        for finding in &self.outcome.findings {
            if let Cause::Cores(cores) = &finding.cause {
                bad.extend(cores);
            }
        }
        Vec::from_iter(bad)
    }

    /// In the order of the table.
    pub fn bad_routines(&self) -> Vec<Routine> {
        let blames = |finding: &Finding, routine| {
            finding.case.routine == routine && matches!(finding.cause, Cause::Library | Cause::Race)
        };
        Routine::all().filter(|&routine| self.outcome.findings.iter().any(|it| blames(it, routine))).collect()
    }

    pub fn file(&self, routine: Routine) -> &str {
        self.outcome.inventory.get(routine).map_or("", |entry| &entry.file)
    }

    /// The routines that were to be scanned.
    pub fn routines(&self) -> Vec<Routine> {
        self.scan.only.map_or_else(|| self.outcome.inventory.routines(), |case| vec![case.routine])
    }

    pub fn files(&self) -> BTreeSet<&str> {
        self.routines().into_iter().map(|routine| self.file(routine)).collect()
    }

    pub fn total(&self) -> Counts {
        let sum = |count: fn(&Counts) -> u64| self.outcome.routines.iter().map(count).sum();
        Counts {
            checked: sum(|it| it.checked),
            unchecked: sum(|it| it.unchecked),
            faults: sum(|it| it.faults),
        }
    }

    /// The command that repeats the call of a finding.
    pub fn command(&self, finding: &Finding) -> String {
        let mut words = vec!["abft scan".to_owned()];
        if let Some(python) = self.python {
            words.push(format!("--python {}", quoted(&python.to_string_lossy())));
        } else if self.scan.libraries.optional.is_none() {
            words.extend(
                self.scan
                    .libraries
                    .files
                    .iter()
                    .map(|it| format!("--blas {}", quoted(&it.to_string_lossy()))),
            );
        }
        match (&finding.cause, finding.place) {
            (Cause::Cores(cores), _) => words.push(format!("--cores {} --no-threads", cores[0])),
            (Cause::Transient | Cause::Repeats, Place::Core(core)) => {
                words.push(format!("--cores {core} --no-threads"))
            }
            _ => {}
        }
        words.push(format!("--seconds 10 --call {}", finding.case));
        words.join(" ")
    }
}
