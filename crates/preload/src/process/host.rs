//! The state of the calling thread that our own work must not show in: its floating-point mode and
//! flags, and `errno`.

use std::ffi::c_int;

use abft::FloatMode;

/// That state, while the thread is in the default mode that Rust assumes. Dropping it puts it back.
pub struct Host {
    before: (FloatMode, c_int),
    after: (FloatMode, c_int),
}

fn take() -> (FloatMode, c_int) {
    // SAFETY: the address is that of this thread's `errno`.
    let state = (FloatMode::current(), unsafe { *libc::__errno_location() });
    // Loading the register is slow, and flags that are already raised do us no harm.
    if !is_usable(state.0) {
        FloatMode::DEFAULT.install();
    }
    state
}

fn give((mode, errno): (FloatMode, c_int)) {
    // SAFETY: the address is that of this thread's `errno`.
    unsafe { *libc::__errno_location() = errno };
    if FloatMode::current() != mode {
        mode.install();
    }
}

fn is_usable(mode: FloatMode) -> bool {
    mode.has_default_arithmetic() && mode == mode.with_traps_masked()
}

impl Host {
    #[inline]
    pub fn take_over() -> Self {
        let before = take();
        Self { before, after: before }
    }

    /// Whether the caller rounds to nearest and keeps subnormals.
    pub fn has_default_arithmetic(&self) -> bool {
        self.before.0.has_default_arithmetic()
    }

    /// Runs `work` as if the caller had called it. What it leaves is what the caller will find.
    #[inline]
    pub fn lend<R>(&mut self, work: impl FnOnce() -> R) -> R {
        give(self.before);
        let result = work();
        self.after = take();
        result
    }
}

impl Drop for Host {
    #[inline]
    fn drop(&mut self) {
        give(self.after);
    }
}
