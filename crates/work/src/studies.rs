//! The generic parts of the studies of codes, in double precision.

use abft::code::{Basis, Code};
use abft::decode::{Arnoldi, BerlekampMassey, Lanczos, Locator, Peterson};

/// The locators that `abft locators` compares, with their names.
pub static LOCATORS: [(&str, &(dyn Locator<f64> + Sync)); 4] = [
    ("lanczos", &Lanczos),
    ("arnoldi", &Arnoldi),
    ("berlekamp-massey", &BerlekampMassey),
    ("peterson", &Peterson),
];

/// As [`Code::new`].
#[inline(never)]
pub fn code(basis: Basis<f64>, knots: Vec<f64>, checks: usize) -> Result<Code<f64>, abft::Error> {
    Code::new(basis, knots, checks)
}
