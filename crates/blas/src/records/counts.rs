//! The counts for each routine: this process's own, and those in the file of `ABFT_COUNTS`, which
//! all the processes of one `abft run` map. What is counted there outlives `_exit` and signals.

use std::os::fd::AsRawFd;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use serde_json::{Map, json};

use super::names::Name;
use super::{log, settings};

#[derive(Clone, Copy)]
pub enum Count {
    Checked,
    Unchecked,
    Faults,
    Doubts,
    Injected,
}

/// The name, padded with zeros, and each [`Count`]. The command and the Python package read this layout.
#[repr(C, align(64))]
pub struct Record {
    name: [AtomicU64; 2],
    counts: [AtomicU64; 6],
}

type Table = [Record; 256];

pub static OWN: Table =
    [const { Record { name: [const { AtomicU64::new(0) }; 2], counts: [const { AtomicU64::new(0) }; 6] } };
        256];

/// A rank on another host cannot reach the file, and that is no error.
#[inline]
pub fn shared() -> Option<&'static Table> {
    static SHARED: OnceLock<Option<&'static Table>> = OnceLock::new();
    *SHARED.get_or_init(|| {
        let file =
            std::fs::File::options().read(true).write(true).open(settings::get().counts.as_ref()?).ok()?;
        (file.metadata().ok()?.len() == size_of::<Table>() as u64).then_some(())?;
        let access = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: the file has the size of a table, any bytes are a valid one, and it is never unmapped.
        unsafe {
            let start = libc::mmap(
                std::ptr::null_mut(),
                size_of::<Table>(),
                access,
                libc::MAP_SHARED,
                file.as_raw_fd(),
                0,
            );
            (start != libc::MAP_FAILED).then(|| &*start.cast::<Table>())
        }
    })
}

#[inline]
pub fn add(name: Name, count: Count, amount: usize) {
    for record in [Some(&OWN), shared()].into_iter().flatten().map(|table| &table[name.0]) {
        if record.name[0].load(Relaxed) == 0 {
            let (mut word, text) = ([0; 8], name.to_string());
            word[..text.len()].copy_from_slice(text.as_bytes());
            record.name[0].store(u64::from_ne_bytes(word), Relaxed);
        }
        record.counts[count as usize].fetch_add(amount as u64, Relaxed);
    }
}

/// A forked child reports only its own calls.
pub fn start_afresh() {
    let counts = OWN[..Name::COUNT].iter().flat_map(|record| &record.counts);
    counts.filter(|count| count.load(Relaxed) != 0).for_each(|count| count.store(0, Relaxed));
}

pub fn write_totals() {
    log::record("totals", || {
        let of = |name: Name, count: Count| OWN[name.0].counts[count as usize].load(Relaxed);
        let total = |count| Name::all().map(|name| of(name, count)).sum::<u64>();
        let routines = Map::from_iter(Name::all().filter(|&name| of(name, Count::Checked) > 0).map(|name| {
            (
                name.to_string(),
                json!({ "checked": of(name, Count::Checked), "faults": of(name, Count::Faults) }),
            )
        }));
        json!({ "checked": total(Count::Checked), "faults": total(Count::Faults), "unchecked": total(Count::Unchecked),
                "doubts": total(Count::Doubts), "injected": total(Count::Injected), "routines": routines })
    });
}
