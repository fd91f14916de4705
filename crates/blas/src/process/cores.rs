//! Running on a chosen core.

use libc::cpu_set_t;

/// The core that this thread is on, or −1.
#[inline]
pub fn current() -> i32 {
    // SAFETY: it has no requirements.
    unsafe { libc::sched_getcpu() }
}

/// Holds the thread on some cores. Dropping it restores the affinity.
pub struct Pinned(cpu_set_t);

impl Pinned {
    /// On `core`, or else on any other that the thread is allowed. `None` if there is none.
    pub fn new(core: i32, is_wanted: bool) -> Option<Self> {
        let (core, size) = (usize::try_from(core).ok()?, size_of::<cpu_set_t>());
        // SAFETY: a set of zeros is valid, the sizes are the sets' own, and the core lies within them.
        unsafe {
            let (mut allowed, mut alone): (cpu_set_t, cpu_set_t) = std::mem::zeroed();
            (core < 8 * size && libc::sched_getaffinity(0, size, &mut allowed) == 0).then_some(())?;
            let mut others = allowed;
            libc::CPU_SET(core, &mut alone);
            libc::CPU_CLR(core, &mut others);
            (libc::sched_setaffinity(0, size, if is_wanted { &alone } else { &others }) == 0)
                .then(|| Self(allowed))
        }
    }
}

impl Drop for Pinned {
    fn drop(&mut self) {
        // SAFETY: the size is the set's own.
        unsafe { libc::sched_setaffinity(0, size_of::<cpu_set_t>(), &self.0) };
    }
}
