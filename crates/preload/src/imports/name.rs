//! Telling which routine of BLAS or LAPACK a symbol stands for, in any library's spelling.

use std::collections::BTreeMap;

use abft_records::ledger::Level;

use super::catalog;
use crate::linking::libraries;
use crate::process::elf::Object;
use crate::table::{INSIDE_MKL, Manner, Routine, Spelling};

/// What a symbol is made of, beside the routine's name.
#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// Fortran's underscore, or `cblas_`.
    Decorated,
    /// `LAPACKE_`. It may call the Fortran symbol in turn.
    Lapacke,
    /// Nothing, as in MKL. A function of a program may have such a name too.
    Bare,
}

pub struct Name {
    /// Such as `dgges`.
    pub plain: String,
    pub level: Level,
    pub style: Style,
    /// The routine, if it has a check.
    pub routine: Option<Routine>,
    /// The spelling, if we can read the calls of this very symbol.
    pub spelling: Option<Spelling>,
    pub is_exported: bool,
}

impl Name {
    /// Whether the `library` means the routine by this name, which we do not export. `dgemm` may be any function, and
    /// in ACML takes its numbers by value. So it must be `dgemm_` under another name, or come with `DGEMM` as in MKL.
    pub fn is_routine_in(&self, library: &Object<'_>) -> bool {
        let Some((routine, spelling)) = self.routine.zip(self.spelling) else { return false };
        let find = |spelling: Spelling| library.find(spelling.of(routine).as_bytes());
        if spelling.manner == Manner::Underscored {
            return true;
        }
        let suffix = if spelling.promises_64_bit_integers() { "64_" } else { "" };
        let twin = find(Spelling::new("", suffix, spelling.interface));
        let has_both_cases = [Manner::Bare, Manner::Capitals]
            .into_iter()
            .all(|manner| find(Spelling { manner, ..spelling }).is_some());
        twin.is_some()
            && (twin == find(spelling) || (has_both_cases && libraries::has_main_routines(library)))
    }
}

pub struct Names {
    levels: BTreeMap<&'static str, Level>,
    routines: BTreeMap<String, Routine>,
}

impl Names {
    pub fn new() -> Self {
        let mut names = Self { levels: BTreeMap::new(), routines: BTreeMap::new() };
        for (stems, level) in [
            (catalog::ON_MATRICES, Level::Matrices),
            (catalog::ON_MATRIX_AND_VECTOR, Level::MatrixAndVector),
            (catalog::ON_VECTORS, Level::Vectors),
        ] {
            names.levels.extend(stems.split_ascii_whitespace().map(|stem| (stem, level)));
        }
        names.routines.extend(Routine::all().map(|routine| (routine.to_string(), routine)));
        names
    }

    pub fn read(&self, symbol: &[u8]) -> Option<Name> {
        // This spares most symbols all that follows.
        b"sdczimSDCZIL".contains(symbol.first()?).then_some(())?;
        let symbol = str::from_utf8(symbol).ok()?;
        let (style, name) = undecorated(symbol);
        // A name is all in one case. This spares the thousands of OpenBLAS's kernels, such as `dgemm_kernel_ZEN`.
        let has = |case: fn(&u8) -> bool| name.as_bytes().iter().any(case);
        (!has(u8::is_ascii_lowercase) || !has(u8::is_ascii_uppercase)).then_some(())?;
        let plain = name.to_ascii_lowercase();
        let level = match plain.split_at_checked(1)? {
            ("s" | "d" | "c" | "z", stem) => *self.levels.get(stem)?,
            ("i", stem) if catalog::OF_INDICES.split(' ').any(|known| known == stem) => Level::Vectors,
            _ => return None,
        };
        let routine = self.routines.get(&plain).copied();
        let exported = routine.and_then(|routine| Spelling::all(routine).find(|it| it.of(routine) == symbol));
        let of_mkl =
            || routine.and_then(|routine| Spelling::of_mkl(routine).find(|it| it.of(routine) == symbol));
        Some(Name {
            plain,
            level,
            style,
            routine,
            spelling: exported.or_else(of_mkl),
            is_exported: exported.is_some(),
        })
    }
}

fn undecorated(symbol: &str) -> (Style, &str) {
    fn without<'a>(text: &'a str, ends: &[&str]) -> &'a str {
        ends.iter().find_map(|end| text.strip_suffix(end)).unwrap_or(text)
    }
    let name = without(
        ["scipy_", INSIDE_MKL].iter().find_map(|start| symbol.strip_prefix(start)).unwrap_or(symbol),
        &["64_", "_64"],
    );
    if let Some(name) = name.strip_prefix("cblas_") {
        (Style::Decorated, without(name, &["_sub"]))
    } else if let Some(name) = name.strip_prefix("LAPACKE_") {
        (Style::Lapacke, without(name, &["_work"]))
    } else if let Some(name) = name.strip_suffix('_') {
        (Style::Decorated, name)
    } else {
        (Style::Bare, name)
    }
}
