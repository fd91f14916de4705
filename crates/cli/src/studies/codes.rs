//! The bases and knots of the codes to study.

use std::path::Path;

use abft::code::{Basis, Knots};
use anyhow::{Result, ensure};

use crate::input;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum BasisName {
    Chebyshev,
    Legendre,
    Monomial,
}

impl From<BasisName> for Basis<f64> {
    fn from(name: BasisName) -> Self {
        match name {
            BasisName::Chebyshev => Self::Chebyshev,
            BasisName::Legendre => Self::Legendre,
            BasisName::Monomial => Self::Monomial,
        }
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum KnotsName {
    /// The zeros of the Chebyshev polynomial, rising
    Chebyshev,
    /// The same in the order that this library uses
    Dealt,
    /// Equally spaced from −1 to 1
    Equispaced,
    /// 1, 2, 3, …
    Integers,
    /// 1, 2, 4, …
    PowersOfTwo,
}

impl From<KnotsName> for Knots {
    fn from(name: KnotsName) -> Self {
        [Self::Chebyshev, Self::Dealt, Self::Equispaced, Self::Integers, Self::PowersOfTwo][name as usize]
    }
}

/// The most knots in a code.
pub const LONGEST: usize = 1 << 18;

pub fn read_knots(path: &Path) -> Result<Vec<f64>> {
    let matrix = input::read(path)?;
    let ((rows, cols), name) = (matrix.shape, path.display());
    ensure!(
        cols == 1,
        "{name}: there must be one knot a line, with a decimal point, but it reads as {rows}×{cols}"
    );
    ensure!(!matrix.scalar.is_complex(), "{name}: the knots must be real");
    ensure!(rows <= LONGEST, "{name}: {rows} knots are more than the limit of {LONGEST}");
    Ok(matrix.parts().map(|(knot, _)| knot).collect())
}
