//! What the loader has done about an import so far.

use crate::process::scope::{Definition, Scopes};
use crate::process::slots::Change;
use crate::process::symbols::Import;

/// Where the calls of an import go.
#[derive(Clone, Copy, PartialEq)]
pub enum State {
    /// To a symbol that we export.
    Ours,
    /// To a function of another object.
    Bound(Definition),
    /// To the loader, which binds it at its first call.
    Lazy,
}

/// An import that we could point elsewhere.
pub struct Slot<'a> {
    pub import: Import<'a>,
    /// The address that it holds.
    pub old: usize,
    pub state: State,
}

impl<'a> Slot<'a> {
    /// That of an import of this `object`, which holds `old`. `None` if that is anything else: null for an optional
    /// import, or a choice of the program's.
    pub fn read(scopes: &Scopes<'_>, object: usize, import: Import<'a>, old: usize) -> Option<Self> {
        let holder = scopes.holder(old)?;
        let library = &scopes.objects[holder];
        let state = if holder == scopes.ourselves {
            State::Ours
        } else if library.find_for(&import) == Some(old) {
            library.is_code(old).then_some(State::Bound(Definition { object: holder, address: old }))?
        } else {
            (holder == object && import.is_call).then_some(State::Lazy)?
        };
        Some(Self { import, old, state })
    }

    /// The change that points it at `new`.
    pub fn change_to(&self, new: usize) -> Change {
        Change { slot: self.import.slot, old: self.old, new }
    }
}
