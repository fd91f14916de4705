//! The shortcuts, which clear a small or repeated call for less than its full check costs. Nearly all such calls end here.
//!
//! A shortcut can only clear a result. One that it does not clear gets the full check, without a second run.

mod run;

use abft::routines::{Entrywise, Matrix, Options, Structured, System};
use abft::with_type;

use super::array::Array;
use super::number::{Number, Scratch};

/// The largest order of a matrix whose residual is tested entry by entry.
const SMALL: usize = Entrywise::<f64>::LARGEST;
/// With more entries in its right-hand sides, a substitution gains nothing from its shortcut.
const FEW_ENTRIES: usize = 1 << 16;

/// A way to clear a result.
#[derive(Clone, Copy, PartialEq)]
enum Shortcut {
    /// Each entry of the product, or of the residual, is computed and compared.
    Entrywise,
    /// Checksums that were made when the same matrix came before.
    Remembered,
}

/// The shortcut for each shape of each family. `None` leaves only the full check. The library has the table for products.
impl Shortcut {
    /// `trsm` and `trsv`.
    #[inline(always)]
    fn for_substitution(a: &Array, b: &Array) -> Option<Self> {
        match (a.region.rows, b.region.rows * b.region.cols) {
            (..=SMALL, ..=FEW_ENTRIES) => Some(Self::Entrywise),
            _ => None,
        }
    }

    /// `getrs`, `potrs`, `pbtrs` and `trtrs`.
    fn for_solve(factor: Matrix<'_>) -> Option<Self> {
        match factor.shape() {
            _ if factor.is_banded() => None,
            (..=SMALL, _) => Some(Self::Entrywise),
            _ => Some(Self::Remembered),
        }
    }

    /// LU and Cholesky, with or without a solve.
    fn for_factorization(a: Matrix<'_>) -> Option<Self> {
        match a.shape() {
            _ if a.is_banded() => None,
            (..=SMALL, ..=SMALL) => Some(Self::Entrywise),
            _ => None,
        }
    }
}

/// Whether a product with a symmetric or triangular operand is `c`, entry by entry.
/// [`Structured::is_plainly`] knows which shapes suit that.
#[inline]
pub(super) fn clears_structured_product(product: &Structured<'_>, c: Matrix<'_>, options: Options) -> bool {
    with_type!(c.float(), T => Scratch::<T>::lend(|scratch| product.is_plainly(c, options, &mut scratch.entrywise)))
}

/// Whether a shortcut shows that `x` solves the system for `b`.
pub fn clears_solve(system: &System<'_>, x: Array, b: Matrix<'_>) -> bool {
    fn by<T: Number>(shortcut: Shortcut, system: &System<'_>, x: Array, b: Matrix<'_>) -> bool {
        let (x, b) = (x.typed::<T>(), b.typed());
        Scratch::lend(|scratch| match shortcut {
            Shortcut::Entrywise => system.plainly_solves(x, b, &mut scratch.entrywise),
            Shortcut::Remembered => scratch.product.remembered.solves(system, x.entries, b.entries),
        })
    }
    Shortcut::for_solve(system.first()).is_some_and(|it| with_type!(x.float, T => by::<T>(it, system, x, b)))
}

/// Whether one shows that the system multiplies to the old A, and that any `x` solves that for the old B.
pub fn clears_factorization(system: &System<'_>, old: &[Matrix<'_>], x: Option<Array>) -> bool {
    fn entrywise<T: Number>(system: &System<'_>, old: &[Matrix<'_>], x: Option<Array>) -> bool {
        let a = System::whole(old[0]);
        Scratch::<T>::lend(|Scratch { entrywise, .. }| {
            system.plainly_equals(old[0].typed(), entrywise)
                && x.is_none_or(|x| a.plainly_solves(x.typed(), old[1].typed(), entrywise))
        })
    }
    Shortcut::for_factorization(old[0]) == Some(Shortcut::Entrywise)
        && with_type!(old[0].float(), T => entrywise::<T>(system, old, x))
}
