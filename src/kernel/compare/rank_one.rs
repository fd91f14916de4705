//! A shorter comparison for a real update with one term, as elimination makes by the thousand.
//!
//! With one term there is no order of summation. The distance is then a few roundings of the entry itself, and
//! it is that small if adding an eighth of it leaves the entry as it is. That allows 8 units of roundoff at
//! most, and takes half the steps of a margin.

use bytemuck::cast;
use pulp::{Simd, WithSimd};

use super::Agreement;
use super::words::{exceeds, first_lanes, parts, sizes};
use crate::kernel::Vector;
use crate::kernel::registers::{lanes, load};
use crate::kernel::update::Update;

/// An update with one term and no empty dimension, and with plain columns in A, C and the old C.
pub(super) struct RankOne<'a, T>(pub &'a Update<'a, T>);

impl<T: Vector> WithSimd for RankOne<'_, T> {
    /// [`Agreement::Broken`] only says that margins must decide.
    type Output = Agreement;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Agreement {
        if T::HAS_IMAGINARY {
            unreachable!("a part of a complex entry may cancel, so those take margins");
        }
        let n = self.0.c.shape().1;
        let passed = self.columns::<S, false>(simd, 0).0;
        if passed == n {
            return Agreement::Whole;
        }
        match self.columns::<S, true>(simd, passed) {
            (passed, true) if passed == n => Agreement::WhereFinite,
            _ => Agreement::Broken,
        }
    }
}

impl<T: Vector> RankOne<'_, T> {
    /// Compares the columns from `first` on, and returns the first that fails, or else their number. If it
    /// `ALLOWS_LOST` entries, it also says whether there was any.
    #[inline(always)]
    fn columns<S: Simd, const ALLOWS_LOST: bool>(&self, simd: S, first: usize) -> (usize, bool) {
        let Update { alpha, a, b, old, c } = self.0;
        let (m, n) = c.shape();
        let lanes = lanes::<T, S>();
        // Without an old C, A stands in for it with the factor 0. Where A is not finite, nor is the product.
        let (beta, mut old, old_stride) = match old {
            Some((beta, old)) => (*beta, old.as_ptr(), old.stored.col_stride()),
            None => (T::zero(), a.as_ptr(), 0),
        };
        let (a, mut b, b_stride) = (a.as_ptr(), b.as_ptr(), b.stored.col_stride());
        let (mut c, c_stride) = (c.as_ptr(), c.stored.col_stride());
        (b, c) = (b.wrapping_offset(first as isize * b_stride), c.wrapping_offset(first as isize * c_stride));
        old = old.wrapping_offset(first as isize * old_stride);
        let (minus_alpha, minus_beta) = (T::splat(simd, -*alpha), T::splat(simd, -beta));
        let (eighth, minus_one) = (T::splat(simd, T::from_parts(0.125, 0.0)), T::splat(simd, -T::one()));
        let (zero, largest) = (simd.splat_u32s(0), parts::<T, S>(simd, T::LARGEST));
        // The payload of a lost entry stays in the lower word of a double. A movement that shows only there is
        // subnormal, and under every floor.
        let still =
            if size_of::<T>() == 8 { parts::<T, S>(simd, f64::from_bits(u32::MAX.into())) } else { zero };
        let last = (m - 1) / lanes * lanes;
        let is_row = first_lanes::<T, S>(simd, m - last);
        let mut any_lost = zero;
        for col in first..n {
            // SAFETY: B has this entry.
            let factor = T::splat(simd, unsafe { *b });
            macro_rules! movement {
                ($row:expr, $count:expr) => {{
                    // SAFETY: the rows lie within these columns.
                    let (a, old, c) = unsafe {
                        (
                            load(simd, a.add($row), $count),
                            load(simd, old.add($row), $count),
                            load(simd, c.add($row), $count),
                        )
                    };
                    let term = T::times_parts(simd, a, factor);
                    let distance = T::mul_add(simd, minus_alpha, term, T::mul_add(simd, minus_beta, old, c));
                    let movement: S::u32s =
                        cast(T::mul_add(simd, minus_one, c, T::mul_add(simd, eighth, distance, c)));
                    if ALLOWS_LOST {
                        // The term is not finite, or else the old entry, if zero times it is not.
                        let inputs = T::mul_add(simd, cast(zero), old, term);
                        let least = simd.min_u32s(sizes::<T, S>(simd, inputs), sizes::<T, S>(simd, c));
                        any_lost = simd.max_u32s(any_lost, least);
                        simd.select_u32s(simd.greater_than_u32s(least, largest), zero, movement)
                    } else {
                        movement
                    }
                }};
            }
            // NaN in B also reaches the lanes past the last row.
            let mut moved = simd.and_u32s(is_row, movement!(last, m - last));
            for row in (0..last).step_by(lanes) {
                moved = simd.or_u32s(moved, movement!(row, lanes));
            }
            if exceeds(simd, moved, still) {
                return (col, false);
            }
            (b, c, old) =
                (b.wrapping_offset(b_stride), c.wrapping_offset(c_stride), old.wrapping_offset(old_stride));
        }
        (n, exceeds(simd, any_lost, largest))
    }
}
