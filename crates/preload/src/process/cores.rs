//! Running on a chosen core.

use abft::check::Core;
use libc::{cpu_set_t, pid_t};

/// The core that this thread is on, or −1.
#[inline]
pub fn current() -> i32 {
    // SAFETY: it has no requirements.
    unsafe { libc::sched_getcpu() }
}

/// Does `work` on the core that a call was `first` made on, or on another. `None` if there is no other. The same one is
/// only a wish, since a second run tells something anywhere.
pub fn run_on<R>(core: Core, first: i32, work: impl FnOnce() -> R) -> Option<R> {
    let pinned = Pinned::new(first, core == Core::Same);
    (pinned.is_some() || core == Core::Same).then(work)
}

/// Holds the thread on some cores. Dropping it restores the affinity, also of the threads that this one
/// started meanwhile: those inherit it, and OpenMP starts workers whenever a team grows.
struct Pinned {
    allowed: cpu_set_t,
    held: cpu_set_t,
    /// The threads that were there before.
    threads: Option<Vec<pid_t>>,
}

fn threads() -> Option<Vec<pid_t>> {
    let tasks = std::fs::read_dir("/proc/self/task").ok()?;
    Some(tasks.filter_map(|task| task.ok()?.file_name().to_str()?.parse().ok()).collect())
}

/// Thread 0 is this one.
fn affinity(thread: pid_t) -> Option<cpu_set_t> {
    // SAFETY: a set of zeros is valid, and the size is the set's own.
    unsafe {
        let mut cores = std::mem::zeroed();
        (libc::sched_getaffinity(thread, size_of::<cpu_set_t>(), &mut cores) == 0).then_some(cores)
    }
}

fn set_affinity(thread: pid_t, cores: &cpu_set_t) -> bool {
    // SAFETY: the size is the set's own.
    unsafe { libc::sched_setaffinity(thread, size_of::<cpu_set_t>(), cores) == 0 }
}

impl Pinned {
    /// On `core`, or else on any other that the thread is allowed. `None` if there is none.
    fn new(core: i32, is_wanted: bool) -> Option<Self> {
        let core = usize::try_from(core).ok().filter(|&core| core < 8 * size_of::<cpu_set_t>())?;
        let allowed = affinity(0)?;
        let mut held = allowed;
        // SAFETY: the core lies within the set.
        unsafe {
            if is_wanted {
                libc::CPU_ZERO(&mut held);
                libc::CPU_SET(core, &mut held);
            } else {
                libc::CPU_CLR(core, &mut held);
            }
        }
        let threads = threads();
        set_affinity(0, &held).then_some(())?;
        // If new threads cannot be found, this one is only moved. It seldom moves back so soon.
        if threads.is_none() {
            set_affinity(0, &allowed);
        }
        Some(Self { allowed, held, threads })
    }
}

impl Drop for Pinned {
    fn drop(&mut self) {
        let Some(before) = &self.threads else { return };
        set_affinity(0, &self.allowed);
        for thread in threads().unwrap_or_default().into_iter().filter(|thread| !before.contains(thread)) {
            // SAFETY: it only compares the sets.
            if affinity(thread).is_some_and(|cores| unsafe { libc::CPU_EQUAL(&cores, &self.held) }) {
                set_affinity(thread, &self.allowed);
            }
        }
    }
}
