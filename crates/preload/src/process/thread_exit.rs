//! Destructors of thread-local values, without the loader's lock.
//!
//! Rust registers them with glibc's `__cxa_thread_atexit_impl`, which takes that lock. A hidden
//! definition of our own serves all the Rust code in this library, and nobody else. It also leaves
//! the main thread's values alive for the program's `atexit` handlers.

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicU32, Ordering};

std::arch::global_asm!(
    ".globl __cxa_thread_atexit_impl",
    ".hidden __cxa_thread_atexit_impl",
    ".type __cxa_thread_atexit_impl, %function",
    "__cxa_thread_atexit_impl:",
    concat!(jump!(), " {}"),
    sym register
);

#[cfg(target_arch = "x86_64")]
macro_rules! jump {
    () => {
        "jmp"
    };
}
#[cfg(target_arch = "aarch64")]
macro_rules! jump {
    () => {
        "b"
    };
}
use jump;

/// One destructor, and those registered before it.
struct Pending {
    destructor: unsafe extern "C" fn(*mut c_void),
    value: *mut c_void,
    earlier: *mut c_void,
}

/// The key under which each thread keeps its newest [`Pending`].
fn key() -> Option<libc::pthread_key_t> {
    static KEY: AtomicU32 = AtomicU32::new(u32::MAX);
    let mut key = KEY.load(Ordering::Acquire);
    if key == u32::MAX {
        // SAFETY: `run` takes what `register` stores. A key that lost the race was never used.
        unsafe {
            (libc::pthread_key_create(&mut key, Some(run)) == 0).then_some(())?;
            if let Err(first) = KEY.compare_exchange(u32::MAX, key, Ordering::AcqRel, Ordering::Acquire) {
                libc::pthread_key_delete(std::mem::replace(&mut key, first));
            }
        }
    }
    Some(key)
}

extern "C" fn register(
    destructor: unsafe extern "C" fn(*mut c_void),
    value: *mut c_void,
    _: *mut c_void,
) -> c_int {
    let Some(key) = key() else { return -1 };
    // SAFETY: the key exists.
    unsafe {
        let pending = Box::new(Pending { destructor, value, earlier: libc::pthread_getspecific(key) });
        libc::pthread_setspecific(key, Box::into_raw(pending).cast())
    }
}

unsafe extern "C" fn run(mut newest: *mut c_void) {
    while !newest.is_null() {
        // SAFETY: `register` boxed it, and the thread that owns the value is ending.
        unsafe {
            let pending = Box::from_raw(newest.cast::<Pending>());
            (pending.destructor)(pending.value);
            newest = pending.earlier;
        }
    }
}
