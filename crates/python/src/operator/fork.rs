//! Keeping a fork out of the middle of our work.
//!
//! A child has only the thread that forked. What another thread was doing would stay half done there, with its
//! locks held. So a fork waits until such work has ended.

use std::sync::{PoisonError, RwLock};

/// Work holds it for reading, and a fork for writing.
static GATE: RwLock<()> = RwLock::new(());

/// Does work during which the process does not fork. It must not need the GIL, which a fork holds.
pub fn without<R>(work: impl FnOnce() -> R) -> R {
    let _held = GATE.read().unwrap_or_else(PoisonError::into_inner);
    work()
}

/// Makes every later fork wait. It is called under the GIL, so `os.fork` cannot interrupt it.
pub fn register() {
    #[cfg(unix)]
    {
        use std::cell::Cell;
        use std::sync::{Once, RwLockWriteGuard};

        thread_local!(static HELD: Cell<Option<RwLockWriteGuard<'static, ()>>> = const { Cell::new(None) });
        extern "C" fn close() {
            HELD.set(Some(GATE.write().unwrap_or_else(PoisonError::into_inner)));
        }
        extern "C" fn open() {
            HELD.set(None);
        }
        unsafe extern "C" {
            safe fn pthread_atfork(
                before: extern "C" fn(),
                parent: extern "C" fn(),
                child: extern "C" fn(),
            ) -> i32;
        }
        static REGISTERED: Once = Once::new();
        REGISTERED.call_once(|| _ = pthread_atfork(close, open, open));
    }
}
