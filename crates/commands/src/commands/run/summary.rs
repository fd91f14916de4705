//! What a run came to, as JSON and for people.

use std::collections::BTreeMap;
use std::ffi::OsString;

use abft::routines::counts::Counts;
use serde_json::{Value as Json, json};

use super::child::Ending;
use crate::output;

pub struct Summary<'a> {
    pub words: &'a [OsString],
    pub ending: Ending,
    pub rank: Option<u32>,
    pub repairs: bool,
    pub routines: BTreeMap<String, Counts>,
}

const REASONS: &str = "nothing was checked, so this run was NOT protected. The likely reasons:
  - the program calls none of the BLAS and LAPACK routines that abft checks, or ABFT_SKIP names them;
  - its BLAS is linked statically, or it multiplies with code of its own or on a GPU;
  - the work is done where LD_PRELOAD does not reach: on another machine, in a container, or under sudo.";

/// The routines that the summary names. The report has all.
const NAMED: usize = 6;

impl Summary<'_> {
    fn total(&self) -> Counts {
        self.routines.values().copied().fold(Counts::default(), Counts::plus)
    }

    pub fn json(&self) -> Json {
        let mut json = Json::from_iter(self.total().published());
        json["verdict"] = self.total().verdict().to_string().into();
        json["routines"] =
            self.routines.iter().map(|(name, counts)| (name, Json::from_iter(counts.published()))).collect();
        json["command"] = self.words.iter().map(|word| word.to_string_lossy()).collect();
        (json["exit_code"], json["signal"]) = match self.ending {
            Ending::Exit(code) => (json!(code), Json::Null),
            Ending::Signal(signal) => (Json::Null, json!(signal)),
        };
        json["rank"] = json!(self.rank);
        json
    }

    pub fn text(&self) -> String {
        let (total, count) = (self.total(), |count: u64, noun| output::count(count as usize, noun));
        let mut parts = Vec::new();
        if total.checked > 0 {
            parts.push(format!("checked {} ({})", count(total.checked, "call"), self.busiest()));
        } else if total.unchecked > 0 || total.injected > 0 {
            parts.push("nothing was checked".to_owned());
        } else {
            parts.push(REASONS.to_owned());
        }
        if total.unchecked > 0 {
            parts.push(format!("{} passed on unchecked", count(total.unchecked, "call")));
        }
        if total.injected > 0 {
            parts.push(format!("injected faults into {}", count(total.injected, "call")));
        }
        let faults = count(total.faults, "fault");
        match total.faults {
            0 if total.checked == 0 => {}
            0 => parts.push("found no fault".to_owned()),
            _ if !self.repairs => parts.push(format!("found {faults}, left unrepaired as asked")),
            _ if total.unrepaired > 0 => {
                parts.push(format!("found {faults}, and could not repair {}", total.unrepaired))
            }
            _ => parts.push(format!("repaired {faults}")),
        }
        if total.doubts > 0 {
            parts.push(format!(
                "{} (results that look wrong without proof; ABFT_LOG has them)",
                count(total.doubts, "doubt")
            ));
        }
        format!(
            "abft: {}{}",
            self.rank.map(|rank| format!("rank {rank}: ")).unwrap_or_default(),
            parts.join("; ")
        )
    }

    fn busiest(&self) -> String {
        let mut routines: Vec<_> = self.routines.iter().filter(|(_, counts)| counts.checked > 0).collect();
        routines.sort_by_key(|(_, counts)| std::cmp::Reverse(counts.checked));
        let named = routines.iter().take(NAMED).map(|(name, counts)| format!("{} {name}", counts.checked));
        named.chain((routines.len() > NAMED).then(|| "…".to_owned())).collect::<Vec<_>>().join(", ")
    }
}
