//! Threads for the check, started only when the BLAS already uses several.

use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};

/// The threads of the pool and the caller: 0 before the pool is started, and 1 while it is, or if it cannot be used.
static POOL: AtomicUsize = AtomicUsize::new(0);

/// The passes are bound by memory, which a few cores saturate.
const MOST: usize = 16;

/// How many threads the check may use beside a BLAS with this many.
pub fn available(wanted: usize) -> usize {
    if wanted > 1 && POOL.compare_exchange(0, 1, AcqRel, Acquire).is_ok() {
        // The caller works too. One worker more would sit on its core, and be woken there.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(wanted.min(MOST) - 1).spawn_handler(spawn);
        if pool.build_global().is_ok() {
            POOL.store(wanted.min(MOST), Release);
        }
    }
    POOL.load(Acquire).min(wanted).max(1)
}

/// The pool's threads do not exist in a forked child.
pub fn forget() {
    POOL.fetch_min(1, AcqRel);
}

/// Rust's own way to start a thread calls `dlsym`. These threads also take none of the program's signals.
fn spawn(worker: rayon::ThreadBuilder) -> std::io::Result<()> {
    extern "C" fn run(worker: *mut c_void) -> *mut c_void {
        // SAFETY: it was boxed below.
        unsafe { Box::from_raw(worker.cast::<rayon::ThreadBuilder>()) }.run();
        null_mut()
    }
    // SAFETY: the sets and the thread are written before they are read, and `run` takes the box.
    unsafe {
        let (mut all, mut before, mut thread) = std::mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        let error =
            libc::pthread_create(&mut thread, null_mut(), run, Box::into_raw(Box::new(worker)).cast());
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, null_mut());
        if error != 0 {
            return Err(std::io::Error::from_raw_os_error(error));
        }
        libc::pthread_detach(thread);
    }
    Ok(())
}
