//! The names of the routines, and their spellings.

/// Every routine without the letter of its type. A routine that has another name in the complex
/// types is followed by that name.
pub const STEMS: [&str; 28] = [
    "gemm", "gemv", "syrk", "herk", "syr2k", "her2k", "symm", "hemm", "trmm", "trsm", "gesv", "getrf",
    "getrs", "getri", "potrf", "potrs", "posv", "trtrs", "geqrf", "orgqr", "ungqr", "syevd", "heevd",
    "syevr", "heevr", "gesdd", "geev", "gelsd",
];
/// The first of the stems that belong to LAPACK.
const LAPACK: usize = 10;
const RENAMED: [&str; 3] = ["ungqr", "heevd", "heevr"];
const LETTERS: [u8; 4] = *b"sdcz";

/// A routine in one type, such as `dgetrf`.
#[derive(Clone, Copy, PartialEq)]
pub struct Name(pub usize);

impl Name {
    pub const COUNT: usize = STEMS.len() * LETTERS.len();

    /// It is evaluated as the library is compiled, so an unknown name is an error then.
    pub const fn new(letter: &str, stem: &str) -> Self {
        let (mut kind, mut index) = (0, 0);
        while LETTERS[kind] != letter.as_bytes()[0] {
            kind += 1;
        }
        while !STEMS[index].as_bytes().eq_ignore_ascii_case(stem.as_bytes()) {
            index += 1;
        }
        Self(index * LETTERS.len() + kind)
    }

    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT).map(Self)
    }

    pub fn stem(self) -> &'static str {
        STEMS[self.0 / LETTERS.len()]
    }

    pub fn is_lapack(self) -> bool {
        self.0 / LETTERS.len() >= LAPACK
    }

    /// Whether `word` means this routine: `zheevd`, `heevd` or its real form `syevd`.
    pub fn answers_to(self, word: &str) -> bool {
        let real_form = RENAMED.contains(&self.stem()).then(|| Self(self.0 - LETTERS.len()).stem());
        word == self.stem() || Some(word) == real_form || word == self.to_string()
    }
}

impl std::fmt::Display for Name {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}{}", char::from(LETTERS[self.0 % LETTERS.len()]), self.stem())
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Interface {
    Fortran,
    Cblas,
}

/// How a library decorates its symbols, as in `scipy_` and `64_`.
#[derive(Clone, Copy)]
pub struct Spelling {
    pub prefix: &'static str,
    pub suffix: &'static str,
    pub interface: Interface,
}

impl Spelling {
    pub fn of(self, name: impl std::fmt::Display) -> String {
        let Self { prefix, suffix, .. } = self;
        match self.interface {
            Interface::Fortran => format!("{prefix}{name}_{suffix}"),
            Interface::Cblas => format!("{prefix}cblas_{name}{suffix}"),
        }
    }

    pub fn through(self, interface: Interface) -> Self {
        Self { interface, ..self }
    }

    /// Whether the name promises 64-bit integers.
    pub fn is_wide(self) -> bool {
        !self.suffix.is_empty()
    }
}
