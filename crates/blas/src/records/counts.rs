//! The counts for each routine: this process's own, and those in the file of `ABFT_COUNTS`, which
//! all the processes of one `abft run` map. What is counted there outlives `_exit` and signals.

use std::collections::BTreeMap;
use std::io::Write;
use std::os::fd::AsRawFd;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use abft::routines::counts::{Counts, blank_record, records};
use serde_json::{Map, Value, json};

use super::{log, settings};
use crate::table::Routine;

type Counters = [AtomicU64; Counts::LENGTH];

/// Threads that call different routines are not to share a cache line.
#[repr(align(64))]
struct Own(Counters);

static OWN: [Own; Routine::BOUND] =
    [const { Own([const { AtomicU64::new(0) }; Counts::LENGTH]) }; Routine::BOUND];

/// The counters of each routine in the file. A rank on another host cannot reach it, and that is no error.
#[inline]
pub fn shared() -> &'static [Option<&'static Counters>] {
    static SHARED: OnceLock<Vec<Option<&'static Counters>>> = OnceLock::new();
    SHARED.get_or_init(|| settings::get().counts.as_deref().and_then(map).unwrap_or_default())
}

/// Appends a record for each routine that has none yet, and maps the file.
fn map(path: &Path) -> Option<Vec<Option<&'static Counters>>> {
    let mut file = std::fs::File::options().read(true).append(true).open(path).ok()?;
    let mut contents = std::fs::read(path).ok()?;
    let known = BTreeMap::from_iter(records(&contents)?);
    let missing =
        Routine::all().map(|routine| routine.to_string()).filter(|name| !known.contains_key(&name[..]));
    let blank = Vec::from_iter(missing.flat_map(|name| blank_record(&name)));
    if !blank.is_empty() {
        file.write_all(&blank).ok()?;
        contents = std::fs::read(path).ok()?;
    }

    let access = libc::PROT_READ | libc::PROT_WRITE;
    // SAFETY: it only adds a mapping.
    let start = unsafe {
        libc::mmap(std::ptr::null_mut(), contents.len(), access, libc::MAP_SHARED, file.as_raw_fd(), 0)
    };
    if start == libc::MAP_FAILED {
        return None;
    }
    let offsets = BTreeMap::from_iter(records(&contents)?);
    let mut shared = vec![None; Routine::BOUND];
    for routine in Routine::all() {
        let offset = *offsets.get(&routine.to_string()[..])?;
        // SAFETY: the counts of a record are aligned words within the mapping, which is never removed.
        shared[routine.0] = Some(unsafe { &*start.byte_add(offset).cast::<Counters>() });
    }
    Some(shared)
}

#[inline]
pub fn add(routine: Routine, counts: Counts) {
    let shared = shared().get(routine.0).copied().flatten();
    for (index, amount) in counts.words().into_iter().enumerate().filter(|&(_, amount)| amount > 0) {
        OWN[routine.0].0[index].fetch_add(amount, Relaxed);
        if let Some(shared) = shared {
            shared[index].fetch_add(amount, Relaxed);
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

pub fn write_totals() {
    log::record("totals", || {
        let checked = own().filter(|(_, counts)| counts.checked > 0);
        let routines = checked.map(|(routine, counts)| {
            (routine.to_string(), json!({ "checked": counts.checked, "faults": counts.faults }))
        });
        let total = own().fold(Counts::default(), |total, (_, counts)| total.plus(counts));
        let mut totals = Value::from_iter(total.published());
        totals["routines"] = Map::from_iter(routines).into();
        totals
    });
}
