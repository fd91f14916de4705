//! Telling the user of a fault or a doubt, in the log and on stderr.

use std::cell::LazyCell;
use std::path::PathBuf;
use std::sync::atomic::AtomicU64;

use abft::check::{Cause, Event};
use abft::{Evidence, Verdict};
use abft_records::line::{Alarm, Details, Shape, Value};
use abft_records::{Counts, Word};
use serde::Deserialize;

use super::{ledger, log, orders, totals};
use crate::table::Operation;

/// The calls with a fault or a doubt so far.
pub static NOTABLE: AtomicU64 = AtomicU64::new(0);

/// The notable calls that are all shown on stderr, and dumped. After them, the 100th, the 1000th and
/// so on are shown.
pub const SHOWN: u64 = 10;
/// The most positions in a line of the log.
const LISTED: usize = 1000;

/// An event with a fault or a doubt, and the call that it happened in.
pub struct Notice<'a> {
    pub event: &'a Event,
    /// `None` if the call was not run again.
    pub cause: Option<Cause>,
    pub operation: Operation,
    /// The name that it was called by.
    pub symbol: String,
    /// m, n and k.
    pub shape: [usize; 3],
    /// The core of the first run.
    pub cpu: i32,
    /// The file of the routine that erred.
    pub library: String,
    /// If that is a dispatcher, the files of the backends that it may have handed the call to.
    pub backends: Vec<String>,
    /// Which notable call this is, from 1.
    pub ordinal: u64,
    pub dump: Vec<PathBuf>,
    pub scene: Scene,
}

/// What the Python package knows of an event in a network. The fields are those of a line in the log.
#[derive(Default, Deserialize)]
pub struct Scene {
    module: Option<String>,
    step: Option<u64>,
    rank: Option<u32>,
    output: Option<String>,
    /// The wrong and the right values of the faults, and the same of the doubts.
    faults: [Vec<Value>; 2],
    doubts: [Vec<Value>; 2],
}

impl Notice<'_> {
    /// A product may have both doubts and faults. Each kind gets its own lines.
    pub fn give(&self) {
        let Event { verdict, faults, doubts, .. } = self.event;
        let counts = Counts::of(self.event);
        if counts.doubts > 0 {
            self.record(&|| Details::Doubt(self.alarm(doubts, &self.scene.doubts)));
            let doubtful = what(doubts, "doubtful");
            self.say(&format!("cannot vouch for {}, and left it as it was,", doubtful.trim_end_matches(',')));
        }
        if counts.faults > 0 {
            self.record(&|| {
                Details::Fault(Alarm { evidence: self.evidence(), ..self.alarm(faults, &self.scene.faults) })
            });
            let verb = match verdict {
                Verdict::Faulty if is_fatal(*verdict) => "cannot repair",
                Verdict::Faulty => "found, and did not repair,",
                _ => "repaired",
            };
            self.say(&format!("{verb} {}", what(faults, "wrong")));
        }
    }

    fn alarm(&self, positions: &[(usize, usize)], [wrong, right]: &[Vec<Value>; 2]) -> Alarm {
        let [m, n, k] = self.shape;
        let library = match &self.backends[..] {
            [only] => only,
            _ => &self.library,
        };
        Alarm {
            routine: self.symbol.clone(),
            name: self.operation.to_string(),
            verdict: Word(self.event.verdict),
            injected: self.event.is_injected,
            shape: Shape { m, n, k },
            count: positions.len().max(1) as u64,
            positions: positions[..positions.len().min(LISTED)].to_vec(),
            cpu: self.cpu,
            cause: self.cause.map(Word),
            library: library.clone(),
            dispatcher: (!self.backends.is_empty()).then(|| self.library.clone()),
            backends: self.backends.clone(),
            dump: self.dump.iter().map(|path| path.to_string_lossy().into_owned()).collect(),
            evidence: Vec::new(),
            module: self.scene.module.clone(),
            step: self.scene.step,
            output: self.scene.output.clone(),
            wrong: wrong.clone(),
            right: right.clone(),
        }
    }

    /// In the order of the alphabet.
    fn evidence(&self) -> Vec<Word<Evidence>> {
        let mut kinds = self.event.evidence().to_vec();
        kinds.sort_unstable_by_key(Evidence::to_string);
        kinds.into_iter().map(Word).collect()
    }

    fn say(&self, news: &str) {
        let Self { symbol, ordinal, shape: [m, n, k], cpu, .. } = self;
        let more = if *ordinal < SHOWN || is_fatal(self.event.verdict) {
            String::new()
        } else if *ordinal == 10_u64.pow(ordinal.ilog10()) {
            format!(" This is faulty call {ordinal}, and the next shown is {ordinal}0.")
        } else {
            return;
        };
        let why = self.cause.map(|cause| format!(" {}.", self.explain(cause))).unwrap_or_default();
        let module = self.scene.module.as_ref().filter(|name| !name.is_empty());
        let module = module.map(|name| format!(" of {name}")).unwrap_or_default();
        let core = if *cpu < 0 { String::new() } else { format!(", CPU {cpu}") };
        log::say(&format!(
            "{news} in {symbol}{module} (m={m}, n={n}, k={k}) on {}{core}.{why}{more}",
            log::host()
        ));
    }

    fn explain(&self, cause: Cause) -> String {
        let Self { cpu, library, .. } = self;
        match cause {
            Cause::Transient | Cause::Injected if self.event.is_injected => {
                "The fault was injected on purpose".to_owned()
            }
            Cause::Transient => {
                "The fault was transient: the same call on the same core was right".to_owned()
            }
            Cause::Core => {
                format!("Core {cpu} is at fault: the call failed there again, and was right on another core")
            }
            Cause::Library if !self.backends.is_empty() => {
                let backends = self.backends.join(" or ");
                format!(
                    "The library {backends}, a backend of {library}, is at fault: the call failed on two cores"
                )
            }
            Cause::Library => format!("The library {library} is at fault: the call failed on two cores"),
            _ => "The fault repeats, and there was no other core to try".to_owned(),
        }
    }

    /// Writes an event to the log and to each ledger.
    fn record(&self, details: &dyn Fn() -> Details) {
        let line = LazyCell::new(|| log::line(details()).in_group(self.scene.rank).text());
        if log::is_kept() {
            log::append(&format!("{}\n", *line));
        }
        ledger::all().for_each(|ledger| ledger.offer(&|| line.clone()));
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

/// Whether a result is wrong though a repair was wanted.
#[inline]
fn is_fatal(verdict: Verdict) -> bool {
    verdict == Verdict::Faulty && orders::wants_repair()
}

/// A BLAS routine has no way to fail, so the process ends before it can use a wrong answer.
#[inline]
pub fn abort_if_fatal(verdict: Verdict) {
    if is_fatal(verdict) {
        log::say("aborting, so as not to return a wrong result");
        totals::write(Vec::new());
        std::process::abort()
    }
}
