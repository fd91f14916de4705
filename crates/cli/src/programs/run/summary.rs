//! What a run came to, and its text for people.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ffi::OsString;

use abft_records::Counts;
use abft_records::ledger::{Contents, Level};
use abft_records::unreached::{Reason, Unreached};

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

/// What to say of a library out of reach. The products of PyTorch may have been checked above its library.
fn out_of_reach(unreached: &Unreached, has_torch_products: bool) -> String {
    const WHOLLY: &str = "NOT protected";
    const PARTLY: &str = "protected only in part";
    let library = output::harmless(&unreached.library);
    let plugin = output::harmless(unreached.plugin.as_deref().unwrap_or_default());
    let (extent, why) = match unreached.reason {
        Reason::Julia => (WHOLLY, "Julia calls it through its own handle".to_owned()),
        Reason::DeepBind => (WHOLLY, format!("{plugin} is bound to it directly, as by RTLD_DEEPBIND")),
        Reason::Namespace => {
            (WHOLLY, "dlmopen opens it in a namespace of its own, where no call is seen".to_owned())
        }
        Reason::Rewritten => {
            (PARTLY, format!("{plugin} jumps straight to it, as glibc.cpu.plt_rewrite asks"))
        }
        Reason::Late => {
            (PARTLY, format!("{plugin} may have called it as it was loaded, before it was noticed"))
        }
        Reason::Inner => (
            PARTLY,
            "calls from within libraries came to the checks, but none that went through a handle".to_owned(),
        ),
        Reason::Handle if has_torch_products && library.ends_with("libtorch_cpu.so") => (
            PARTLY,
            "its products were checked, but any other calls of its own BLAS stayed inside it".to_owned(),
        ),
        Reason::Handle => (
            WHOLLY,
            "nothing imports its routines, so any calls went through a handle or stayed inside it".to_owned(),
        ),
    };
    format!("{extent}: {library} in {}: {why}", output::harmless(&unreached.program))
}

impl Summary<'_> {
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
        if let Some(coverage) = total.coverage() {
            lines.push(format!(
                "the budget left out {}, so {} of the calls and {} of the arithmetic were checked",
                count(coverage.left_out, "call"),
                percent(coverage.checked_calls),
                percent(coverage.checked_arithmetic)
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
        lines.extend(self.contents.unreached.iter().map(|library| out_of_reach(library, has_torch_products)));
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
