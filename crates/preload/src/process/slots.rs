//! The words in which an object keeps the addresses of its imports, and memory by the page.

use std::ffi::c_void;
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::elf::Object;
use super::symbols::Import;

pub fn page_size() -> usize {
    // SAFETY: it has no requirements.
    unsafe { libc::getauxval(libc::AT_PAGESZ) as usize }
}

fn page_of(address: usize) -> usize {
    address & !(page_size() - 1)
}

/// Whether the process has any mapping at an address.
pub fn is_mapped(address: usize) -> bool {
    // SAFETY: it writes one byte, for the one page.
    unsafe { libc::mincore(page_of(address) as *mut c_void, 1, &mut 0) == 0 }
}

impl Object<'_> {
    fn word(&self, slot: usize) -> Option<&AtomicUsize> {
        let mut segments = self.segments(libc::PT_LOAD);
        let is_data = segments.any(|(range, flags)| range.contains(&slot) && flags & libc::PF_W != 0);
        // SAFETY: the word is aligned, and lies in this object.
        (is_data && slot.is_multiple_of(size_of::<usize>()))
            .then(|| unsafe { AtomicUsize::from_ptr(slot as _) })
    }

    /// What the slot of an import holds, if it is one that we could change.
    pub fn bound(&self, import: &Import<'_>) -> Option<usize> {
        self.word(import.slot).map(|word| word.load(Ordering::Acquire))
    }

    pub fn holds(&self, slot: usize, address: usize) -> bool {
        self.word(slot).is_some_and(|word| word.load(Ordering::Acquire) == address)
    }

    /// The pages that the loader made read-only after it had filled them in.
    fn relro_pages(&self) -> Range<usize> {
        let relro = self.segments(libc::PT_GNU_RELRO).next().map_or(0..0, |(range, _)| range);
        page_of(relro.start)..page_of(relro.end)
    }

    /// Makes each change whose slot still holds the old address.
    pub fn rebind(&self, changes: &[Change]) -> io::Result<()> {
        let relro = self.relro_pages();
        let slots = changes.iter().map(|change| change.slot).filter(|slot| relro.contains(slot));
        // Each page costs time, and a large library has thousands.
        let span = slots.clone().min().map(page_of).zip(slots.max());
        let protect = |access| {
            // SAFETY: the pages hold only relocated data, which stays readable.
            let fails = |(start, last): (usize, usize)| unsafe { libc::mprotect(start as _, last + 1 - start, access) } != 0;
            if span.is_some_and(fails) { Err(io::Error::last_os_error()) } else { Ok(()) }
        };
        protect(libc::PROT_READ | libc::PROT_WRITE)?;
        for &Change { slot, old, new } in changes {
            if let Some(word) = self.word(slot) {
                let _ = word.compare_exchange(old, new, Ordering::AcqRel, Ordering::Acquire);
            }
        }
        protect(libc::PROT_READ)
    }
}

/// Another address for a slot.
#[derive(Clone, Copy)]
pub struct Change {
    pub slot: usize,
    pub old: usize,
    pub new: usize,
}

impl Change {
    pub fn undone(self) -> Self {
        Self { old: self.new, new: self.old, ..self }
    }
}
