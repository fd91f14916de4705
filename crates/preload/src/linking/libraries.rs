//! Libraries of BLAS and LAPACK: telling them from other objects, opening one, and naming one in a message.

use std::ffi::{CStr, CString};
use std::os::unix::ffi::OsStrExt;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};

use super::reach;
use crate::process::elf::{Object, with_objects};
use crate::process::scope::Scopes;
use crate::records::{log, settings};
use crate::table::{Family, Routine, Spelling};

/// Opens a library for good, and returns the address of its dynamic section.
pub(super) fn open(path: &CStr) -> Result<usize, String> {
    let mut record = null_mut::<[usize; 3]>();
    // SAFETY: `path` is a C string, and `dlerror` returns another one after a failure. The third word
    // of a `link_map` is that address.
    unsafe {
        let handle = libc::dlopen(path.as_ptr(), libc::RTLD_LAZY);
        if handle.is_null() || libc::dlinfo(handle, libc::RTLD_DI_LINKMAP, (&raw mut record).cast()) != 0 {
            let cause = libc::dlerror().as_ref().map(|cause| CStr::from_ptr(cause));
            return Err(cause.unwrap_or_default().to_string_lossy().into());
        }
        Ok((*record)[2])
    }
}

/// The dynamic section of the library of `ABFT_BLAS`, or 0.
static CHOSEN: AtomicUsize = AtomicUsize::new(0);

/// Opens the library of `ABFT_BLAS`. Racing threads open the same.
pub fn open_chosen() {
    static HAS_FAILED: AtomicBool = AtomicBool::new(false);
    let Some(path) = &settings::get().blas else { return };
    if CHOSEN.load(Acquire) != 0 || HAS_FAILED.load(Acquire) {
        return;
    }
    match open(&CString::new(path.as_bytes()).unwrap_or_default()) {
        Ok(dynamic) => CHOSEN.store(dynamic, Release),
        Err(cause) if !HAS_FAILED.swap(true, AcqRel) => {
            log::bad_setting(&format!("ABFT_BLAS is not used: {cause}"))
        }
        Err(_) => {}
    }
}

/// The place of that library among the objects.
pub(super) fn chosen(objects: &[Object<'_>]) -> Option<usize> {
    objects.iter().position(|object| object.dynamic.as_ptr() as usize == CHOSEN.load(Acquire))
}

/// The file of the library that holds a routine. If it is a dispatcher, also those of its backends:
/// libraries with that routine which were opened later, and which nothing else leads to.
pub fn behind(address: usize, routine: Routine) -> (String, Vec<String>) {
    with_objects(|objects, _| {
        let scopes = Scopes::new(objects);
        let place = scopes.holder(address).unwrap_or(0);
        let library = &objects[place];
        let later = &objects[scopes.initial.max(place + 1)..];
        let is_backend = |other: &&Object<'_>| {
            !other.is_ourselves() && defines(other, routine) && !reach::is_accounted_for(other)
        };
        let is_dispatcher = !library.is_ourselves() && may_dispatch(library);
        (
            library.file(),
            later.iter().filter(|_| is_dispatcher).filter(is_backend).map(Object::file).collect(),
        )
    })
}

/// Whether an object has a routine, in any spelling.
pub fn defines(object: &Object<'_>, routine: Routine) -> bool {
    Spelling::all(routine).any(|spelling| object.find(spelling.of(routine).as_bytes()).is_some())
}

/// Whether an object defines any routine that we check. Its own calls are then a library's inner ones.
pub fn is_library(object: &Object<'_>) -> bool {
    Routine::all().any(|routine| defines(object, routine))
}

/// Whether it has the main routines of a BLAS or of a LAPACK. This is far quicker to ask.
pub fn has_main_routines(object: &Object<'_>) -> bool {
    let is_main = |routine: &Routine| matches!(routine.row().family, Family::GeneralProduct | Family::Lu);
    Routine::all()
        .filter(|routine| !routine.is_complex())
        .filter(is_main)
        .any(|routine| defines(object, routine))
}

/// Whether a library may hand its calls to a backend that it opens itself, as FlexiBLAS does.
pub fn may_dispatch(library: &Object<'_>) -> bool {
    library.imports().any(|import| import.name == b"dlopen")
}
