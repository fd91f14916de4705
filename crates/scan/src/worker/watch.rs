//! Telling a worker that hangs from one that only waits for a busy machine.

use std::time::{Duration, Instant};

/// The time between two looks at a worker that has started no new call.
const INTERVAL: Duration = Duration::from_millis(100);
/// Waiting for a disk counts this many times less.
const DISK_DISCOUNT: u32 = 30;

pub struct Watch {
    process: libc::pid_t,
    /// The calls that the worker had started at the last look, when that was, and its CPU time then.
    calls: u64,
    looked: Instant,
    cpu_time: Option<Duration>,
    stalled: Duration,
}

impl Watch {
    pub fn new(process: libc::pid_t) -> Self {
        Self { process, calls: 0, looked: Instant::now(), cpu_time: None, stalled: Duration::ZERO }
    }

    /// How long the current call has computed or slept. Waiting for a core does not count, and nor does being stopped.
    pub fn stalled(&mut self, calls: u64) -> Duration {
        if calls != self.calls {
            *self = Self { calls, ..Self::new(self.process) };
        } else if self.looked.elapsed() >= INTERVAL {
            // The whole scan may have been stopped since the last look.
            let elapsed = std::mem::replace(&mut self.looked, Instant::now()).elapsed().min(2 * INTERVAL);
            let before = std::mem::replace(&mut self.cpu_time, cpu_time(self.process));
            let computed = self.cpu_time.zip(before).map(|(now, before)| now.saturating_sub(before));
            let states = thread_states(self.process);
            self.stalled += match states.iter().filter(|&&state| state == 'R').count() {
                0 if states.iter().all(|&state| state == 'S') => elapsed,
                0 if states.contains(&'D') => elapsed / DISK_DISCOUNT,
                0 => Duration::ZERO,
                running => elapsed.min(computed.unwrap_or_default() / running as u32),
            };
        }
        self.stalled
    }
}

fn cpu_time(process: libc::pid_t) -> Option<Duration> {
    let mut clock = 0;
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the calls only fill in those two.
    let is_read = unsafe {
        libc::clock_getcpuclockid(process, &mut clock) == 0 && libc::clock_gettime(clock, &mut time) == 0
    };
    is_read.then(|| Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
}

/// The letter of each thread's state: R for running or ready to, S for asleep, and D for waiting for a disk.
fn thread_states(process: libc::pid_t) -> Vec<char> {
    let mut states = Vec::new();
    for thread in std::fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten() {
        let status = std::fs::read_to_string(thread.path().join("stat")).unwrap_or_default();
        states.extend(status.rsplit_once(") ").and_then(|(_, rest)| rest.chars().next()));
    }
    states
}
