//! The vector loops of a comparison, a tile of C at a time.
//!
//! The *margin* of an entry is its tolerance less its distance. The sizes of the terms are added to it only
//! while some margin of the tile is negative, so most tiles need none or few of them.

use pulp::{Simd, WithSimd};

use super::words::{exceeds, first_lanes, mul_add, parts, sizes};
use super::{Agreement, Comparison};
use crate::kernel::cache::{LINE, prefetch};
use crate::kernel::registers::{lanes, load};
use crate::kernel::{Operand, Vector};

/// The columns of a tile.
const WIDTH: usize = 4;
/// The terms whose sizes are added between two looks at the margins.
const ROUND: usize = 2;
/// A C of more bytes than this is taken to be out of the L2 cache, and is prefetched.
const CACHED: usize = 512 << 10;

/// A comparison whose shapes agree and are not empty, with plain columns in A, C and the old C.
pub(super) struct Tiles<'a, 'b, T> {
    pub comparison: &'a Comparison<'a, T>,
    /// A mark for each column. Without any, the first difference ends the comparison.
    pub differs: &'b mut [bool],
}

/// The start of a matrix, and the distance between its columns.
#[derive(Clone, Copy)]
struct Columns<T>(*const T, isize);

impl<T: Vector> Columns<T> {
    #[inline(always)]
    fn of(x: &Operand<'_, T>) -> Self {
        Self(x.as_ptr(), x.stored.col_stride())
    }

    #[inline(always)]
    fn at(self, col: usize) -> *const T {
        self.0.wrapping_offset(col as isize * self.1)
    }
}

/// What all tiles share. It is copied out of the comparison, so that the compiler knows that it stays the same.
struct Work<T: Vector, S: Simd> {
    simd: S,
    shape: (usize, usize, usize),
    a: Columns<T>,
    b: Columns<T>,
    /// The distance between the rows of B, and whether it is conjugated.
    b_step: isize,
    is_conjugated: bool,
    c: Columns<T>,
    old: Option<Columns<T>>,
    is_prefetched: bool,
    minus_alpha: T::Register<S>,
    minus_beta: T::Register<S>,
    /// The tolerance times the size of α, and of β.
    of_product: S::u32s,
    of_old: S::u32s,
    underflow: S::u32s,
}

/// The N columns of some tiles. Past the last column of the matrix, that one is taken again.
struct Group<T, const N: usize> {
    cols: [usize; N],
    b: [*const T; N],
    c: [*const T; N],
    old: [*const T; N],
}

/// Where the R registers down a tile start, and the rows in each. Near the edge the last one overlaps its
/// neighbour, so only a lone register needs a mask.
#[derive(Clone, Copy)]
struct Rows<const R: usize> {
    starts: [usize; R],
    count: usize,
}

/// Repeats `$body` with `$j` below `$count`, which is at most [`WIDTH`]. The compiler would not unroll so long a
/// loop, and would keep the tile in memory.
macro_rules! unrolled {
    ($j:ident < $count:ident, $body:block) => {
        unrolled!(@ $j, $count, $body, 0 1 2 3)
    };
    (@ $j:ident, $count:ident, $body:block, $($index:literal)*) => {$(
        if const { $index < $count } {
            let $j = $index % $count;
            $body
        }
    )*};
}

impl<T: Vector> WithSimd for Tiles<'_, '_, T> {
    type Output = Agreement;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Agreement {
        let work = Work::new(simd, self.comparison);
        // With three registers of AVX2, the compiler keeps a sum on the stack.
        if const { S::REGISTER_COUNT >= 32 } {
            work.all::<4>(self.differs)
        } else {
            work.all::<2>(self.differs)
        }
    }
}

// Closures would not inherit the instruction set, hence the indexed loops.
#[allow(clippy::needless_range_loop)]
impl<T: Vector, S: Simd> Work<T, S> {
    #[inline(always)]
    fn new(simd: S, comparison: &Comparison<'_, T>) -> Self {
        let update = comparison.update;
        let (m, k) = update.a.shape();
        let n = update.c.shape().1;
        let beta = update.old.as_ref().map_or(T::zero(), |(beta, _)| *beta);
        let share = |scalar: T| {
            let (re, im) = scalar.parts();
            comparison.tolerance * if T::HAS_IMAGINARY && im.abs() > re.abs() { im.abs() } else { re.abs() }
        };
        Self {
            simd,
            shape: (m, k, n),
            a: Columns::of(&update.a),
            b: Columns::of(&update.b),
            b_step: update.b.stored.row_stride(),
            is_conjugated: update.b.conjugate,
            c: Columns::of(&update.c),
            old: update.old.as_ref().map(|(_, old)| Columns::of(old)),
            is_prefetched: m * n > CACHED / size_of::<T>(),
            minus_alpha: T::splat(simd, -update.alpha),
            minus_beta: T::splat(simd, -beta),
            of_product: parts::<T, S>(simd, share(update.alpha)),
            of_old: parts::<T, S>(simd, share(beta)),
            underflow: parts::<T, S>(simd, comparison.underflow()),
        }
    }

    #[inline(always)]
    fn all<const R: usize>(&self, differs: &mut [bool]) -> Agreement {
        let n = self.shape.2;
        let (mut col, mut agreement) = (0, Agreement::Whole);
        while col + 1 < n && (agreement != Agreement::Broken || !differs.is_empty()) {
            self.columns::<R, WIDTH>(col, &mut agreement, differs);
            col += WIDTH;
        }
        if col + 1 == n {
            self.columns::<R, 1>(col, &mut agreement, differs);
        }
        agreement
    }

    /// All the tiles of N columns from `col` on.
    #[inline(always)]
    fn columns<const R: usize, const N: usize>(
        &self,
        col: usize,
        agreement: &mut Agreement,
        differs: &mut [bool],
    ) {
        let ((m, _, n), lanes) = (self.shape, lanes::<T, S>());
        let mut group = Group { cols: [col; N], b: [self.b.0; N], c: [self.c.0; N], old: [self.c.0; N] };
        for j in 0..N {
            let col = (col + j).min(n - 1);
            group.cols[j] = col;
            group.b[j] = self.b.at(col);
            group.c[j] = self.c.at(col);
            group.old[j] = self.old.unwrap_or(self.c).at(col);
        }
        let mut row = 0;
        while row + (R - 1) * lanes < m {
            self.tile(&group, self.rows::<R>(row), agreement, differs);
            row += R * lanes;
        }
        if const { R > 2 } && row + lanes < m {
            self.tile(&group, self.rows::<2>(row), agreement, differs);
            row += 2 * lanes;
        }
        if row < m {
            self.tile(&group, Rows { starts: [row], count: m - row }, agreement, differs);
        }
    }

    /// Two or more registers from `row` on, of which the last starts within the rows.
    #[inline(always)]
    fn rows<const R: usize>(&self, row: usize) -> Rows<R> {
        let lanes = lanes::<T, S>();
        let mut starts = [row; R];
        for r in 1..R {
            starts[r] = row + r * lanes;
        }
        starts[R - 1] = starts[R - 1].min(self.shape.0 - lanes);
        Rows { starts, count: lanes }
    }

    #[inline(always)]
    fn tile<const R: usize, const N: usize>(
        &self,
        group: &Group<T, N>,
        rows: Rows<R>,
        agreement: &mut Agreement,
        differs: &mut [bool],
    ) {
        if R > 1 && self.is_prefetched {
            self.prefetch_next(group, rows);
        }
        let sums = self.sums(group, rows);
        let mut margins = [[self.underflow; R]; N];
        let mut worst = self.simd.splat_u32s(0);
        macro_rules! all_margins {
            ($has_old:literal) => {
                unrolled!(j < N, {
                    margins[j] = self.margins::<R, N, $has_old>(group, rows, j, sums[j]);
                    worst = self.worst(worst, margins[j]);
                })
            };
        }
        // Each case gets code of its own, with no branch in it.
        if self.old.is_some() {
            all_margins!(true);
        } else {
            all_margins!(false);
        }
        if !self.is_within(worst) {
            for j in 0..N {
                let of_column = self.settle(group, rows, j, margins[j]);
                *agreement = of_column.max(*agreement);
                if of_column == Agreement::Broken && !differs.is_empty() {
                    differs[group.cols[j]] = true;
                }
            }
        }
    }

    /// The registers of a tile in one column of A, C or the old C.
    #[inline(always)]
    fn load<const R: usize>(&self, column: *const T, rows: Rows<R>) -> [T::Register<S>; R] {
        let mut registers = [self.minus_alpha; R];
        for r in 0..R {
            // SAFETY: the rows lie within each of these matrices, and the callers name columns that exist.
            registers[r] = unsafe { load(self.simd, column.add(rows.starts[r]), rows.count) };
        }
        registers
    }

    /// An entry in a column of B, in every lane.
    #[inline(always)]
    fn factor(&self, column: *const T, term: usize) -> T::Register<S> {
        // SAFETY: the callers name a term and a column that exist.
        let factor = T::splat(self.simd, unsafe { *column.offset(term as isize * self.b_step) });
        if T::HAS_IMAGINARY && self.is_conjugated { T::conjugate(self.simd, factor) } else { factor }
    }

    /// Starts fetching the same rows of the next columns.
    #[inline(always)]
    fn prefetch_next<const R: usize, const N: usize>(&self, group: &Group<T, N>, rows: Rows<R>) {
        let c_ahead = N as isize * self.c.1 + rows.starts[0] as isize;
        let old_ahead = N as isize * self.old.unwrap_or(self.c).1 + rows.starts[0] as isize;
        for j in 0..N {
            for line in 0..(R * size_of::<T::Register<S>>()).div_ceil(LINE) {
                prefetch::<2>(group.c[j].wrapping_offset(c_ahead).wrapping_byte_add(LINE * line));
                prefetch::<2>(group.old[j].wrapping_offset(old_ahead).wrapping_byte_add(LINE * line));
            }
        }
    }

    /// The tile of A·B.
    #[inline(always)]
    fn sums<const R: usize, const N: usize>(
        &self,
        group: &Group<T, N>,
        rows: Rows<R>,
    ) -> [[T::Register<S>; R]; N] {
        let mut sums = [[T::splat(self.simd, T::zero()); R]; N];
        let mut term = self.shape.1;
        loop {
            term -= 1;
            let a = self.load(self.a.at(term), rows);
            for j in 0..N {
                let b = self.factor(group.b[j], term);
                for r in 0..R {
                    sums[j][r] = T::mul_add(self.simd, b, a[r], sums[j][r]);
                }
            }
            if term == 0 {
                return sums;
            }
        }
    }

    /// The first margins of column `j`. One is Inf or NaN only if its product or its old entry is.
    #[inline(always)]
    fn margins<const R: usize, const N: usize, const HAS_OLD: bool>(
        &self,
        group: &Group<T, N>,
        rows: Rows<R>,
        j: usize,
        sums: [T::Register<S>; R],
    ) -> [S::u32s; R] {
        let simd = self.simd;
        let mut changes = self.load(group.c[j], rows);
        let mut margins = [self.underflow; R];
        if HAS_OLD {
            let old = self.load(group.old[j], rows);
            for r in 0..R {
                changes[r] = T::mul_add(simd, self.minus_beta, old[r], changes[r]);
                margins[r] = mul_add::<T, S>(simd, self.of_old, sizes::<T, S>(simd, old[r]), margins[r]);
            }
        } else if self.shape.1 > 1 {
            // Some sum of each tile has cancelled, and no old entry makes up for that.
            for term in 0..ROUND {
                self.widen(group.b[j], rows, term, &mut margins);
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

    /// Adds the share of one term's size to the margins of a column.
    #[inline(always)]
    fn widen<const R: usize>(&self, b: *const T, rows: Rows<R>, term: usize, margins: &mut [S::u32s; R]) {
        let simd = self.simd;
        let a = self.load(self.a.at(term), rows);
        let b = mul_add::<T, S>(
            simd,
            self.of_product,
            sizes::<T, S>(simd, self.factor(b, term)),
            simd.splat_u32s(0),
        );
        for r in 0..R {
            margins[r] = mul_add::<T, S>(simd, sizes::<T, S>(simd, a[r]), b, margins[r]);
        }
    }

    #[inline(always)]
    fn worst<const R: usize>(&self, mut worst: S::u32s, margins: [S::u32s; R]) -> S::u32s {
        for r in 0..R {
            worst = self.simd.max_u32s(worst, margins[r]);
        }
        worst
    }

    /// Whether all these margins are finite and not negative.
    #[inline(always)]
    fn is_within(&self, margins: S::u32s) -> bool {
        !exceeds(self.simd, margins, parts::<T, S>(self.simd, T::LARGEST))
    }

    /// Column `j` of a tile that has not passed at once. A margin that is not finite is in order if its entry
    /// of C is not finite either.
    #[inline(always)]
    fn settle<const R: usize, const N: usize>(
        &self,
        group: &Group<T, N>,
        rows: Rows<R>,
        j: usize,
        mut margins: [S::u32s; R],
    ) -> Agreement {
        let (simd, k) = (self.simd, self.shape.1);
        let zero = simd.splat_u32s(0);
        let mut term = if self.old.is_some() { 0 } else { ROUND.min(k) };
        while term < k && exceeds(simd, self.worst(zero, margins), simd.not_u32s(parts::<T, S>(simd, -0.0))) {
            for _ in 0..ROUND.min(k - term) {
                self.widen(group.b[j], rows, term, &mut margins);
                term += 1;
            }
        }
        if self.is_within(self.worst(zero, margins)) {
            return Agreement::Whole;
        }
        let c = self.load(group.c[j], rows);
        // NaN in B also reaches the lanes past the last row.
        let is_row = first_lanes::<T, S>(simd, rows.count);
        for r in 0..R {
            let margin = sizes::<T, S>(simd, bytemuck::cast(margins[r]));
            let least = simd.min_u32s(margin, sizes::<T, S>(simd, c[r]));
            let is_lost = simd.greater_than_u32s(least, parts::<T, S>(simd, T::LARGEST));
            margins[r] = simd.and_u32s(is_row, simd.select_u32s(is_lost, zero, margins[r]));
        }
        if self.is_within(self.worst(zero, margins)) { Agreement::WhereFinite } else { Agreement::Broken }
    }
}
