//! What a scan came to, for people.

use abft_scan::{Cause, Counts, Finding, Place, Repetitions, Symptom};
use abft_table::Routine;

use super::report::{Report, names};
use crate::output::{count, harmless};

/// Rising numbers as "CPU 3" or "CPUs 0-3,8".
pub fn cpus(cores: &[usize]) -> String {
    let range = |run: &[usize]| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    };
    let ranges = Vec::from_iter(cores.chunk_by(|before, core| before + 1 == *core).map(range));
    format!("CPU{} {}", if cores.len() == 1 { "" } else { "s" }, ranges.join(","))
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
fn evidence(places: &[Repetitions]) -> String {
    /// More places with failures are summed up.
    const NAMED: usize = 4;
    let (failing, clean): (Vec<&Repetitions>, Vec<_>) = places.iter().partition(|it| it.failures > 0);
    let share = |places: &[&Repetitions]| {
        let failures: u64 = places.iter().map(|it| it.failures).sum();
        format!("{failures} of {}", places.iter().map(|it| it.calls).sum::<u64>())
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

/// One sentence on a finding.
pub fn headline(finding: &Finding) -> String {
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
fn conclusion(report: &Report<'_>) -> String {
    let (cores, routines) = (report.bad_cores(), report.bad_routines());
    let mut parts = Vec::new();
    if !cores.is_empty() {
        parts.push(format!("bad {}", cpus(&cores)));
    }
    if !routines.is_empty() {
        parts.push(format!("bad library in {}", names(&routines).join(", ")));
    }
    if report
        .outcome
        .findings
        .iter()
        .any(|finding| matches!(finding.cause, Cause::Repeats | Cause::Transient))
    {
        parts.push("faults of unknown cause".to_owned());
    }
    if parts.is_empty() { "healthy".to_owned() } else { format!("NOT healthy: {}", parts.join("; ")) }
}

/// What was scanned, each finding, and the conclusion.
pub fn of(report: &Report<'_>) -> String {
    let (total, routines) = (report.total(), report.routines());
    let mut lines = vec![format!(
        "Checked {} of {} on {} in {:.0} s, in:",
        count(total.checked as usize, "call"),
        count(routines.len(), "routine"),
        cpus(&report.scan.cores),
        report.seconds
    )];
    lines.extend(report.files().iter().map(|file| format!("  {file}")));
    if !report.left_out.is_empty() {
        let is_allowed = report.left_out.iter().all(|core| report.scan.other_cores.contains(core));
        let why = if is_allowed { "as --cores asks" } else { "since this process is held to other cores" };
        lines.push(format!("Left out: {}, {why}.", cpus(&report.left_out)));
    }
    if total.unchecked > 0 {
        lines.push(format!("Could not be judged: {}.", count(total.unchecked as usize, "call")));
    }
    let is_missed = |routine: &Routine| {
        matches!(report.outcome.routines[routine.0], Counts { checked: 0, faults: 0, .. })
    };
    let missed = Vec::from_iter(routines.into_iter().filter(is_missed));
    if !missed.is_empty() {
        lines.push(format!("No call was checked of {}, from {}.", count(missed.len(), "routine"), missed[0]));
    }
    for (finding, program) in report.outcome.findings.iter().zip(&report.programs) {
        lines.extend([String::new(), headline(finding), format!("  call:      {}", finding.call)]);
        lines.push(format!("  library:   {}", report.file(finding.case.routine)));
        lines.push(format!("  failures:  {}", evidence(&finding.repetitions)));
        if !finding.spoiled.is_empty() {
            lines.push(format!("  spoils:    {}", names(&finding.spoiled).join(", ")));
        }
        lines.push(format!("  repeat it: {}", report.command(finding)));
        lines.extend(program.iter().map(|path| format!("  in C:      {}", path.display())));
    }
    lines.extend((!report.outcome.findings.is_empty()).then(String::new));
    lines.push(conclusion(report));
    Vec::from_iter(lines.iter().map(|line| harmless(line))).join("\n")
}
