//! The start, the forks and the end of a process.

use std::sync::atomic::Ordering::Relaxed;

use crate::guest::{libraries, threads};
use crate::process::elf::{self, with_objects};
use crate::process::host::Host;
use crate::records::{counts, log, notices, settings};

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
        counts::start_afresh();
        notices::NOTABLE.store(0, Relaxed);
    }
    let _host = Host::take_over();
    // SAFETY: the child's handler only stores to atomics.
    unsafe { libc::pthread_atfork(Some(elf::before_fork), Some(elf::after_fork), Some(in_child)) };
    log::append("");
    counts::shared();
    // A plugin's first call may come while the loader is locked. Other programs wait for their first
    // call, so that one without any starts no BLAS.
    let opens = |objects: &[elf::Object<'_>], _| {
        let others = objects.iter().filter(|object| object.segment_of(start as *const () as usize).is_none());
        others.flat_map(elf::Object::imports).any(|(name, _)| name == b"dlopen")
    };
    if settings::get().blas.is_some() && with_objects(opens) {
        libraries::open_chosen();
    }
}

extern "C" fn end() {
    let _host = Host::take_over();
    counts::write_totals();
}
