//! Pseudo-random numbers that never change. The build script uses them too.

/// 2⁶⁴ divided by the golden ratio.
pub(super) const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// Output `index` of the SplitMix64 generator started from 0. Part of the stored format.
pub(crate) const fn scramble(index: u64) -> u64 {
    let z = index.wrapping_add(1).wrapping_mul(GOLDEN);
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}
