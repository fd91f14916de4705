//! What the passes know of the caches.

use std::sync::atomic::{AtomicUsize, Ordering};

pub(super) const LINE: usize = 64;

/// The bytes of the smallest L1 cache. A matrix that spans no more gains nothing from being packed.
pub(super) const LEVEL_1: usize = 32 << 10;

/// The bytes of one core's L2 cache, or a modest guess. The variable `ABFT_CACHE_KIB` stands in for the answer.
#[inline]
pub(crate) fn level_2() -> usize {
    // Asking the CPU takes microseconds in a virtual machine. A lock would not survive a fork.
    static KNOWN: AtomicUsize = AtomicUsize::new(0);
    #[cold]
    fn ask() {
        let given = std::env::var("ABFT_CACHE_KIB").ok().and_then(|text| text.parse().ok());
        let kibibytes = given.or_else(level_2_of_processor).unwrap_or(512);
        KNOWN.store(kibibytes.clamp(256, 2048) << 10, Ordering::Relaxed);
    }
    if KNOWN.load(Ordering::Relaxed) == 0 {
        ask();
    }
    KNOWN.load(Ordering::Relaxed)
}

/// In KiB, from the processor's list of its caches. Virtual machines misstate the size in the older leaf 0x80000006.
#[cfg(target_arch = "x86_64")]
fn level_2_of_processor() -> Option<usize> {
    let cache = raw_cpuid::CpuId::new().get_cache_parameters()?.find(|cache| cache.level() == 2)?;
    let lines = cache.associativity() * cache.physical_line_partitions() * cache.sets();
    Some((lines * cache.coherency_line_size()) >> 10)
}

#[cfg(not(target_arch = "x86_64"))]
fn level_2_of_processor() -> Option<usize> {
    None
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
