//! Moving values between memory and registers, of which the last may be partly filled.
//!
//! pulp's own partial loads are assembly that claims most registers, which makes the loops around
//! them spill. Here the width of a register tells which instruction set the `Simd` token proves.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;
use std::ops::Range;

use bytemuck::Zeroable;
#[cfg(target_arch = "x86_64")]
use bytemuck::{cast, cast_slice};
use pulp::Simd;

use super::Vector;

/// The values in a register.
#[inline(always)]
pub(super) const fn lanes<T: Vector, S: Simd>() -> usize {
    size_of::<T::Register<S>>() / size_of::<T>()
}

/// All ones in the first `words` of eight.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn first_words(words: usize) -> __m256i {
    const EDGE: [i32; 16] = [-1, -1, -1, -1, -1, -1, -1, -1, 0, 0, 0, 0, 0, 0, 0, 0];
    bytemuck::pod_read_unaligned(cast_slice(&EDGE[8 - words.min(8)..][..8]))
}

/// A register that starts with `count` values and is zero after them.
///
/// # Safety
/// `count` values from `start` are readable, and a register holds at least as many.
#[inline(always)]
pub(super) unsafe fn load<T: Vector, S: Simd>(simd: S, start: *const T, count: usize) -> T::Register<S> {
    // SAFETY: as the caller promises.
    unsafe {
        match count == lanes::<T, S>() {
            true => start.cast::<T::Register<S>>().read_unaligned(),
            false => load_lanes(simd, start, 0..count),
        }
    }
}

/// A register with the values at these places from `start`, each in its own lane, and zeros in the others. It takes
/// no branch.
///
/// # Safety
/// Those values are readable, and a register has those lanes.
#[inline(always)]
pub(super) unsafe fn load_lanes<T: Vector, S: Simd>(
    _: S,
    start: *const T,
    lanes: Range<usize>,
) -> T::Register<S> {
    let words = lanes.start * size_of::<T>() / 4..lanes.end * size_of::<T>() / 4;
    // SAFETY: each arm reads those values, with instructions that the token proves.
    unsafe {
        match size_of::<T::Register<S>>() {
            #[cfg(target_arch = "x86_64")]
            64 => {
                let mask = u32::MAX << words.start & !(u32::MAX << words.end);
                cast(_mm512_maskz_loadu_ps(mask as u16, start.cast()))
            }
            #[cfg(target_arch = "x86_64")]
            32 => {
                let mask = _mm256_andnot_si256(first_words(words.start), first_words(words.end));
                cast(_mm256_maskload_ps(start.cast(), mask))
            }
            _ => {
                let mut register = T::Register::<S>::zeroed();
                let to = (&raw mut register).cast::<u32>().add(words.start);
                to.copy_from_nonoverlapping(start.cast::<u32>().wrapping_add(words.start), words.len());
                register
            }
        }
    }
}

/// Stores the first `count` values of a register.
///
/// # Safety
/// `count` values from `start` are writable, and a register holds at least as many.
#[inline(always)]
pub(super) unsafe fn store<T: Vector, S: Simd>(_: S, start: *mut T, count: usize, values: T::Register<S>) {
    let words = count * size_of::<T>() / 4;
    // SAFETY: each arm writes `count` values, with instructions that the token proves.
    unsafe {
        match size_of::<T::Register<S>>() {
            _ if count == lanes::<T, S>() => start.cast::<T::Register<S>>().write_unaligned(values),
            #[cfg(target_arch = "x86_64")]
            64 => _mm512_mask_storeu_ps(start.cast(), !(u32::MAX << words) as u16, cast(values)),
            #[cfg(target_arch = "x86_64")]
            32 => _mm256_maskstore_ps(start.cast(), first_words(words), cast(values)),
            _ => start.cast::<u32>().copy_from_nonoverlapping((&raw const values).cast(), words),
        }
    }
}

/// Adds the sum of the lanes of each register to one of `totals`.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
pub(super) fn add_totals<T: Vector, S: Simd, const G: usize>(
    simd: S,
    registers: [T::Register<S>; G],
    totals: &mut [T],
) {
    let totals = &mut totals[..G];
    #[cfg(target_arch = "x86_64")]
    if G == 4 && size_of::<T::Register<S>>() == 64 {
        // Adding the neighbouring lanes of two registers at once halves the shuffles.
        let low = neighbours::<T, S>(simd, registers[0], registers[1]);
        let mut all = neighbours::<T, S>(simd, low, neighbours::<T, S>(simd, registers[2], registers[3]));
        for _ in 0..(lanes::<T, S>() / 4).ilog2() {
            all = neighbours::<T, S>(simd, all, all);
        }
        let old: [T; G] = bytemuck::pod_read_unaligned(cast_slice(totals));
        let mut new = old;
        for g in 0..G {
            new[g] += cast_slice::<_, T>(&[all])[g];
        }
        return totals.copy_from_slice(&new);
    }
    for g in 0..G {
        totals[g] += T::total(simd, registers[g]);
    }
}

/// The sums of lanes 0 and 1, 2 and 3, and so on through two registers of 64 bytes.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn neighbours<T: Vector, S: Simd>(_: S, x: T::Register<S>, y: T::Register<S>) -> T::Register<S> {
    const fn words_of_lanes<T>(parity: usize) -> [u32; 16] {
        let (mut words, mut word, each) = ([0; 16], 0, size_of::<T>() / 4);
        while word < 16 {
            (words[word], word) = (((word / each * 2 + parity) * each + word % each) as u32, word + 1);
        }
        words
    }
    // SAFETY: the casts confirm registers of 64 bytes, so the token proves AVX-512.
    unsafe {
        let even = _mm512_permutex2var_ps(cast(x), cast(const { words_of_lanes::<T>(0) }), cast(y));
        let odd = _mm512_permutex2var_ps(cast(x), cast(const { words_of_lanes::<T>(1) }), cast(y));
        match size_of::<T::Part>() {
            4 => cast(_mm512_add_ps(even, odd)),
            _ => cast(_mm512_add_pd(cast(even), cast(odd))),
        }
    }
}
