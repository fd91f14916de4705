//! Telling a call from inside a checked routine, which is only passed on, from the program's own.
//!
//! A flag would stay set after a `longjmp`. So a thread remembers where on its stack the outer call
//! is, and believes that only while it lies above and still holds its token.

use std::cell::Cell;

/// A real routine that this thread has entered.
#[derive(Clone, Copy)]
pub struct Outer {
    token_at: usize,
    /// Its address.
    pub routine: usize,
    /// Whether the calls that it makes need no check of their own.
    covers: bool,
}

thread_local!(static OUTER: Cell<Option<Outer>> = const { Cell::new(None) });

/// What a live token holds, beside its own address: any constant that data is unlikely to be.
const TOKEN: usize = 0x9e37_79b9_7f4a_7c15;
/// No routine goes deeper into the stack than this, so a token further up is on another stack.
const DEEPEST: usize = 8 << 20;

/// The routine that the current call seems to come from within.
#[inline]
pub fn outer() -> Option<Outer> {
    let here = 0_u8;
    OUTER.get().filter(|outer| outer.token_at.wrapping_sub(&raw const here as usize) < DEEPEST)
}

impl Outer {
    #[inline]
    pub fn covers_this_call(self) -> bool {
        // SAFETY: the word is a little way up this thread's stack.
        self.covers && unsafe { (self.token_at as *const usize).read_volatile() } == self.token_at ^ TOKEN
    }
}

struct Restore(Option<Outer>);

impl Drop for Restore {
    fn drop(&mut self) {
        OUTER.set(self.0);
    }
}

/// Runs `work`, which calls `routine`. A call that got this far is covered by no other, so a mark
/// that says otherwise is stale, and is dropped.
#[inline]
pub fn within<R>(routine: usize, covers: bool, work: impl FnOnce() -> R) -> R {
    let mut token = 0_usize;
    let token_at = (&raw mut token).expose_provenance();
    // SAFETY: it is a local variable. The write is volatile, since only `covers_this_call` reads it.
    unsafe { (&raw mut token).write_volatile(token_at ^ TOKEN) };
    let _restore =
        Restore(OUTER.replace(Some(Outer { token_at, routine, covers })).filter(|outer| !outer.covers));
    work()
}
