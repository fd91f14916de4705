//! The vector loops of a comparison that reads its matrices where they lie, a tile of C at a time.

use std::hint::black_box;

use pulp::{Simd, WithSimd};

use super::margins::{Column, Columns, Findings, Margins, Rows};
use super::{Agreement, Comparison};
use crate::kernel::Vector;
use crate::kernel::registers::lanes;

/// The columns of a tile.
const WIDTH: usize = 4;

/// A comparison whose shapes agree and are not empty, with plain columns in A, C and the old C.
pub(super) struct Tiles<'a, 'b, T> {
    pub comparison: &'a Comparison<'a, T>,
    /// As in [`Findings`].
    pub differs: &'b mut [bool],
}

struct Work<'a, T: Vector, S: Simd> {
    margins: Margins<T, S>,
    a: Columns<T>,
    findings: Findings<'a>,
}

/// The N columns of some tiles.
struct Group<T, const N: usize> {
    numbers: [usize; N],
    columns: [Column<T>; N],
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
        let work = Work {
            margins: Margins::new(simd, self.comparison),
            a: Columns::of(&self.comparison.update.a),
            findings: Findings { agreement: Agreement::Whole, differs: self.differs },
        };
        // With three registers of AVX2, the compiler keeps a sum on the stack.
        if const { S::REGISTER_COUNT >= 32 } { work.all::<4>() } else { work.all::<2>() }
    }
}

// Closures would not inherit the instruction set, hence the indexed loops.
#[allow(clippy::needless_range_loop)]
impl<T: Vector, S: Simd> Work<'_, T, S> {
    #[inline(always)]
    fn all<const R: usize>(mut self) -> Agreement {
        let n = self.margins.shape.2;
        let mut col = 0;
        // Near the edge a tile overlaps its neighbour. In a narrower matrix it takes the last column again.
        let offsets = [0, 1, 2.min(n - 1), 3.min(n - 1)];
        while col + 1 < n && !self.findings.are_final() {
            self.columns::<R, WIDTH>(col.min(n.saturating_sub(WIDTH)), offsets);
            col += WIDTH;
        }
        if col + 1 == n {
            self.columns::<R, 1>(col, [0]);
        }
        self.findings.agreement
    }

    /// All the tiles of the columns at these `offsets` from `col`.
    #[inline(always)]
    fn columns<const R: usize, const N: usize>(&mut self, col: usize, offsets: [usize; N]) {
        let (m, lanes) = (self.margins.shape.0, lanes::<T, S>());
        let mut group = Group { numbers: offsets, columns: [self.margins.column(col); N] };
        for j in 0..N {
            group.numbers[j] += col;
            group.columns[j] = self.margins.column(group.numbers[j]);
        }
        let mut row = 0;
        while row + (R - 1) * lanes < m {
            self.tile(&group, self.rows::<R>(row));
            row += R * lanes;
        }
        if const { R > 2 } && row + lanes < m {
            self.tile(&group, self.rows::<2>(row));
            row += 2 * lanes;
        }
        if row < m {
            self.tile(&group, Rows { starts: [row], count: m - row, a: self.a });
        }
    }

    /// Two or more registers from `row` on, of which the last starts within the rows. Near the edge it overlaps
    /// its neighbour, so only a lone register needs a mask.
    #[inline(always)]
    fn rows<const R: usize>(&self, row: usize) -> Rows<T, R> {
        let lanes = lanes::<T, S>();
        let mut starts = [row; R];
        for r in 1..R {
            starts[r] = row + r * lanes;
        }
        starts[R - 1] = starts[R - 1].min(self.margins.shape.0 - lanes);
        Rows { starts, count: lanes, a: self.a }
    }

    #[inline(always)]
    fn tile<const R: usize, const N: usize>(&mut self, group: &Group<T, N>, rows: Rows<T, R>) {
        let sums = self.sums(group, rows);
        let mut worst = self.margins.simd.splat_u32s(0);
        macro_rules! all_margins {
            ($has_old:literal) => {{
                let mut first = [[worst; R]; N];
                unrolled!(j < N, {
                    first[j] = self.margins.first::<R, $has_old>(group.columns[j], rows, sums[j]);
                    worst = self.margins.worst(worst, first[j]);
                });
                first
            }};
        }
        // Each case gets code of its own, with no branch in it.
        let first = if self.margins.has_old { all_margins!(true) } else { all_margins!(false) };
        if !self.margins.are_within(worst) {
            // Hiding the count keeps the compiler from making N copies of this long and rare step.
            let first = black_box(first);
            for j in 0..black_box(N).min(N) {
                self.findings.add(group.numbers[j], self.margins.settle(group.columns[j], rows, first[j]));
            }
        }
    }

    /// The tile of A·B.
    #[inline(always)]
    fn sums<const R: usize, const N: usize>(
        &self,
        group: &Group<T, N>,
        rows: Rows<T, R>,
    ) -> [[T::Register<S>; R]; N] {
        let simd = self.margins.simd;
        let mut sums = [[T::splat(simd, T::zero()); R]; N];
        let mut term = self.margins.shape.1;
        loop {
            term -= 1;
            let a = self.margins.load(self.a.at(term), rows);
            for j in 0..N {
                let b = self.margins.factor(group.columns[j], term);
                for r in 0..R {
                    sums[j][r] = T::mul_add(simd, b, a[r], sums[j][r]);
                }
            }
            if term == 0 {
                return sums;
            }
        }
    }
}
