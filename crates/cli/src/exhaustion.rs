//! Ends a command with status 2 where it would abort or panic for lack of memory.
//!
//! The readers return an error. But Rust aborts when any other allocation fails, and rayon panics when
//! it cannot start a thread. Stable Rust has no hook for the first, so both are known by `errno`.

use std::{io, panic};

fn exit_with(message: &str) {
    // SAFETY: the pointer and the length are those of a string, and a signal handler may call both functions.
    unsafe {
        libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len());
        libc::_exit(2);
    }
}

fn exit_if_exhausted() {
    match io::Error::last_os_error().raw_os_error() {
        Some(libc::ENOMEM) => exit_with("error: the command needs more memory than is free\n"),
        Some(libc::EAGAIN) => exit_with(
            "error: a thread cannot start, for lack of memory or under a limit on processes; \
             RAYON_NUM_THREADS=1 takes the fewest\n",
        ),
        _ => {}
    }
}

extern "C" fn on_abort(signal: libc::c_int) {
    exit_if_exhausted();
    // SAFETY: a signal handler may call both, and the abort then takes its usual course.
    unsafe {
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}

pub fn catch() {
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        exit_if_exhausted();
        usual(info);
    }));
    // SAFETY: the handler allocates nothing and takes no lock.
    unsafe { libc::signal(libc::SIGABRT, on_abort as *const () as usize) };
}
