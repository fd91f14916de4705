//! Copying a block of A into the order in which the tiles read it.

use pulp::{Arch, Simd, WithSimd};

use super::tiles::tile_registers;
use crate::kernel::cache::prefetch;
use crate::kernel::copy::gather;
use crate::kernel::isa::dispatch;
use crate::kernel::registers::{lanes, load};
use crate::kernel::{Operand, Vector};
use crate::ranges::pieces;

/// The block becomes strips of one tile's rows, each stored column by column. The last strip has
/// only as many registers as it needs, padded with zeros.
pub(crate) struct Pack<'a, T> {
    pub block: Operand<'a, T>,
    /// What every entry is multiplied by.
    pub factor: Option<T>,
    pub packed: *mut T,
}

/// The columns that are read side by side.
const STREAMS: usize = 8;

#[cfg(test)]
thread_local! {
    /// Set by a test to spoil the first entry of the next block that this thread packs.
    pub(crate) static SPOIL: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

struct OnArch<'a, T>(Pack<'a, T>, Arch);

impl<T: Vector> WithSimd for OnArch<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(pack, arch) = self;
        // SAFETY: as the caller of `run` promises.
        unsafe {
            match pack.block.stored.row_stride() {
                1 => pack.contiguous(simd),
                _ => pack.strided(simd, arch),
            }
        }
    }
}

impl<T: Vector> Pack<'_, T> {
    /// # Safety
    /// `packed` is aligned for a register, and has room for the block with its rows rounded up to
    /// whole registers, twice over if it is complex.
    pub unsafe fn run(self, arch: Arch) {
        let _packed = self.packed;
        dispatch(arch, OnArch(self, arch));
        #[cfg(test)]
        if SPOIL.take() {
            // SAFETY: the first entry has just been written.
            unsafe { *_packed += T::one() };
        }
    }

    /// Stores a register of a column, and for a complex type i times that, `registers` further on.
    ///
    /// # Safety
    /// Both places are in the buffer.
    #[inline(always)]
    unsafe fn put<S: Simd>(
        &self,
        simd: S,
        mut entries: T::Register<S>,
        to: *mut T::Register<S>,
        registers: usize,
    ) {
        if T::HAS_IMAGINARY
            && let Some(factor) = self.factor
        {
            entries = T::mul_add(simd, T::splat(simd, factor), entries, T::splat(simd, T::zero()));
        }
        // SAFETY: as the caller promises.
        unsafe {
            to.write(entries);
            if T::HAS_IMAGINARY {
                to.add(registers).write(T::times_i(simd, entries));
            }
        }
    }

    /// # Safety
    /// `count` entries from (`row`, `col`) on are contiguous in the block, and fit in a register.
    #[inline(always)]
    unsafe fn take<S: Simd>(&self, simd: S, (row, col): (usize, usize), count: usize) -> T::Register<S> {
        let stride = self.block.stored.col_stride();
        let start = self.block.as_ptr().wrapping_offset(col as isize * stride).wrapping_add(row);
        prefetch::<2>(start.wrapping_offset(stride.wrapping_mul(STREAMS as isize)));
        // SAFETY: as the caller promises.
        let entries = unsafe { load(simd, start, count) };
        if T::HAS_IMAGINARY && self.block.conjugate { T::conjugate(simd, entries) } else { entries }
    }

    /// # Safety
    /// As [`run`](Self::run), for a block with contiguous columns.
    #[inline(always)]
    unsafe fn contiguous<S: Simd>(&self, simd: S) {
        let ((rows, cols), parts) = (self.block.shape(), 1 + usize::from(T::HAS_IMAGINARY));
        let (lanes, full, packed) =
            (lanes::<T, S>(), tile_registers::<S>(), self.packed.cast::<T::Register<S>>());
        let (whole, rest) = (rows / (full * lanes), (rows % (full * lanes)).div_ceil(lanes));
        for band in pieces(cols, STREAMS) {
            // SAFETY: the indices stay within the block, and the places within its packed size.
            unsafe {
                for strip in 0..whole {
                    for col in band.clone() {
                        for register in 0..full {
                            let to = packed.add((strip * cols + col) * parts * full + register);
                            self.put(
                                simd,
                                self.take(simd, ((strip * full + register) * lanes, col), lanes),
                                to,
                                full,
                            );
                        }
                    }
                }
                for col in band {
                    for register in 0..rest {
                        let row = (whole * full + register) * lanes;
                        let to = packed.add((whole * cols * full + col * rest) * parts + register);
                        self.put(simd, self.take(simd, (row, col), lanes.min(rows - row)), to, rest);
                    }
                }
            }
        }
    }

    /// # Safety
    /// As [`run`](Self::run).
    #[inline(always)]
    unsafe fn strided<S: Simd>(&self, simd: S, arch: Arch) {
        let ((rows, cols), parts, lanes) =
            (self.block.shape(), 1 + usize::from(T::HAS_IMAGINARY), lanes::<T, S>());
        for strip in pieces(rows, tile_registers::<S>() * lanes) {
            let registers = strip.len().div_ceil(lanes);
            // SAFETY: the places are those of this strip, and each register is written before it is read.
            unsafe {
                let (start, step) =
                    (self.packed.add(strip.start * cols * parts).cast::<T::Register<S>>(), parts * registers);
                for col in if strip.len() % lanes == 0 { 0..0 } else { 0..cols } {
                    start.add(col * step + registers - 1).write(T::splat(simd, T::zero()));
                }
                gather(arch, self.block.rows(strip), start.cast(), step * lanes);
                for col in if T::HAS_IMAGINARY { 0..cols } else { 0..0 } {
                    for register in 0..registers {
                        let place = start.add(col * step + register);
                        self.put(simd, place.read(), place, registers);
                    }
                }
            }
        }
    }
}
