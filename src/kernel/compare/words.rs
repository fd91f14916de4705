//! Registers of floats as 32-bit words.
//!
//! Floats without a sign are ordered as their bits, with Inf and NaN above every number, and the negative
//! ones above those. So one comparison of words tells whether a float is finite and not negative. Of a
//! double only the upper word counts for that, which gives its size to six digits.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

use bytemuck::{cast, cast_slice};
use pulp::Simd;

use crate::kernel::Vector;

/// A register with this value in every part of every lane.
#[inline(always)]
pub fn parts<T: Vector, S: Simd>(simd: S, value: f64) -> S::u32s {
    cast(T::splat(simd, T::from_parts(value, value)))
}

/// The absolute value of each lane. That of a complex lane is the larger of its parts', and fills both.
#[inline(always)]
pub fn sizes<T: Vector, S: Simd>(simd: S, x: T::Register<S>) -> S::u32s {
    let unsigned = simd.not_u32s(parts::<T, S>(simd, -0.0));
    let sizes = simd.and_u32s(cast(x), unsigned);
    if T::HAS_IMAGINARY {
        simd.max_u32s(sizes, simd.and_u32s(cast(T::times_i(simd, x)), unsigned))
    } else {
        sizes
    }
}

/// `x·y + z`, part by part.
#[inline(always)]
pub fn mul_add<T: Vector, S: Simd>(simd: S, x: S::u32s, y: S::u32s, z: S::u32s) -> S::u32s {
    cast(T::Part::mul_add(simd, cast(x), cast(y), cast(z)))
}

/// All ones in the first `count` lanes, and zeros after them.
#[inline(always)]
pub fn first_lanes<T: Vector, S: Simd>(_: S, count: usize) -> S::u32s {
    const EDGE: [[u32; 16]; 2] = [[u32::MAX; 16], [0; 16]];
    let words = &EDGE.as_flattened()[16 - count * size_of::<T>() / 4..][..size_of::<S::u32s>() / 4];
    bytemuck::pod_read_unaligned(cast_slice(words))
}

/// Whether any word is above its limit.
#[inline(always)]
pub fn exceeds<S: Simd>(simd: S, words: S::u32s, limits: S::u32s) -> bool {
    let surplus = simd.xor_u32s(simd.max_u32s(words, limits), limits);
    match size_of::<S::u32s>() {
        // SAFETY: the cast confirms a register of 64 bytes, so the token proves AVX-512.
        #[cfg(target_arch = "x86_64")]
        64 => unsafe { _mm512_cmpgt_epu32_mask(cast(words), cast(limits)) != 0 },
        // SAFETY: the same for 32 bytes and AVX2.
        #[cfg(target_arch = "x86_64")]
        32 => unsafe { _mm256_testz_si256(cast(surplus), cast(surplus)) == 0 },
        _ => cast_slice::<_, u32>(&[surplus]).iter().any(|&word| word != 0),
    }
}
