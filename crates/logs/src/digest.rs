//! The sums of some logs, by host, core, library and routine.

use std::collections::BTreeMap;

use abft_table::{Routine, Spelling};

use super::record::{Calls, Cause, Event, Origin, Record};

/// Some faults and doubts.
#[derive(Clone, Copy, Default)]
pub struct Alarms {
    /// The faults. In a product, each wrong entry counts.
    pub faults: u64,
    /// Those of them that were not repaired.
    pub unrepaired: u64,
    /// The doubts.
    pub doubts: u64,
    /// The lines that told of them, in the order of [`Cause::ALL`].
    pub events: [u64; Cause::ALL.len()],
}

impl Alarms {
    fn add(&mut self, other: &Self) {
        self.faults = self.faults.saturating_add(other.faults);
        self.unrepaired = self.unrepaired.saturating_add(other.unrepaired);
        self.doubts = self.doubts.saturating_add(other.doubts);
        self.events.iter_mut().zip(other.events).for_each(|(sum, more)| *sum += more);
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

/// Rows by a name and, for a core, its number. A log with absurdly many names has the later ones under "(others)".
#[derive(Default)]
pub struct Table(BTreeMap<(String, Option<u64>), Row>);

/// The most rows in a table, and the most that is kept of processes that have not been seen to end.
const MOST_KEPT: usize = 100_000;
const OTHERS: &str = "(others)";

impl Table {
    fn row(&mut self, name: &str, cpu: Option<u64>) -> &mut Row {
        let key = (name.to_owned(), cpu);
        let has_room = self.0.len() < MOST_KEPT || self.0.contains_key(&key);
        self.0.entry(if has_room { key } else { (OTHERS.to_owned(), None) }).or_default()
    }

    /// The rows, worst first: those with a fault of this `cause`, and then those with more faulty calls.
    pub fn ranked(&self, cause: Cause) -> Vec<(&str, Option<u64>, &Row)> {
        let mut rows = Vec::from_iter(self.0.iter().map(|((name, cpu), row)| (&name[..], *cpu, row)));
        rows.sort_by_cached_key(|(_, _, Row { real, .. })| {
            let has_cause = real.events[cause as usize] > 0;
            std::cmp::Reverse((has_cause, real.events.iter().sum::<u64>(), real.faults, real.doubts))
        });
        rows
    }
}

/// What is kept of a process until its totals agree with its other lines.
#[derive(Default)]
struct Process {
    /// Its faults and its doubts, as its lines add up and as its totals state them.
    seen: [u64; 2],
    stated: [u64; 2],
    /// Whether its totals have any call that was struck on purpose.
    is_struck: bool,
    /// Lines that do not say whether their fault was injected.
    undecided: BTreeMap<Origin, Alarms>,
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
    open: BTreeMap<(String, Option<u64>), Process>,
    /// How many processes and undecided origins those hold.
    kept: usize,
    has_forgotten: bool,
    plain_names: BTreeMap<String, String>,
}

impl Digest {
    /// With no line yet.
    pub fn new() -> Self {
        let mut digest = Self::default();
        for routine in Routine::all() {
            for spelling in Spelling::all(routine) {
                digest.plain_names.insert(spelling.of(routine), routine.to_string());
            }
        }
        digest
    }

    pub(super) fn add(&mut self, Record { host, pid, event }: Record) {
        let key = (host, pid);
        let mut process =
            self.open.remove(&key).inspect(|it| self.kept -= 1 + it.undecided.len()).unwrap_or_default();
        match event {
            Event::Alarm { origin, is_doubt, count, is_repaired, is_injected } => {
                let mut alarms = Alarms::default();
                *(if is_doubt { &mut alarms.doubts } else { &mut alarms.faults }) = count;
                alarms.unrepaired = if is_repaired { 0 } else { alarms.faults };
                alarms.events[origin.cause as usize] = 1;
                let seen = &mut process.seen[usize::from(is_doubt)];
                *seen = seen.saturating_add(count);
                match is_injected {
                    Some(is_injected) => self.book(&key.0, &origin, &alarms, is_injected),
                    None => process.undecided.entry(origin).or_default().add(&alarms),
                }
            }
            Event::Totals { calls, alarms, routines } => {
                self.processes += 1;
                self.total.calls.add(calls);
                self.hosts.row(&key.0, None).calls.add(calls);
                for (name, checked) in routines {
                    self.routines.row(&name, None).calls.add(Calls { checked, ..Calls::default() });
                }
                process.stated = [0, 1].map(|kind| process.stated[kind].saturating_add(alarms[kind]));
                process.is_struck = calls.injected > 0;
            }
            Event::Other => {}
        }
        if process.seen == process.stated {
            return self.close(&key.0, process);
        }
        self.kept += 1 + process.undecided.len();
        self.open.insert(key, process);
        if self.kept > MOST_KEPT {
            self.forget_processes();
        }
    }

    fn book(&mut self, host: &str, origin: &Origin, alarms: &Alarms, is_injected: bool) {
        let add_to = |row: &mut Row| if is_injected { &mut row.injected } else { &mut row.real }.add(alarms);
        add_to(&mut self.total);
        add_to(self.hosts.row(host, None));
        if let Some(routine) = &origin.routine {
            add_to(self.routines.row(self.plain_names.get(routine).unwrap_or(routine), None));
        }
        if let Some(library) = origin.library.as_ref().filter(|_| !is_injected) {
            add_to(self.libraries.row(library, None));
        }
        if origin.cpu.is_some() && origin.cause != Cause::Library && !is_injected {
            add_to(self.cores.row(host, origin.cpu));
        }
    }

    /// Books what a process still holds. Its totals may tell of faults whose own lines were lost.
    fn close(&mut self, host: &str, process: Process) {
        for (origin, alarms) in &process.undecided {
            self.book(host, origin, alarms, process.is_struck);
        }
        let [faults, doubts] = [0, 1].map(|kind| process.stated[kind].saturating_sub(process.seen[kind]));
        if (faults > 0 || doubts > 0) && !self.has_forgotten {
            let mut alarms = Alarms { faults, doubts, ..Alarms::default() };
            alarms.events[Cause::Unknown as usize] = 1;
            let origin = Origin { cpu: None, library: None, routine: None, cause: Cause::Unknown };
            self.book(host, &origin, &alarms, process.is_struck);
        }
    }

    /// Frees memory. The totals of such a process may still come, so lost lines are no longer made up for.
    fn forget_processes(&mut self) {
        self.finish();
        self.has_forgotten = true;
    }

    /// Books what is still held back. It is for after the last log.
    pub fn finish(&mut self) {
        for ((host, _), process) in std::mem::take(&mut self.open) {
            self.close(&host, process);
        }
        self.kept = 0;
    }
}
