//! Telling the user how a call ended.

use std::path::PathBuf;
use std::sync::atomic::AtomicU64;

use abft::routines::{Cause, Finding, Outcome};
use serde_json::{Value, json};

use super::counts::{self, Count};
use super::names::{Name, Spelling};
use super::{log, settings};

/// The calls with a fault or a doubt so far.
pub static NOTABLE: AtomicU64 = AtomicU64::new(0);

/// The notable calls that are all shown on stderr, and dumped. After them, the 100th, the 1000th and
/// so on are shown.
pub const SHOWN: u64 = 10;
/// The most positions in a line of the log.
const LISTED: usize = 1000;

/// A call with a fault or a doubt.
pub struct Event<'a> {
    pub name: Name,
    pub spelling: Spelling,
    /// m, n and k.
    pub shape: [usize; 3],
    pub finding: &'a Finding,
    /// The core of the first run.
    pub cpu: i32,
    /// The file of the routine that erred.
    pub library: String,
    /// Which notable call this is, from 1.
    pub ordinal: u64,
    pub dump: Vec<PathBuf>,
}

impl Event<'_> {
    pub fn report(&self) {
        let Finding { outcome, faults, doubts, .. } = self.finding;
        let (Outcome::Repaired(cause) | Outcome::Refused(cause) | Outcome::Doubt(cause)) = *outcome else {
            return;
        };
        let is_doubt = matches!(outcome, Outcome::Doubt(_));
        if is_doubt || !doubts.is_empty() {
            counts::add(self.name, Count::Doubts, doubts.len().max(1));
            log::record("doubt", || self.details(doubts, cause));
            self.say(
                &format!("cannot vouch for {}, and left it as it was,", what(doubts, "doubtful")),
                cause,
                false,
            );
        }
        if !is_doubt {
            let is_refused = matches!(outcome, Outcome::Refused(_));
            let is_repaired = !is_refused && !settings::get().no_repair;
            counts::add(self.name, Count::Faults, faults.len().max(1));
            log::record("fault", || {
                let mut details = self.details(faults, cause);
                details["repaired"] = is_repaired.into();
                let entries = self.finding.report.iter().flat_map(|report| report.faults());
                let mut evidence = Vec::from_iter(entries.map(|fault| fault.evidence.to_string()));
                evidence.sort_unstable();
                evidence.dedup();
                let is_repeated = matches!(cause, Cause::Transient | Cause::Core);
                let of_residual = json!([if is_repeated { "repetition" } else { "bound" }]);
                details["evidence"] = if evidence.is_empty() { of_residual } else { evidence.into() };
                details
            });
            let verb = if is_refused {
                "cannot repair"
            } else if is_repaired {
                "repaired"
            } else {
                "found, and did not repair,"
            };
            self.say(&format!("{verb} {}", what(faults, "wrong")), cause, is_refused);
        }
    }

    fn details(&self, positions: &[(usize, usize)], cause: Cause) -> Value {
        let [m, n, k] = self.shape;
        let mut details = json!({
            "routine": self.spelling.of(self.name), "shape": { "m": m, "n": n, "k": k },
            "count": positions.len().max(1), "positions": positions[..positions.len().min(LISTED)],
            "cpu": self.cpu, "cause": cause.to_string(), "library": self.library,
        });
        if !self.dump.is_empty() {
            details["dump"] = self.dump.iter().map(|path| path.to_string_lossy()).collect();
        }
        details
    }

    fn say(&self, news: &str, cause: Cause, is_urgent: bool) {
        let (ordinal, [m, n, k], cpu) = (self.ordinal, self.shape, self.cpu);
        if !(is_urgent || ordinal <= SHOWN || ordinal == 10_u64.pow(ordinal.ilog10())) {
            return;
        }
        let why = match cause {
            Cause::Transient => {
                "The fault was transient: the same call on the same core was right".to_owned()
            }
            Cause::Core => {
                format!("Core {cpu} is at fault: the call failed there again, and was right on another core")
            }
            Cause::Library => {
                format!("The library {} is at fault: the call failed on two cores", self.library)
            }
            _ => "The fault repeats, and there was no other core to try".to_owned(),
        };
        let more = match ordinal < SHOWN || is_urgent {
            true => String::new(),
            false => format!(" This is faulty call {ordinal}, and the next shown is {ordinal}0."),
        };
        let routine = self.spelling.of(self.name);
        log::say(&format!(
            "{news} in {routine} (m={m}, n={n}, k={k}) on {}, CPU {cpu}. {why}.{more}",
            log::host()
        ));
    }
}

/// Only products have their wrong entries named.
fn what(positions: &[(usize, usize)], adjective: &str) -> String {
    match positions {
        [] => format!("a {adjective} result"),
        [(row, col)] => format!("1 {adjective} entry, C({row}, {col}),"),
        [(row, col), ..] => format!("{} {adjective} entries, from C({row}, {col}),", positions.len()),
    }
}

/// A BLAS routine has no way to fail, so the process ends before it can use a wrong answer.
pub fn abort() -> ! {
    log::say("aborting, so as not to return a wrong result");
    counts::write_totals();
    std::process::abort()
}
