//! The settings of a [`Gemm`](crate::Gemm), as the check sees them.

/// The settings of a [`Gemm`](crate::Gemm).
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub correct: usize,
    /// 0 stands for rayon's pool until the size of the product is known.
    pub threads: usize,
    /// Whether the caller is one of the threads, and has already found them worth their start.
    pub counts_caller: bool,
    pub sensitive: bool,
    /// Whether the report may leave out its floor, and count unchecked entries without listing them.
    pub is_brief: bool,
}

impl Settings {
    pub const DEFAULT: Self =
        Self { correct: 2, threads: 0, counts_caller: false, sensitive: false, is_brief: false };
}
