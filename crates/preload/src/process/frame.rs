//! Receiving a call as plain words, and making it again.
//!
//! On x86-64 and AArch64 Linux every integer and pointer takes one word, in a register or on the
//! stack, and floats take registers of their own. So one entry serves every signature, and it also
//! sees the return address, which tells who is calling.

use crate::table::MOST_WORDS;

const IN_REGISTERS: usize = if cfg!(target_arch = "x86_64") { 6 } else { 8 };

/// What [`entry`] saves.
#[repr(C)]
pub struct Registers {
    words: [usize; IN_REGISTERS],
    floats: [f64; 2],
    stack: *const usize,
    pub return_address: usize,
}

/// Where a word of a call lies, in bytes from the start of its [`Registers`].
#[derive(Clone, Copy)]
pub struct Place(u16);

impl Place {
    /// [`entry`] leaves the words on the stack this many bytes above the registers, on either processor.
    const STACK: usize = 96;

    pub fn of_word(index: usize) -> Self {
        let on_stack = index.checked_sub(IN_REGISTERS).map(|index| Self::STACK + index * size_of::<usize>());
        Self(on_stack.unwrap_or(index * size_of::<usize>()) as u16)
    }
}

impl Registers {
    /// # Safety
    /// The call is in progress, and has a word in this place.
    #[inline(always)]
    pub unsafe fn word(&self, Place(offset): Place) -> usize {
        // SAFETY: as the caller promises. The pointer comes from `entry`, and reaches all of its stack frame.
        unsafe { self.stack.byte_sub(Place::STACK).byte_add(offset.into()).read() }
    }
}

/// How [`entry`] ends.
#[repr(C)]
pub struct Exit {
    returned: usize,
    jump: usize,
}

impl Exit {
    /// With this in the result register.
    #[inline(always)]
    pub fn returning(returned: usize) -> Self {
        Self { returned, jump: 0 }
    }

    /// By a jump to the function at `address`, with the arguments as they came.
    #[inline(always)]
    pub fn to(address: usize) -> Self {
        Self { returned: 0, jump: address }
    }
}

/// The arguments of a call. An `f32` is the low half of its float, and an `int` that of its word.
#[derive(Clone, Copy)]
pub struct Frame {
    pub words: [usize; MOST_WORDS],
    pub floats: [f64; 2],
    /// The words that are in use.
    count: usize,
}

impl Frame {
    /// One to [`receive`](Self::receive) a call in. It is filled where it lies, since a copy would take as long again.
    pub const EMPTY: Self = Self { words: [0; MOST_WORDS], floats: [0.0; 2], count: 0 };

    #[inline(always)]
    pub fn new(given: &[usize], floats: [f64; 2]) -> Self {
        let mut words = [0; MOST_WORDS];
        words[..given.len()].copy_from_slice(given);
        Self { words, floats, count: given.len() }
    }

    /// # Safety
    /// The call is in progress. C callers may leave out Fortran's string lengths, but then their own
    /// frame lies there, so `count` words can still be read.
    #[inline(always)]
    pub unsafe fn receive(&mut self, registers: &Registers, count: usize) {
        self.count = count;
        // Each word is read as it was stored. A wider load would wait for the stores to reach the cache.
        // SAFETY: these are fields of a reference.
        unsafe {
            for index in 0..IN_REGISTERS {
                self.words[index] = (&raw const registers.words[index]).read_volatile();
            }
            self.floats = [0, 1].map(|index| (&raw const registers.floats[index]).read_volatile());
        }
        for index in IN_REGISTERS..count {
            // SAFETY: as the caller promises.
            self.words[index] = unsafe { registers.stack.add(index - IN_REGISTERS).read_volatile() };
        }
    }

    /// Calls a function with these arguments. It may throw, as a program's `xerbla` may.
    ///
    /// # Safety
    /// They are what the function at `address` requires. It ignores the surplus.
    #[inline(always)]
    pub unsafe fn call(&self, address: usize) -> usize {
        macro_rules! call {
            ($($index:literal)*) => {
                std::mem::transmute::<usize, unsafe extern "C-unwind" fn(f64, f64, $(word!($index)),*) -> usize>(address)(
                    self.floats[0], self.floats[1], $(self.words[$index]),*
                )
            };
        }
        macro_rules! word {
            ($index:literal) => {
                usize
            };
        }
        // SAFETY: as the caller promises.
        unsafe {
            // Every routine of BLAS takes the shorter way.
            match self.count {
                ..=16 => call!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15),
                _ => {
                    call!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31)
                }
            }
        }
    }
}

/// The body of an exported symbol: it goes to `$entry` with the address of its `$record`.
#[cfg(target_arch = "x86_64")]
macro_rules! stub {
    ($record:path, $entry:path) => {
        std::arch::naked_asm!("lea r10, [rip + {}]", "jmp {}", sym $record, sym $entry)
    };
}

/// The body of that entry: it calls `$handler(record, &Registers)` and ends as that [`Exit`] says.
#[cfg(target_arch = "x86_64")]
macro_rules! entry {
    ($handler:path) => {
        std::arch::naked_asm!(
            ".cfi_startproc",
            "sub rsp, 88",
            ".cfi_def_cfa_offset 96",
            "mov [rsp], rdi",
            "mov [rsp + 8], rsi",
            "mov [rsp + 16], rdx",
            "mov [rsp + 24], rcx",
            "mov [rsp + 32], r8",
            "mov [rsp + 40], r9",
            "movsd [rsp + 48], xmm0",
            "movsd [rsp + 56], xmm1",
            "lea rax, [rsp + 96]",
            "mov [rsp + 64], rax",
            "mov rax, [rsp + 88]",
            "mov [rsp + 72], rax",
            "mov rdi, r10",
            "mov rsi, rsp",
            "call {}",
            "test rdx, rdx",
            "jnz 2f",
            "add rsp, 88",
            ".cfi_def_cfa_offset 8",
            "ret",
            "2:",
            ".cfi_def_cfa_offset 96",
            "mov r10, rdx",
            "mov rdi, [rsp]",
            "mov rsi, [rsp + 8]",
            "mov rdx, [rsp + 16]",
            "mov rcx, [rsp + 24]",
            "mov r8, [rsp + 32]",
            "mov r9, [rsp + 40]",
            "movsd xmm0, [rsp + 48]",
            "movsd xmm1, [rsp + 56]",
            "add rsp, 88",
            ".cfi_def_cfa_offset 8",
            "jmp r10",
            ".cfi_endproc",
            sym $handler
        )
    };
}

#[cfg(target_arch = "aarch64")]
macro_rules! stub {
    ($record:path, $entry:path) => {
        std::arch::naked_asm!("adrp x9, {0}", "add x9, x9, :lo12:{0}", "b {1}", sym $record, sym $entry)
    };
}

#[cfg(target_arch = "aarch64")]
macro_rules! entry {
    ($handler:path) => {
        std::arch::naked_asm!(
            ".cfi_startproc",
            "stp x29, x30, [sp, -112]!",
            ".cfi_def_cfa_offset 112",
            ".cfi_offset x29, -112",
            ".cfi_offset x30, -104",
            "mov x29, sp",
            "stp x0, x1, [sp, 16]",
            "stp x2, x3, [sp, 32]",
            "stp x4, x5, [sp, 48]",
            "stp x6, x7, [sp, 64]",
            "stp d0, d1, [sp, 80]",
            "add x0, sp, 112",
            "stp x0, x30, [sp, 96]",
            "mov x0, x9",
            "add x1, sp, 16",
            "bl {}",
            "mov x16, x1",
            "cbz x16, 2f",
            "ldp x0, x1, [sp, 16]",
            "ldp x2, x3, [sp, 32]",
            "ldp x4, x5, [sp, 48]",
            "ldp x6, x7, [sp, 64]",
            "ldp d0, d1, [sp, 80]",
            "2:",
            "ldp x29, x30, [sp], 112",
            ".cfi_def_cfa_offset 0",
            ".cfi_restore x29",
            ".cfi_restore x30",
            "cbz x16, 3f",
            "br x16",
            "3:",
            "ret",
            ".cfi_endproc",
            sym $handler
        )
    };
}

pub(crate) use {entry, stub};
