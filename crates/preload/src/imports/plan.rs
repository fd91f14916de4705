//! What is to become of each import of one object.

use std::cell::LazyCell;

use super::gates::{Gates, Request, Target};
use super::name::{Name, Names, Style};
use crate::guest::reach::{self, Reason};
use crate::process::gate::Gate;
use crate::process::scope::{Definition, Scopes};
use crate::process::slots::Change;
use crate::process::symbols::Import;
use crate::records::tally;
use crate::table::Spelling;

/// What the loader has done about an import so far.
#[derive(Clone, Copy)]
enum State {
    /// It leads to a symbol that we export.
    Ours,
    Bound(Definition),
    /// It is bound at its first call. This address has the loader do so.
    Lazy(usize),
}

#[derive(Default)]
pub struct Plan {
    pub changes: Vec<Change>,
    /// How many imports lead to a check, once those are made.
    pub checked: usize,
    /// Libraries that the loader would have kept loaded for this object, had it not bound it to us.
    pub to_keep: Vec<usize>,
}

pub struct Planner<'a> {
    pub scopes: &'a Scopes<'a>,
    pub names: &'a Names,
    pub gates: &'a mut Gates,
    pub unloads: u64,
}

/// An object that imports from a BLAS or a LAPACK.
struct Client {
    object: usize,
    is_library: bool,
    /// The objects in which the loader looks for its imports, in that order.
    order: Vec<usize>,
}

impl Planner<'_> {
    pub fn plan(&mut self, object: usize) -> Plan {
        let scopes = self.scopes;
        let own = &scopes.objects[object];
        let client = LazyCell::new(|| Client {
            object,
            is_library: reach::is_library(own),
            order: scopes.search_order(object),
        });
        let counts_calls = tally::is_wanted();
        let mut plan = Plan::default();
        for import in own.imports() {
            let Some(name) = self.names.read(import.name) else { continue };
            let is_checked = name.spelling.is_some();
            // A library's calls of such routines are part of the call that the program made.
            if !is_checked && (!counts_calls || client.is_library) {
                continue;
            }
            let Some(old) = own.bound(&import) else { continue };
            if Gate::is_at(old) {
                plan.checked += usize::from(is_checked);
                continue;
            }
            let Some(state) = self.state(object, &import, old) else { continue };
            let target = match is_checked {
                true => self.to_check(&client, &import, state, &mut plan),
                false => self.to_count(&client, &import, &name, state),
            };
            let Some((target, holder)) = target else { continue };
            let file = scopes.objects[holder].path;
            let request = Request {
                name: &name,
                target,
                file,
                is_from_library: client.is_library,
                unloads: self.unloads,
            };
            plan.changes.extend(self.gates.open(&request).map(|new| Change { slot: import.slot, old, new }));
        }
        plan
    }

    /// `None` if the slot holds anything else: null for an optional import, or a choice of the program's.
    fn state(&self, object: usize, import: &Import<'_>, address: usize) -> Option<State> {
        let holder = self.scopes.holder(address)?;
        let own = &self.scopes.objects[holder];
        if holder == self.scopes.ourselves {
            Some(State::Ours)
        } else if own.find_for(import) == Some(address) {
            own.is_code(address).then_some(State::Bound(Definition { object: holder, address }))
        } else {
            (holder == object && import.is_call).then_some(State::Lazy(address))
        }
    }

    /// The target of a gate for a routine with a check, if it needs one, and the object that it lies in.
    fn to_check(
        &self,
        client: &Client,
        import: &Import<'_>,
        state: State,
        plan: &mut Plan,
    ) -> Option<(Target, usize)> {
        let scopes = self.scopes;
        if scopes.is_preloaded() && !self.leads_to_us(client, import, state) {
            return None;
        }
        plan.checked += 1;
        self.account_for(client, client.object);
        let lazy = |old| Some((Target::Lazy { slot: import.slot, old }, client.object));
        let definition = match state {
            State::Bound(Definition { object, address }) => {
                return Some((Target::Bound { address, is_kept: true }, object));
            }
            State::Lazy(old) if !scopes.is_preloaded() => return lazy(old),
            State::Ours if !scopes.is_preloaded() => return None,
            _ => scopes.definition(&client.order, import)?,
        };
        // Our exported symbol gives every caller this one, so the import can stay as it is.
        if definition.object < scopes.initial && Some(definition) == scopes.resolve(None, import.name) {
            return None;
        }
        if let State::Lazy(old) = state {
            return lazy(old);
        }
        let Definition { object, address } = definition;
        let mut is_kept = scopes.keeps_loaded(client.object, object);
        if !is_kept && scopes.is_global(object) {
            plan.to_keep.push(object);
            is_kept = true;
        }
        self.account_for(client, object);
        Some((Target::Bound { address, is_kept }, object))
    }

    /// Whether the loader gives an import our symbol. If `RTLD_DEEPBIND` prevents that, it is reported.
    fn leads_to_us(&self, client: &Client, import: &Import<'_>, state: State) -> bool {
        let scopes = self.scopes;
        let defines = |&&member: &&usize| scopes.objects[member].find_for(import).is_some();
        let library = match state {
            State::Ours => return true,
            State::Bound(definition) => definition.object,
            State::Lazy(_) => *client.order.iter().find(defines).unwrap_or(&scopes.ourselves),
        };
        // One that is ahead of us for everybody is taken for a wrapper, which calls us in turn.
        if library != scopes.ourselves && !scopes.wrappers().contains(&library) && !client.is_library {
            reach::name(&scopes.objects[library], Reason::DeepBound(&scopes.objects[client.object]));
        }
        self.account_for(client, library);
        if scopes.wrappers().contains(&library) {
            self.account_for(client, client.object);
        }
        library == scopes.ourselves
    }

    /// The same for a routine without a check, or in a spelling that we do not export.
    fn to_count(
        &self,
        client: &Client,
        import: &Import<'_>,
        name: &Name,
        state: State,
    ) -> Option<(Target, usize)> {
        let (definition, target) = match state {
            State::Ours => return None,
            State::Bound(found) => {
                (found, (Target::Bound { address: found.address, is_kept: true }, found.object))
            }
            State::Lazy(old) => (
                self.scopes.definition(&client.order, import)?,
                (Target::Lazy { slot: import.slot, old }, client.object),
            ),
        };
        let library = &self.scopes.objects[definition.object];
        let calls_a_check = || {
            let symbols = name
                .routine
                .into_iter()
                .flat_map(|routine| Spelling::all(routine).map(move |it| it.of(routine)));
            let symbols = Vec::from_iter(symbols);
            library.imports().any(|inner| symbols.iter().any(|symbol| symbol.as_bytes() == inner.name))
        };
        let is_counted = match name.style {
            Style::Decorated => definition.object != client.object,
            Style::Bare => reach::is_whole_library(library),
            // A LAPACKE that stands alone has its own imports counted.
            Style::Lapacke => {
                reach::is_whole_library(library) && (name.routine.is_none() || !calls_a_check())
            }
        };
        if name.style != Style::Bare || is_counted {
            self.account_for(client, client.object);
            self.account_for(client, definition.object);
        }
        is_counted.then_some(target)
    }

    /// One library's imports from another do not show how the program's calls come to either.
    fn account_for(&self, client: &Client, object: usize) {
        if !client.is_library {
            reach::account_for(self.scopes, object);
        }
    }
}
