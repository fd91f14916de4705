//! A block of A times B, a tile of C at a time, summed in registers.

use pulp::{Arch, Simd, WithSimd};

use crate::kernel::Vector;
use crate::kernel::cache::{LINE, prefetch};
use crate::kernel::isa::dispatch;
use crate::kernel::registers::{lanes, load, store};

/// The columns of a tile.
pub(crate) const WIDTH: usize = 6;
/// The terms in one turn of the inner loop.
const UNROLLED: usize = 4;
/// The terms between the prefetches of two columns of C, if the sum is long enough. Closer ones slow an update.
const PREFETCH_GAP: usize = 4;

/// The registers down a tile: as many as leave room for a column of A and an entry of B.
pub(crate) const fn tile_registers<S: Simd>() -> usize {
    if S::REGISTER_COUNT >= 32 { 4 } else { 2 }
}

/// The bytes down a tile, for registers of this size. AVX-512 has 32 of them, and AVX2 has 16.
pub(super) const fn strip_bytes(register: usize) -> usize {
    register * if register == 64 { 4 } else { 2 }
}

/// Where the tiles find A.
#[derive(Clone, Copy)]
pub(super) enum Strips<T> {
    Packed(*const T),
    /// Its start and the distance between its columns, which are whole registers long.
    InPlace(*const T, isize),
}

/// C ← α·A·B + β·C for a real type.
#[derive(Clone, Copy)]
pub(super) struct Tiles<T> {
    /// m, k and n.
    pub shape: (usize, usize, usize),
    pub alpha: T,
    pub beta: T,
    pub a: Strips<T>,
    /// The start of each, and the distance between its columns.
    pub b: (*const T, isize),
    pub c: (*mut T, isize),
    /// How many columns ahead C is prefetched, or 0 if it is in the cache.
    pub ahead: isize,
}

impl<T: Vector> WithSimd for Tiles<T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let mut col = 0;
        while col < self.shape.2 {
            // SAFETY: as the caller of `run` promises, and no more columns are taken than are left.
            col += unsafe {
                match self.shape.2 - col {
                    1 => self.columns::<S, 1>(simd, col),
                    2 | 3 => self.columns::<S, 2>(simd, col),
                    4 | 5 | 8 => self.columns::<S, 4>(simd, col),
                    _ => self.columns::<S, WIDTH>(simd, col),
                }
            };
        }
    }
}

// Closures would not inherit the instruction set, hence the macros and indexed loops.
#[allow(clippy::needless_range_loop)]
impl<T: Vector> Tiles<T> {
    /// # Safety
    /// A is an m×k block, in place or as it was packed for this instruction set. B is readable, and C is
    /// writable and apart from both.
    pub unsafe fn run(self, arch: Arch) {
        dispatch(arch, self);
    }

    /// All the tiles of N columns from `col` on. Returns N.
    ///
    /// # Safety
    /// As [`run`](Self::run), with `col` + N ≤ n.
    #[inline(always)]
    unsafe fn columns<S: Simd, const N: usize>(self, simd: S, col: usize) -> usize {
        let (lanes, full) = (lanes::<T, S>(), tile_registers::<S>());
        for (strip, row) in (0..self.shape.0).step_by(full * lanes).enumerate() {
            // SAFETY: the last register of each tile starts within the rows.
            unsafe {
                match (self.shape.0 - row).div_ceil(lanes) {
                    1 => self.tile::<S, 1, N>(simd, (row, col), strip),
                    left if const { tile_registers::<S>() == 2 } || left == 2 => {
                        self.tile::<S, 2, N>(simd, (row, col), strip)
                    }
                    3 => self.tile::<S, 3, N>(simd, (row, col), strip),
                    _ => self.tile::<S, 4, N>(simd, (row, col), strip),
                }
            }
        }
        N
    }

    /// One tile of R registers by N columns. Meanwhile each strip prefetches one of the next columns
    /// of B, then comes a tile of C further on, and last this tile of C.
    ///
    /// # Safety
    /// As [`columns`](Self::columns), where R is the number of registers in this strip.
    #[inline(always)]
    unsafe fn tile<S: Simd, const R: usize, const N: usize>(
        self,
        simd: S,
        (row, col): (usize, usize),
        strip: usize,
    ) {
        let ((m, k, _), lanes, zero) = (self.shape, lanes::<T, S>(), T::splat(simd, T::zero()));
        let mut sums = [[zero; R]; N];
        // SAFETY: `a` walks the R·k registers of the strip and `b` the k rows of N columns. C is
        // touched in those columns from `row` to at most m. Prefetches may point anywhere.
        unsafe {
            let (mut a, step) = match self.a {
                Strips::Packed(start) => (start.add(row * k), (R * lanes) as isize),
                Strips::InPlace(start, step) => (start.add(row), step),
            };
            let (mut b, c) =
                (self.b.0.offset(col as isize * self.b.1), self.c.0.offset(col as isize * self.c.1).add(row));
            let mut next_b = if strip < N { b.wrapping_offset((N + strip) as isize * self.b.1) } else { b };
            macro_rules! terms {
                ($($term:literal)*) => {
                    $(
                        let x = a.cast::<[T::Register<S>; R]>().read_unaligned();
                        a = a.wrapping_offset(step);
                        for j in 0..N {
                            let y = T::splat(simd, *b.offset(j as isize * self.b.1 + $term));
                            for r in 0..R {
                                sums[j][r] = T::mul_add(simd, x[r], y, sums[j][r]);
                            }
                        }
                    )*
                    let count = [$($term),*].len();
                    prefetch::<2>(next_b);
                    (b, next_b) = (b.add(count), next_b.wrapping_add(count));
                };
            }
            // A tile of AVX2 is one line high. Terms between its few prefetches would run in loops too short to pay.
            let is_low = const { tile_registers::<S>() == 2 };
            let gap = if is_low { 0 } else { (k / (2 * N)).clamp(1, PREFETCH_GAP) };
            macro_rules! while_fetching {
                ($level:literal, $start:expr, $turns:expr) => {
                    let mut column = $start;
                    for _ in 0..$turns {
                        // The line in which a low tile starts has come with the strip above.
                        let last = if is_low { 1 } else { R * lanes * size_of::<T>() / LINE };
                        for line in usize::from(is_low)..=last {
                            prefetch::<$level>(column.wrapping_byte_add(line * LINE));
                        }
                        column = column.wrapping_offset(self.c.1);
                        // Unrolled, this loop makes the compiler spill the sums of `f32` to the stack.
                        for _ in 0..gap {
                            terms!(0);
                        }
                    }
                };
            }
            let turns = if self.ahead == 0 { 0 } else { k };
            let (early, late) = (turns.min(N), turns.saturating_sub(N).min(N));
            let rest = k - gap * (early + late);
            while_fetching!(2, c.wrapping_offset(self.ahead * self.c.1), early);
            for _ in 0..rest / UNROLLED {
                terms!(0 1 2 3);
            }
            while_fetching!(1, c, late);
            for _ in 0..rest % UNROLLED {
                terms!(0);
            }

            let (alpha, beta) = (T::splat(simd, self.alpha), T::splat(simd, self.beta));
            macro_rules! finish {
                ($reads:expr, $last:expr) => {
                    for j in 0..N {
                        for r in 0..R {
                            let (to, count) = (
                                c.offset(j as isize * self.c.1).add(r * lanes),
                                if r + 1 < R { lanes } else { $last },
                            );
                            let old = if $reads {
                                T::mul_add(simd, beta, load(simd, to, count), zero)
                            } else {
                                zero
                            };
                            store(simd, to, count, T::mul_add(simd, alpha, sums[j][r], old));
                        }
                    }
                };
            }
            match (self.beta.is_zero(), m - row - (R - 1) * lanes) {
                (true, last) if last >= lanes => finish!(false, lanes),
                (false, last) if last >= lanes => finish!(true, lanes),
                (true, last) => finish!(false, last),
                (false, last) => finish!(true, last),
            }
        }
    }
}
