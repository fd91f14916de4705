//! What is known of the code that calls through a gate, and the routine that the loader would have
//! bound it to.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::libraries;
use crate::process::elf::Object;
use crate::process::kept;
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
        let is_torch = object.names().any(|name| name.ends_with(b"libtorch_cpu.so"));
        Self { is_library: libraries::is_library(object), is_torch }
    }

    /// Whether its calls are the program's. PyTorch may have a BLAS linked in, whose routines it then exports and calls.
    pub fn is_caller(self) -> bool {
        !self.is_library || self.is_torch
    }
}

pub struct Importer {
    /// The slot of an import that is bound at its first call, or else 0.
    slot: usize,
    /// The routine, or 0 before that call.
    target: AtomicUsize,
    /// Whether the routine stays loaded for as long as the importer does.
    keeps_target: bool,
    pub role: Role,
}

impl Importer {
    pub fn bound(target: usize, keeps_target: bool, role: Role) -> Self {
        Self { slot: 0, target: target.into(), keeps_target, role }
    }

    pub fn lazy(slot: usize, role: Role) -> Self {
        Self { slot, ..Self::bound(0, true, role) }
    }

    pub fn keeps_target(&self) -> bool {
        self.keeps_target && self.target.load(Acquire) != 0
    }

    /// Finds the routine of a lazy import, if this is its first call. The loader's list must be free.
    pub fn bind(&self) {
        if self.target.load(Acquire) == 0 {
            kept::bind_lazily(self.slot).inspect(|&target| self.target.store(target, Release));
        }
    }

    /// `None` if its routine is gone, or if there is none.
    pub fn definition(&self, scopes: &Scopes<'_>, symbol: &str) -> Option<Definition> {
        let address = self.target.load(Acquire);
        let is_there =
            |&object: &usize| self.keeps_target || scopes.objects[object].find(symbol.as_bytes()).is_some();
        Some(Definition { object: scopes.holder(address).filter(is_there)?, address })
    }
}
