//! Noticing the objects that do not announce themselves, from the program's own calls of the loader.
//!
//! The start-up code of a library tells the preload of it. A plugin may lack that code, a program that is built
//! with `-pg` takes the call, and a guard never gets it. So a `dlopen` is noted, and if no object has announced
//! itself by the next call of the loader, we look for new ones. That call is as a rule the `dlsym` that leads into the plugin.

use std::cell::Cell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::plan::Hook;
use super::survey::{Loaded, Mode, with_settled_survey};
use crate::linking::reach;
use crate::process::elf::with_objects;
use crate::process::frame::{self, Exit, Place, Registers};
use crate::process::host::Host;
use crate::process::kept;

/// Whether a `dlopen` may have loaded something since the last survey.
static HAS_OPENED: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// The same for this thread alone. Another's survey may come between the note of a `dlopen` and its work.
    static HAS_OPENED_HERE: Cell<bool> = const { Cell::new(false) };
}

/// The hook of a function of the loader. That depends on who calls it, so `$before` is followed by a jump to it.
macro_rules! hook {
    ($name:ident, $before:path) => {{
        unsafe extern "C" fn receive(_: usize, registers: &Registers) -> Exit {
            // SAFETY: every call has these words in its registers, and they are that function's arguments.
            unsafe { $before([0, 1].map(|index| registers.word(Place::of_word(index)))) };
            Exit::to(libc::$name as *const () as usize)
        }

        #[unsafe(naked)]
        unsafe extern "C" fn entry() {
            frame::entry!(receive)
        }

        Hook::new(stringify!($name), libc::$name as _, entry as _)
    }};
}

/// A hook for each function of the loader.
pub fn all() -> Vec<Hook> {
    vec![
        hook!(dlopen, before_open),
        hook!(dlsym, before_lookup),
        #[cfg(target_env = "gnu")]
        hook!(dlvsym, before_lookup),
        #[cfg(target_env = "gnu")]
        hook!(dlmopen, before_open_in_namespace),
        Hook::new("dlclose", libc::dlclose as _, close as _),
    ]
}

/// For a survey that is about to see all objects.
pub fn begin_survey() {
    HAS_OPENED.store(false, Relaxed);
    HAS_OPENED_HERE.set(false);
}

/// Most calls of the loader end here without a lock: a `dlsym` does not wait for the loader's list without us either.
extern "C" fn catch_up() {
    if HAS_OPENED.load(Relaxed) || HAS_OPENED_HERE.get() {
        begin_survey();
        let _host = Host::take_over();
        with_settled_survey(|survey, loaded| {
            let loaded = Loaded { is_overdue: survey.mode == Mode::Preloaded, ..loaded };
            if survey.mode != Mode::Idle {
                // An import that cannot be changed still works, as it would have without a gate.
                let _ = survey.extend(&loaded, &all());
            }
        });
    }
}

fn note_open() {
    static LOOKS_AT_EXIT: AtomicBool = AtomicBool::new(false);
    catch_up();
    HAS_OPENED.store(true, Relaxed);
    HAS_OPENED_HERE.set(true);
    if !LOOKS_AT_EXIT.swap(true, Relaxed) {
        // SAFETY: this library is never unloaded.
        unsafe { libc::atexit(catch_up) };
    }
}

fn before_open([path, flags]: [usize; 2]) {
    if path != 0 && flags as c_int & libc::RTLD_NOLOAD == 0 {
        note_open();
    }
}

/// `RTLD_NEXT` is for wrappers of the C library. They may be in the midst of a function that we need.
fn before_lookup([handle, _]: [usize; 2]) {
    if handle != libc::RTLD_NEXT as usize {
        catch_up();
    }
}

/// Another namespace has no preload, and its own list of objects.
///
/// # Safety
/// The path is a C string or null.
#[cfg(target_env = "gnu")]
unsafe fn before_open_in_namespace([namespace, path]: [usize; 2]) {
    if namespace == libc::LM_ID_BASE as usize {
        note_open();
    } else if path != 0 {
        let _host = Host::take_over();
        // SAFETY: as the caller promises.
        let path = unsafe { CStr::from_ptr(path as *const c_char) };
        with_objects(|_, _| reach::name_namespace(path));
    }
}

/// # Safety
/// As `dlclose`.
unsafe extern "C" fn close(handle: *mut c_void) -> c_int {
    catch_up();
    // SAFETY: as the caller promises.
    let status = unsafe { libc::dlclose(handle) };
    if status == 0 {
        kept::release();
    }
    status
}
