//! What is known of the code that calls through a gate, and the routine that the loader would have
//! bound it to.

use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};

use super::{reach, torch};
use crate::process::elf::Object;
use crate::process::scope::{Definition, Scopes};

/// What tells whether an object's calls may be part of another call.
#[derive(Clone, Copy, Debug, Default)]
pub struct Role {
    /// Whether it is itself a BLAS or a LAPACK.
    pub is_library: bool,
    pub is_torch: bool,
}

impl Role {
    pub fn of(object: &Object<'_>) -> Self {
        Self { is_library: reach::is_library(object), is_torch: torch::is_torch(object) }
    }
}

pub struct Importer {
    /// The slot of an import that is bound at its first call, or else 0.
    slot: usize,
    /// The routine, or 0 before that call.
    target: AtomicUsize,
    /// Whether the routine stays loaded for as long as the importer does.
    keeps_target: AtomicBool,
    pub role: Role,
}

impl Importer {
    pub fn bound(target: usize, keeps_target: bool, role: Role) -> Self {
        Self { slot: 0, target: target.into(), keeps_target: keeps_target.into(), role }
    }

    pub fn lazy(slot: usize, role: Role) -> Self {
        Self { slot, ..Self::bound(0, false, role) }
    }

    pub fn keeps_target(&self) -> bool {
        self.keeps_target.load(Acquire)
    }

    /// `None` if its routine is gone, or if there is none.
    pub fn definition(&self, scopes: &Scopes<'_>, symbol: &str) -> Option<Definition> {
        let address = self.target.load(Acquire);
        let is_there =
            |&object: &usize| self.keeps_target() || scopes.objects[object].find(symbol.as_bytes()).is_some();
        if let Some(object) = scopes.holder(address).filter(is_there) {
            return Some(Definition { object, address });
        }
        let (importer, definition) = scopes.bind_now(self.slot)?;
        self.keeps_target.store(scopes.keeps_loaded(importer, definition.object), Release);
        self.target.store(definition.address, Release);
        Some(definition)
    }
}
