//! The state of the calling thread that our own work must not show in: its floating-point mode and
//! flags, and `errno`.

use std::ffi::c_int;

use abft::FloatMode;

/// That state, while the thread is in the default mode that Rust assumes. Dropping it puts it back.
pub struct Host {
    errno: *mut c_int,
    /// What the caller had, and what it is to find.
    before: State,
    after: State,
}

#[derive(Clone, Copy)]
struct State {
    mode: FloatMode,
    errno: c_int,
}

#[inline(always)]
fn is_usable(mode: FloatMode) -> bool {
    mode.has_default_arithmetic() && mode == mode.with_traps_masked()
}

impl Host {
    #[inline(always)]
    pub fn take_over() -> Self {
        let blank = State { mode: FloatMode::DEFAULT, errno: 0 };
        // SAFETY: it has no requirements.
        let mut host = Self { errno: unsafe { libc::__errno_location() }, before: blank, after: blank };
        host.before = host.take();
        host.after = host.before;
        host
    }

    #[inline(always)]
    fn take(&self) -> State {
        // SAFETY: the address is that of this thread's `errno`.
        let state = State { mode: FloatMode::current(), errno: unsafe { *self.errno } };
        // Changing the register is slow, and flags that are already raised do us no harm.
        if !is_usable(state.mode) {
            FloatMode::DEFAULT.install();
        }
        state
    }

    /// Loading the register with what it holds is faster than reading it.
    #[inline(always)]
    fn give(&self, State { mode, errno }: State) {
        // SAFETY: the address is that of this thread's `errno`.
        unsafe { *self.errno = errno };
        mode.install();
    }

    /// Whether the caller rounds to nearest and keeps subnormals.
    pub fn has_default_arithmetic(&self) -> bool {
        self.before.mode.has_default_arithmetic()
    }

    /// Runs `work` as if the caller had called it. What it leaves is what the caller will find.
    #[inline(always)]
    pub fn lend<R>(&mut self, work: impl FnOnce() -> R) -> R {
        self.give(self.before);
        let result = work();
        self.after = self.take();
        result
    }
}

impl Drop for Host {
    #[inline]
    fn drop(&mut self) {
        self.give(self.after);
    }
}
