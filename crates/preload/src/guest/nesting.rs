//! Telling a call from inside a checked routine, which is only passed on, from the program's own.
//!
//! A flag would stay set after a `longjmp`. So a thread remembers where on its stack the outer call
//! is, and believes that only while it lies above and still holds its token.

use std::cell::Cell;

/// What becomes of the calls that a real routine makes. It fills a word, since copying padding stalls the processor.
#[derive(Clone, Copy, PartialEq)]
#[repr(usize)]
pub enum Inner {
    /// They are checked like the program's own.
    Checked,
    /// They go straight to their routines, since they are part of the outer call.
    Ignored,
    /// They are checked to repair the outer call, which alone is counted and logged.
    Unreported,
}

/// A real routine that this thread has entered.
#[derive(Clone, Copy)]
pub struct Outer {
    token_at: usize,
    /// Its address.
    pub routine: usize,
    inner: Inner,
}

thread_local! {
    static OUTER: Cell<Option<Outer>> = const { Cell::new(None) };
    /// Whether a call has been found to be nested, since this was last taken.
    static HAS_NESTED: Cell<bool> = const { Cell::new(false) };
}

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
    pub fn inner(self) -> Inner {
        // SAFETY: the word is a little way up this thread's stack.
        let is_live = unsafe { (self.token_at as *const usize).read_volatile() } == self.token_at ^ TOKEN;
        HAS_NESTED.set(true);
        if is_live { self.inner } else { Inner::Checked }
    }
}

/// Runs `work`, and says whether any call came back to us meanwhile.
#[inline(always)]
pub fn is_reentered(work: impl FnOnce()) -> bool {
    HAS_NESTED.set(false);
    work();
    HAS_NESTED.get()
}

/// It holds on to [`OUTER`], since each look for that is a call into the loader.
struct Restore<'a> {
    mark: &'a Cell<Option<Outer>>,
    before: Option<Outer>,
}

impl Drop for Restore<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.mark.set(self.before);
    }
}

/// Runs `work`, which calls `routine`. A call that got this far is part of no other, so a mark
/// that says otherwise is stale, and is dropped.
#[inline(always)]
pub fn within<R>(routine: usize, inner: Inner, work: impl FnOnce() -> R) -> R {
    let mut token = 0_usize;
    let token_at = (&raw mut token).expose_provenance();
    // SAFETY: it is a local variable. The write is volatile, since only `Outer::inner` reads it.
    unsafe { (&raw mut token).write_volatile(token_at ^ TOKEN) };
    // SAFETY: the cell has no destructor, so it lasts as long as this thread.
    let mark = unsafe { &*OUTER.with(std::ptr::from_ref) };
    let before = mark.replace(Some(Outer { token_at, routine, inner }));
    let _restore = Restore { mark, before: before.filter(|outer| outer.inner != Inner::Ignored) };
    work()
}
