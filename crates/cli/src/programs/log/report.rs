//! The sums of some logs, as JSON and for people.

use abft_logs::{Alarms, Cause, Digest, Row};
use serde_json::{Value as Json, json};

use super::advice;
use crate::output::{self, count, harmless};

/// One row of a table, and what to do about it if it has any fault or doubt.
struct Line<'a> {
    name: &'a str,
    cpu: Option<u64>,
    row: &'a Row,
    advice: Option<String>,
}

fn has_any(alarms: &Alarms) -> bool {
    alarms.events.iter().any(|&events| events > 0)
}

/// The hosts, the cores, the libraries and the routines, each with the worst first.
fn tables(digest: &Digest) -> [Vec<Line<'_>>; 4] {
    type Advisor = fn(&Alarms, &str, Option<u64>) -> String;
    let on_machine: Advisor = |alarms, _, cpu| advice::on_machine(alarms, cpu);
    let tables: [(_, _, Advisor); 4] = [
        (&digest.hosts, Cause::Core, on_machine),
        (&digest.cores, Cause::Core, on_machine),
        (&digest.libraries, Cause::Library, |alarms, path, _| advice::on_library(alarms, path).to_owned()),
        (&digest.routines, Cause::Library, |alarms, _, _| advice::on_routine(alarms).to_owned()),
    ];
    tables.map(|(table, cause, advise)| {
        let mut lines = Vec::new();
        for (name, cpu, row) in table.ranked(cause) {
            lines.push(Line {
                name,
                cpu,
                row,
                advice: has_any(&row.real).then(|| advise(&row.real, name, cpu)),
            });
        }
        lines
    })
}

fn causes(alarms: &Alarms) -> Vec<(&'static str, u64)> {
    let all = Cause::ALL.iter().map(|&(cause, word)| (word, alarms.events[cause as usize]));
    all.filter(|&(_, events)| events > 0).collect()
}

/// `object` with the keys that every row has.
fn with_alarms(mut object: Json, alarms: &Alarms) -> Json {
    object["faults"] = alarms.faults.into();
    object["doubts"] = alarms.doubts.into();
    object["unrepaired"] = alarms.unrepaired.into();
    object["causes"] = Json::from_iter(causes(alarms));
    object
}

/// `object` with the counts that only a host and the total have.
fn with_calls(mut object: Json, Row { calls, injected, .. }: &Row) -> Json {
    object["checked"] = calls.checked.into();
    object["unchecked"] = calls.unchecked.into();
    object["uncovered"] = calls.uncovered.into();
    object["injected"] = calls.injected.into();
    object["injected_faults"] = injected.faults.into();
    object["injected_doubts"] = injected.doubts.into();
    object
}

pub fn json(digest: &Digest) -> Json {
    let [hosts, cores, libraries, routines] = tables(digest);
    let row = |start: Json, line: &Line<'_>| {
        let mut object = with_alarms(start, &line.row.real);
        object["advice"] = json!(line.advice);
        object
    };
    let mut json = with_alarms(with_calls(json!({}), &digest.total), &digest.total.real);
    json["processes"] = digest.processes.into();
    json["garbled"] = digest.garbled.into();
    json["hosts"] = hosts.iter().map(|it| row(with_calls(json!({ "host": it.name }), it.row), it)).collect();
    json["cores"] = cores.iter().map(|it| row(json!({ "host": it.name, "cpu": it.cpu }), it)).collect();
    json["libraries"] = libraries.iter().map(|it| row(json!({ "library": it.name }), it)).collect();
    json["routines"] =
        routines.iter().map(|it| (it.name, row(json!({ "checked": it.row.calls.checked }), it))).collect();
    json
}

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

pub fn text(digest: &Digest) -> String {
    let Row { calls, real, injected } = &digest.total;
    let tables = tables(digest);
    let mut lines = vec![
        format!(
            "Found {} in {}the logs of {}.",
            faults_and_doubts(real),
            if digest.garbled > 0 { "what could be read of " } else { "" },
            count(tables[0].len(), "host")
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
    if has_any(injected) || calls.injected > 0 {
        lines.push(format!("Injected on purpose, and not counted here: {}.", faults_and_doubts(injected)));
    }
    if digest.garbled > 0 {
        lines.push(format!("Skipped as cut short or garbled: {}.", count(digest.garbled as usize, "line")));
    }
    for (title, table) in ["Hosts", "Cores", "Libraries", "Routines"].into_iter().zip(&tables) {
        let faulty = Vec::from_iter(table.iter().filter(|line| line.advice.is_some()));
        if !faulty.is_empty() {
            lines.push(format!("\n{title}"));
        }
        for Line { name, cpu, row, advice } in faulty.iter().take(output::SHOWN) {
            let name = if name.is_empty() { "(no name)".to_owned() } else { harmless(name) };
            let cpu = cpu.map(|cpu| format!(", CPU {cpu}")).unwrap_or_default();
            let causes =
                Vec::from_iter(causes(&row.real).iter().map(|(word, events)| format!("{events} {word}")));
            lines.push(format!(
                "  {name}{cpu}: {}; calls by cause: {}",
                faults_and_doubts(&row.real),
                causes.join(", ")
            ));
            lines.extend(advice.iter().map(|advice| format!("    {advice}")));
        }
        if faulty.len() > output::SHOWN {
            lines.push(format!("  … and {} more; --json lists all", faulty.len() - output::SHOWN));
        }
    }
    lines.join("\n")
}
