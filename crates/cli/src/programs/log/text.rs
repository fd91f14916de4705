//! The sums of some logs, for people.

use abft_records::digest::{Alarms, Digest, Row};

use super::report::{Core, Health, Report};
use crate::output::{self, count, harmless};

/// Such as "3 faults and 1 doubt".
fn faults_and_doubts(alarms: &Alarms) -> String {
    let mut faults = count(alarms.faults as usize, "fault");
    if alarms.unrepaired > 0 {
        faults += &format!(" ({} not repaired)", alarms.unrepaired);
    }
    match (alarms.faults, alarms.doubts) {
        (0, 0) => "no fault".to_owned(),
        (_, 0) => faults,
        (0, doubts) => count(doubts as usize, "doubt"),
        (_, doubts) => format!("{faults} and {}", count(doubts as usize, "doubt")),
    }
}

/// The totals, and then each host, core, library and routine that needs advice.
pub fn of(digest: &Digest) -> String {
    let Row { calls, real, injected } = &digest.total;
    let report = Report::new(digest);
    let mut lines = vec![
        format!(
            "Found {} in {}the logs of {}.",
            faults_and_doubts(real),
            if digest.garbled > 0 { "what could be read of " } else { "" },
            count(report.hosts.len(), "host")
        ),
        format!(
            "Checked {}, in the {} {}.",
            count(calls.checked as usize, "call"),
            digest.processes,
            if digest.processes == 1 {
                "process that wrote its totals"
            } else {
                "processes that wrote their totals"
            },
        ),
    ];
    if calls.unchecked > 0 || calls.uncovered > 0 {
        lines.push(format!(
            "Calls without a check: {} passed on, {} not covered.",
            calls.unchecked, calls.uncovered
        ));
    }
    if injected.causes.total() > 0 || calls.injected > 0 {
        lines.push(format!("Injected on purpose, and not counted here: {}.", faults_and_doubts(injected)));
    }
    if digest.garbled > 0 {
        lines.push(format!("Skipped as cut short or garbled: {}.", count(digest.garbled as usize, "line")));
    }
    let core = |core: &Core<'_>| match core.cpu {
        Some(cpu) => format!("{}, CPU {cpu}", label(core.host)),
        None => label(core.host),
    };
    lines.extend(section("Hosts", report.hosts.iter().map(|row| (label(row.host), &row.health))));
    lines.extend(section("Cores", report.cores.iter().map(|row| (core(row), &row.health))));
    lines.extend(section("Libraries", report.libraries.iter().map(|row| (label(row.library), &row.health))));
    lines.extend(section("Routines", report.routines.iter().map(|(name, row)| (label(name), &row.health))));
    lines.join("\n")
}

fn label(name: &str) -> String {
    if name.is_empty() { "(no name)".to_owned() } else { harmless(name) }
}

/// The lines on those of the labelled `rows` that need advice.
fn section<'a>(title: &str, rows: impl Iterator<Item = (String, &'a Health)>) -> Vec<String> {
    let faulty = Vec::from_iter(rows.filter(|(_, health)| health.advice.is_some()));
    if faulty.is_empty() {
        return Vec::new();
    }
    let mut lines = vec![format!("\n{title}")];
    for (label, Health { real, advice }) in faulty.iter().take(output::SHOWN) {
        let causes = Vec::from_iter(real.causes.words().map(|(word, calls)| format!("{calls} {word}")));
        lines.push(format!("  {label}: {}; calls by cause: {}", faults_and_doubts(real), causes.join(", ")));
        lines.extend(advice.iter().map(|advice| format!("    {advice}")));
    }
    if faulty.len() > output::SHOWN {
        lines.push(format!("  … and {} more; --json lists all", faulty.len() - output::SHOWN));
    }
    lines
}
