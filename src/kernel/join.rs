//! Sharing two pieces of work between threads.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::time::{Duration, Instant};

use super::mode::FloatMode;

/// How long a thread waits for its helper before it sleeps. Waking it again takes some 50 µs in a virtual machine.
const PATIENCE: Duration = Duration::from_micros(500);

/// The threads of the pool that the caller's work would go to. A forked child has none of the threads of its parent's
/// global pool, and would wait for them for ever. So there it is 1.
pub(crate) fn pool_threads() -> usize {
    static STARTED_BY: AtomicU32 = AtomicU32::new(0);
    let is_inherited = || {
        let process = std::process::id();
        STARTED_BY.compare_exchange(0, process, Relaxed, Relaxed).is_err_and(|first| first != process)
    };
    if rayon::current_thread_index().is_none() && is_inherited() { 1 } else { rayon::current_num_threads() }
}

/// [`rayon::join`] in the mode of the calling thread. A worker's own mode is that of whichever thread
/// started the pool.
pub fn join(first: impl FnOnce() + Send, second: impl FnOnce() + Send) {
    let (mut first, mut second) = (Some(first), Some(second));
    join_any(&mut || first.take().map_or((), |work| work()), &mut || second.take().map_or((), |work| work()));
}

/// rayon's code is long, and this way it is compiled once.
fn join_any(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    let mode = FloatMode::current();
    if rayon::current_thread_index().is_some() {
        rayon::join(|| mode.during(first), || mode.during(second));
        return;
    }
    // From outside the pool, `rayon::join` would put this thread to sleep and wait for two others to wake.
    let is_done = AtomicBool::new(false);
    rayon::in_place_scope(|scope| {
        scope.spawn(|_| {
            mode.during(second);
            is_done.store(true, Relaxed);
        });
        first();
        let start = Instant::now();
        while !is_done.load(Relaxed) && start.elapsed() < PATIENCE {
            std::thread::yield_now();
        }
    });
}
