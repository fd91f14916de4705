//! The loaded objects and their symbols, read from memory.
//!
//! `dlsym`, `dladdr` and `dlopen` wait for a lock that the loader holds while constructors run, and
//! a constructor may be waiting for our caller. `dl_iterate_phdr` takes another lock, which is held
//! only while the list of objects changes.

use std::ffi::{CStr, c_int, c_void};
use std::ops::Range;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use libc::{Elf64_Phdr, Elf64_Sym, dl_phdr_info};

/// Tags of the dynamic section.
const NEEDED: usize = 1;
const PLTRELSZ: usize = 2;
const HASH: usize = 4;
const STRTAB: usize = 5;
const SYMTAB: usize = 6;
const RELA: usize = 7;
const RELASZ: usize = 8;
const SONAME: usize = 14;
pub const DEBUG: usize = 21;
const JMPREL: usize = 23;
const GNU_HASH: usize = 0x6fff_fef5;
const VERSYM: usize = 0x6fff_fff0;

/// The relocations that put a symbol's address in a word: absolute, `GLOB_DAT` and `JUMP_SLOT`.
const ADDRESS_KINDS: [usize; 3] = if cfg!(target_arch = "x86_64") { [1, 6, 7] } else { [257, 1025, 1026] };
/// The type of a symbol whose value is a function that returns its address.
const INDIRECT: u8 = 10;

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
    fn table<T>(&self, tag: usize) -> Option<*const T> {
        self.value(tag)
            .map(|at| if self.segment_of(at).is_some() { at } else { self.base.wrapping_add(at) } as *const T)
    }

    fn string(&self, offset: usize) -> &'a [u8] {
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

    /// The address of its own definition of a symbol, in the default version.
    pub fn find(&self, name: &[u8]) -> Option<usize> {
        let (symbols, versions) = (self.table::<Elf64_Sym>(SYMTAB)?, self.table::<u16>(VERSYM));
        // SAFETY: the hash tables are walked as the ELF and GNU formats lay them out, and yield only
        // indices of the symbol table. The value of an indirect symbol is its resolver.
        unsafe {
            let is_it = |&index: &usize| {
                let (symbol, is_old) =
                    (&*symbols.add(index), versions.is_some_and(|all| *all.add(index) >= 0x8000));
                symbol.st_shndx != 0 && !is_old && self.string(symbol.st_name as usize) == name
            };
            let word = |table: *const u32, index: usize| *table.add(index) as usize;
            let index = if let Some(table) = self.table::<u32>(GNU_HASH) {
                let hash =
                    name.iter().fold(5381_u32, |hash, &byte| hash.wrapping_mul(33).wrapping_add(byte.into()));
                let (count, skipped, buckets) = (word(table, 0), word(table, 1), 4 + 2 * word(table, 2));
                let first = word(table, buckets + (hash as usize).checked_rem(count)?);
                let next = |&index: &usize| {
                    (word(table, buckets + count + index - skipped) & 1 == 0).then_some(index + 1)
                };
                std::iter::successors((first != 0).then_some(first), next).find(is_it)
            } else {
                (1..word(self.table(HASH)?, 1)).find(is_it)
            }?;
            let symbol = &*symbols.add(index);
            let address = self.base.wrapping_add(symbol.st_value as usize);
            Some(match symbol.st_info & 0xf {
                INDIRECT => std::mem::transmute::<usize, extern "C" fn(u64) -> usize>(address)(
                    libc::getauxval(libc::AT_HWCAP),
                ),
                _ => address,
            })
        }
    }

    /// The name of each symbol whose address the loader fills in, and the place of that word.
    pub fn imports(&self) -> impl Iterator<Item = (&'a [u8], usize)> {
        let symbols = self.table::<Elf64_Sym>(SYMTAB);
        let tables = [(RELA, RELASZ), (JMPREL, PLTRELSZ)].into_iter().filter_map(|(start, bytes)| {
            let (start, bytes) =
                (self.table::<[usize; 3]>(start)?, self.value(bytes).filter(|&bytes| bytes > 0)?);
            // SAFETY: the dynamic section gives the start and the size of this table.
            Some(unsafe { std::slice::from_raw_parts(start, bytes / size_of::<[usize; 3]>()) })
        });
        tables.flatten().filter_map(move |&[offset, info, addend]| {
            (ADDRESS_KINDS.contains(&(info & 0xffff_ffff)) && addend == 0).then_some(())?;
            // SAFETY: a relocation holds an index of the symbol table.
            let name = unsafe { (*symbols?.add(info >> 32)).st_name };
            Some((self.string(name as usize), self.base.wrapping_add(offset)))
        })
    }
}
