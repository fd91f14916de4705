//! What a scan came to, as JSON and for people.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use abft_scan::{Cause, Counts, Finding, Outcome, Place, Record, Scan, Symptom};
use abft_table::Routine;
use serde_json::{Value as Json, json};

use crate::output::{count, harmless};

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

/// Rising numbers as "CPU 3" or "CPUs 0-3,8".
pub fn cpus(cores: &[usize]) -> String {
    let range = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    let ranges = Vec::from_iter(cores.chunk_by(|before, core| before + 1 == *core).map(range));
    format!("CPU{} {}", if cores.len() == 1 { "" } else { "s" }, ranges.join(","))
}

/// A word as a shell reads it back.
fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|letter| letter.is_ascii_alphanumeric() || "/._+-".contains(letter));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

fn names(routines: &[Routine]) -> Vec<String> {
    routines.iter().map(Routine::to_string).collect()
}

fn with_counts(mut object: Json, counts: Counts) -> Json {
    object["checked"] = counts.checked.into();
    object["unchecked"] = counts.unchecked.into();
    object["faults"] = counts.faults.into();
    object
}

fn place_json(place: Place) -> Json {
    match place {
        Place::Core(cpu) => json!({ "cpu": cpu }),
        Place::Threads => json!({ "threads": "library" }),
        Place::Callers => json!({ "threads": "callers" }),
    }
}

fn place_text(place: Place) -> String {
    match place {
        Place::Core(cpu) => format!("on CPU {cpu}"),
        Place::Threads => "with the library's own threads".to_owned(),
        Place::Callers => "from several threads at once".to_owned(),
    }
}

/// The argument in or beside which a call has written.
fn overwritten(finding: &Finding) -> Option<String> {
    let Symptom::Overwritten(place) = finding.symptom else { return None };
    Some(finding.case.routine.form().arguments[place].name())
}

/// Where the repetitions of a call failed, and where they did not.
fn evidence(records: &[Record]) -> String {
    /// More places with failures are summed up.
    const NAMED: usize = 4;
    let (failing, clean): (Vec<&Record>, Vec<_>) = records.iter().partition(|record| record.failures > 0);
    let share = |records: &[&Record]| {
        let failures: u64 = records.iter().map(|record| record.failures).sum();
        format!("{failures} of {}", records.iter().map(|record| record.calls).sum::<u64>())
    };
    let mut parts =
        Vec::from_iter(failing.iter().map(|it| format!("{} {}", share(&[it]), place_text(it.place))));
    if failing.len() > NAMED {
        parts = vec![format!("{} in {} places", share(&failing), failing.len())];
    }
    match clean[..] {
        [] => {}
        [only] => parts.push(format!("{} {}", share(&clean), place_text(only.place))),
        _ => parts.push(format!("{} on {}", share(&clean), count(clean.len(), "single core"))),
    }
    parts.join(", ")
}

impl Report<'_> {
    fn bad_cores(&self) -> Vec<usize> {
        let mut bad = BTreeSet::new();
        for finding in &self.outcome.findings {
            if let Cause::Cores(cores) = &finding.cause {
                bad.extend(cores);
            }
        }
        Vec::from_iter(bad)
    }

    /// In the order of the table.
    fn bad_routines(&self) -> Vec<Routine> {
        let blames = |finding: &Finding, routine| {
            finding.case.routine == routine && matches!(finding.cause, Cause::Library | Cause::Race)
        };
        Routine::all().filter(|&routine| self.outcome.findings.iter().any(|it| blames(it, routine))).collect()
    }

    fn file(&self, routine: Routine) -> &str {
        self.outcome.inventory.get(routine).map_or("", |entry| &entry.file)
    }

    /// The routines that were to be scanned.
    fn routines(&self) -> Vec<Routine> {
        self.scan.only.map_or_else(|| self.outcome.inventory.routines(), |case| vec![case.routine])
    }

    fn files(&self) -> BTreeSet<&str> {
        self.routines().into_iter().map(|routine| self.file(routine)).collect()
    }

    fn total(&self) -> Counts {
        let sum = |count: fn(&Counts) -> u64| self.outcome.routines.iter().map(count).sum();
        Counts {
            checked: sum(|it| it.checked),
            unchecked: sum(|it| it.unchecked),
            faults: sum(|it| it.faults),
        }
    }

    /// The command that repeats the call of a finding.
    fn command(&self, finding: &Finding) -> String {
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

    fn finding_json(&self, finding: &Finding, program: Option<&PathBuf>) -> Json {
        let (cause, cpus) = match &finding.cause {
            Cause::Cores(cores) => ("core", &cores[..]),
            Cause::Library => ("library", &[][..]),
            Cause::Race => ("race", &[][..]),
            Cause::Repeats => ("repeats", &[][..]),
            Cause::Transient => ("transient", &[][..]),
        };
        let kind = match finding.symptom {
            Symptom::Wrong => "wrong",
            Symptom::Overwritten(_) => "overwrite",
            Symptom::Crash(_) | Symptom::Exit(_) => "crash",
            Symptom::Hang => "hang",
        };
        let trials = finding.records.iter().map(|record| {
            let mut trial = place_json(record.place);
            trial["calls"] = record.calls.into();
            trial["failures"] = record.failures.into();
            trial
        });
        json!({
            "kind": kind,
            "cause": cause,
            "cpus": cpus,
            "routine": finding.case.routine.to_string(),
            "library": self.file(finding.case.routine),
            "call": finding.call,
            "message": self.headline(finding),
            "trials": Json::from_iter(trials),
            "spoiled": names(&finding.spoiled),
            "command": self.command(finding),
            "program": program.map(|path| path.to_string_lossy()),
        })
    }

    pub fn json(&self) -> Json {
        let Outcome { places, routines, findings, inventory } = self.outcome;
        let places_where = |is_core: bool| -> Json {
            let chosen = places.iter().filter(|(place, _)| matches!(place, Place::Core(_)) == is_core);
            chosen.map(|&(place, counts)| with_counts(place_json(place), counts)).collect()
        };
        let absent = Vec::from_iter(Routine::all().filter(|&routine| inventory.get(routine).is_none()));
        let mut json = with_counts(json!({ "healthy": findings.is_empty() }), self.total());
        json["bad_cores"] = self.bad_cores().into();
        json["bad_routines"] = names(&self.bad_routines()).into();
        json["findings"] = findings
            .iter()
            .zip(&self.programs)
            .map(|(it, program)| self.finding_json(it, program.as_ref()))
            .collect();
        json["cores"] = places_where(true);
        json["cores_left_out"] = self.left_out[..].into();
        json["threads"] = places_where(false);
        json["routines"] = self
            .routines()
            .iter()
            .map(|it| (it.to_string(), with_counts(json!({}), routines[it.0])))
            .collect();
        json["absent"] = names(&absent).into();
        json["libraries"] = Json::from_iter(self.files());
        json["seed"] = self.scan.seed.into();
        json["seconds"] = self.seconds.into();
        json
    }

    fn headline(&self, finding: &Finding) -> String {
        let argument = overwritten(finding).map(|name| format!(", in or beside its argument {name}"));
        let what = format!("{} {}{}", finding.case.routine, finding.symptom, argument.unwrap_or_default());
        match &finding.cause {
            Cause::Cores(cores) => format!("Bad {}: {what} there, and not elsewhere.", cpus(cores)),
            Cause::Library => format!("Bad library: {what}, on every core that was tried."),
            Cause::Race => {
                format!("Bad library: {what}, only if it is called {}.", place_text(finding.place))
            }
            Cause::Repeats => {
                format!("Bad core or library: {what}, and no second core is allowed that could tell which.")
            }
            Cause::Transient => {
                format!("Cause unknown: {what} {}, too seldom to tell why.", place_text(finding.place))
            }
        }
    }

    /// One line that says it all, as the reason for draining a node.
    fn conclusion(&self) -> String {
        let (cores, routines) = (self.bad_cores(), self.bad_routines());
        let mut parts = Vec::new();
        if !cores.is_empty() {
            parts.push(format!("bad {}", cpus(&cores)));
        }
        if !routines.is_empty() {
            parts.push(format!("bad library in {}", names(&routines).join(", ")));
        }
        if self
            .outcome
            .findings
            .iter()
            .any(|finding| matches!(finding.cause, Cause::Repeats | Cause::Transient))
        {
            parts.push("faults of unknown cause".to_owned());
        }
        if parts.is_empty() { "healthy".to_owned() } else { format!("NOT healthy: {}", parts.join("; ")) }
    }

    pub fn text(&self) -> String {
        let (total, routines) = (self.total(), self.routines());
        let mut lines = vec![format!(
            "Checked {} of {} on {} in {:.0} s, in:",
            count(total.checked as usize, "call"),
            count(routines.len(), "routine"),
            cpus(&self.scan.cores),
            self.seconds
        )];
        lines.extend(self.files().iter().map(|file| format!("  {file}")));
        if !self.left_out.is_empty() {
            let is_allowed = self.left_out.iter().all(|core| self.scan.other_cores.contains(core));
            let why =
                if is_allowed { "as --cores asks" } else { "since this process is held to other cores" };
            lines.push(format!("Left out: {}, {why}.", cpus(&self.left_out)));
        }
        if total.unchecked > 0 {
            lines.push(format!("Could not be judged: {}.", count(total.unchecked as usize, "call")));
        }
        let is_missed = |routine: &Routine| {
            matches!(self.outcome.routines[routine.0], Counts { checked: 0, faults: 0, .. })
        };
        let missed = Vec::from_iter(routines.into_iter().filter(is_missed));
        if !missed.is_empty() {
            lines.push(format!(
                "No call was checked of {}, from {}.",
                count(missed.len(), "routine"),
                missed[0]
            ));
        }
        for (finding, program) in self.outcome.findings.iter().zip(&self.programs) {
            lines.extend([String::new(), self.headline(finding), format!("  call:      {}", finding.call)]);
            lines.push(format!("  library:   {}", self.file(finding.case.routine)));
            lines.push(format!("  failures:  {}", evidence(&finding.records)));
            if !finding.spoiled.is_empty() {
                lines.push(format!("  spoils:    {}", names(&finding.spoiled).join(", ")));
            }
            lines.push(format!("  repeat it: {}", self.command(finding)));
            lines.extend(program.iter().map(|path| format!("  in C:      {}", path.display())));
        }
        lines.extend((!self.outcome.findings.is_empty()).then(String::new));
        lines.push(self.conclusion());
        Vec::from_iter(lines.iter().map(|line| harmless(line))).join("\n")
    }
}
