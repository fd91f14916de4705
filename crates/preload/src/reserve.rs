//! Being a guest in a process whose memory is short.
//!
//! What is as large as a call's data is allocated by `abft::memory`, and a check gives up without it. What is small,
//! as a list of operands or a line of the log is, comes from a reserve when `malloc` has nothing.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::UnsafeCell;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};

/// The bytes in a block of each kind, and how many there are. The largest holds a line of the log.
const KINDS: [(usize, usize); 3] = [(64 << 10, 32), (4 << 10, 128), (256, 1024)];
const BLOCKS: usize = KINDS[0].1 + KINDS[1].1 + KINDS[2].1;
const BYTES: usize = KINDS[0].0 * KINDS[0].1 + KINDS[1].0 * KINDS[1].1 + KINDS[2].0 * KINDS[2].1;
const ALIGNMENT: usize = 256;

/// Under a limit, less than this is not worth asking the system about.
const NEGLIGIBLE: usize = 1 << 20;
/// A thread keeps up to this much for its next call, since fresh pages cost more than a copy.
const MOST_KEPT: usize = 256 << 20;
/// What a routine may still need for itself. OpenBLAS maps up to 128 MiB for a thread, and ends the process without it.
const HEADROOM: usize = 136 << 20;

/// Its pages are not touched until they are lent. It has no lock, so a forked child can use it.
#[repr(C, align(256))]
struct Reserve {
    bytes: UnsafeCell<[u8; BYTES]>,
    is_lent: [AtomicBool; BLOCKS],
    lent_bytes: AtomicUsize,
}

// SAFETY: a block belongs to whoever has set its flag.
unsafe impl Sync for Reserve {}

static RESERVE: Reserve = Reserve {
    bytes: UnsafeCell::new([0; BYTES]),
    is_lent: [const { AtomicBool::new(false) }; BLOCKS],
    lent_bytes: AtomicUsize::new(0),
};

impl Reserve {
    /// The offset and the size of each block, with its flag.
    fn blocks(&self) -> impl Iterator<Item = ((usize, usize), &AtomicBool)> {
        let sizes = KINDS.into_iter().flat_map(|(size, count)| std::iter::repeat_n(size, count));
        sizes.scan(0, |end, size| Some((std::mem::replace(end, *end + size), size))).zip(&self.is_lent)
    }

    /// A block of the smallest kind that is large enough, or null. So no kind can use up another.
    #[cold]
    fn lend(&self, layout: Layout) -> *mut u8 {
        let wanted = KINDS.into_iter().map(|(size, _)| size).rfind(|&size| size >= layout.size());
        let wanted = wanted.filter(|_| layout.align() <= ALIGNMENT);
        let free =
            self.blocks().find(|&((_, size), is_lent)| Some(size) == wanted && !is_lent.swap(true, Acquire));
        free.map_or(null_mut(), |((offset, size), _)| {
            self.lent_bytes.fetch_add(size, Relaxed);
            self.bytes.get().cast::<u8>().wrapping_add(offset)
        })
    }

    #[inline]
    fn offset_of(&self, start: *mut u8) -> Option<usize> {
        Some(start.addr().wrapping_sub(self.bytes.get().addr())).filter(|&offset| offset < BYTES)
    }

    #[cold]
    fn take_back(&self, offset: usize) {
        if let Some(((_, size), is_lent)) = self.blocks().find(|&((own, _), _)| own == offset) {
            self.lent_bytes.fetch_sub(size, Relaxed);
            is_lent.store(false, Release);
        }
    }
}

/// The system's allocator, and then the reserve.
struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

// SAFETY: a block is lent to one owner at a time, is large enough and aligned, and goes back to where it came from.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as the caller promises.
        let start = unsafe { System.alloc(layout) };
        if start.is_null() { RESERVE.lend(layout) } else { start }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as the caller promises. A block that is lent has room for the layout.
        unsafe {
            let mut start = System.alloc_zeroed(layout);
            if start.is_null() {
                start = RESERVE.lend(layout);
                if !start.is_null() {
                    start.write_bytes(0, layout.size());
                }
            }
            start
        }
    }

    #[inline]
    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        match RESERVE.offset_of(start) {
            Some(offset) => RESERVE.take_back(offset),
            // SAFETY: the system allocated it.
            None => unsafe { System.dealloc(start, layout) },
        }
    }

    unsafe fn realloc(&self, start: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as the caller promises. The old and the new memory are apart, and both hold what is copied.
        unsafe {
            if RESERVE.offset_of(start).is_none() {
                let moved = System.realloc(start, layout, size);
                if !moved.is_null() {
                    return moved;
                }
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(start, layout.size().min(size));
                self.dealloc(start, layout);
            }
            moved
        }
    }
}

/// Whether the process has a limit on its address space or on its data, as `ulimit -v` and `ulimit -d` set them.
fn is_limited() -> bool {
    [libc::RLIMIT_AS, libc::RLIMIT_DATA].into_iter().any(|resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
        // SAFETY: it writes only `limit`.
        unsafe { libc::getrlimit(resource, &mut limit) };
        limit.rlim_cur != libc::RLIM_INFINITY
    })
}

/// Whether a check may take so many `bytes` before its routine runs, and still leave that routine enough.
#[inline]
pub fn may_take(bytes: usize) -> bool {
    bytes < NEGLIGIBLE || !is_limited() || can_map(bytes.saturating_add(HEADROOM))
}

#[cold]
fn can_map(bytes: usize) -> bool {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: the mapping is new, and nothing uses it.
    unsafe {
        let start = libc::mmap(null_mut(), bytes, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0);
        start != libc::MAP_FAILED && libc::munmap(start, bytes) == 0
    }
}

/// Whether a thread may keep so many `bytes` between calls. Under a limit the program may need them, and what is
/// kept must not drain the reserve.
#[inline]
pub fn may_keep(bytes: usize) -> bool {
    RESERVE.lent_bytes.load(Relaxed) < KINDS[0].0
        && (bytes < NEGLIGIBLE || (bytes <= MOST_KEPT && !is_limited()))
}
