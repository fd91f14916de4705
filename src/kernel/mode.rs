//! The floating-point mode of a thread: rounding direction, subnormals, traps and exception flags.

/// A thread's floating-point control and status: MXCSR on x86-64, FPCR and FPSR on AArch64. On other
/// processors the mode is taken to be the default.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FloatMode(u64);

#[cfg(target_arch = "x86_64")]
mod register {
    use std::arch::asm;

    /// All six exceptions masked (bits 7 to 12).
    pub const DEFAULT: u64 = 0x1f80;
    /// Denormals-are-zero (bit 6), the rounding direction (13 and 14) and flush-to-zero (15).
    pub const ARITHMETIC: u64 = 0xe040;
    pub const TRAPS: u64 = 0x1f80;

    #[inline]
    pub fn read() -> u64 {
        let mut bits = 0_u32;
        // SAFETY: it writes the four bytes of `bits`.
        unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut bits, options(nostack, preserves_flags)) };
        bits.into()
    }

    #[inline]
    pub fn write(bits: u64) {
        let bits = bits as u32;
        // SAFETY: every `FloatMode` comes from the register or from `DEFAULT`, so no reserved bit is set.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const bits, options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
mod register {
    use std::arch::asm;

    /// FPCR is the low half, and FPSR the high half.
    pub const DEFAULT: u64 = 0;
    /// Flushing of inputs and its alternative form (bits 0 and 1), the rounding direction (22 and 23)
    /// and flush-to-zero (24).
    pub const ARITHMETIC: u64 = 0x01c0_0003;
    /// The trap enables (bits 8 to 12, and 15).
    pub const TRAPS: u64 = 0x9f00;

    #[inline]
    pub fn read() -> u64 {
        let (control, status): (u64, u64);
        // SAFETY: it only reads two registers that every program may read.
        unsafe { asm!("mrs {}, fpcr", "mrs {}, fpsr", out(reg) control, out(reg) status, options(nostack)) };
        control | status << 32
    }

    #[inline]
    pub fn write(bits: u64) {
        let (control, status) = (bits & 0xffff_ffff, bits >> 32);
        // SAFETY: every `FloatMode` comes from the registers or from `DEFAULT`, so no reserved bit is set.
        unsafe { asm!("msr fpcr, {}", "msr fpsr, {}", in(reg) control, in(reg) status, options(nostack)) };
    }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod register {
    pub const DEFAULT: u64 = 0;
    pub const ARITHMETIC: u64 = 0;
    pub const TRAPS: u64 = 0;

    pub fn read() -> u64 {
        DEFAULT
    }

    pub fn write(_: u64) {}
}

impl FloatMode {
    /// Rounding to nearest, subnormals kept, no traps and no flags raised.
    pub const DEFAULT: Self = Self(register::DEFAULT);

    /// The mode of this thread, with its flags.
    #[inline]
    pub fn current() -> Self {
        Self(register::read())
    }

    /// Makes this the mode of this thread, flags included. The compiler assumes the default mode, so
    /// arithmetic that depends on the change belongs in a function that is not inlined.
    #[inline]
    pub fn install(self) {
        register::write(self.0);
    }

    /// Whether it rounds to nearest and keeps subnormals.
    #[inline]
    pub fn has_default_arithmetic(self) -> bool {
        self.0 & register::ARITHMETIC == 0
    }

    /// The same arithmetic and flags, with no exception trapping.
    #[inline]
    #[must_use]
    pub fn with_traps_masked(self) -> Self {
        Self(self.0 & !register::TRAPS | register::DEFAULT)
    }
}

/// Puts a mode back when it is dropped, also by a panic.
struct Restore(FloatMode);

impl Drop for Restore {
    fn drop(&mut self) {
        self.0.install();
    }
}

impl FloatMode {
    /// Whether it differs from `other` in its flags at most.
    #[inline]
    pub(crate) fn acts_like(self, other: Self) -> bool {
        (self.0 ^ other.0) & (register::ARITHMETIC | register::TRAPS) == 0
    }

    /// Does `work` in this mode, and then returns the thread to its own.
    #[inline]
    pub(crate) fn during<R>(self, work: impl FnOnce() -> R) -> R {
        #[inline(never)]
        fn apart<R>(work: impl FnOnce() -> R) -> R {
            std::hint::black_box(std::hint::black_box(work)())
        }
        let own = Self::current();
        if own.acts_like(self) {
            return work();
        }
        let _restore = Restore(own);
        self.install();
        apart(work)
    }
}
