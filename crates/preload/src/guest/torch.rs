//! Telling PyTorch's calls of BLAS that are part of a product which the Python package checks.
//!
//! PyTorch hands such a product to other threads too, so a mark on the thread would not do. Its other calls of the
//! same routines come from operations that are counted as uncovered, and those may lose their check meanwhile.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// How many such products are running.
static RUNNING: AtomicUsize = AtomicUsize::new(0);

#[inline]
pub fn is_in_product() -> bool {
    RUNNING.load(Relaxed) > 0
}

/// Runs a product.
pub fn run_product<R>(product: impl FnOnce() -> R) -> R {
    RUNNING.fetch_add(1, Relaxed);
    let result = product();
    RUNNING.fetch_sub(1, Relaxed);
    result
}

/// A forked child has none of the threads that were in one.
pub fn forget() {
    RUNNING.store(0, Relaxed);
}
