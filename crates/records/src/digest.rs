//! The sums of some logs, by host, core, library and routine.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use abft::Verdict;
use abft::check::Cause;
use serde::{Serialize, Serializer};

use crate::line::{Alarm, Details, Line, Totals};
use crate::{Published, Word};

/// The most rows in a table, and the most processes that are kept until they are seen to end.
const MOST_KEPT: usize = 100_000;
/// The row for the names that a table has no room for.
const OTHERS: &str = "(others)";
/// The most characters of a name that are kept.
const LONGEST_NAME: usize = 1024;

fn shortened(name: &str) -> String {
    name.chars().take(LONGEST_NAME).collect()
}

/// How many lines told of each cause. JSON has those that any did, by their words.
#[derive(Clone, Copy, Default)]
pub struct Causes([u64; Self::KNOWN.len() + 1]);

impl Causes {
    /// After these comes the place for an unknown cause.
    const KNOWN: [Cause; 4] = [Cause::Core, Cause::Library, Cause::Repeats, Cause::Transient];

    fn place(cause: Option<Cause>) -> usize {
        Self::KNOWN.iter().position(|&known| Some(known) == cause).unwrap_or(Self::KNOWN.len())
    }

    fn one(cause: Option<Cause>) -> Self {
        let mut causes = Self::default();
        causes.0[Self::place(cause)] = 1;
        causes
    }

    /// The lines with this cause.
    pub fn of(&self, cause: Cause) -> u64 {
        self.0[Self::place(Some(cause))]
    }

    /// The lines with any cause, known or not.
    pub fn total(&self) -> u64 {
        self.0.iter().sum()
    }

    /// The word of each cause that has any lines, and their number.
    pub fn words(&self) -> impl Iterator<Item = (String, u64)> {
        let words = Self::KNOWN.iter().map(Cause::to_string).chain(["unknown".to_owned()]);
        words.zip(self.0).filter(|&(_, lines)| lines > 0)
    }
}

impl Serialize for Causes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.words())
    }
}

/// Some faults and doubts.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Alarms {
    /// The faults. In a product, each wrong entry counts.
    pub faults: u64,
    /// The doubts.
    pub doubts: u64,
    /// The faults that were not repaired.
    pub unrepaired: u64,
    /// The lines that told of them.
    pub causes: Causes,
}

impl Alarms {
    fn add(&mut self, other: &Self) {
        self.faults = self.faults.saturating_add(other.faults);
        self.doubts = self.doubts.saturating_add(other.doubts);
        self.unrepaired = self.unrepaired.saturating_add(other.unrepaired);
        for (sum, more) in self.causes.0.iter_mut().zip(other.causes.0) {
            *sum += more;
        }
    }
}

/// The calls that some processes have counted.
#[derive(Clone, Copy, Default, Serialize)]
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
    fn add(&mut self, counts: &Published) {
        self.checked = self.checked.saturating_add(counts.checked);
        self.unchecked = self.unchecked.saturating_add(counts.unchecked);
        self.uncovered = self.uncovered.saturating_add(counts.uncovered);
        self.injected = self.injected.saturating_add(counts.injected);
    }
}

/// All that is known of one host, core, library or routine.
#[derive(Clone, Copy, Default)]
pub struct Row {
    /// The calls of the processes that ended in order. A routine has only `checked`, and a core or a library none.
    pub calls: Calls,
    /// The faults and doubts that nobody asked for.
    pub real: Alarms,
    /// Those in calls that were struck on purpose.
    pub injected: Alarms,
}

impl Row {
    fn add(&mut self, alarms: &Alarms, is_injected: bool) {
        let sum = if is_injected { &mut self.injected } else { &mut self.real };
        sum.add(alarms);
    }
}

/// What a row is about.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Subject {
    /// That of the host, the library or the routine.
    pub name: String,
    /// The number of a core of that host.
    pub cpu: Option<u32>,
}

/// Rows by their subjects. A log with absurdly many has the later ones under "(others)".
#[derive(Default)]
pub struct Table(BTreeMap<Subject, Row>);

impl Table {
    fn row(&mut self, name: &str, cpu: Option<u32>) -> &mut Row {
        let mut subject = Subject { name: shortened(name), cpu };
        if self.0.len() >= MOST_KEPT && !self.0.contains_key(&subject) {
            subject = Subject { name: OTHERS.to_owned(), cpu: None };
        }
        self.0.entry(subject).or_default()
    }

    /// The rows, worst first: those with a fault of this `cause`, and then those with more faulty calls.
    pub fn ranked(&self, cause: Cause) -> Vec<(&Subject, &Row)> {
        let mut rows = Vec::from_iter(&self.0);
        rows.sort_by_cached_key(|(_, Row { real, .. })| {
            let has_cause = real.causes.of(cause) > 0;
            Reverse((has_cause, real.causes.total(), real.faults, real.doubts))
        });
        rows
    }
}

/// The faults and doubts of one process. They are kept until its totals agree with its other lines.
#[derive(Default)]
struct Account {
    /// As its lines add up.
    seen: Alarms,
    /// As its totals state them.
    stated: Alarms,
    /// Whether its totals have any call that was struck on purpose.
    is_struck: bool,
}

impl Account {
    fn is_balanced(&self) -> bool {
        self.seen.faults == self.stated.faults && self.seen.doubts == self.stated.doubts
    }

    /// Those that its totals tell of, and whose own lines were lost.
    fn lost(&self) -> Option<Alarms> {
        let faults = self.stated.faults.saturating_sub(self.seen.faults);
        let doubts = self.stated.doubts.saturating_sub(self.seen.doubts);
        (faults > 0 || doubts > 0).then(|| Alarms {
            faults,
            doubts,
            unrepaired: 0,
            causes: Causes::one(None),
        })
    }
}

/// The sums of some logs.
#[derive(Default)]
pub struct Digest {
    /// All together.
    pub total: Row,
    /// The processes that ended in order.
    pub processes: u64,
    /// The lines that were skipped.
    pub garbled: u64,
    /// By host.
    pub hosts: Table,
    /// By host and CPU. The faults of a library are not among these.
    pub cores: Table,
    /// By the file of the routine.
    pub libraries: Table,
    /// By plain name.
    pub routines: Table,
    /// By host and process.
    accounts: BTreeMap<(String, u32), Account>,
    /// Whether accounts were closed early, to free memory. Their totals may still come, so lost lines are no longer made up for.
    has_forgotten: bool,
}

impl Digest {
    pub(crate) fn add(&mut self, Line { stamp, details }: Line) {
        let process = (shortened(&stamp.host), stamp.pid);
        let mut account = self.accounts.remove(&process).unwrap_or_default();
        match &details {
            Details::Fault(alarm) => {
                let unrepaired = if alarm.verdict == Word(Verdict::Faulty) { alarm.count } else { 0 };
                let faults = Alarms { faults: alarm.count, unrepaired, ..Alarms::default() };
                account.seen.add(&faults);
                self.add_alarm(&stamp.host, alarm, faults);
            }
            Details::Doubt(alarm) => {
                let doubts = Alarms { doubts: alarm.count, ..Alarms::default() };
                account.seen.add(&doubts);
                self.add_alarm(&stamp.host, alarm, doubts);
            }
            Details::Totals(totals) => {
                let Published { faults, doubts, injected, .. } = totals.counts;
                account.stated.add(&Alarms { faults, doubts, ..Alarms::default() });
                account.is_struck = injected > 0;
                self.add_totals(&stamp.host, totals);
            }
            Details::Engine(_) | Details::Setting(_) | Details::Other => {}
        }
        if !account.is_balanced() {
            self.accounts.insert(process, account);
        }
        if self.accounts.len() > MOST_KEPT {
            self.finish();
            self.has_forgotten = true;
        }
    }

    /// Adds the `counted` faults or doubts of one line to each row that it concerns.
    fn add_alarm(&mut self, host: &str, alarm: &Alarm, counted: Alarms) {
        let cause = alarm.cause.map(|Word(cause)| cause);
        let alarms = Alarms { causes: Causes::one(cause), ..counted };
        let is_injected = alarm.injected || cause == Some(Cause::Injected);
        self.total.add(&alarms, is_injected);
        self.hosts.row(host, None).add(&alarms, is_injected);
        self.routines.row(&alarm.name, None).add(&alarms, is_injected);
        if is_injected {
            return;
        }
        self.libraries.row(&alarm.library, None).real.add(&alarms);
        if let Ok(cpu) = u32::try_from(alarm.cpu)
            && cause != Some(Cause::Library)
        {
            self.cores.row(host, Some(cpu)).real.add(&alarms);
        }
    }

    fn add_totals(&mut self, host: &str, totals: &Totals) {
        self.processes += 1;
        self.total.calls.add(&totals.counts);
        self.hosts.row(host, None).calls.add(&totals.counts);
        for (name, routine) in &totals.routines {
            let calls = &mut self.routines.row(name, None).calls;
            calls.checked = calls.checked.saturating_add(routine.checked);
        }
    }

    /// Adds the faults and doubts whose own lines were lost. It is for after the last log.
    pub fn finish(&mut self) {
        let accounts = std::mem::take(&mut self.accounts);
        if self.has_forgotten {
            return;
        }
        for ((host, _), account) in accounts {
            if let Some(lost) = account.lost() {
                self.total.add(&lost, account.is_struck);
                self.hosts.row(&host, None).add(&lost, account.is_struck);
            }
        }
    }
}
