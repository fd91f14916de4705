//! What is to become of each import of one object.

use std::cell::LazyCell;
use std::collections::BTreeSet;

use super::gates::{Gates, Request, Target};
use super::name::{Name, Names, Style};
use super::trampoline;
use crate::guest::{Role, libraries, reach};
use crate::process::gate::Gate;
use crate::process::scope::{Definition, Scopes};
use crate::process::slots::Change;
use crate::process::symbols::Import;
use crate::records::tally;
use crate::table::{Family, Spelling};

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
    /// Whether the object is itself a BLAS or a LAPACK.
    pub is_library: bool,
}

/// A new plan, and what else is to be done about its object. Each number is the place of a library among the objects.
#[derive(Default)]
pub struct Draft {
    pub plan: Plan,
    /// Libraries that the loader would have kept loaded for this object, had it not bound it to us.
    pub to_keep: BTreeSet<usize>,
    /// Libraries to which any calls so far have gone past us.
    pub bound: BTreeSet<usize>,
    /// Those to which they still do, since its PLT jumps straight there.
    pub rewritten: BTreeSet<usize>,
    /// Libraries that `RTLD_DEEPBIND` has bound it to directly. Only the changes lead those calls to us.
    pub deep_bound: BTreeSet<usize>,
    /// Whether some import got no gate, since none was left.
    pub lacks_gates: bool,
}

/// A function of the loader, and ours that takes its calls and passes them on.
pub struct Hook {
    pub name: &'static [u8],
    real: usize,
    ours: usize,
}

impl Hook {
    pub fn new(name: &'static str, real: *const (), ours: *const ()) -> Self {
        Self { name: name.as_bytes(), real: real as usize, ours: ours as usize }
    }
}

pub struct Planner<'a> {
    pub scopes: &'a Scopes<'a>,
    pub names: &'a Names,
    pub hooks: &'a [Hook],
    pub gates: &'a mut Gates,
    pub unloads: u64,
}

/// An object that imports from a BLAS or a LAPACK.
struct Client {
    object: usize,
    role: Role,
    /// The objects in which the loader looks for its imports, in that order.
    order: Vec<usize>,
}

impl Planner<'_> {
    pub fn draft(&mut self, object: usize) -> Draft {
        let scopes = self.scopes;
        let own = &scopes.objects[object];
        let client =
            LazyCell::new(|| Client { object, role: Role::of(own), order: scopes.search_order(object) });
        let counts_calls = tally::is_wanted();
        let mut draft = Draft::default();
        let is_trampoline = scopes.is_preloaded() && trampoline::is_trampoline(own);
        if is_trampoline {
            draft.plan.changes.extend(trampoline::changes(own));
            reach::account_for(scopes, object);
        }
        for import in own.imports() {
            let Some(mut name) = self.names.read(import.name) else {
                draft.plan.changes.extend(self.to_hook(object, &import).filter(|_| !is_trampoline));
                continue;
            };
            // A library's calls of routines without a check are part of the call that the program made.
            let is_counted = || counts_calls && client.role.is_caller();
            if name.spelling.is_none() && !is_counted() {
                continue;
            }
            let Some(old) = own.bound(&import) else { continue };
            if Gate::is_at(old) {
                draft.plan.checked += usize::from(name.spelling.is_some());
                continue;
            }
            let Some(state) = self.state(object, &import, old) else { continue };
            let target = if name.is_exported {
                draft.plan.changes.extend(self.to_hide(&client, &import, &name, state).then_some(Change {
                    slot: import.slot,
                    old,
                    new: 0,
                }));
                self.to_check(&client, &import, state, &mut draft)
            } else if self.awaits_library(&client, &import, state) {
                name.spelling = None;
                let target = (Target::Lazy { slot: import.slot, old }, object);
                (is_counted() && name.style == Style::Decorated).then_some(target)
            } else {
                let Some((definition, target)) = self.as_bound(&client, &import, state) else { continue };
                if name.is_routine_in(&scopes.objects[definition.object]) {
                    draft.plan.checked += 1;
                    self.account_for(&client, definition.object);
                    Some(target)
                } else {
                    name.spelling = None;
                    (is_counted() && self.is_to_count(&client, &name, definition)).then_some(target)
                }
            };
            let Some((target, holder)) = target else { continue };
            let file = scopes.objects[holder].path;
            let request = Request { name: &name, target, file, role: client.role, unloads: self.unloads };
            match self.gates.open(&request) {
                Some(new) => draft.plan.changes.push(Change { slot: import.slot, old, new }),
                None => draft.lacks_gates = true,
            }
            if let State::Bound(definition) = state {
                let libraries = if import.is_rewritten() { &mut draft.rewritten } else { &mut draft.bound };
                libraries.insert(definition.object);
            }
        }
        draft
    }

    /// The change for an import of a function of the loader. A hook passes calls on to the function that we
    /// import ourselves, so it takes only the imports that lead there too.
    fn to_hook(&self, object: usize, import: &Import<'_>) -> Option<Change> {
        let hook = self.hooks.iter().find(|hook| hook.name == import.name)?;
        let old = self.scopes.objects[object].bound(import)?;
        let definition = match self.state(object, import, old)? {
            State::Ours => return None,
            State::Bound(definition) => definition,
            State::Lazy(_) => self.scopes.definition(&self.scopes.search_order(object), import)?,
        };
        (definition.address == hook.real).then_some(Change { slot: import.slot, old, new: hook.ours })
    }

    /// Whether an import is lazy, and can only be bound to a library that is opened later.
    fn awaits_library(&self, client: &Client, import: &Import<'_>, state: State) -> bool {
        matches!(state, State::Lazy(_)) && self.scopes.definition(&client.order, import).is_none()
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

    /// Few libraries have `gemmt`, so programs ask for it by a weak import. Our symbol is not to be the answer.
    fn to_hide(&self, client: &Client, import: &Import<'_>, name: &Name, state: State) -> bool {
        let is_optional = name.routine.is_some_and(|routine| routine.row().family == Family::HalfProduct);
        let is_asked_for = is_optional && import.is_weak && !import.is_call && matches!(state, State::Ours);
        is_asked_for && self.scopes.is_preloaded() && self.scopes.definition(&client.order, import).is_none()
    }

    /// The routine that an import leads to without us, the target of a gate for it, and the object that this lies in.
    /// `None` if it needs no gate.
    fn as_bound(
        &self,
        client: &Client,
        import: &Import<'_>,
        state: State,
    ) -> Option<(Definition, (Target, usize))> {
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
        // That has gates of its own.
        let is_trampoline =
            self.scopes.is_preloaded() && trampoline::is_trampoline(&self.scopes.objects[definition.object]);
        (!is_trampoline).then_some((definition, target))
    }

    /// The target of a gate for a routine with a check, if it needs one, and the object that it lies in.
    fn to_check(
        &self,
        client: &Client,
        import: &Import<'_>,
        state: State,
        draft: &mut Draft,
    ) -> Option<(Target, usize)> {
        let scopes = self.scopes;
        if scopes.is_preloaded()
            && let Some(library) = self.ahead_of_us(client, import, state)
        {
            return self.to_reach(client, import, state, library, draft);
        }
        draft.plan.checked += 1;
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
            draft.to_keep.insert(object);
            is_kept = true;
        }
        self.account_for(client, object);
        Some((Target::Bound { address, is_kept }, object))
    }

    /// The object whose symbol the loader gives an import in place of ours.
    fn ahead_of_us(&self, client: &Client, import: &Import<'_>, state: State) -> Option<usize> {
        let defines = |&member: &usize| self.scopes.objects[member].find_for(import).is_some();
        let library = match state {
            State::Ours => None,
            State::Bound(definition) => Some(definition.object),
            State::Lazy(_) => client.order.iter().copied().find(defines),
        };
        library.filter(|&library| library != self.scopes.ourselves)
    }

    /// The target of a gate for such an import, which `RTLD_DEEPBIND` has bound to that `library`.
    fn to_reach(
        &self,
        client: &Client,
        import: &Import<'_>,
        state: State,
        library: usize,
        draft: &mut Draft,
    ) -> Option<(Target, usize)> {
        self.account_for(client, library);
        // One that is ahead of us for everybody is taken for a wrapper, which calls us in turn.
        if self.scopes.wrappers().contains(&library) {
            self.account_for(client, client.object);
            return None;
        }
        let (_, target) = self.as_bound(client, import, state).filter(|_| library != client.object)?;
        draft.plan.checked += 1;
        draft.deep_bound.insert(library);
        Some(target)
    }

    /// Whether the calls of an import that has no check are to be counted.
    fn is_to_count(&self, client: &Client, name: &Name, definition: Definition) -> bool {
        let library = &self.scopes.objects[definition.object];
        let calls_a_check = || {
            let symbols = name
                .routine
                .into_iter()
                .flat_map(|routine| Spelling::all(routine).map(move |it| it.of(routine)));
            let symbols = Vec::from_iter(symbols);
            let is_mkl = library.find(b"MKL_Get_Max_Threads").is_some();
            is_mkl
                || library.imports().any(|inner| symbols.iter().any(|symbol| symbol.as_bytes() == inner.name))
        };
        let is_counted = match name.style {
            Style::Decorated => definition.object != client.object || client.role.is_torch,
            Style::Bare => libraries::has_main_routines(library),
            // A LAPACKE that stands alone has its own imports counted.
            Style::Lapacke => {
                libraries::has_main_routines(library) && (name.routine.is_none() || !calls_a_check())
            }
        };
        if name.style != Style::Bare || is_counted {
            self.account_for(client, client.object);
            self.account_for(client, definition.object);
        }
        is_counted
    }

    /// One library's imports from another do not show how the program's calls come to either.
    fn account_for(&self, client: &Client, object: usize) {
        if client.role.is_caller() {
            reach::account_for(self.scopes, object);
        }
    }
}
