//! Judging some registers of a column of C, once their sums of A·B are known.
//!
//! The *margin* of an entry is its tolerance less its distance. The sizes of the terms are added to it only
//! while some margin is negative, so most entries need none or few of them.

use pulp::Simd;

use super::words::{exceeds, first_lanes, mul_add, parts, sizes};
use super::{Agreement, Comparison};
use crate::kernel::registers::{load, load_lanes};
use crate::kernel::{Operand, Vector};

/// The terms whose sizes are added between two looks at the margins.
const ROUND: usize = 2;

/// The start of a matrix, and the distance between its columns.
#[derive(Clone, Copy)]
pub(super) struct Columns<T>(pub *const T, pub isize);

impl<T: Vector> Columns<T> {
    #[inline(always)]
    pub fn of(x: &Operand<'_, T>) -> Self {
        Self(x.as_ptr(), x.stored.col_stride())
    }

    #[inline(always)]
    pub fn at(self, col: usize) -> *const T {
        self.0.wrapping_offset(col as isize * self.1)
    }
}

/// One column of B, of C and of the old C.
#[derive(Clone, Copy)]
pub(super) struct Column<T> {
    pub b: *const T,
    pub c: *const T,
    pub old: *const T,
}

/// R registers of rows, which lie within C and the old C.
#[derive(Clone, Copy)]
pub(super) struct Rows<T, const R: usize> {
    /// Where each register starts, and the rows in each.
    pub starts: [usize; R],
    pub count: usize,
    /// A matrix that has these rows of A.
    pub a: Columns<T>,
}

/// What all columns share. It is copied out of the comparison, so that the compiler knows that it stays the same.
pub(super) struct Margins<T: Vector, S: Simd> {
    pub simd: S,
    pub shape: (usize, usize, usize),
    pub b: Columns<T>,
    /// The distance between the rows of B, and whether it is conjugated.
    b_step: isize,
    is_conjugated: bool,
    pub c: Columns<T>,
    /// It is C again if there is none.
    pub old: Columns<T>,
    pub has_old: bool,
    minus_alpha: T::Register<S>,
    minus_beta: T::Register<S>,
    /// The tolerance times the size of α, and of β.
    of_product: S::u32s,
    of_old: S::u32s,
    underflow: S::u32s,
}

// Closures would not inherit the instruction set, hence the indexed loops.
#[allow(clippy::needless_range_loop)]
impl<T: Vector, S: Simd> Margins<T, S> {
    /// For a comparison whose shapes agree and are not empty, with plain columns in C and the old C.
    #[inline(always)]
    pub fn new(simd: S, comparison: &Comparison<'_, T>) -> Self {
        let update = comparison.update;
        let (m, k) = update.a.shape();
        let n = update.c.shape().1;
        let (beta, old) = update.old.as_ref().map_or((T::zero(), &update.c), |(beta, old)| (*beta, old));
        let share = |scalar: T| {
            let (re, im) = scalar.parts();
            comparison.tolerance * if T::HAS_IMAGINARY && im.abs() > re.abs() { im.abs() } else { re.abs() }
        };
        Self {
            simd,
            shape: (m, k, n),
            b: Columns::of(&update.b),
            b_step: update.b.stored.row_stride(),
            is_conjugated: update.b.conjugate,
            c: Columns::of(&update.c),
            old: Columns::of(old),
            has_old: update.old.is_some(),
            minus_alpha: T::splat(simd, -update.alpha),
            minus_beta: T::splat(simd, -beta),
            of_product: parts::<T, S>(simd, share(update.alpha)),
            of_old: parts::<T, S>(simd, share(beta)),
            underflow: parts::<T, S>(simd, comparison.underflow()),
        }
    }

    #[inline(always)]
    pub fn column(&self, col: usize) -> Column<T> {
        Column { b: self.b.at(col), c: self.c.at(col), old: self.old.at(col) }
    }

    /// These rows of one column of A, C or the old C.
    #[inline(always)]
    pub fn load<const R: usize>(&self, column: *const T, rows: Rows<T, R>) -> [T::Register<S>; R] {
        let mut registers = [self.minus_alpha; R];
        for r in 0..R {
            let start = column.wrapping_add(rows.starts[r]);
            // SAFETY: the rows lie within each of these matrices, and the callers name columns that exist.
            registers[r] = unsafe {
                if R == 1 {
                    load_lanes(self.simd, start, 0..rows.count)
                } else {
                    load(self.simd, start, rows.count)
                }
            };
        }
        registers
    }

    /// An entry in a column of B, in every lane.
    #[inline(always)]
    pub fn factor(&self, column: Column<T>, term: usize) -> T::Register<S> {
        // SAFETY: the callers name a term that exists.
        let factor = T::splat(self.simd, unsafe { *column.b.offset(term as isize * self.b_step) });
        if T::HAS_IMAGINARY && self.is_conjugated { T::conjugate(self.simd, factor) } else { factor }
    }

    /// The first margins. One is Inf or NaN only if its product or its old entry is.
    #[inline(always)]
    pub fn first<const R: usize, const HAS_OLD: bool>(
        &self,
        column: Column<T>,
        rows: Rows<T, R>,
        sums: [T::Register<S>; R],
    ) -> [S::u32s; R] {
        let simd = self.simd;
        let mut changes = self.load(column.c, rows);
        let mut margins = [self.underflow; R];
        if HAS_OLD {
            let old = self.load(column.old, rows);
            for r in 0..R {
                changes[r] = T::mul_add(simd, self.minus_beta, old[r], changes[r]);
                margins[r] = mul_add::<T, S>(simd, self.of_old, sizes::<T, S>(simd, old[r]), margins[r]);
            }
        } else if self.shape.1 > 1 {
            // Some sum of each tile has cancelled, and no old entry makes up for that.
            for term in 0..ROUND {
                self.widen(column, rows, term, &mut margins);
            }
        }
        for r in 0..R {
            let distance = sizes::<T, S>(simd, T::mul_add(simd, self.minus_alpha, sums[r], changes[r]));
            let distance = simd.min_u32s(distance, parts::<T, S>(simd, T::LARGEST));
            let tolerance = mul_add::<T, S>(simd, self.of_product, sizes::<T, S>(simd, sums[r]), margins[r]);
            margins[r] = mul_add::<T, S>(simd, parts::<T, S>(simd, -1.0), distance, tolerance);
        }
        margins
    }

    /// Adds the share of one term's size to the margins.
    #[inline(always)]
    fn widen<const R: usize>(
        &self,
        column: Column<T>,
        rows: Rows<T, R>,
        term: usize,
        margins: &mut [S::u32s; R],
    ) {
        let simd = self.simd;
        let a = self.load(rows.a.at(term), rows);
        let b = sizes::<T, S>(simd, self.factor(column, term));
        let share = mul_add::<T, S>(simd, self.of_product, b, simd.splat_u32s(0));
        for r in 0..R {
            margins[r] = mul_add::<T, S>(simd, sizes::<T, S>(simd, a[r]), share, margins[r]);
        }
    }

    #[inline(always)]
    pub fn worst<const R: usize>(&self, mut worst: S::u32s, margins: [S::u32s; R]) -> S::u32s {
        for r in 0..R {
            worst = self.simd.max_u32s(worst, margins[r]);
        }
        worst
    }

    /// Whether all these margins are finite and not negative.
    #[inline(always)]
    pub fn are_within(&self, margins: S::u32s) -> bool {
        !exceeds(self.simd, margins, parts::<T, S>(self.simd, T::LARGEST))
    }

    /// What becomes of [first](Self::first) margins that may not be within. One that is not finite is in order if
    /// its entry of C is not finite either.
    #[inline(always)]
    pub fn settle<const R: usize>(
        &self,
        column: Column<T>,
        rows: Rows<T, R>,
        mut margins: [S::u32s; R],
    ) -> Agreement {
        let (simd, k) = (self.simd, self.shape.1);
        let zero = simd.splat_u32s(0);
        let mut term = if self.has_old { 0 } else { ROUND.min(k) };
        while term < k && exceeds(simd, self.worst(zero, margins), simd.not_u32s(parts::<T, S>(simd, -0.0))) {
            for _ in 0..ROUND.min(k - term) {
                self.widen(column, rows, term, &mut margins);
                term += 1;
            }
        }
        if self.are_within(self.worst(zero, margins)) {
            return Agreement::Whole;
        }
        let c = self.load(column.c, rows);
        // NaN in B also reaches the lanes past the last row.
        let is_row = first_lanes::<T, S>(simd, rows.count);
        for r in 0..R {
            let margin = sizes::<T, S>(simd, bytemuck::cast(margins[r]));
            let least = simd.min_u32s(margin, sizes::<T, S>(simd, c[r]));
            let is_lost = simd.greater_than_u32s(least, parts::<T, S>(simd, T::LARGEST));
            margins[r] = simd.and_u32s(is_row, simd.select_u32s(is_lost, zero, margins[r]));
        }
        if self.are_within(self.worst(zero, margins)) { Agreement::WhereFinite } else { Agreement::Broken }
    }
}

/// What a comparison has found so far.
pub(super) struct Findings<'a> {
    pub agreement: Agreement,
    /// A mark for each column. Without any, the first difference ends the comparison.
    pub differs: &'a mut [bool],
}

impl Findings<'_> {
    #[inline(always)]
    pub fn add(&mut self, col: usize, of_column: Agreement) {
        self.agreement = self.agreement.max(of_column);
        if of_column == Agreement::Broken && !self.differs.is_empty() {
            self.differs[col] = true;
        }
    }

    #[inline(always)]
    pub fn are_final(&self) -> bool {
        self.agreement == Agreement::Broken && self.differs.is_empty()
    }
}
