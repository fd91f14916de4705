//! What only glibc's own records of the objects tell: the global scope, who looks elsewhere first, and
//! the names under which an object was asked for. No public call gives these without the loader's lock.
//!
//! Only the first five words of a record are public. So each other part is found beside values that we
//! know, which confirm the layout.

use std::ffi::CStr;

use super::elf::{DEBUG, Object};

/// A record is at least this many words long, and has all that we read within them.
const WORDS: usize = 128;
/// The places of the dynamic section, the next record, the record itself, and its list of names.
const DYNAMIC: usize = 2;
const NEXT: usize = 3;
const ITSELF: usize = 5;
const NAMES: usize = 7;
/// A record has room for this many scopes. Their number and the address of those in use follow.
const SCOPES: usize = 4;

/// # Safety
/// There is such a word.
unsafe fn word(address: usize, index: usize) -> usize {
    // SAFETY: as the caller promises.
    unsafe { (address as *const usize).add(index).read_volatile() }
}

pub struct LinkMaps<'a> {
    objects: &'a [Object<'a>],
    /// The address of each object's record. One in another namespace has none.
    records: Vec<Option<usize>>,
    /// The address of the global scope: that of its members, and their number.
    global: usize,
    /// Where a record has the address of its scopes.
    scopes: Option<usize>,
}

impl<'a> LinkMaps<'a> {
    /// `None` under another C library, or if the layout is not confirmed.
    pub fn new(objects: &'a [Object<'a>]) -> Option<Self> {
        let program = &objects[0];
        let debug = program.value(DEBUG).filter(|&debug| debug != 0 && cfg!(target_env = "gnu"))?;
        // SAFETY: `r_debug` and the list of records are public, and cannot change while we have objects.
        unsafe {
            let first = word(debug, 1);
            let mut records = vec![None; objects.len()];
            let mut rest = objects.iter().zip(&mut records);
            for record in
                std::iter::successors(Some(first), |&at| Some(word(at, NEXT)).filter(|&next| next != 0))
            {
                *rest.find(|(object, _)| object.dynamic.as_ptr() as usize == word(record, DYNAMIC))?.1 =
                    Some(record);
            }
            // The program's own scope is the global one. It follows these three.
            let known = [
                program.headers.as_ptr() as usize,
                libc::getauxval(libc::AT_ENTRY) as usize,
                program.headers.len(),
            ];
            let is_known =
                |&at: &usize| [word(first, at), word(first, at + 1), word(first, at + 2) & 0xffff] == known;
            let at = (ITSELF..WORDS - 4).find(is_known)? + 3;
            let global = first + at * size_of::<usize>();
            let is_first_scope = |&at: &usize| {
                [word(first, at), word(first, at + SCOPES), word(first, at + SCOPES + 1)]
                    == [global, SCOPES, first + at * size_of::<usize>()]
            };
            let scopes = (at..WORDS - SCOPES - 1).find(is_first_scope).map(|at| at + SCOPES + 1);
            Some(Self { objects, records, global, scopes })
        }
    }

    /// The members of the global scope, in their order.
    pub fn global_scope(&self) -> Option<Vec<usize>> {
        // SAFETY: the scope was confirmed. Its members are only compared, so a concurrent `dlopen` that
        // moves them cannot lead us astray.
        unsafe {
            let count = word(self.global, 1) & 0xffff_ffff;
            std::sync::atomic::fence(std::sync::atomic::Ordering::Acquire);
            let members = word(self.global, 0);
            let is_sound = members != 0 && (1..=self.objects.len()).contains(&count);
            (is_sound && Some(word(members, 0)) == self.records[0]).then_some(())?;
            let place = |index| self.records.iter().position(|&record| record == Some(word(members, index)));
            Some((0..count).filter_map(place).collect())
        }
    }

    /// Whether an object looks in its own scope before the global one, as `RTLD_DEEPBIND` asks.
    pub fn is_deep_bound(&self, object: usize) -> bool {
        let (Some(record), Some(at)) = (self.records[object], self.scopes) else { return false };
        // SAFETY: every record has its scopes where the program's has. The first is only compared.
        let first =
            unsafe { Some(word(record, at)).filter(|&scopes| scopes != 0).map(|scopes| word(scopes, 0)) };
        first.is_some_and(|first| first != 0 && first != self.global)
    }

    /// The names that have led the loader to an object.
    pub fn names(&self, object: usize) -> Vec<&'a [u8]> {
        // SAFETY: a record that points to itself has this layout. Each link of the list is a C string
        // and the next link, and the list only grows while the object is loaded.
        unsafe {
            let Some(record) = self.records[object].filter(|&record| word(record, ITSELF) == record) else {
                return Vec::new();
            };
            let present = |link: usize| (link != 0).then_some(link);
            let links = std::iter::successors(present(word(record, NAMES)), |&link| present(word(link, 1)));
            links
                .filter_map(|link| present(word(link, 0)))
                .map(|name| CStr::from_ptr(name as _).to_bytes())
                .collect()
        }
    }
}
