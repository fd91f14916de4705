//! One line of a log, as any release has written it. docs/blas.md has the keys.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

/// What asking again has shown of a fault.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// It failed again on its core, and was right on another.
    Core,
    /// It failed on two cores.
    Library,
    /// It failed again, and there was no other core.
    Repeats,
    /// It was right when it was run again.
    Transient,
    /// The log does not say.
    Unknown,
}

impl Cause {
    /// Each, with its word in the log.
    pub const ALL: [(Self, &str); 5] = [
        (Self::Core, "core"),
        (Self::Library, "library"),
        (Self::Repeats, "repeats"),
        (Self::Transient, "transient"),
        (Self::Unknown, "unknown"),
    ];
}

/// The calls that a process has counted.
#[derive(Clone, Copy, Default)]
pub struct Calls {
    /// Those that were checked.
    pub checked: u64,
    /// Those that were passed on.
    pub unchecked: u64,
    /// Those of routines without a check.
    pub uncovered: u64,
    /// Those that were struck on purpose.
    pub injected: u64,
}

impl Calls {
    pub(super) fn add(&mut self, other: Self) {
        self.checked = self.checked.saturating_add(other.checked);
        self.unchecked = self.unchecked.saturating_add(other.unchecked);
        self.uncovered = self.uncovered.saturating_add(other.uncovered);
        self.injected = self.injected.saturating_add(other.injected);
    }
}

/// Where a call with a fault or a doubt was made, and why it had that.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin {
    pub cpu: Option<u64>,
    pub library: Option<String>,
    /// The symbol, or the plain name.
    pub routine: Option<String>,
    pub cause: Cause,
}

pub enum Event {
    /// A fault or a doubt. The first two releases do not say whether it was injected.
    Alarm { origin: Origin, is_doubt: bool, count: u64, is_repaired: bool, is_injected: Option<bool> },
    /// The end of a process, with its faults and doubts, and the checked calls of each routine.
    Totals { calls: Calls, alarms: [u64; 2], routines: Vec<(String, u64)> },
    /// One that says nothing of faults.
    Other,
}

pub struct Record {
    pub host: String,
    pub pid: Option<u64>,
    pub event: Event,
}

/// The most characters of a name that are kept.
const LONGEST_NAME: usize = 1024;

fn shortened(text: &str) -> String {
    text.chars().take(LONGEST_NAME).collect()
}

/// An object whose values are parsed only if they are wanted. Most of a line is its `positions`, which are not.
struct Fields<'a>(BTreeMap<&'a str, &'a RawValue>);

/// Each getter gives `None` for a value of another type, and `Some(None)` if there is none.
impl<'a> Fields<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        serde_json::from_str(text).ok().map(Self)
    }

    fn raw(&self, key: &str) -> &'a str {
        self.0.get(key).map_or("null", |value| value.get())
    }

    fn text(&self, key: &str) -> Option<Option<String>> {
        Some(serde_json::from_str::<Option<String>>(self.raw(key)).ok()?.as_deref().map(shortened))
    }

    fn number(&self, key: &str) -> Option<Option<u64>> {
        serde_json::from_str(self.raw(key)).ok()
    }

    fn count(&self, key: &str) -> Option<u64> {
        Some(self.number(key)?.unwrap_or(0))
    }

    fn flag(&self, key: &str) -> Option<Option<bool>> {
        serde_json::from_str(self.raw(key)).ok()
    }

    fn alarm(&self, is_doubt: bool) -> Option<Event> {
        let word = self.text("cause")?.unwrap_or_default();
        let cause =
            Cause::ALL.iter().find(|(_, known)| *known == word).map_or(Cause::Unknown, |&(cause, _)| cause);
        let origin = Origin {
            // It is −1 if the system did not tell.
            cpu: self.number("cpu").flatten(),
            library: self.text("library")?,
            routine: self.text("name")?.or(self.text("routine")?),
            cause,
        };
        Some(Event::Alarm {
            origin,
            is_doubt,
            count: self.number("count")?.unwrap_or(1),
            is_repaired: self.flag("repaired")?.unwrap_or(true),
            is_injected: if word == "injected" { Some(true) } else { self.flag("injected")? },
        })
    }

    fn totals(&self) -> Option<Event> {
        let calls = Calls {
            checked: self.count("checked")?,
            unchecked: self.count("unchecked")?,
            uncovered: self.count("uncovered")?,
            injected: self.count("injected")?,
        };
        let mut routines = Vec::new();
        if self.raw("routines") != "null" {
            for (name, counts) in Self::parse(self.raw("routines"))?.0 {
                routines.push((shortened(name), Self::parse(counts.get())?.count("checked")?));
            }
        }
        Some(Event::Totals { calls, alarms: [self.count("faults")?, self.count("doubts")?], routines })
    }
}

impl Record {
    /// `None` if the line is cut short or garbled.
    pub fn parse(line: &str) -> Option<Self> {
        let fields = Fields::parse(line)?;
        let event = match &fields.text("event")??[..] {
            "fault" => fields.alarm(false)?,
            "doubt" => fields.alarm(true)?,
            "totals" => fields.totals()?,
            _ => Event::Other,
        };
        Some(Self { host: fields.text("host")?.unwrap_or_default(), pid: fields.number("pid")?, event })
    }
}
