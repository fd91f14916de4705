//! Lines on stderr, and the JSON lines of `ABFT_LOG`.

use std::io::Write;
use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use abft_records::line::{Details, Line, Setting};

/// A path in the environment, made absolute because the program may change its directory.
pub fn path_in(variable: &str) -> Option<PathBuf> {
    let path = std::env::var_os(variable).filter(|path| !path.is_empty())?;
    Some(std::path::absolute(&path).unwrap_or(path.into()))
}

fn path() -> Option<&'static PathBuf> {
    static PATH: OnceLock<Option<PathBuf>> = OnceLock::new();
    PATH.get_or_init(|| path_in("ABFT_LOG")).as_ref()
}

/// Whether there is a log.
pub fn is_kept() -> bool {
    path().is_some()
}

/// The name that the program was started by.
pub fn program() -> String {
    unsafe extern "C" {
        static program_invocation_short_name: *const std::ffi::c_char;
    }
    // SAFETY: the C library keeps a C string there, or null.
    let name = unsafe { program_invocation_short_name.as_ref().map(|start| std::ffi::CStr::from_ptr(start)) };
    name.unwrap_or_default().to_string_lossy().into()
}

pub fn host() -> String {
    let mut name = [0_u8; 256];
    // SAFETY: at most all but the last byte are written.
    unsafe { libc::gethostname(name.as_mut_ptr().cast(), name.len() - 1) };
    String::from_utf8_lossy(name.split(|&byte| byte == 0).next().unwrap_or_default()).into()
}

/// One line on stderr. Rust's own stream has a lock, which a fork may have copied while held.
pub fn say(message: &str) {
    let line = format!("abft: {}: {message}", program()).replace(char::is_control, "\u{fffd}") + "\n";
    // SAFETY: the bytes are those of `line`.
    unsafe { libc::write(libc::STDERR_FILENO, line.as_ptr().cast(), line.len()) };
}

/// One `write` to a file opened for appending, so that processes can share it. The file is not kept
/// open, since a program may close descriptors that it does not know.
pub fn append(text: &str) {
    static HAS_FAILED: AtomicBool = AtomicBool::new(false);
    let Some(path) = path() else { return };
    let file = std::fs::File::options().create(true).append(true).open(path);
    if let Err(cause) = file.and_then(|mut file| file.write_all(text.as_bytes()))
        && !HAS_FAILED.swap(true, Relaxed)
    {
        say(&format!("ABFT_LOG: cannot write {}: {cause}", path.display()));
    }
}

/// A line of the log, without its end.
pub fn line(details: Details) -> Line {
    Line::new(host(), program(), details)
}

/// Appends a line. Without a log its `details` are not asked for.
pub fn record(details: impl FnOnce() -> Details) {
    if is_kept() {
        append(&(line(details()).text() + "\n"));
    }
}

/// Tells of a setting that is not used, on stderr and in the log.
pub fn bad_setting(message: &str) {
    say(message);
    record(|| Details::Setting(Setting { message: message.to_owned() }));
}
