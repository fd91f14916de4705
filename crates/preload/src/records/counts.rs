//! The counts for each routine that has a check: this process's own, and those in its ledgers.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use abft::routines::Counts;
use serde_json::{Map, Value, json};

use super::{ledger, log, tally};
use crate::table::Routine;

type Counters = [AtomicU64; Counts::LENGTH];

/// Threads that call different routines are not to share a cache line.
#[repr(align(64))]
struct Own(Counters);

static OWN: [Own; Routine::BOUND] =
    [const { Own([const { AtomicU64::new(0) }; Counts::LENGTH]) }; Routine::BOUND];

#[inline]
pub fn add(routine: Routine, counts: Counts) {
    for (index, amount) in counts.words().into_iter().enumerate().filter(|&(_, amount)| amount > 0) {
        OWN[routine.0].0[index].fetch_add(amount, Relaxed);
        for ledger in ledger::all() {
            ledger.routines[routine.0][index].fetch_add(amount, Relaxed);
        }
    }
}

/// This process's counts of each routine that it has called.
pub fn own() -> impl Iterator<Item = (Routine, Counts)> {
    let read =
        |routine: Routine| Counts::from_words(OWN[routine.0].0.each_ref().map(|count| count.load(Relaxed)));
    Routine::all()
        .map(move |routine| (routine, read(routine)))
        .filter(|(_, counts)| *counts != Counts::default())
}

/// A forked child reports only its own calls.
pub fn start_afresh() {
    let counts = OWN.iter().flat_map(|own| &own.0);
    counts.filter(|count| count.load(Relaxed) != 0).for_each(|count| count.store(0, Relaxed));
}

/// `unreached` has the libraries that are out of reach.
pub fn write_totals(unreached: Vec<Value>) {
    log::record("totals", || {
        let checked = own().filter(|(_, counts)| counts.checked > 0);
        let routines = checked.map(|(routine, counts)| {
            (routine.to_string(), json!({ "checked": counts.checked, "faults": counts.faults }))
        });
        let mut total = own().fold(Counts::default(), |total, (_, counts)| total.plus(counts));
        total.uncovered = tally::own().map(|(_, calls)| calls).sum();
        let mut totals = Value::from_iter(total.published());
        totals["routines"] = Map::from_iter(routines).into();
        totals["uncovered_routines"] = Value::from_iter(tally::own());
        totals["unreached"] = unreached.into();
        totals
    });
}
