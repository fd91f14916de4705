//! The functions that the Python package and the conformance run call. They are no stable interface.

use std::cell::RefCell;
use std::sync::{Mutex, PoisonError};

use serde_json::{Value, json};

use crate::process::rebind::Rebound;
use crate::records::counts;
use crate::table::Routine;

static REBOUND: Mutex<Rebound> = Mutex::new(Rebound::new());

/// Points the BLAS and LAPACK imports of every loaded object at the checks. Returns how many imports
/// are now protected, or −errno.
#[unsafe(no_mangle)]
extern "C" fn abft_private_bind() -> i64 {
    let bound =
        REBOUND.lock().unwrap_or_else(PoisonError::into_inner).bind(|name| !name.starts_with(b"abft_"));
    bound.map_or_else(|cause| -i64::from(cause.raw_os_error().unwrap_or(libc::EIO)), |count| count as i64)
}

/// Puts them all back.
#[unsafe(no_mangle)]
extern "C" fn abft_private_unbind() {
    REBOUND.lock().unwrap_or_else(PoisonError::into_inner).unbind();
}

/// The address of `bytes` and a NUL, which stay there until this thread's next answer.
fn answer(bytes: impl Into<Vec<u8>>) -> *const u8 {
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
    let routines =
        counts::own().map(|(routine, counts)| (routine.to_string(), Value::from_iter(counts.published())));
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
