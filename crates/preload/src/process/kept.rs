//! Keeping a library loaded for as long as an importer that was not linked to it.
//!
//! The loader does so when it binds such an import. Behind a gate it binds none, so we hold the library.

use std::ffi::CString;
use std::ptr::NonNull;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::elf::{Object, with_objects};
use super::scope::Scopes;

/// An importer and the library that it needs, by their bases.
#[derive(PartialEq)]
pub struct Need {
    importer: usize,
    library: usize,
    path: CString,
}

/// A handle of a library. Dropping it takes the loader's own lock, so the loader's list must be free.
struct Hold(usize);

/// It is taken only while the loader's list is held, so nobody else has it, unless a fork broke in.
static KEPT: Mutex<Vec<(Need, Hold)>> = Mutex::new(Vec::new());
/// Whether anything is kept. Few processes keep anything, and the others are spared the list.
static KEEPS_ANY: AtomicBool = AtomicBool::new(false);

fn with_kept<R>(work: impl FnOnce(&mut Vec<(Need, Hold)>, &[Object<'_>]) -> R) -> Option<R> {
    with_objects(|objects, _| {
        let mut kept = KEPT.try_lock().ok()?;
        let result = work(&mut kept, objects);
        KEEPS_ANY.store(!kept.is_empty(), Relaxed);
        Some(result)
    })
}

impl Need {
    pub fn new(importer: &Object<'_>, library: &Object<'_>) -> Self {
        Self { importer: importer.base, library: library.base, path: library.path.into() }
    }

    /// `None` if the library is gone. The loader's list must be free.
    pub fn keep(self) -> Option<()> {
        if !with_kept(|kept, _| kept.iter().any(|(need, _)| *need == self))? {
            let mut new = Some(self.hold()?).map(|hold| (self, hold));
            with_kept(|kept, _| kept.extend(new.take()))?;
        }
        Some(())
    }

    fn hold(&self) -> Option<Hold> {
        // SAFETY: the path is a C string, and a handle is the object's record, which starts with its base.
        unsafe {
            let handle = NonNull::new(libc::dlopen(self.path.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD))?;
            let hold = Hold(handle.as_ptr() as usize);
            (cfg!(not(target_env = "gnu")) || handle.cast::<usize>().read() == self.library).then_some(hold)
        }
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        // SAFETY: `hold` opened it.
        unsafe { libc::dlclose(self.0 as _) };
    }
}

/// Lets go of the libraries whose importers are gone. Such a library may be an importer in turn.
pub fn release() {
    while KEEPS_ANY.load(Relaxed) {
        let unneeded = with_kept(|kept, objects| {
            let is_gone = |need: &Need| objects.iter().all(|object| object.base != need.importer);
            Vec::from_iter(kept.extract_if(.., |(need, _)| is_gone(need)))
        });
        if unneeded.unwrap_or_default().is_empty() {
            return;
        }
    }
}

/// Does for the lazy import in a slot what the loader does at its first call, but leaves the slot as it is.
/// Returns the routine, if there is one.
pub fn bind_lazily(slot: usize) -> Option<usize> {
    let (routine, need) = with_objects(|objects, _| {
        let scopes = Scopes::new(objects);
        let (importer, definition) = scopes.bind_now(slot)?;
        let is_kept = scopes.keeps_loaded(importer, definition.object);
        Some((
            definition.address,
            (!is_kept).then(|| Need::new(&objects[importer], &objects[definition.object])),
        ))
    })?;
    need.map_or(Some(()), Need::keep)?;
    Some(routine)
}
