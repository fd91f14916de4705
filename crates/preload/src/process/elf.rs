//! The loaded objects, read from memory.
//!
//! `dlsym`, `dladdr` and `dlopen` wait for a lock that the loader holds while constructors run, and
//! a constructor may be waiting for our caller. `dl_iterate_phdr` takes another lock, which is held
//! only while the list of objects changes.

use std::ffi::{CStr, OsStr, c_int, c_void};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use libc::{Elf64_Phdr, dl_phdr_info};

/// Tags of the dynamic section.
const NEEDED: usize = 1;
pub const STRTAB: usize = 5;
const INIT: usize = 12;
const SONAME: usize = 14;
pub const DEBUG: usize = 21;
const INIT_ARRAY: usize = 25;

/// The program, or a shared library. It cannot be unloaded during `'a`.
#[derive(Clone, Copy)]
pub struct Object<'a> {
    pub base: usize,
    /// Empty for the program.
    pub path: &'a CStr,
    pub headers: &'a [Elf64_Phdr],
    pub dynamic: &'a [[usize; 2]],
}

/// The threads that hold the loader's list, and whether a fork is waiting for them.
static READERS: AtomicUsize = AtomicUsize::new(0);
static FORKING: AtomicBool = AtomicBool::new(false);

/// glibc leaves the list locked in the child if another thread held it at the fork.
pub extern "C" fn before_fork() {
    FORKING.store(true, SeqCst);
    wait_while(|| READERS.load(SeqCst) > 0);
}

pub extern "C" fn after_fork() {
    FORKING.store(false, SeqCst);
}

pub fn in_child() {
    READERS.store(0, SeqCst);
    after_fork();
}

/// Waits for a fifth of a second at most. A reader that left by `longjmp` never reports back, and
/// another library's fork handler may be waiting for this thread.
fn wait_while(condition: impl Fn() -> bool) {
    for _ in (0..2000).take_while(|_| condition()) {
        std::thread::sleep(std::time::Duration::from_micros(100));
    }
}

/// Calls `visit` for each object, until it returns true. The lock is recursive.
fn each(mut visit: &mut dyn FnMut(&dl_phdr_info) -> bool) {
    unsafe extern "C" fn callback(info: *mut dl_phdr_info, _: usize, visit: *mut c_void) -> c_int {
        // SAFETY: the loader passes a record, and the closure below.
        unsafe { (*visit.cast::<&mut dyn FnMut(&dl_phdr_info) -> bool>())(&*info).into() }
    }
    // SAFETY: `callback` takes its last argument for this closure.
    unsafe { libc::dl_iterate_phdr(Some(callback), (&raw mut visit).cast()) };
}

/// Runs `work` while no object can come or go, and gives it the number of unloads so far.
fn locked<R>(work: impl FnOnce(u64) -> R) -> R {
    READERS.fetch_add(1, SeqCst);
    // Each turn is one fork. The count is raised before the flag is read, so no fork slips between them.
    for _ in (0..8).take_while(|_| FORKING.load(SeqCst)) {
        READERS.fetch_sub(1, SeqCst);
        wait_while(|| FORKING.load(SeqCst));
        READERS.fetch_add(1, SeqCst);
    }
    let (mut work, mut result) = (Some(work), None);
    each(&mut |info| {
        result = work.take().map(|work| work(info.dlpi_subs));
        true
    });
    READERS.fetch_sub(1, SeqCst);
    result.expect("the program itself is always loaded")
}

/// How many times an object has been unloaded.
pub fn unloads() -> u64 {
    locked(|unloads| unloads)
}

/// How many times an object has been loaded. The objects show that the list is held.
pub fn loads(_: &[Object<'_>]) -> u64 {
    let mut loads = 0;
    each(&mut |info| {
        loads = info.dlpi_adds;
        true
    });
    loads
}

/// The objects that were surely there after so many [`loads`]. Newer ones stand at the end of the list.
pub fn older<'a>(objects: &'a [Object<'a>], earlier_loads: u64) -> &'a [Object<'a>] {
    let newer = loads(objects) - earlier_loads;
    &objects[..objects.len().saturating_sub(newer as usize)]
}

/// Waits for the end of any `dlopen` that another thread has begun. The list must be free.
pub fn wait_for_loader() {
    // SAFETY: the record is plain pointers. The call takes the loader's lock, and finds nothing.
    unsafe { libc::dladdr(std::ptr::null(), &mut std::mem::zeroed()) };
}

/// The file at a path, without links.
pub fn real_file(path: &CStr) -> String {
    let path = Path::new(OsStr::from_bytes(path.to_bytes()));
    std::fs::canonicalize(path).unwrap_or(path.into()).to_string_lossy().into()
}

/// Shows `work` the objects in the order of their loading, and [`unloads`].
pub fn with_objects<R>(work: impl FnOnce(&[Object<'_>], u64) -> R) -> R {
    locked(|unloads| {
        let mut objects = Vec::new();
        each(&mut |info| {
            // SAFETY: the loader describes a mapped object, which stays so while the lock is held.
            objects.push(unsafe { Object::new(info) });
            false
        });
        work(&objects, unloads)
    })
}

impl<'a> Object<'a> {
    /// # Safety
    /// The object stays loaded during `'a`.
    unsafe fn new(info: &dl_phdr_info) -> Self {
        // SAFETY: the record has a C string and the headers, and a dynamic section ends in tag 0.
        unsafe {
            let (base, headers) =
                (info.dlpi_addr as usize, std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into()));
            let dynamic =
                headers.iter().find(|header| header.p_type == libc::PT_DYNAMIC).map_or(&[][..], |header| {
                    let start = base.wrapping_add(header.p_vaddr as usize) as *const [usize; 2];
                    std::slice::from_raw_parts(
                        start,
                        (0..).take_while(|&index| (*start.add(index))[0] != 0).count(),
                    )
                });
            let path = if info.dlpi_name.is_null() { c"" } else { CStr::from_ptr(info.dlpi_name) };
            Self { base, path, headers, dynamic }
        }
    }

    /// The addresses of each segment of this type, with its flags.
    pub fn segments(&self, kind: u32) -> impl Iterator<Item = (Range<usize>, u32)> {
        self.headers.iter().filter(move |header| header.p_type == kind).map(|header| {
            let start = self.base.wrapping_add(header.p_vaddr as usize);
            (start..start + header.p_memsz as usize, header.p_flags)
        })
    }

    /// The segment that holds an address.
    pub fn segment_of(&self, address: usize) -> Option<Range<usize>> {
        self.segments(libc::PT_LOAD).map(|(range, _)| range).find(|range| range.contains(&address))
    }

    pub fn value(&self, tag: usize) -> Option<usize> {
        self.dynamic.iter().find(|entry| entry[0] == tag).map(|entry| entry[1])
    }

    /// glibc adds the base to these addresses unless the section is read-only, and musl never does.
    pub(super) fn table<T>(&self, tag: usize) -> Option<*const T> {
        self.value(tag)
            .map(|at| if self.segment_of(at).is_some() { at } else { self.base.wrapping_add(at) } as *const T)
    }

    pub(super) fn string(&self, offset: usize) -> &'a [u8] {
        // SAFETY: the offset comes from this object, so a C string starts there.
        self.table::<u8>(STRTAB)
            .map_or(&[], |table| unsafe { CStr::from_ptr(table.add(offset).cast()) }.to_bytes())
    }

    /// The names of the libraries that it was linked to.
    pub fn needed(&self) -> impl Iterator<Item = &'a [u8]> {
        self.dynamic.iter().filter(|entry| entry[0] == NEEDED).map(|entry| self.string(entry[1]))
    }

    /// The names under which another library may need this one: its own, and that of its file.
    pub fn names(&self) -> impl Iterator<Item = &'a [u8]> {
        self.value(SONAME).map(|offset| self.string(offset)).into_iter().chain([self.path.to_bytes()])
    }

    pub fn is_code(&self, address: usize) -> bool {
        self.segments(libc::PT_LOAD).any(|(range, flags)| range.contains(&address) && flags & libc::PF_X != 0)
    }

    /// Whether the loader runs any of its code as it is loaded.
    pub fn has_constructors(&self) -> bool {
        self.value(INIT).or(self.value(INIT_ARRAY)).is_some()
    }

    /// Whether it is this very library.
    pub fn is_ourselves(&self) -> bool {
        self.segment_of(unloads as *const () as usize).is_some()
    }

    /// Its file, without links.
    pub fn file(&self) -> String {
        real_file(if self.path.is_empty() { c"/proc/self/exe" } else { self.path })
    }
}
