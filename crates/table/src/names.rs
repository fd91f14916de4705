//! The names of the routines, and their spellings.

use std::fmt;

use super::row::{Family, Form, Row};
use super::rows::ROWS;
use super::signature::{Arg, Signature};

const LETTERS: [char; 4] = ['s', 'd', 'c', 'z'];

/// A row of the table in one type, such as `dgetrf`. The number is below [`Routine::BOUND`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Routine(pub usize);

impl Routine {
    pub const BOUND: usize = ROWS.len() * LETTERS.len();

    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::BOUND).map(Self).filter(|routine| routine.is_complex() || routine.row().real.is_some())
    }

    /// The signatures of the first routine of a family: Fortran's, and that of CBLAS.
    pub const fn signatures(family: Family, scalar: usize) -> [Signature; 2] {
        let mut row = 0;
        while ROWS[row].family as u8 != family as u8 {
            row += 1;
        }
        let arguments = Self(row * LETTERS.len() + scalar).form().arguments;
        [Signature::new(arguments, scalar, false), Signature::new(arguments, scalar, true)]
    }

    #[inline]
    pub const fn row(self) -> &'static Row {
        &ROWS[self.row_number()]
    }

    #[inline]
    pub const fn row_number(self) -> usize {
        self.0 / LETTERS.len()
    }

    /// The place of its type among s, d, c and z.
    #[inline]
    pub const fn scalar(self) -> usize {
        self.0 % LETTERS.len()
    }

    #[inline]
    pub const fn is_complex(self) -> bool {
        self.scalar() >= 2
    }

    pub const fn is_single(self) -> bool {
        self.scalar().is_multiple_of(2)
    }

    pub fn has(self, argument: Arg) -> bool {
        self.form().arguments.contains(&argument)
    }

    #[inline]
    pub const fn form(self) -> Form {
        match self.row().real {
            Some(real) if !self.is_complex() => real,
            _ => self.row().complex,
        }
    }

    /// Whether `word` means this routine: `zheevd`, `heevd` or its real form `syevd`.
    pub fn answers_to(self, word: &str) -> bool {
        word == self.to_string()
            || word == self.form().stem
            || self.row().real.is_some_and(|real| word == real.stem)
    }
}

impl fmt::Display for Routine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", LETTERS[self.scalar()], self.form().stem)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Interface {
    Fortran,
    Cblas,
}

/// How the name of a Fortran routine is written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Manner {
    /// `dgemm_`, as Fortran compilers have it.
    Underscored,
    /// `dgemm` and `DGEMM`, as MKL's header has it. A function of a program may have such a name too.
    Bare,
    Capitals,
}

/// How a library decorates its symbols, as in `scipy_` and `64_`.
#[derive(Clone, Copy, Debug)]
pub struct Spelling {
    pub prefix: &'static str,
    pub suffix: &'static str,
    pub interface: Interface,
    pub manner: Manner,
}

/// The prefix under which MKL's LAPACKE imports the Fortran routines.
pub const INSIDE_MKL: &str = "mkl_lapack__";

impl Spelling {
    pub const fn new(prefix: &'static str, suffix: &'static str, interface: Interface) -> Self {
        Self { prefix, suffix, interface, manner: Manner::Underscored }
    }

    /// Those that we export: the plain spellings of a routine, and those of NumPy's and SciPy's wheels.
    pub fn all(routine: Routine) -> impl Iterator<Item = Self> {
        let decorations = [("", ""), ("", "64_"), ("scipy_", ""), ("scipy_", "64_")];
        let interfaces =
            [Interface::Fortran].into_iter().chain((!routine.row().is_lapack).then_some(Interface::Cblas));
        interfaces.flat_map(move |interface| {
            decorations.map(|(prefix, suffix)| Self::new(prefix, suffix, interface))
        })
    }

    /// Those of MKL, which are reached only by way of the imports that lead into a library.
    pub fn of_mkl(routine: Routine) -> impl Iterator<Item = Self> {
        let written = |manner, suffix| Self { manner, ..Self::new("", suffix, Interface::Fortran) };
        let undecorated =
            [Manner::Bare, Manner::Capitals].map(|manner| [written(manner, ""), written(manner, "_64")]);
        let inner = ["", "64_"].map(|suffix| Self::new(INSIDE_MKL, suffix, Interface::Fortran));
        let cblas = (!routine.row().is_lapack).then_some(Self::new("", "_64", Interface::Cblas));
        undecorated.into_iter().flatten().chain(inner).chain(cblas)
    }

    pub fn of(self, name: impl fmt::Display) -> String {
        let Self { prefix, suffix, .. } = self;
        match (self.interface, self.manner) {
            (Interface::Cblas, _) => format!("{prefix}cblas_{name}{suffix}"),
            (_, Manner::Underscored) => format!("{prefix}{name}_{suffix}"),
            (_, Manner::Bare) => format!("{name}{suffix}"),
            (_, Manner::Capitals) => format!("{name}{suffix}").to_uppercase(),
        }
    }

    /// That under which the same library has its other routines.
    pub fn public(self) -> Self {
        if self.prefix == INSIDE_MKL { Self { prefix: "", ..self } } else { self }
    }

    /// The same decoration on the other interface.
    pub fn other(self) -> Self {
        let interface =
            if self.interface == Interface::Cblas { Interface::Fortran } else { Interface::Cblas };
        Self { interface, ..self }
    }

    #[inline]
    pub fn promises_64_bit_integers(self) -> bool {
        !self.suffix.is_empty()
    }
}
