//! The memory that a worker shares with the scan. It outlasts any crash of the worker.

use std::io;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, AtomicU64};

use abft_table::Routine;

/// All of it starts as zero.
pub struct Board {
    /// The scan asks the worker to end after its current call.
    pub is_to_stop: AtomicBool,
    /// How many calls have been started, and the number of the last in its schedule.
    pub calls: AtomicU64,
    pub index: AtomicU64,
    /// By routine: the calls that were judged, those of them that were wrong, and the others.
    pub checked: [AtomicU64; Routine::BOUND],
    pub faults: [AtomicU64; Routine::BOUND],
    pub unchecked: [AtomicU64; Routine::BOUND],
    /// The job has returned, but that could not be written down.
    pub(super) has_lost_reply: AtomicBool,
}

pub struct Shared(NonNull<Board>);

impl Shared {
    pub fn new() -> io::Result<Self> {
        let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_SHARED | libc::MAP_ANONYMOUS);
        // SAFETY: it makes a new mapping.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), size_of::<Board>(), access, kind, -1, 0) };
        let board = NonNull::new(start.cast()).filter(|_| start != libc::MAP_FAILED);
        board.map(Self).ok_or_else(io::Error::last_os_error)
    }
}

impl std::ops::Deref for Shared {
    type Target = Board;

    fn deref(&self) -> &Board {
        // SAFETY: the mapping holds zeros or what was stored through these atomics, until it is dropped.
        unsafe { self.0.as_ref() }
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        // SAFETY: it is the mapping that `new` made, and nothing borrows it.
        unsafe { libc::munmap(self.0.as_ptr().cast(), size_of::<Board>()) };
    }
}
