//! What staging needs of Linux: naming an open file, and putting off signals. Elsewhere it goes without.

use std::fs::File;
use std::io;
use std::path::Path;

/// Gives a name to a file that was opened with `O_TMPFILE`.
#[cfg(target_os = "linux")]
pub fn link(file: &File, name: &Path) -> io::Result<()> {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, linkat};
    Ok(linkat(CWD, format!("/proc/self/fd/{}", file.as_raw_fd()), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
}

#[cfg(not(target_os = "linux"))]
pub fn link(_: &File, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Runs `work`. A signal that would end the process meanwhile takes effect afterwards.
///
/// A mask would not do, since another thread would then get the signal.
#[cfg(target_os = "linux")]
pub fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
    use std::sync::atomic::{AtomicU32, Ordering};

    use libc::{SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ, c_int};

    /// One bit for each signal.
    static PENDING: AtomicU32 = AtomicU32::new(0);
    extern "C" fn note(signal: c_int) {
        PENDING.fetch_or(1 << signal, Ordering::SeqCst);
    }
    let exchange = |signal: c_int, new: libc::sigaction| {
        let mut old = new;
        // SAFETY: both pointers are valid, and `new` is the action that the signal had, or a handler that only sets a bit.
        unsafe { libc::sigaction(signal, &new, &mut old) };
        old
    };
    // SAFETY: all zeros are the default action, with an empty mask.
    let mut noting: libc::sigaction = unsafe { std::mem::zeroed() };
    noting.sa_sigaction = note as *const () as usize;
    noting.sa_flags = libc::SA_RESTART;

    let signals = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM, SIGXCPU, SIGXFSZ];
    let actions = signals.map(|signal| (signal, exchange(signal, noting)));
    let result = work();
    for (signal, action) in actions {
        exchange(signal, action);
        if PENDING.fetch_and(!(1 << signal), Ordering::SeqCst) & 1 << signal != 0 {
            // SAFETY: the signal was sent to this process, and has its own action again.
            unsafe { libc::raise(signal) };
        }
    }
    result
}

/// Runs `work`.
#[cfg(not(target_os = "linux"))]
pub fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
    work()
}
