//! Which instruction set the float kernels run on.

use std::sync::atomic::{AtomicU8, Ordering};

#[cfg(target_arch = "x86_64")]
use pulp::Simd;
use pulp::{Arch, WithSimd};

/// The best instruction set of this processor, or a lesser one if the variable `ABFT_INSTRUCTIONS`
/// said `avx2` or `scalar` at the first call.
#[inline]
pub(crate) fn arch() -> Arch {
    const UNKNOWN: u8 = 0;
    const SCALAR: u8 = 1;
    const AVX2: u8 = 2;
    const BEST: u8 = 3;
    // A lock would not survive a fork.
    static LIMIT: AtomicU8 = AtomicU8::new(UNKNOWN);
    #[cold]
    fn read() {
        let limit = match std::env::var("ABFT_INSTRUCTIONS").as_deref() {
            Ok("scalar") => SCALAR,
            Ok("avx2") => AVX2,
            _ => BEST,
        };
        LIMIT.store(limit, Ordering::Relaxed);
    }
    if LIMIT.load(Ordering::Relaxed) == UNKNOWN {
        read();
    }
    match LIMIT.load(Ordering::Relaxed) {
        SCALAR => Arch::Scalar,
        #[cfg(target_arch = "x86_64")]
        AVX2 => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
        _ => Arch::new(),
    }
}

/// The bytes in a register, if this is one of the instruction sets that the product is tuned for.
#[inline]
pub(super) fn register_bytes(arch: Arch) -> Option<usize> {
    match arch {
        #[cfg(target_arch = "x86_64")]
        Arch::V3(_) => Some(32),
        #[cfg(target_arch = "x86_64")]
        Arch::V4(_) => Some(64),
        _ => None,
    }
}

/// As [`Arch::dispatch`], without compiling a scalar version that is never called.
///
/// # Panics
/// If `arch` has no vector registers.
#[inline(always)]
pub(super) fn dispatch<Op: WithSimd>(arch: Arch, op: Op) -> Op::Output {
    match arch {
        Arch::Scalar => unreachable!("scalar processors take the plain versions"),
        #[cfg(target_arch = "x86_64")]
        Arch::V3(simd) => Simd::vectorize(simd, op),
        #[cfg(target_arch = "x86_64")]
        Arch::V4(simd) => Simd::vectorize(simd, op),
        #[cfg(target_arch = "x86_64")]
        _ => unreachable!("pulp has no other instruction set for x86-64"),
        #[cfg(not(target_arch = "x86_64"))]
        _ => arch.dispatch(op),
    }
}

/// Runs plain loops with the compiler free to use the best instruction set. The closure must be
/// marked `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorized<R>(loops: impl FnOnce() -> R) -> R {
    arch().dispatch(loops)
}
