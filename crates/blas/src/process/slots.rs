//! Pointing the imports of a running process at our symbols, as a preload would have, and back.

use std::collections::BTreeMap;
use std::ffi::CString;
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::elf::{Object, with_objects};
use super::scope::Scopes;

/// A word that holds the address of a function.
struct Slot {
    address: usize,
    ours: usize,
    theirs: usize,
    is_read_only: bool,
}

/// An object that has been looked at. Its handle keeps it loaded.
struct Bound {
    handle: usize,
    slots: Vec<Slot>,
}

/// What has been rebound, by the base address of each object.
pub struct Rebound(BTreeMap<usize, Bound>);

fn page_size() -> usize {
    // SAFETY: it has no requirements.
    unsafe { libc::getauxval(libc::AT_PAGESZ) as usize }
}

impl Slot {
    fn word(&self) -> &AtomicUsize {
        // SAFETY: the slot is an aligned word of an object that is kept loaded.
        unsafe { AtomicUsize::from_ptr(self.address as *mut usize) }
    }

    fn store(&self, value: usize) -> io::Result<()> {
        let protect = |access| {
            let page = (self.address & !(page_size() - 1)) as *mut libc::c_void;
            // SAFETY: the page holds only relocated data, which stays readable.
            let failed = self.is_read_only && unsafe { libc::mprotect(page, page_size(), access) } != 0;
            if failed { Err(io::Error::last_os_error()) } else { Ok(()) }
        };
        protect(libc::PROT_READ | libc::PROT_WRITE)?;
        self.word().store(value, Ordering::Release);
        protect(libc::PROT_READ)
    }
}

/// The imports of `object` that we define and `is_wanted` accepts.
fn slots(object: &Object<'_>, ourselves: &Object<'_>, is_wanted: fn(&[u8]) -> bool) -> Vec<Slot> {
    let round = |address: usize| address & !(page_size() - 1);
    let slot = |(name, address): (&[u8], usize)| {
        let ours =
            ourselves.find(name).filter(|_| is_wanted(name) && address.is_multiple_of(size_of::<usize>()))?;
        object
            .segments(libc::PT_LOAD)
            .find(|(range, flags)| range.contains(&address) && flags & libc::PF_W != 0)?;
        let mut sealed =
            object.segments(libc::PT_GNU_RELRO).map(|(range, _)| round(range.start)..round(range.end));
        Some(Slot { address, ours, theirs: 0, is_read_only: sealed.any(|pages| pages.contains(&address)) })
    };
    object.imports().filter_map(slot).collect()
}

impl Rebound {
    pub const fn new() -> Self {
        Self(BTreeMap::new())
    }

    /// Rebinds the objects that are new since the last time. Returns how many imports lead to us.
    pub fn bind(&mut self, is_wanted: fn(&[u8]) -> bool) -> io::Result<usize> {
        let (is_preloaded, found) = with_objects(|objects, _| {
            let scopes = Scopes::new(objects);
            let ourselves = &objects[scopes.ourselves];
            let is_new =
                |object: &&Object<'_>| object.base != ourselves.base && !self.0.contains_key(&object.base);
            let found = objects
                .iter()
                .filter(is_new)
                .map(|object| (object.base, CString::from(object.path), slots(object, ourselves, is_wanted)));
            (scopes.ourselves < scopes.initial, found.collect::<Vec<_>>())
        });
        for (base, path, mut slots) in found {
            // This waits for another thread that is still relocating the object.
            // SAFETY: the path is a C string, and a handle is the object's record, which starts with its base.
            let handle = unsafe {
                let handle = libc::dlopen(path.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD);
                if handle.is_null() || (cfg!(target_env = "gnu") && *handle.cast::<usize>() != base) {
                    continue;
                }
                handle as usize
            };
            slots.iter_mut().for_each(|slot| slot.theirs = slot.word().load(Ordering::Acquire));
            // An optional import that nothing defines must stay null.
            slots.retain(|slot| slot.theirs != 0);
            let bound = self.0.entry(base).or_insert(Bound { handle, slots });
            for slot in &mut bound.slots {
                if is_preloaded { slot.ours = slot.theirs } else { slot.store(slot.ours)? }
            }
        }
        Ok(self.0.values().map(|bound| bound.slots.len()).sum())
    }

    /// Puts back every import that nobody has changed since.
    pub fn unbind(&mut self) {
        for Bound { handle, slots } in std::mem::take(&mut self.0).into_values() {
            for slot in slots
                .iter()
                .filter(|slot| slot.ours != slot.theirs && slot.word().load(Ordering::Acquire) == slot.ours)
            {
                // A slot that cannot be put back still leads to the right routine, through the check.
                let _ = slot.store(slot.theirs);
            }
            // SAFETY: `bind` opened it.
            unsafe { libc::dlclose(handle as *mut libc::c_void) };
        }
    }
}
