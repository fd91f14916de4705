//! The start of a process, its forks, the loading of its libraries, and its end.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crate::guest::{budget, threads, torch};
use crate::imports;
use crate::linking::{libraries, reach};
use crate::process::elf::{self, with_objects};
use crate::process::host::Host;
use crate::process::scope::Scopes;
use crate::records::{counts, ledger, log, notices, settings, tally, totals};

#[used]
#[unsafe(link_section = ".init_array")]
static AT_LOAD: extern "C" fn() = start;

#[used]
#[unsafe(link_section = ".fini_array")]
static AT_EXIT: extern "C" fn() = end;

extern "C" fn start() {
    extern "C" fn in_child() {
        elf::in_child();
        threads::forget();
        torch::forget();
        budget::bypass::revoke_all();
        counts::start_afresh();
        tally::start_afresh();
        notices::NOTABLE.store(0, Relaxed);
    }
    let _host = Host::take_over();
    // SAFETY: the child's handler only stores to atomics and to its thread's cells.
    unsafe { libc::pthread_atfork(Some(elf::before_fork), Some(elf::after_fork), Some(in_child)) };
    log::append("");
    tally::start_afresh();
    drop(ledger::all());
    if with_objects(|objects, _| Scopes::new(objects).is_preloaded()) {
        WATCHES_LOADS.store(true, Relaxed);
        imports::survey_new_objects();
    }
    // A plugin's first call may come while the loader is locked. Other programs wait for their first
    // call, so that one without any starts no BLAS.
    let opens = |objects: &[elf::Object<'_>], _| {
        let others = objects.iter().filter(|object| !object.is_ourselves());
        others.flat_map(elf::Object::imports).any(|import| import.name == b"dlopen")
    };
    if settings::get().blas.is_some() && with_objects(opens) {
        libraries::open_chosen();
    }
}

/// Whether this library was preloaded, and has started.
static WATCHES_LOADS: AtomicBool = AtomicBool::new(false);

/// The start-up code of every shared library calls this, if it exists, for the sake of profilers. That
/// is after the library is bound and before its constructors run. Wrapping `dlopen` would tell us the
/// same, but would change its search, which depends on its caller.
#[unsafe(no_mangle)]
extern "C" fn __gmon_start__() {
    if WATCHES_LOADS.load(Relaxed) {
        let _host = Host::take_over();
        imports::survey_new_objects();
    }
}

extern "C" fn end() {
    let _host = Host::take_over();
    totals::write(reach::named());
}
