//! What a run came to, as JSON and for people.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ffi::OsString;

use abft::Verdict;
use abft::routines::Counts;
use abft::routines::ledger::{Contents, Level};
use serde_json::{Value as Json, json};

use super::child::Ending;
use crate::output;

pub struct Summary<'a> {
    pub words: &'a [OsString],
    pub ending: Ending,
    pub rank: Option<u32>,
    pub repairs: bool,
    pub contents: Contents,
}

const NOTHING: &str = "nothing was checked, so this run was NOT protected";
const REASONS: &str = "The likely reasons:
  - the program calls none of the BLAS and LAPACK routines that abft checks, or ABFT_SKIP names them;
  - its BLAS is linked statically, or it multiplies with code of its own or on a GPU;
  - the work is done where LD_PRELOAD does not reach: on another machine, in a container, or under sudo.";

/// The routines that the summary names. The report has all.
const NAMED: usize = 6;

fn count(count: u64, noun: &str) -> String {
    output::count(count as usize, noun)
}

/// It is 0% or 100% only if the share is.
fn percent(share: f64) -> String {
    match 100.0 * share {
        percent if percent > 0.0 && percent < 0.1 => "under 0.1%".to_owned(),
        percent if percent > 99.9 && percent < 100.0 => "over 99.9%".to_owned(),
        percent => format!("{percent:.1}%"),
    }
}

fn parsed(records: &[String]) -> Vec<Json> {
    records.iter().filter_map(|record| serde_json::from_str(record).ok()).collect()
}

/// What the record of a library out of reach says. The products of PyTorch may have been checked above its library.
fn out_of_reach(record: &Json, has_torch_products: bool) -> String {
    let text = |key: &str| output::harmless(record[key].as_str().unwrap_or_default());
    let (library, plugin) = (text("library"), text("plugin"));
    let (is_partly, why) = match &text("reason")[..] {
        "julia" => (false, "Julia calls it through its own handle".to_owned()),
        "deepbind" => (false, format!("{plugin} is bound to it directly, as by RTLD_DEEPBIND")),
        "namespace" => {
            (false, "dlmopen opens it in a namespace of its own, where no call is seen".to_owned())
        }
        "rewritten" => (true, format!("{plugin} jumps straight to it, as glibc.cpu.plt_rewrite asks")),
        "late" => (true, format!("{plugin} may have called it as it was loaded, before it was noticed")),
        "inner" => (
            true,
            "calls from within libraries came to the checks, but none that went through a handle".to_owned(),
        ),
        _ if has_torch_products && library.ends_with("libtorch_cpu.so") => (
            true,
            "its products were checked, but any other calls of its own BLAS stayed inside it".to_owned(),
        ),
        _ => (
            false,
            "nothing imports its routines, so any calls went through a handle or stayed inside it".to_owned(),
        ),
    };
    let extent = if is_partly { "protected only in part" } else { "NOT protected" };
    format!("{extent}: {library} in {}: {why}", text("program"))
}

impl Summary<'_> {
    pub fn json(&self) -> Json {
        let Contents { routines, unreached, events, .. } = &self.contents;
        let total = self.contents.total();
        let reach = if unreached.is_empty() { Verdict::Clean } else { Verdict::Unchecked };
        let mut json = Json::from_iter(total.published());
        json["verdict"] = total.verdict().worst(reach).to_string().into();
        json["routines"] =
            routines.iter().map(|(name, counts)| (name, Json::from_iter(counts.published()))).collect();
        json["budget"] = total.checked_shares().map_or(Json::Null, |[calls, arithmetic]| {
            json!({ "left_out": total.left_out, "checked_calls": calls, "checked_arithmetic": arithmetic })
        });
        json["unreached"] = parsed(unreached).into();
        json["events"] = parsed(events).into();
        json["command"] = self.words.iter().map(|word| word.to_string_lossy()).collect();
        (json["exit_code"], json["signal"]) = match self.ending {
            Ending::Exit(code) => (json!(code), Json::Null),
            Ending::Signal(signal) => (Json::Null, json!(signal)),
        };
        json["rank"] = json!(self.rank);
        json
    }

    /// What keeps the run from passing `--strict`.
    pub fn objection(&self) -> Option<&'static str> {
        match self.contents.total() {
            Counts { unrepaired: 1.., .. } => Some("a fault was left"),
            Counts { doubts: 1.., .. } => Some("a doubt was left"),
            Counts { checked: 0, .. } => Some("nothing was checked"),
            _ => None,
        }
    }

    /// A line on what was checked, and then those on what was not.
    pub fn text(&self) -> String {
        let total = self.contents.total();
        let mut lines = vec![self.findings(total)];
        if let Some([calls, arithmetic]) = total.checked_shares() {
            lines.push(format!(
                "the budget left out {}, so {} of the calls and {} of the arithmetic were checked",
                count(total.left_out, "call"),
                percent(calls),
                percent(arithmetic)
            ));
        }
        if total.uncovered > 0 {
            let routines =
                self.busiest(|counts| counts.uncovered, |name| self.contents.levels.get(name).copied());
            lines.push(format!(
                "not covered, and so not checked: {} ({routines})",
                count(total.uncovered, "call")
            ));
        }
        let has_torch_products = self
            .contents
            .routines
            .iter()
            .any(|(name, counts)| name.starts_with("torch.") && counts.checked > 0);
        lines.extend(
            parsed(&self.contents.unreached).iter().map(|record| out_of_reach(record, has_torch_products)),
        );
        let rank = self.rank.map(|rank| format!("rank {rank}: ")).unwrap_or_default();
        Vec::from_iter(lines.iter().map(|line| format!("abft: {rank}{line}"))).join("\n")
    }

    fn findings(&self, total: Counts) -> String {
        let mut parts = Vec::new();
        if total.checked > 0 {
            let routines = self.busiest(|counts| counts.checked, |_| None);
            parts.push(format!("checked {} ({routines})", count(total.checked, "call")));
        } else if total.unchecked > 0 || total.left_out > 0 || total.injected > 0 {
            parts.push("nothing was checked".to_owned());
        } else if total.uncovered > 0 || !self.contents.unreached.is_empty() {
            parts.push(NOTHING.to_owned());
        } else {
            parts.push(format!("{NOTHING}. {REASONS}"));
        }
        if total.unchecked > 0 {
            parts.push(format!("{} passed on unchecked", count(total.unchecked, "call")));
        }
        if total.injected > 0 {
            parts.push(format!("injected faults into {}", count(total.injected, "call")));
        }
        let faults = count(total.faults, "fault");
        match total.faults {
            0 if total.checked == 0 || total.doubts > 0 => {}
            0 => parts.push("found no fault".to_owned()),
            _ if !self.repairs => parts.push(format!("found {faults}, left unrepaired as asked")),
            _ if total.unrepaired > 0 => {
                parts.push(format!("found {faults}, and left {} unrepaired", total.unrepaired))
            }
            _ => parts.push(format!("repaired {faults}")),
        }
        if total.doubts > 0 {
            let doubts = count(total.doubts, "doubt");
            parts.push(format!("left {doubts} (results that look wrong without proof; --report lists them)"));
        }
        parts.join("; ")
    }

    /// The routines with the most `calls`, those of the highest `level` first.
    fn busiest(&self, calls: fn(&Counts) -> u64, level: impl Fn(&str) -> Option<Level>) -> String {
        let routines =
            self.contents.routines.iter().map(|(name, counts)| (level(name), Reverse(calls(counts)), name));
        let routines = BTreeSet::from_iter(routines.filter(|(_, calls, _)| calls.0 > 0));
        let named = routines.iter().take(NAMED).map(|(_, calls, name)| format!("{} {name}", calls.0));
        named.chain((routines.len() > NAMED).then(|| "…".to_owned())).collect::<Vec<_>>().join(", ")
    }
}
