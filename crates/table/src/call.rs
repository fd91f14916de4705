//! A call as `abft scan` hands it to the preload library.

use super::names::Routine;

/// The most words in a call. `zheevr` has 23 arguments and 3 string lengths, and few routines have more.
pub const MOST_WORDS: usize = 32;

/// The arguments lie where a [`Signature`](super::Signature) has them. An `f32` is the low half of its float.
#[repr(C)]
pub struct ScannedCall {
    pub routine: Routine,
    /// The library's routine.
    pub address: usize,
    pub is_cblas: bool,
    pub has_64_bits: bool,
    pub words: [usize; MOST_WORDS],
    pub word_count: usize,
    pub floats: [f64; 2],
}

/// What the preload library makes of such a call.
#[derive(Clone, Copy, PartialEq)]
#[repr(C)]
pub enum Judgement {
    /// Its first result was right.
    Right,
    Repaired,
    /// Its result is wrong or doubtful still.
    Wrong,
    Unchecked,
}
