//! Random numbers that a seed fixes.

/// The generator behind every experiment. Its output is fixed for all platforms and versions.
pub(super) type Random = rand::rngs::Xoshiro256PlusPlus;

/// An independent stream for each `index` under one seed.
pub(super) fn random(seed: u64, index: u64) -> Random {
    rand::SeedableRng::seed_from_u64(crate::code::scramble(seed) ^ crate::code::scramble(!index))
}
