//! The start, the forks and the end of a process, and the functions behind Python's `abft.protect()`.

use std::ffi::c_void;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

use crate::guest::{binding, threads};
use crate::process::elf::{self, with_objects};
use crate::process::host::Host;
use crate::process::rebind::Bindings;
use crate::records::{counts, events, log, settings};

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
        events::NOTABLE.store(0, Relaxed);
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
        binding::open_chosen();
    }
}

extern "C" fn end() {
    let _host = Host::take_over();
    counts::write_totals();
}

static BOUND: Mutex<Bindings> = Mutex::new(Bindings::new());

/// Points the BLAS and LAPACK imports of every loaded object at the checks. Returns how many imports
/// are now protected, or −errno.
#[unsafe(no_mangle)]
extern "C" fn abft_private_bind() -> i64 {
    let bound = BOUND.lock().unwrap_or_else(PoisonError::into_inner).bind(|name| !name.starts_with(b"abft_"));
    bound.map_or_else(|cause| -i64::from(cause.raw_os_error().unwrap_or(libc::EIO)), |count| count as i64)
}

/// Puts them all back.
#[unsafe(no_mangle)]
extern "C" fn abft_private_unbind() {
    BOUND.lock().unwrap_or_else(PoisonError::into_inner).unbind();
}

/// The counts of this process.
#[unsafe(no_mangle)]
extern "C" fn abft_private_counts() -> *const c_void {
    counts::OWN.as_ptr().cast()
}
