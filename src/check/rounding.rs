//! The arithmetic that a product was computed in.

use super::terms::Sum;
use crate::field::{Field, Half};

/// What an engine may do beside rounding to nearest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Nothing.
    #[default]
    Default,
    /// It may take subnormal numbers for zero.
    Flushing,
    /// It may do that, and round in one direction.
    Any,
}

/// What of an entry may have been rounded to a half type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounded {
    /// The entry, and before it both α·A·B and what is added to that.
    Parts,
    /// Those, and a few partial sums, as where threads share the terms.
    PartialSums,
}

/// The arithmetic of a product. By default it is that of the type of its sums.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rounding {
    /// Its floating-point mode.
    pub mode: Mode,
    /// The unit roundoff of its factors if they were first cut to fewer bits, as by TF32. Else 0.
    pub term_unit: f64,
    /// The type that it was stored in, if that is a half type.
    pub half: Option<(Half, Rounded)>,
}

impl Rounding {
    /// That of the type, in the default mode or in any.
    #[inline]
    pub(crate) fn of_type(allows_any_mode: bool) -> Self {
        Self { mode: if allows_any_mode { Mode::Any } else { Mode::Default }, ..Self::default() }
    }

    #[inline]
    pub(super) fn may_flush(self) -> bool {
        self.mode != Mode::Default
    }

    #[inline]
    pub(super) fn may_round_one_way(self) -> bool {
        self.mode == Mode::Any
    }

    /// How far an entry is from the accurate value. In a half type it stands for every sum that rounds to it.
    #[inline]
    pub(super) fn distance<W: Field>(self, found: W, accurate: W) -> f64 {
        let Some((half, _)) = self.half else { return (found - accurate).magnitude() };
        let accurate = accurate.to_complex().re;
        (half.nearest_sum(found.to_complex().re, accurate) - accurate).abs()
    }

    /// The most that cutting the factors moves an entry: one unit for each factor, and one for their product.
    #[inline]
    pub(super) fn of_factors<W: Field>(self, sum: &Sum<W>) -> f64 {
        if self.term_unit == 0.0 { 0.0 } else { 3.0 * self.term_unit * (sum.size - sum.old.magnitude()) }
    }

    /// The most that rounding its parts to the half type moves it.
    #[inline]
    pub(super) fn of_parts<W: Field>(self, sum: &Sum<W>) -> f64 {
        let Some((half, _)) = self.half else { return 0.0 };
        let apart =
            if sum.old.is_zero() { 0.0 } else { (sum.value - sum.old).magnitude() + sum.old.magnitude() };
        half.unit_roundoff() * (sum.value.magnitude() + apart) + half.step(0.0)
    }

    /// The same for a few partial sums, of which one may have overflowed.
    pub(super) fn of_partial_sums<W: Field>(self, found: W, sum: &Sum<W>) -> f64 {
        match self.half {
            Some((half, Rounded::PartialSums)) if !found.finite() && sum.size >= half.overflow() => {
                f64::INFINITY
            }
            Some((half, Rounded::PartialSums)) => 3.0 * half.unit_roundoff() * sum.size,
            _ => 0.0,
        }
    }
}
