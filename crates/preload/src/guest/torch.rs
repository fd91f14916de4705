//! Telling PyTorch's calls of BLAS that are part of a product which the Python package checks.
//!
//! PyTorch hands such a product to other threads too, so a mark on the thread would not do. Its other calls of the
//! same routines come from operations that are counted as uncovered, and those may lose their check meanwhile.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crate::process::elf::Object;
use crate::table::{Family, Routine};

/// How many such products are running.
static RUNNING: AtomicUsize = AtomicUsize::new(0);

pub fn is_torch(object: &Object<'_>) -> bool {
    object.names().any(|name| name.ends_with(b"libtorch_cpu.so"))
}

/// Whether such a product may call this routine.
pub fn may_call(routine: Routine) -> bool {
    matches!(routine.row().family, Family::GeneralProduct | Family::VectorProduct) && !routine.is_complex()
}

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
