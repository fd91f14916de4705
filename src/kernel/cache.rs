//! What the passes know of the caches.

use std::sync::atomic::{AtomicUsize, Ordering};

pub(super) const LINE: usize = 64;

/// The bytes of the smallest L1 cache. A matrix that spans no more gains nothing from being packed.
pub(super) const LEVEL_1: usize = 32 << 10;

/// The bytes of one core's L2 cache, or a modest guess.
#[inline]
pub(crate) fn level_2() -> usize {
    // Asking the CPU takes microseconds in a virtual machine. A lock would not survive a fork.
    static KNOWN: AtomicUsize = AtomicUsize::new(0);
    if KNOWN.load(Ordering::Relaxed) == 0 {
        #[cfg(target_arch = "x86_64")]
        #[allow(unused_unsafe)]
        // SAFETY: every x86-64 processor has this instruction and this leaf.
        let kibibytes = unsafe { std::arch::x86_64::__cpuid(0x8000_0006) }.ecx as usize >> 16;
        #[cfg(not(target_arch = "x86_64"))]
        let kibibytes = 512_usize;
        KNOWN.store(kibibytes.clamp(256, 2048) << 10, Ordering::Relaxed);
    }
    KNOWN.load(Ordering::Relaxed)
}

/// The first place from `start` on that is the start of a line. It lies less than a line further.
#[inline(always)]
pub(super) fn next_line<T>(start: *mut T) -> *mut T {
    // An allocator need only align a complex number as its parts, so the step may be no whole number of entries.
    start.wrapping_byte_add(start.addr().wrapping_neg() % LINE)
}

/// The distance between the columns of a copy. An odd number of lines keeps them from sharing sets of the L1 cache.
#[inline]
pub(super) fn odd_leading<T>(rows: usize) -> usize {
    let line = LINE / size_of::<T>();
    (rows.div_ceil(line) | 1) * line
}

/// Starts fetching a line into the cache of this level, 1 or 2. Any address will do.
#[inline(always)]
pub(super) fn prefetch<const LEVEL: u8>(_address: *const impl Sized) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults, and every x86-64 processor has it.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _MM_HINT_T1, _mm_prefetch};
        if LEVEL == 1 {
            _mm_prefetch::<_MM_HINT_T0>(_address.cast())
        } else {
            _mm_prefetch::<_MM_HINT_T1>(_address.cast())
        }
    }
}
