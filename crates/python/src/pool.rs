//! The threads of this process.

use std::sync::Mutex;

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// The pool, with the process that started it. A forked child has none of its threads, and work sent
/// to them would wait for ever, so it starts its own. That rules out rayon's global pool.
static POOL: Mutex<Option<(u32, &'static ThreadPool)>> = Mutex::new(None);

/// The lock is held only under the GIL, as `os.fork` is called, so no child inherits it locked.
fn pool(_: Python<'_>, threads: usize) -> PyResult<&'static ThreadPool> {
    let mut slot = POOL.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
    if let Some((owner, pool)) = *slot
        && owner == std::process::id()
        && pool.current_num_threads() >= threads
    {
        return Ok(pool);
    }
    let pool =
        ThreadPoolBuilder::new().num_threads(threads).thread_name(|index| format!("abft-{index}")).build();
    let pool = Box::leak(Box::new(pool.map_err(|cause| PyOSError::new_err(cause.to_string()))?));
    Ok(slot.insert((std::process::id(), pool)).1)
}

/// A pool of at least `threads`, if that is more than one.
pub fn of(py: Python<'_>, threads: usize) -> PyResult<Option<&'static ThreadPool>> {
    (threads > 1).then(|| pool(py, threads)).transpose()
}

pub fn within<R: Send>(pool: Option<&ThreadPool>, work: impl FnOnce() -> R + Send) -> R {
    match pool {
        Some(pool) => pool.install(work),
        None => work(),
    }
}

/// Does the work without the GIL, and with such a pool at hand.
pub fn run<R: Send>(py: Python<'_>, threads: usize, work: impl FnOnce() -> R + Send) -> PyResult<R> {
    let pool = of(py, threads)?;
    Ok(py.detach(|| within(pool, work)))
}
