//! The lines of a log. Each is one JSON object: its kind, the process that wrote it, and then its [`Details`].
//!
//! A line that is read may lack the keys marked `default`, since no sum needs them.

use abft::check::Cause;
use abft::{Evidence, Verdict};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::unreached::Unreached;
use crate::{Coverage, Published, Word};

/// How each line starts. It cannot occur within one.
pub(crate) const START: &str = "{\"event\"";

/// One line of a log.
#[derive(Debug, Serialize)]
pub struct Line {
    #[serde(flatten)]
    pub(crate) stamp: Stamp,
    #[serde(flatten)]
    pub(crate) details: Details,
}

/// What every line has: its kind, and the process that wrote it.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Stamp {
    /// The kind of the line. It must stay first, for a reader to find a line that follows a cut one.
    event: Kind,
    /// The whole seconds since 1970.
    #[serde(default)]
    time: u64,
    /// The name of the machine.
    #[serde(default)]
    pub host: String,
    /// The number of the process.
    #[serde(default)]
    pub pid: u32,
    /// The number of the thread, as the kernel has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    thread: Option<u32>,
    /// The name that the program was started by.
    #[serde(default)]
    program: String,
    /// Its [`rank`](crate::rank()), if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    rank: Option<u32>,
}

/// Which [`Details`] a line has.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Fault,
    Doubt,
    Totals,
    Engine,
    Setting,
    #[serde(other)]
    Other,
}

/// What a line tells.
#[derive(Debug, Serialize)]
#[serde(untagged)]
pub enum Details {
    /// A call had a wrong result.
    Fault(Alarm),
    /// A call had a result that looks wrong without proof.
    Doubt(Alarm),
    /// A process has ended in order.
    Totals(Totals),
    /// No library has a routine, so other code computes it.
    Engine(Engine),
    /// A setting is not used.
    Setting(Setting),
    /// Something that this release does not know.
    Other,
}

impl Details {
    fn kind(&self) -> Kind {
        match self {
            Self::Fault(_) => Kind::Fault,
            Self::Doubt(_) => Kind::Doubt,
            Self::Totals(_) => Kind::Totals,
            Self::Engine(_) => Kind::Engine,
            Self::Setting(_) => Kind::Setting,
            Self::Other => Kind::Other,
        }
    }
}

/// The faults of one call, or its doubts.
#[derive(Debug, Serialize, Deserialize)]
pub struct Alarm {
    /// The symbol that was called, such as `scipy_dsyevd_64_`.
    #[serde(default)]
    pub routine: String,
    /// Its plain name, such as `dsyevd`.
    pub name: String,
    /// That of the whole call. Its faults were repaired unless this is faulty.
    pub verdict: Word<Verdict>,
    /// Whether the call was struck on purpose.
    pub injected: bool,
    /// The sizes of the call.
    #[serde(default)]
    pub shape: Shape,
    /// The entries of a product. Any other result counts as one.
    pub count: u64,
    /// The row and the column of each of the first entries.
    #[serde(default)]
    pub positions: Vec<(usize, usize)>,
    /// The core of the first run, or −1 if the system did not tell.
    pub cpu: i32,
    /// What asking again has shown.
    #[serde(default, deserialize_with = "crate::word::known_cause")]
    pub cause: Option<Word<Cause>>,
    /// The file of the routine that erred.
    pub library: String,
    /// The file that took the call, if it handed that on to a backend.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dispatcher: Option<String>,
    /// The files that it may have handed the call to.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub backends: Vec<String>,
    /// The files in which the inputs were saved.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub dump: Vec<String>,
    /// The kinds of evidence for a fault. A doubt has none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub evidence: Vec<Word<Evidence>>,
    /// The layer of a network, by its name in `named_modules`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub module: Option<String>,
    /// The steps that PyTorch's optimizers had taken.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<u64>,
    /// Which result of the call it is, such as `grad_weight`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub output: Option<String>,
    /// What a tensor had at each position.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub wrong: Vec<Value>,
    /// What it should have had.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub right: Vec<Value>,
}

/// The value of an entry.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Value {
    /// A finite number.
    Number(f64),
    /// One that JSON lacks, as Python spells it: `nan`, `inf`, `-inf` or `(1+2j)`.
    Word(String),
}

/// The sizes of a call, by the names that BLAS gives them.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Shape {
    /// The rows of the result.
    pub m: usize,
    /// Its columns.
    pub n: usize,
    /// The terms of each entry.
    pub k: usize,
}

/// All that one process has counted.
#[derive(Debug, Serialize, Deserialize)]
pub struct Totals {
    /// The counts of all routines together.
    #[serde(flatten)]
    pub counts: Published,
    /// Each routine that was checked, by its plain name.
    pub routines: IndexMap<String, Checked>,
    /// The calls of each routine that has no check.
    #[serde(default)]
    pub uncovered_routines: IndexMap<String, u64>,
    /// What a budget left to be checked, if there was one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub budget: Option<Coverage>,
    /// The libraries out of reach.
    #[serde(default)]
    pub unreached: Vec<Unreached>,
}

/// The checked calls of one routine.
#[derive(Debug, Serialize, Deserialize)]
pub struct Checked {
    /// How many there were.
    pub checked: u64,
    /// The faults in them.
    pub faults: u64,
}

/// The code that stands in for a routine.
#[derive(Debug, Serialize, Deserialize)]
pub struct Engine {
    /// The symbol that was called.
    pub routine: String,
    /// The name of that code.
    pub engine: String,
    /// Why it stands in.
    pub message: String,
}

/// A setting that is not used.
#[derive(Debug, Serialize, Deserialize)]
pub struct Setting {
    /// What is wrong with it.
    pub message: String,
}

impl Line {
    /// A line of this process, at this time.
    pub fn new(host: String, program: String, details: Details) -> Self {
        let time = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let stamp = Stamp {
            event: details.kind(),
            time,
            host,
            pid: std::process::id(),
            thread: std::fs::read_link("/proc/thread-self")
                .ok()
                .and_then(|path| path.file_name()?.to_str()?.parse().ok()),
            program,
            rank: crate::rank(),
        };
        Self { stamp, details }
    }

    /// The same with the rank that the process has in its group, if it is in one.
    #[must_use]
    pub fn in_group(mut self, rank: Option<u32>) -> Self {
        self.stamp.rank = rank.or(self.stamp.rank);
        self
    }

    /// Its text, without a line end.
    pub fn text(&self) -> String {
        // Only a map whose keys are no strings could fail, and a guest must not panic.
        serde_json::to_string(self).unwrap_or_default()
    }

    /// `None` if the text is cut short or garbled.
    pub fn parse(text: &str) -> Option<Self> {
        // Each of the two readings skips the keys of the other. That is quicker than to have serde keep all values until it knows the kind.
        let stamp: Stamp = serde_json::from_str(text).ok()?;
        let details = match stamp.event {
            Kind::Fault => serde_json::from_str(text).map(Details::Fault),
            Kind::Doubt => serde_json::from_str(text).map(Details::Doubt),
            Kind::Totals => serde_json::from_str(text).map(Details::Totals),
            Kind::Engine => serde_json::from_str(text).map(Details::Engine),
            Kind::Setting => serde_json::from_str(text).map(Details::Setting),
            Kind::Other => Ok(Details::Other),
        };
        Some(Self { stamp, details: details.ok()? })
    }
}
