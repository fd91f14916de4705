//! The names of the routines, and their spellings.

use std::fmt;

use super::row::{Family, Form, Row};
use super::rows::ROWS;
use super::signature::Signature;

const LETTERS: [char; 4] = ['s', 'd', 'c', 'z'];

/// A row of the table in one type, such as `dgetrf`. The number is below [`Routine::BOUND`].
#[derive(Clone, Copy, Debug)]
pub struct Routine(pub usize);

impl Routine {
    pub const BOUND: usize = ROWS.len() * LETTERS.len();

    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::BOUND).map(Self).filter(|routine| routine.is_complex() || routine.row().real.is_some())
    }

    /// The signatures of the first routine of a family: Fortran's, and that of CBLAS.
    pub const fn signatures(family: Family, is_complex: bool) -> [Signature; 2] {
        let mut row = 0;
        while ROWS[row].family as u8 != family as u8 {
            row += 1;
        }
        let arguments = Self(row * LETTERS.len() + 2 * is_complex as usize).form().arguments;
        [Signature::new(arguments, is_complex, false), Signature::new(arguments, is_complex, true)]
    }

    pub const fn row(self) -> &'static Row {
        &ROWS[self.row_number()]
    }

    pub const fn row_number(self) -> usize {
        self.0 / LETTERS.len()
    }

    /// The place of its type among s, d, c and z.
    pub const fn scalar(self) -> usize {
        self.0 % LETTERS.len()
    }

    pub const fn is_complex(self) -> bool {
        self.scalar() >= 2
    }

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

/// How a library decorates its symbols, as in `scipy_` and `64_`.
#[derive(Clone, Copy, Debug)]
pub struct Spelling {
    pub prefix: &'static str,
    pub suffix: &'static str,
    pub interface: Interface,
}

impl Spelling {
    /// The plain spellings of a routine, and those of NumPy's and SciPy's wheels.
    #[allow(dead_code, reason = "the build script calls it")]
    pub fn all(routine: Routine) -> impl Iterator<Item = Self> {
        let decorations = [("", ""), ("", "64_"), ("scipy_", ""), ("scipy_", "64_")];
        let interfaces =
            [Interface::Fortran].into_iter().chain((!routine.row().is_lapack).then_some(Interface::Cblas));
        interfaces
            .flat_map(move |interface| decorations.map(|(prefix, suffix)| Self { prefix, suffix, interface }))
    }

    pub fn of(self, name: impl fmt::Display) -> String {
        let Self { prefix, suffix, .. } = self;
        match self.interface {
            Interface::Fortran => format!("{prefix}{name}_{suffix}"),
            Interface::Cblas => format!("{prefix}cblas_{name}{suffix}"),
        }
    }

    /// The same decoration on the other interface.
    pub fn other(self) -> Self {
        let interface =
            if self.interface == Interface::Cblas { Interface::Fortran } else { Interface::Cblas };
        Self { interface, ..self }
    }

    pub fn promises_64_bit_integers(self) -> bool {
        !self.suffix.is_empty()
    }
}
