//! Counting a call of a routine that has no check, and passing it on without a look at its arguments.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Release};

use crate::guest::torch;
use crate::linking::reach;
use crate::process::elf::with_objects;
use crate::process::host::Host;
use crate::process::scope::Scopes;
use crate::process::slots::Change;
use crate::process::{gate, kept};
use crate::records::tally::Tally;

/// The record of such a gate.
pub struct Uncovered {
    tally: &'static Tally,
    /// The routine, or 0 before the first call of a lazy import.
    target: AtomicUsize,
    /// How the slot of a lazy import was changed. Its old address has the loader bind it.
    lazy: Option<Change>,
}

/// # Safety
/// It is only for a gate whose record is an [`Uncovered`].
#[unsafe(naked)]
pub unsafe extern "C" fn entry() {
    #[cfg(target_arch = "x86_64")]
    std::arch::naked_asm!(
        ".cfi_startproc",
        "cmp qword ptr [r10 + {target}], 0",
        "je {general}",
        "mov r11, [r10 + {tally}]",
        "call {add}",
        "jz {general}",
        "jmp qword ptr [r10 + {target}]",
        ".cfi_endproc",
        target = const std::mem::offset_of!(Uncovered, target),
        tally = const std::mem::offset_of!(Uncovered, tally),
        add = sym crate::records::tally::add_to_only_ledger,
        general = sym general_entry,
    );
    #[cfg(target_arch = "aarch64")]
    std::arch::naked_asm!("b {}", sym general_entry);
}

#[unsafe(naked)]
unsafe extern "C" fn general_entry() {
    gate::detour!(count)
}

/// For PyTorch's imports.
///
/// # Safety
/// As [`entry`].
#[unsafe(naked)]
pub unsafe extern "C" fn torch_entry() {
    gate::detour!(count_outside_products)
}

extern "C" fn count(uncovered: &Uncovered) -> usize {
    uncovered.tally.add();
    uncovered.routine()
}

extern "C" fn count_outside_products(uncovered: &Uncovered) -> usize {
    if torch::is_in_product() { uncovered.routine() } else { count(uncovered) }
}

impl Uncovered {
    pub fn bound(tally: &'static Tally, target: usize) -> Self {
        Self { tally, target: target.into(), lazy: None }
    }

    pub fn lazy(tally: &'static Tally, change: Change) -> Self {
        Self { tally, target: 0.into(), lazy: Some(change) }
    }

    fn routine(&self) -> usize {
        match (self.target.load(Acquire), &self.lazy) {
            (0, Some(change)) => self.bind(change),
            (target, _) => target,
        }
    }

    /// An import that no library defines is left to the loader, which ends the process with its own message.
    #[cold]
    #[inline(never)]
    fn bind(&self, change: &Change) -> usize {
        let _host = Host::take_over();
        let Some(target) = kept::bind_lazily(change.slot) else { return change.old };
        self.target.store(target, Release);
        with_objects(|objects, _| {
            let scopes = Scopes::new(objects);
            scopes.holder(target).inspect(|&library| reach::account_for(&scopes, library));
        });
        target
    }
}
