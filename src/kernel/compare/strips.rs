//! The vector loops of a comparison with many columns, which repay packing A into strips.
//!
//! The sums of a few columns are first made for several strips, and their margins are then taken down each column.
//! Apart, the two loops have the registers to themselves.

use bytemuck::cast;
use pulp::{Arch, Simd, WithSimd};

use super::margins::{Columns, Findings, Margins, Rows};
use super::{Agreement, Comparison};
use crate::kernel::Vector;
use crate::kernel::cache::{LINE, prefetch};
use crate::kernel::isa::dispatch;
use crate::kernel::product::{WIDTH, tile_registers};
use crate::kernel::registers::lanes;

/// The terms in one turn of the inner loop.
const UNROLLED: usize = 4;

/// A comparison of whole strips, with plain columns in B, C and the old C.
pub(super) struct Strips<'a, 'b, T> {
    pub comparison: &'a Comparison<'a, T>,
    /// Its A, as [`Pack`](crate::kernel::product::pack::Pack) leaves it.
    pub packed: *const T,
    /// As in [`Findings`].
    pub differs: &'b mut [bool],
}

/// The rows of a strip.
pub(super) fn strip_height<T: Vector>(arch: Arch) -> usize {
    struct StripBytes;
    impl WithSimd for StripBytes {
        type Output = usize;

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> usize {
            tile_registers::<S>() * size_of::<S::u32s>()
        }
    }
    dispatch(arch, StripBytes) / size_of::<T>()
}

/// A packed column of a complex A is followed by i times it, so its product is a real one of twice the terms.
pub(super) const fn real_terms<T: Vector>(terms: usize) -> usize {
    if T::HAS_IMAGINARY { 2 * terms } else { terms }
}

struct Work<'a, T: Vector, S: Simd> {
    margins: Margins<T, S>,
    packed: *const T,
    findings: Findings<'a>,
}

type Tile<T, S, const R: usize> = [[<T as Vector>::Register<S>; R]; WIDTH];

impl<T: Vector> WithSimd for Strips<'_, '_, T> {
    type Output = Agreement;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Agreement {
        let work = Work {
            margins: Margins::new(simd, self.comparison),
            packed: self.packed,
            findings: Findings { agreement: Agreement::Whole, differs: self.differs },
        };
        // Either way the sums take 3 KiB of the stack, which may be a small one of someone else's thread.
        if const { tile_registers::<S>() == 4 } { work.all::<4, 2>() } else { work.all::<2, 8>() }
    }
}

// Closures would not inherit the instruction set, hence the macro and the indexed loops.
#[allow(clippy::needless_range_loop)]
impl<T: Vector, S: Simd> Work<'_, T, S> {
    /// A strip is R registers high, and the sums of so many strips wait `TOGETHER`.
    #[inline(always)]
    fn all<const R: usize, const TOGETHER: usize>(mut self) -> Agreement {
        let (m, _, n) = self.margins.shape;
        let strips = m / (R * lanes::<T, S>());
        let mut tiles = [[[T::splat(self.margins.simd, T::zero()); R]; WIDTH]; TOGETHER];
        for col in (0..n).step_by(WIDTH) {
            for first in (0..strips).step_by(TOGETHER) {
                let tiles = &mut tiles[..TOGETHER.min(strips - first)];
                for (strip, tile) in (first..).zip(&mut *tiles) {
                    *tile = self.sums(col, strip);
                }
                for j in 0..WIDTH.min(n - col) {
                    match self.margins.has_old {
                        true => self.judge::<R, true>(tiles, first, col, j),
                        false => self.judge::<R, false>(tiles, first, col, j),
                    }
                }
            }
            if self.findings.are_final() {
                break;
            }
        }
        self.findings.agreement
    }

    #[inline(always)]
    fn rows<const R: usize>(&self, strip: usize) -> Rows<T, R> {
        let lanes = lanes::<T, S>();
        let row = strip * R * lanes;
        let mut starts = [row; R];
        for r in 1..R {
            starts[r] = row + r * lanes;
        }
        let start = self.packed.wrapping_add(row * real_terms::<T>(self.margins.shape.1));
        Rows {
            starts,
            count: lanes,
            a: Columns(start.wrapping_sub(row), real_terms::<T>(R * lanes) as isize),
        }
    }

    /// A strip of A times the columns of B from `col` on.
    #[inline(always)]
    fn sums<const R: usize>(&self, col: usize, strip: usize) -> Tile<T, S, R> {
        let simd = self.margins.simd;
        let count = real_terms::<T>(self.margins.shape.1);
        let a = self.packed.cast::<[T::Register<S>; R]>().wrapping_add(strip * count);
        let mut b = [self.margins.b.0.cast::<T::Part>(); WIDTH];
        for j in 0..WIDTH {
            // Past the last column of the matrix, that one is taken again.
            b[j] = self.margins.b.at((col + j).min(self.margins.shape.2 - 1)).cast();
        }
        let next_b = self.margins.b.at(col + WIDTH + strip % WIDTH).cast::<T::Part>();
        let mut sums = [[T::splat(simd, T::zero()); R]; WIDTH];
        let mut term = count;
        macro_rules! terms {
            ($($back:literal)*) => {$(
                // SAFETY: the strip and each column of B have so many real terms.
                unsafe {
                    let x = a.add(term - $back).read();
                    for j in 0..WIDTH {
                        let y = T::Part::splat(simd, *b[j].add(term - $back));
                        for r in 0..R {
                            sums[j][r] = cast(T::Part::mul_add(simd, y, cast(x[r]), cast(sums[j][r])));
                        }
                    }
                }
            )*};
        }
        while term >= UNROLLED {
            prefetch::<2>(next_b.wrapping_add(term));
            terms!(1 2 3 4);
            term -= UNROLLED;
        }
        while term > 0 {
            terms!(1);
            term -= 1;
        }
        sums
    }

    /// Column `col` + `j`, in the strips from the `first` on. The same rows of the next columns are fetched meanwhile.
    #[inline(always)]
    fn judge<const R: usize, const HAS_OLD: bool>(
        &mut self,
        tiles: &[Tile<T, S, R>],
        first: usize,
        col: usize,
        j: usize,
    ) {
        let margins = &self.margins;
        let column = margins.column(col + j);
        let next = [margins.c.at(col + j + WIDTH), margins.old.at(col + j + WIDTH)];
        for (strip, tile) in (first..).zip(tiles) {
            let rows = self.rows::<R>(strip);
            for line in 0..(R * size_of::<T::Register<S>>()).div_ceil(LINE) {
                for next in &next[..1 + usize::from(HAS_OLD)] {
                    prefetch::<2>(next.wrapping_add(rows.starts[0]).wrapping_byte_add(line * LINE));
                }
            }
            let first = margins.first::<R, HAS_OLD>(column, rows, tile[j]);
            if !margins.are_within(margins.worst(first[0], first)) {
                self.findings.add(col + j, margins.settle(column, rows, first));
            }
        }
    }
}
