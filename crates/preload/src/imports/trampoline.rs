//! libblastrampoline, through which Julia makes all its calls. Julia reaches it by its handle, so no import leads
//! there. But it finds each routine of a backend with `dlsym`, and that is an import. We answer with a gate.

use std::ffi::{CStr, c_char, c_void};
use std::sync::OnceLock;

use crate::process::elf::Object;
use crate::process::host::Host;
use crate::process::slots::Change;

/// Gives the gate for a symbol that was found at an address, if it is to have one.
type GateFor = fn(&[u8], usize) -> Option<usize>;

pub static GATE_FOR: OnceLock<GateFor> = OnceLock::new();

pub fn is_trampoline(object: &Object<'_>) -> bool {
    object.find(b"lbt_forward").is_some()
}

/// What leads its lookups to us.
pub fn changes(trampoline: &Object<'_>) -> Vec<Change> {
    let imports = trampoline.imports().filter(|import| import.name == b"dlsym");
    let change = |import| {
        Some(Change { old: trampoline.bound(&import)?, slot: import.slot, new: hook as *const () as usize })
    };
    imports.filter_map(change).collect()
}

pub fn is_hooked(object: &Object<'_>) -> bool {
    is_trampoline(object) && changes(object).first().is_some_and(|change| change.old == change.new)
}

/// `RTLD_DEFAULT` and `RTLD_NEXT`, which are 0 and −1, depend on who asks. So those go on by a jump.
#[unsafe(naked)]
unsafe extern "C" fn hook() {
    #[cfg(target_arch = "x86_64")]
    std::arch::naked_asm!(
        "lea rax, [rdi + 1]",
        "cmp rax, 1",
        "ja {look_up}",
        "jmp qword ptr [rip + {dlsym}@GOTPCREL]",
        look_up = sym look_up,
        dlsym = sym libc::dlsym,
    );
    #[cfg(target_arch = "aarch64")]
    std::arch::naked_asm!(
        "add x9, x0, 1",
        "cmp x9, 1",
        "b.ls 2f",
        "b {look_up}",
        "2:",
        "b {dlsym}",
        look_up = sym look_up,
        dlsym = sym libc::dlsym,
    );
}

/// # Safety
/// As `dlsym`.
unsafe extern "C" fn look_up(handle: *mut c_void, symbol: *const c_char) -> usize {
    // SAFETY: as the caller promises.
    let (address, symbol) = unsafe { (libc::dlsym(handle, symbol) as usize, CStr::from_ptr(symbol)) };
    let _host = Host::take_over();
    let gate_for = GATE_FOR.get().filter(|_| address != 0);
    gate_for.and_then(|gate_for| gate_for(symbol.to_bytes(), address)).unwrap_or(address)
}
