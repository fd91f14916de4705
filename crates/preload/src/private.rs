//! The functions that the Python package and the conformance run call. They are no stable interface.

use std::cell::RefCell;
use std::ffi::{CStr, OsStr, c_char, c_int};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;

use abft::routines::ledger::{self as layout, Control};
use abft::routines::{Budget, Counts};
use abft::study::FaultKind;
use serde_json::{Value, json};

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
    ledger.control(Control::Budget).store(Budget::new(share).map_or(0, |budget| budget.parts), Relaxed);
}

/// Makes room in a ledger for the events of a new guard.
#[unsafe(no_mangle)]
extern "C" fn abft_private_make_room(ledger: &Ledger) {
    ledger.control(Control::Events).store(0, Relaxed);
}

fn counts_json(counts: Counts) -> Value {
    let Counts { unrepaired, left_out, checked_work, unchecked_work, .. } = counts;
    let others = [
        ("unrepaired", unrepaired),
        ("left_out", left_out),
        ("checked_work", checked_work),
        ("unchecked_work", unchecked_work),
    ];
    Value::from_iter(counts.published().into_iter().chain(others))
}

/// A ledger as JSON: its `routines`, what is `unreached`, its `events` from an offset on, and the offset of its `end`.
#[unsafe(no_mangle)]
extern "C" fn abft_private_read(ledger: &Ledger, events_from: usize) -> *const u8 {
    let Some((contents, end)) = ledger.contents(events_from) else { return std::ptr::null() };
    let routines =
        Value::from_iter(contents.routines.into_iter().map(|(name, counts)| (name, counts_json(counts))));
    let (unreached, events) = (contents.unreached, contents.events);
    answer(json!({ "routines": routines, "unreached": unreached, "events": events, "end": end }).to_string())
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
    let routines = counts::own().map(|(routine, counts)| (routine.to_string(), counts_json(counts)));
    answer(Value::from_iter(routines).to_string())
}

/// The same for a released Python package that finds this library preloaded. It reads 256 records of
/// 64 bytes: 16 for the name, and then five counts.
#[unsafe(no_mangle)]
extern "C" fn abft_private_counts() -> *const u8 {
    let mut records = vec![[0; 64]; 256];
    for (record, (routine, counts)) in records.iter_mut().zip(counts::own()) {
        let name = routine.to_string().into_bytes().into_iter().chain(std::iter::repeat(0)).take(16);
        let counts = counts.published().into_iter().take(5).flat_map(|(_, count)| count.to_ne_bytes());
        record.iter_mut().zip(name.chain(counts)).for_each(|(place, byte)| *place = byte);
    }
    answer(records.into_flattened())
}

/// The table as JSON, by the name of each routine.
#[unsafe(no_mangle)]
extern "C" fn abft_private_table() -> *const u8 {
    let describe = |routine: Routine| {
        let arguments =
            routine.form().arguments.iter().map(|it| json!([it.name(), format!("{:?}", it.kind())]));
        let samples = routine.row().samples.iter().map(|(options, results)| {
            json!({ "options": options, "results": Value::from_iter(results.iter().map(|it| it.name())) })
        });
        let row = json!({ "arguments": Value::from_iter(arguments), "samples": Value::from_iter(samples), "after": routine.row().after });
        (routine.to_string(), row)
    };
    answer(Value::from_iter(Routine::all().map(describe)).to_string())
}
