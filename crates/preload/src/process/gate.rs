//! Gates: code addresses that we can hand out while the process runs. Each loads the address of its own
//! record into a scratch register, as an exported symbol does, and jumps to an entry.
//!
//! A gate stands between a PLT and the loader, so it leaves alone what they tell each other: mold's PLT has the
//! number of a lazy import in r11, and every PLT of AArch64 has its slot in x16. The scratch registers are r10, and x9 and x17.
//!
//! They are assembled in advance, since a system may forbid making code at run time.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Relaxed, Release};

/// NumPy and SciPy together take some 2000.
const GATES: usize = 8192;
/// The bytes of a gate's code, and of its row in the table.
const BYTES: usize = 16;

/// The record and the entry of each gate.
static TABLE: [[AtomicUsize; 2]; GATES] = [const { [const { AtomicUsize::new(0) }; 2] }; GATES];
static TAKEN: AtomicUsize = AtomicUsize::new(0);

#[unsafe(naked)]
unsafe extern "C" fn code() {
    #[cfg(target_arch = "x86_64")]
    std::arch::naked_asm!(
        ".balign {bytes}",
        ".set .Labft_row, 0",
        ".rept {gates}",
        "movq {table}+.Labft_row(%rip), %r10",
        "jmpq *{table}+.Labft_row+8(%rip)",
        ".fill 3, 1, 0xcc",
        ".set .Labft_row, .Labft_row + {bytes}",
        ".endr",
        bytes = const BYTES, gates = const GATES, table = sym TABLE, options(att_syntax)
    );
    #[cfg(target_arch = "aarch64")]
    std::arch::naked_asm!(
        ".balign {bytes}",
        ".set .Labft_row, 0",
        ".rept {gates}",
        "adrp x17, {table}+.Labft_row",
        "add x17, x17, :lo12:{table}+.Labft_row",
        "ldp x9, x17, [x17]",
        "br x17",
        ".set .Labft_row, .Labft_row + {bytes}",
        ".endr",
        bytes = const BYTES, gates = const GATES, table = sym TABLE
    );
}

fn first() -> usize {
    (code as *const () as usize).next_multiple_of(BYTES)
}

#[derive(Clone, Copy)]
pub struct Gate(usize);

impl Gate {
    /// One that leads nowhere yet. `None` if all are taken.
    pub fn take() -> Option<Self> {
        TAKEN.fetch_update(Relaxed, Relaxed, |taken| (taken < GATES).then_some(taken + 1)).ok().map(Self)
    }

    /// Makes it lead to `entry`, which must take this kind of record. No call may be passing through.
    pub fn lead<R: Sync>(self, entry: unsafe extern "C" fn(), record: &'static R) {
        TABLE[self.0][0].store(std::ptr::from_ref(record) as usize, Release);
        TABLE[self.0][1].store(entry as usize, Release);
    }

    pub fn address(self) -> usize {
        first() + self.0 * BYTES
    }

    pub fn is_at(address: usize) -> bool {
        address.wrapping_sub(first()) < GATES * BYTES
    }
}

/// The body of an entry that knows nothing of a call's arguments. It calls `$handler(record)`, and then
/// jumps to the address that this returns, with the registers and the stack as they came.
#[cfg(target_arch = "x86_64")]
macro_rules! detour {
    ($handler:path) => {
        std::arch::naked_asm!(
            ".cfi_startproc",
            ".irp register, rdi, rsi, rdx, rcx, r8, r9, rax, r11",
            "push \\register",
            ".cfi_adjust_cfa_offset 8",
            ".endr",
            "sub rsp, 136",
            ".cfi_adjust_cfa_offset 136",
            ".irp n, 0, 1, 2, 3, 4, 5, 6, 7",
            "movups [rsp + 16 * \\n], xmm\\n",
            ".endr",
            "mov rdi, r10",
            "call {}",
            "mov r10, rax",
            ".irp n, 0, 1, 2, 3, 4, 5, 6, 7",
            "movups xmm\\n, [rsp + 16 * \\n]",
            ".endr",
            "add rsp, 136",
            ".cfi_adjust_cfa_offset -136",
            ".irp register, r11, rax, r9, r8, rcx, rdx, rsi, rdi",
            "pop \\register",
            ".cfi_adjust_cfa_offset -8",
            ".endr",
            "jmp r10",
            ".cfi_endproc",
            sym $handler
        )
    };
}

/// x8 is the address of a large result, and x16 tells the loader which import to bind.
#[cfg(target_arch = "aarch64")]
macro_rules! detour {
    ($handler:path) => {
        std::arch::naked_asm!(
            ".cfi_startproc",
            "stp x29, x30, [sp, -224]!",
            ".cfi_def_cfa_offset 224",
            ".cfi_offset x29, -224",
            ".cfi_offset x30, -216",
            "mov x29, sp",
            "stp x0, x1, [sp, 16]",
            "stp x2, x3, [sp, 32]",
            "stp x4, x5, [sp, 48]",
            "stp x6, x7, [sp, 64]",
            "stp x8, x16, [sp, 80]",
            "stp q0, q1, [sp, 96]",
            "stp q2, q3, [sp, 128]",
            "stp q4, q5, [sp, 160]",
            "stp q6, q7, [sp, 192]",
            "mov x0, x9",
            "bl {}",
            "mov x17, x0",
            "ldp x0, x1, [sp, 16]",
            "ldp x2, x3, [sp, 32]",
            "ldp x4, x5, [sp, 48]",
            "ldp x6, x7, [sp, 64]",
            "ldp x8, x16, [sp, 80]",
            "ldp q0, q1, [sp, 96]",
            "ldp q2, q3, [sp, 128]",
            "ldp q4, q5, [sp, 160]",
            "ldp q6, q7, [sp, 192]",
            "ldp x29, x30, [sp], 224",
            ".cfi_def_cfa_offset 0",
            ".cfi_restore x29",
            ".cfi_restore x30",
            "br x17",
            ".cfi_endproc",
            sym $handler
        )
    };
}

pub(crate) use detour;
