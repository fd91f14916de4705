//! Sharing two pieces of work between threads.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::mode::FloatMode;

/// How long a thread waits for its helper before it sleeps. Waking it again takes some 50 µs in a virtual machine.
const PATIENCE: Duration = Duration::from_micros(500);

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
