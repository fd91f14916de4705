//! The settings of a [`Gemm`](crate::Gemm), as the check sees them.

use crate::kernel::pool_threads;

/// The settings of a [`Gemm`](crate::Gemm).
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub correct: usize,
    /// 0 stands for rayon's pool until the size of the product is known.
    pub threads: usize,
    /// Whether the caller is one of the threads, and has already found them worth their start.
    pub counts_caller: bool,
    pub sensitive: bool,
    /// Whether the report may leave out its floor, and count unchecked entries without listing them.
    pub is_brief: bool,
}

impl Settings {
    pub const DEFAULT: Self =
        Self { correct: 2, threads: 0, counts_caller: false, sensitive: false, is_brief: false };
}

/// Products with fewer multiplications than this stay on one thread, and never start the pool. They
/// take under 0.1 ms, and waking a thread takes a good part of that.
const THREADED_FROM: usize = 1 << 21;

/// The threads for an m×k times a k×n matrix, if at most `most` are wanted. 0 sets no limit.
#[inline]
pub(crate) fn threads_for(most: usize, (m, k, n): (usize, usize, usize)) -> usize {
    match most {
        _ if m.saturating_mul(n).saturating_mul(k) < THREADED_FROM => 1,
        1 => 1,
        0 => pool_threads(),
        most => most.min(pool_threads()),
    }
}
