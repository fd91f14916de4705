//! The symbols that an object defines and imports, with their versions.

use std::ffi::CStr;

use libc::Elf64_Sym;

use super::elf::{Object, STRTAB};

/// Tags of the dynamic section.
const PLTRELSZ: usize = 2;
const HASH: usize = 4;
const SYMTAB: usize = 6;
const RELA: usize = 7;
const RELASZ: usize = 8;
const JMPREL: usize = 23;
const GNU_HASH: usize = 0x6fff_fef5;
const VERSYM: usize = 0x6fff_fff0;
const VERDEF: usize = 0x6fff_fffc;
const VERNEED: usize = 0x6fff_fffe;
/// The bytes of an entry of the PLT. Only a marked one has this, on x86-64.
const X86_64_PLTENT: usize = 0x7000_0003;

/// The relocations that put a symbol's address in a word: absolute, `GLOB_DAT` and `JUMP_SLOT`.
const ADDRESS_KINDS: [usize; 3] = if cfg!(target_arch = "x86_64") { [1, 6, 7] } else { [257, 1025, 1026] };
/// The type of a symbol whose value is a function that returns its address.
const INDIRECT: u8 = 10;
/// The binding of a weak symbol.
const WEAK: u8 = 2;
/// The number of an object's oldest version. Those below it mean none.
const OLDEST: u16 = 2;
/// The bit that marks any version of a symbol but the default.
const HIDDEN: u16 = 0x8000;

/// A word in which the loader puts the address of a symbol.
pub struct Import<'a> {
    pub name: &'a [u8],
    pub slot: usize,
    /// Whether it is only called through, so that the loader may wait for the first call.
    pub is_call: bool,
    /// Whether the importer can do without it. The word is null if no object defines it.
    pub is_weak: bool,
    importer: Object<'a>,
    /// Its index in the importer's table of symbols.
    symbol: usize,
    addend: usize,
}

impl Import<'_> {
    /// Whether its calls no longer read the slot. With the tunable `plt_rewrite`, glibc turns each entry of
    /// a marked PLT into a direct jump.
    pub fn is_rewritten(&self) -> bool {
        const ENDBR64: [u8; 4] = [0xf3, 0x0f, 0x1e, 0xfa];
        let is_marked = cfg!(target_arch = "x86_64") && self.is_call && self.addend != 0;
        let Some(bytes) = self.importer.value(X86_64_PLTENT).filter(|_| is_marked) else { return false };
        let start = self.importer.base.wrapping_add(self.addend) & bytes.wrapping_neg();
        // SAFETY: the addend is a place within its entry, which is at least this long.
        let entry = unsafe { *(start as *const [u8; 8]) };
        // These start `jmp` with an offset, and `jmpabs`.
        matches!(entry.strip_prefix(&ENDBR64).unwrap_or(&entry), [0xe9 | 0xd5, ..])
    }
}

/// `Elf64_Verdef`, followed at `names` by the offset of its name.
#[repr(C)]
struct DefinedVersion {
    _format_and_flags: u32,
    number: u16,
    _count: u16,
    _hash: u32,
    names: u32,
    next: u32,
}

/// `Elf64_Verneed`: the versions that are needed from one file.
#[repr(C)]
struct NeededFile {
    _format_and_count: u32,
    _file: u32,
    versions: u32,
    next: u32,
}

/// `Elf64_Vernaux`.
#[repr(C)]
struct NeededVersion {
    _hash: u32,
    _flags: u16,
    number: u16,
    name: u32,
    next: u32,
}

/// Records of which each gives the bytes from itself to the next, or 0.
///
/// # Safety
/// `first` is the start of such a list.
unsafe fn chain<T>(first: Option<*const T>, next: fn(&T) -> u32) -> impl Iterator<Item = *const T> {
    // SAFETY: as the caller promises.
    std::iter::successors(first, move |&at| unsafe {
        (next(&*at) != 0).then(|| at.byte_add(next(&*at) as usize))
    })
}

impl<'a> Object<'a> {
    fn version_of(&self, symbol: usize) -> u16 {
        // SAFETY: the table has an entry for each symbol.
        self.table::<u16>(VERSYM).map_or(0, |versions| unsafe { *versions.add(symbol) })
    }

    /// The name of a version that it defines or needs.
    fn version_name(&self, version: u16) -> Option<&'a [u8]> {
        let number = Some(version & !HIDDEN).filter(|&number| number >= OLDEST)?;
        // SAFETY: the lists are walked as the ELF format lays them out.
        let offset = unsafe {
            let mut defined = chain(self.table::<DefinedVersion>(VERDEF), |it| it.next);
            let mut needed = chain(self.table::<NeededFile>(VERNEED), |it| it.next).flat_map(|file| {
                chain(Some(file.byte_add((*file).versions as usize).cast::<NeededVersion>()), |it| it.next)
            });
            match defined.find(|&it| (*it).number & !HIDDEN == number) {
                Some(found) => *found.byte_add((*found).names as usize).cast::<u32>(),
                None => (*needed.find(|&it| (*it).number & !HIDDEN == number)?).name,
            }
        };
        Some(self.string(offset as usize))
    }

    /// The address of its own definition of a symbol, in the default version.
    pub fn find(&self, name: &[u8]) -> Option<usize> {
        self.find_if(name, &|version| version & HIDDEN == 0)
    }

    /// The same in the version that the loader would give an import.
    pub fn find_for(&self, import: &Import<'_>) -> Option<usize> {
        let Some(wanted) = import.importer.version_name(import.importer.version_of(import.symbol)) else {
            // A program from before there were versions gets the oldest.
            return self
                .find_if(import.name, &|version| version & !HIDDEN <= OLDEST)
                .or_else(|| self.find(import.name));
        };
        self.find_if(import.name, &|version| version < OLDEST || self.version_name(version) == Some(wanted))
    }

    fn find_if(&self, name: &[u8], accepts: &dyn Fn(u16) -> bool) -> Option<usize> {
        let symbols = self.table::<Elf64_Sym>(SYMTAB)?;
        // SAFETY: the hash tables are walked as the ELF and GNU formats lay them out, and yield only
        // indices of the symbol table. The value of an indirect symbol is its resolver.
        unsafe {
            let is_it = |&index: &usize| {
                let symbol = &*symbols.add(index);
                symbol.st_shndx != 0
                    && self.string(symbol.st_name as usize) == name
                    && accepts(self.version_of(index))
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

    /// The words that the loader fills in with the address of a symbol.
    pub fn imports(&self) -> impl Iterator<Item = Import<'a>> {
        let symbols = self.table::<Elf64_Sym>(SYMTAB);
        let tables = [(RELA, RELASZ), (JMPREL, PLTRELSZ)].into_iter().filter_map(|(start, bytes)| {
            let (start, bytes) =
                (self.table::<[usize; 3]>(start)?, self.value(bytes).filter(|&bytes| bytes > 0)?);
            // SAFETY: the dynamic section gives the start and the size of this table.
            Some(unsafe { std::slice::from_raw_parts(start, bytes / size_of::<[usize; 3]>()) })
        });
        let strings = self.table::<u8>(STRTAB);
        tables.flatten().filter_map(move |&[offset, info, addend]| {
            let (kind, symbol) = (info & 0xffff_ffff, info >> 32);
            // In a slot of the PLT the addend is no offset: `ld -z mark-plt` keeps the place of its entry there.
            let is_call = kind == ADDRESS_KINDS[2];
            (is_call || (ADDRESS_KINDS.contains(&kind) && addend == 0)).then_some(())?;
            // SAFETY: a relocation holds an index of the symbol table, and a symbol the offset of its name.
            let (entry, name) = unsafe {
                let entry = &*symbols?.add(symbol);
                (entry, CStr::from_ptr(strings?.add(entry.st_name as usize).cast()))
            };
            let slot = self.base.wrapping_add(offset);
            Some(Import {
                name: name.to_bytes(),
                slot,
                is_call,
                is_weak: entry.st_info >> 4 == WEAK,
                importer: *self,
                symbol,
                addend,
            })
        })
    }
}
