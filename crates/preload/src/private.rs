//! The functions that the Python package and the conformance run call. They are no stable interface.

use std::cell::RefCell;
use std::ffi::{CStr, OsStr, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;

use abft::study::FaultKind;
use abft_records::ledger::{self as layout, Control};
use abft_records::line::Line;
use abft_records::unreached::Unreached;
use abft_records::{Budget, Counts, Published};
use indexmap::IndexMap;
use serde::Serialize;

use crate::imports;
use crate::records::ledger::{self, Ledger};
use crate::records::settings::Injection;
use crate::records::{counts, orders, tally};
use crate::table::Routine;

/// Points the BLAS and LAPACK imports of every loaded object at the checks. Returns how many imports
/// are now protected, or −errno.
#[unsafe(no_mangle)]
extern "C" fn abft_private_bind() -> i64 {
    imports::bind()
        .map_or_else(|cause| -i64::from(cause.raw_os_error().unwrap_or(libc::EIO)), |count| count as i64)
}

/// Puts them all back.
#[unsafe(no_mangle)]
extern "C" fn abft_private_unbind() {
    imports::unbind();
}

/// Has this process write to the ledger at `path`, which is begun if the file is empty. Null if it cannot.
///
/// # Safety
/// The path is a C string.
#[unsafe(no_mangle)]
unsafe extern "C" fn abft_private_join(path: *const c_char) -> Option<&'static Ledger> {
    // SAFETY: as the caller promises.
    let path = Path::new(OsStr::from_bytes(unsafe { CStr::from_ptr(path) }.to_bytes()));
    if std::fs::metadata(path).ok()?.len() == 0 {
        std::fs::write(path, layout::header()).ok()?;
    }
    if !tally::is_wanted() {
        imports::survey_again();
    }
    ledger::join(path)
}

/// Gives the orders of a guard, and returns null. `repair` is negative for no order, and `kind` null.
/// If that is no kind of fault, it returns a message.
///
/// # Safety
/// `kind` is a C string or null.
#[unsafe(no_mangle)]
unsafe extern "C" fn abft_private_order(
    ledger: &Ledger,
    kind: *const c_char,
    rate: f64,
    seed: u64,
    repair: c_int,
) -> *const u8 {
    // SAFETY: as the caller promises.
    let kind =
        (!kind.is_null()).then(|| unsafe { CStr::from_ptr(kind) }.to_string_lossy().parse::<FaultKind>());
    match kind.transpose() {
        Ok(kind) => {
            orders::give(
                ledger,
                kind.map(|kind| Injection { kind, rate, seed }),
                (repair >= 0).then_some(repair > 0),
            );
            std::ptr::null()
        }
        Err(cause) => answer(cause.to_string()),
    }
}

/// Gives a guard's budget. A share out of range takes it back.
#[unsafe(no_mangle)]
extern "C" fn abft_private_budget(ledger: &Ledger, share: f64) {
    let order = Budget::new(share).map_or(Control::ONLY_COUNT, |budget| budget.parts);
    ledger.control(Control::Budget).store(order, Relaxed);
}

/// Makes room in a ledger for the events of a new guard.
#[unsafe(no_mangle)]
extern "C" fn abft_private_make_room(ledger: &Ledger) {
    ledger.control(Control::Events).store(0, Relaxed);
}

/// A forked child has left the block that gave the orders of this ledger.
#[unsafe(no_mangle)]
extern "C" fn abft_private_disown(ledger: &Ledger) {
    ledger.disown();
}

/// The blocks of processes that have ended give no orders to a new one. The path of this process's
/// `own` ledger is gone too if the program has closed that file.
#[unsafe(no_mangle)]
extern "C" fn abft_private_disown_orphans(own: &Ledger) {
    ledger::all()
        .filter(|&ledger| !std::ptr::eq(ledger, own) && ledger.is_orphaned())
        .for_each(Ledger::disown);
}

/// The counts of one routine, as a guard reads them.
#[derive(Serialize)]
struct Numbers {
    #[serde(flatten)]
    published: Published,
    unrepaired: u64,
    left_out: u64,
    checked_work: u64,
    unchecked_work: u64,
}

impl From<Counts> for Numbers {
    fn from(counts: Counts) -> Self {
        let Counts { unrepaired, left_out, checked_work, unchecked_work, .. } = counts;
        Self { published: counts.published(), unrepaired, left_out, checked_work, unchecked_work }
    }
}

/// A ledger, as a guard reads it.
#[derive(Serialize)]
struct Reading {
    routines: IndexMap<String, Numbers>,
    unreached: Vec<Unreached>,
    events: Vec<Line>,
    /// The offset at which later events will start.
    end: usize,
}

/// A [`Reading`] as JSON, with the events from an offset on. Null if the file is gone.
#[unsafe(no_mangle)]
extern "C" fn abft_private_reading(ledger: &Ledger, events_from: usize) -> *const u8 {
    let Some((contents, end)) = ledger.contents(events_from) else { return std::ptr::null() };
    let routines = contents.routines.into_iter().map(|(name, counts)| (name, counts.into())).collect();
    answer_json(&Reading { routines, unreached: contents.unreached, events: contents.events, end })
}

/// The same for the ledger at `path`, in which this process does not count.
///
/// # Safety
/// The path is a C string.
#[unsafe(no_mangle)]
unsafe extern "C" fn abft_private_reading_at(path: *const c_char, events_from: usize) -> *const u8 {
    // SAFETY: as the caller promises.
    let path = OsStr::from_bytes(unsafe { CStr::from_ptr(path) }.to_bytes());
    Ledger::open(path.into()).map_or(std::ptr::null(), |ledger| abft_private_reading(&ledger, events_from))
}

fn answer_json(value: &impl Serialize) -> *const u8 {
    serde_json::to_vec(value).map_or(std::ptr::null(), answer)
}

/// The address of `bytes` and a NUL, which stay there until this thread's next answer.
pub fn answer(bytes: impl Into<Vec<u8>>) -> *const u8 {
    thread_local!(static ANSWER: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });
    ANSWER.with_borrow_mut(|answer| {
        *answer = bytes.into();
        answer.push(0);
        answer.as_ptr()
    })
}

/// The counts of this process as JSON, by the name of each routine that it has called.
#[unsafe(no_mangle)]
extern "C" fn abft_private_counts_json() -> *const u8 {
    let routines = counts::own().map(|(routine, counts)| (routine.to_string(), counts.into()));
    answer_json(&IndexMap::<String, Numbers>::from_iter(routines))
}

/// A row of the table, as the conformance run reads it.
#[derive(Serialize)]
struct Description {
    /// The name and the kind of each.
    arguments: Vec<(String, String)>,
    samples: Vec<Sample>,
    after: Option<&'static str>,
}

#[derive(Serialize)]
struct Sample {
    options: &'static str,
    results: Vec<String>,
}

/// The table as JSON, by the name of each routine.
#[unsafe(no_mangle)]
extern "C" fn abft_private_table() -> *const u8 {
    let describe = |routine: Routine| {
        let arguments = routine.form().arguments.iter().map(|it| (it.name(), format!("{:?}", it.kind())));
        let samples = routine.row().samples.iter().map(|&(options, results)| Sample {
            options,
            results: results.iter().map(|it| it.name()).collect(),
        });
        let description = Description {
            arguments: arguments.collect(),
            samples: samples.collect(),
            after: routine.row().after,
        };
        (routine.to_string(), description)
    };
    answer_json(&IndexMap::<_, _>::from_iter(Routine::all().map(describe)))
}
