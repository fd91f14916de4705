//! Which definition of a symbol a caller would have had without us.
//!
//! The loader looks in the global scope first: the program, what it was linked to, and what was
//! opened with `RTLD_GLOBAL`. Then it looks in the library whose `dlopen` brought the caller in, and
//! in what that needs. `RTLD_DEEPBIND` turns that order round.

use std::collections::BTreeMap;

use super::elf::Object;
use super::link_map::LinkMaps;
use super::symbols::Import;

/// The objects of the process. All numbers are places in that list.
pub struct Scopes<'a> {
    pub objects: &'a [Object<'a>],
    pub ourselves: usize,
    /// How many came with the program. They are never unloaded.
    pub initial: usize,
    needs: Vec<Vec<usize>>,
    global: Vec<usize>,
    link_maps: Option<LinkMaps<'a>>,
}

/// A symbol in one of the objects.
#[derive(Clone, Copy, PartialEq)]
pub struct Definition {
    pub object: usize,
    pub address: usize,
}

/// The objects that each was linked to.
fn needs(objects: &[Object<'_>], link_maps: Option<&LinkMaps<'_>>) -> Vec<Vec<usize>> {
    let file = |path| <[u8]>::rsplit(path, |&byte| byte == b'/').next().unwrap_or(path);
    // A name means the first object that has it. A file's last part serves where the name is not known.
    let mut by_name = BTreeMap::new();
    let mut by_file = BTreeMap::new();
    for (place, object) in objects.iter().enumerate().rev() {
        for name in object.names().chain(link_maps.map_or(Vec::new(), |link_maps| link_maps.names(place))) {
            by_name.insert(name, place);
        }
        by_file.insert(file(object.path.to_bytes()), place);
    }
    let named = |name| by_name.get(name).or_else(|| by_file.get(file(name))).copied();
    objects.iter().map(|object| object.needed().filter_map(named).collect()).collect()
}

impl<'a> Scopes<'a> {
    pub fn new(objects: &'a [Object<'a>]) -> Self {
        let link_maps = LinkMaps::new(objects);
        let needs = needs(objects, link_maps.as_ref());
        let ourselves = objects.iter().position(Object::is_ourselves).unwrap_or(0);
        let mut scopes = Self { objects, ourselves, initial: 0, needs, global: Vec::new(), link_maps };
        scopes.initial = scopes.closure(0).into_iter().max().unwrap_or(0) + 1;
        let global = scopes.link_maps.as_ref().and_then(LinkMaps::global_scope);
        scopes.global = global.unwrap_or_else(|| (0..scopes.initial).collect());
        scopes
    }

    /// Whether we came with the program, so that the loader binds imports to us.
    pub fn is_preloaded(&self) -> bool {
        self.ourselves < self.initial
    }

    pub fn is_global(&self, object: usize) -> bool {
        self.global.contains(&object)
    }

    /// The objects ahead of ours in the global scope. A definition there has already had its turn.
    pub fn wrappers(&self) -> &[usize] {
        let place = self.global.iter().position(|&member| member == self.ourselves);
        &self.global[..place.filter(|_| self.is_preloaded()).unwrap_or(0)]
    }

    /// Whether `library` stays loaded for as long as `object` does.
    pub fn keeps_loaded(&self, object: usize, library: usize) -> bool {
        library < self.initial || self.closure(object).contains(&library)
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

    /// The library whose `dlopen` brought an object in, and what that needs.
    fn local_scope(&self, object: usize) -> Vec<usize> {
        let mut groups = (self.initial..=object).map(|root| self.closure(root));
        groups.find(|members| members.contains(&object)).unwrap_or_default()
    }

    /// The objects in which the loader would look now for the imports of one.
    pub fn search_order(&self, object: usize) -> Vec<usize> {
        let local = self.local_scope(object);
        let is_deep_bound = self.link_maps.as_ref().is_some_and(|link_maps| link_maps.is_deep_bound(object));
        if is_deep_bound { [&local[..], &self.global].concat() } else { [&self.global[..], &local].concat() }
    }

    /// What it would find there for an import, were it not for us.
    pub fn definition(&self, order: &[usize], import: &Import<'_>) -> Option<Definition> {
        let is_passed = |member: &usize| {
            *member == self.ourselves
                || (self.wrappers().contains(member)
                    && self.objects[self.ourselves].find(import.name).is_some())
        };
        let find =
            |&object: &usize| Some(Definition { object, address: self.objects[object].find_for(import)? });
        order.iter().filter(|member| !is_passed(member)).find_map(find)
    }

    /// The object that has an import in this slot, and what that would be bound to now.
    pub fn bind_now(&self, slot: usize) -> Option<(usize, Definition)> {
        let importer = self.holder(slot)?;
        let import = self.objects[importer].imports().find(|import| import.slot == slot)?;
        Some((importer, self.definition(&self.search_order(importer), &import)?))
    }

    /// The first of these objects, other than ours, that defines a symbol.
    pub fn first(&self, members: impl IntoIterator<Item = usize>, name: &[u8]) -> Option<Definition> {
        let find = |object: usize| Some(Definition { object, address: self.objects[object].find(name)? });
        members.into_iter().filter(|&member| member != self.ourselves).find_map(find)
    }

    /// The definition that the program itself gets.
    pub fn global(&self, name: &[u8]) -> Option<Definition> {
        self.first(self.global.iter().copied(), name)
    }

    fn in_scope_of(&self, caller: usize, name: &[u8]) -> Option<Definition> {
        let local = self.local_scope(caller);
        // What became global after the caller was bound comes too late for it.
        let newest = local.iter().copied().fold(self.initial - 1, usize::max);
        let (earlier, later): (Vec<usize>, Vec<usize>) =
            self.global.iter().partition(|&&member| member <= newest);
        let members = [earlier, local, later].concat();
        self.first(members.into_iter().filter(|member| !self.wrappers().contains(member)), name)
    }

    /// The likely definition for a call from `caller` that came through no gate. A call through a
    /// pointer, or at the very end of a function, seems to come from an object that has none in scope.
    /// Then it is the definition for the newest object that imports the symbol, or else any.
    pub fn resolve(&self, caller: Option<usize>, name: &[u8]) -> Option<Definition> {
        let others = || (0..self.objects.len()).filter(move |&other| Some(other) != caller);
        self.in_scope_of(caller.unwrap_or(0), name).or_else(|| {
            let any = self.first(others(), name)?;
            let imports = |&other: &usize| {
                let object = &self.objects[other];
                object.find(name).is_none() && object.imports().any(|import| import.name == name)
            };
            let is_ambiguous = self.first(others().filter(|&other| other > any.object), name).is_some();
            let importers = others().rev().filter(|_| is_ambiguous).filter(imports);
            importers.filter_map(|importer| self.in_scope_of(importer, name)).next().or(Some(any))
        })
    }
}
