//! Which definition of a symbol a caller would have had without us.
//!
//! The loader looks in the global scope first: the program, what it was linked to, and what was
//! opened with `RTLD_GLOBAL`. Then it looks in the library whose `dlopen` brought the caller in, and
//! in what that needs.

use std::collections::BTreeMap;

use super::elf::{DEBUG, Object};

/// The objects of the process. All numbers are places in that list.
pub struct Scopes<'a> {
    pub objects: &'a [Object<'a>],
    pub ourselves: usize,
    /// How many came with the program. They are never unloaded.
    pub initial: usize,
    needs: Vec<Vec<usize>>,
    global: Vec<usize>,
}

/// glibc's record of an object is at least this many words long, and has its scope within them.
const RECORD_WORDS: usize = 112;

impl<'a> Scopes<'a> {
    pub fn new(objects: &'a [Object<'a>]) -> Self {
        let file = |path: &'a [u8]| path.rsplit(|&byte| byte == b'/').next();
        // A name means the first object that has it.
        let names = objects
            .iter()
            .enumerate()
            .rev()
            .flat_map(|(place, object)| object.names().map(move |name| (file(name), place)));
        let mut places = BTreeMap::new();
        places.extend(names);
        let named = |name| places.get(&file(name)).copied();
        let needs = objects.iter().map(|object| object.needed().filter_map(named).collect()).collect();
        let mut scopes = Self { objects, ourselves: 0, initial: 0, needs, global: Vec::new() };
        scopes.ourselves = scopes.holder(Self::new as *const () as usize).unwrap_or(0);
        scopes.initial = scopes.closure(0).into_iter().max().unwrap_or(0) + 1;
        scopes.global = scopes.global_scope().unwrap_or_else(|| (0..scopes.initial).collect());
        scopes
    }

    /// The object that holds an address.
    pub fn holder(&self, address: usize) -> Option<usize> {
        self.objects.iter().position(|object| object.segment_of(address).is_some())
    }

    /// An object and all that it needs, breadth first.
    pub fn closure(&self, root: usize) -> Vec<usize> {
        let (mut members, mut done) = (vec![root], 0);
        while let Some(&member) = members.get(done) {
            for &needed in &self.needs[member] {
                if !members.contains(&needed) {
                    members.push(needed);
                }
            }
            done += 1;
        }
        members
    }

    /// No public call lists the global scope without the loader's lock. glibc keeps it in its record
    /// of the program, after the address of the headers, the entry point and the number of headers.
    /// Those three are known, so they confirm the layout. `None` if they are not found.
    fn global_scope(&self) -> Option<Vec<usize>> {
        let program = &self.objects[0];
        let debug = program.value(DEBUG).filter(|&debug| debug != 0 && cfg!(target_env = "gnu"))?;
        // SAFETY: `r_debug` and the first five words of a `link_map` are public, and the list cannot
        // change now. The members of the scope are only compared, so a concurrent `dlopen` that
        // moves them cannot lead us astray.
        unsafe {
            let word = |address: usize, index: usize| (address as *const usize).add(index).read_volatile();
            let records = std::iter::successors(Some(word(debug, 1)), |&record| {
                Some(word(record, 3)).filter(|&next| next != 0)
            });
            let records = Vec::from_iter(records.map(|record| (record, word(record, 2))));
            let first = records[0].0;
            let known = [
                program.headers.as_ptr() as usize,
                libc::getauxval(libc::AT_ENTRY) as usize,
                program.headers.len(),
            ];
            let at = (5..RECORD_WORDS)
                .find(|&at| [word(first, at), word(first, at + 1), word(first, at + 2) & 0xffff] == known)?;
            let count = word(first, at + 4) & 0xffff_ffff;
            std::sync::atomic::fence(std::sync::atomic::Ordering::Acquire);
            let members = word(first, at + 3);
            (members != 0 && (1..=records.len()).contains(&count) && word(members, 0) == first)
                .then_some(())?;
            let place = |index| {
                let &(_, dynamic) = records.iter().find(|(record, _)| *record == word(members, index))?;
                self.objects.iter().position(|object| object.dynamic.as_ptr() as usize == dynamic)
            };
            Some((0..count).filter_map(place).collect())
        }
    }

    /// The first of these objects, other than ours, that defines a symbol, and the address.
    pub fn first(&self, members: impl IntoIterator<Item = usize>, name: &str) -> Option<(usize, usize)> {
        let find = |member: usize| Some((member, self.objects[member].find(name.as_bytes())?));
        members.into_iter().filter(|&member| member != self.ourselves).find_map(find)
    }

    /// The definition that the program itself gets.
    pub fn global(&self, name: &str) -> Option<(usize, usize)> {
        self.first(self.global.iter().copied(), name)
    }

    fn in_scope_of(&self, caller: usize, name: &str) -> Option<(usize, usize)> {
        // A definition ahead of ours is a wrapper that has already had its turn.
        let ahead =
            self.global.iter().position(|&member| member == self.ourselves).map_or(0, |place| place + 1);
        let (wrappers, global) = self.global.split_at(ahead);
        let local =
            (self.initial..=caller).map(|root| self.closure(root)).find(|members| members.contains(&caller));
        let local = local.unwrap_or_default();
        // What became global after the caller was bound comes too late for it.
        let newest = local.iter().copied().fold(self.initial - 1, usize::max);
        let (earlier, later): (Vec<usize>, Vec<usize>) = global.iter().partition(|&&member| member <= newest);
        self.first(
            [earlier, local, later].concat().into_iter().filter(|member| !wrappers.contains(member)),
            name,
        )
    }

    /// The definition for a call from `caller`. A call through a pointer, or at the very end of a
    /// function, seems to come from an object that has none in scope. Then it is the definition
    /// for the newest object that imports the symbol, or else any.
    pub fn resolve(&self, caller: Option<usize>, name: &str) -> Option<(usize, usize)> {
        let others = || (0..self.objects.len()).filter(move |&other| Some(other) != caller);
        self.in_scope_of(caller.unwrap_or(0), name).or_else(|| {
            let any = self.first(others(), name)?;
            let imports = |&other: &usize| {
                let object = &self.objects[other];
                object.find(name.as_bytes()).is_none()
                    && object.imports().any(|(import, _)| import == name.as_bytes())
            };
            let is_ambiguous = self.first(others().filter(|&other| other > any.0), name).is_some();
            let importers = others().rev().filter(|_| is_ambiguous).filter(imports);
            importers.filter_map(|importer| self.in_scope_of(importer, name)).next().or(Some(any))
        })
    }
}
