//! Copying a matrix of any layout into contiguous columns.

use pulp::{Arch, Simd, WithSimd};

use super::cache::{LINE, next_line};
use super::isa::{arch, dispatch, register_bytes};
use super::registers::{lanes, load};
use super::{Operand, Split, Vector, Work};

/// Writes `x` to `copy`, column by column, on up to `threads` threads.
pub(crate) fn copy<T: Vector>(x: Operand<'_, T>, copy: &mut [T], threads: usize) {
    let (rows, cols) = x.shape();
    assert_eq!(copy.len(), rows * cols);
    let Some(split) = Split::new(threads, Work::pass(copy.len()), cols, 1) else {
        return copy_spaced(x, copy, rows);
    };
    let (front, back) = copy.split_at_mut(rows * split.at);
    split.run(
        |threads| self::copy(x.cols(0..split.at), front, threads),
        |threads| self::copy(x.cols(split.at..cols), back, threads),
    );
}

/// Writes the columns of `x` to every `leading`th entry of `copy`.
pub(crate) fn copy_spaced<T: Vector>(x: Operand<'_, T>, copy: &mut [T], leading: usize) {
    let (rows, cols) = x.shape();
    assert!(rows <= leading && leading.checked_mul(cols) == Some(copy.len()));
    // SAFETY: the slice has `leading` entries for every column.
    unsafe { gather(arch(), x, copy.as_mut_ptr(), leading) };
}

/// A copy of `x` in `room`, with each column on a cache line, on up to `threads` threads. `None` if memory
/// is short. Only the capacity of the room is used.
#[inline(always)]
pub(crate) fn keep<'a, T: Vector>(
    x: Operand<'_, T>,
    room: &'a mut Vec<T>,
    threads: usize,
) -> Option<Operand<'a, T>> {
    let (rows, cols) = x.shape();
    let line = LINE / size_of::<T>();
    let leading = rows.next_multiple_of(line);
    room.clear();
    let length = leading.checked_mul(cols)? + line;
    if room.capacity() < length {
        room.try_reserve_exact(length).ok()?;
    }
    let to = next_line(room.as_mut_ptr());
    // SAFETY: the room has `leading` entries for each column, and the view borrows it.
    unsafe {
        Padded { x: &x, to, leading }.share(threads);
        Some(Operand::from_raw_parts(to, (rows, cols), (1, leading)))
    }
}

/// A copy whose columns have room for whole registers.
#[derive(Clone, Copy)]
struct Padded<'a, T> {
    x: &'a Operand<'a, T>,
    to: *mut T,
    leading: usize,
}

// SAFETY: each copy is the only one to write to its columns.
unsafe impl<T: Sync> Send for Padded<'_, T> {}

impl<T: Vector> Padded<'_, T> {
    /// # Safety
    /// As [`gather`], where each column of the copy starts on a cache line.
    #[inline(never)]
    unsafe fn share(self, threads: usize) {
        let (rows, cols) = self.x.shape();
        let Some(split @ Split { at, .. }) = Split::new(threads, Work::pass(rows * cols), cols, 1) else {
            // A call of `memcpy` for each column pays only for long ones.
            return match arch() {
                arch if self.x.has_plain_columns()
                    && (1..=256).contains(&rows)
                    && register_bytes(arch).is_some() =>
                {
                    dispatch(arch, self)
                }
                // SAFETY: as the caller promises.
                arch => unsafe { gather(arch, *self.x, self.to, self.leading) },
            };
        };
        let front = Padded { x: &self.x.cols(0..at), ..self };
        let back = Padded { x: &self.x.cols(at..cols), to: self.to.wrapping_add(at * self.leading), ..self };
        // SAFETY: as the caller promises, and the two parts lie apart.
        unsafe { split.run(move |threads| front.share(threads), move |threads| back.share(threads)) };
    }
}

impl<T: Vector> WithSimd for Padded<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let ((rows, cols), lanes) = (self.x.shape(), lanes::<T, S>());
        let (mut from, mut to, stride) =
            (self.x.as_ptr(), self.to.cast::<T::Register<S>>(), self.x.stored.col_stride());
        let whole = (rows - 1) / lanes;
        for _ in 0..cols {
            // SAFETY: the columns are plain, the loads end within one, and the copy has room for the registers.
            unsafe {
                for register in 0..whole {
                    to.add(register).write(load::<T, S>(simd, from.add(register * lanes), lanes));
                    // Without this the loop becomes a call of `memcpy`.
                    std::hint::black_box(());
                }
                to.add(whole).write(load::<T, S>(simd, from.add(whole * lanes), rows - whole * lanes));
            }
            from = from.wrapping_offset(stride);
            to = to.wrapping_add(self.leading / lanes);
        }
    }
}

/// Writes the columns of `x`, conjugated if it is, `leading` entries apart from `to` on.
///
/// # Safety
/// Those places are writable and lie apart from `x`, and `leading` is at least the number of rows.
pub(super) unsafe fn gather<T: Vector>(arch: Arch, x: Operand<'_, T>, to: *mut T, leading: usize) {
    let ((rows, cols), start) = (x.shape(), x.stored.as_ptr());
    let (down, across) = (x.stored.row_stride(), x.stored.col_stride());
    if rows == 0 {
        return;
    }
    // SAFETY: every index is within the shape, in `x` and in the copy alike.
    unsafe {
        let done = match register_bytes(arch) {
            #[cfg(target_arch = "x86_64")]
            Some(_) if across == 1 && down != 1 => transpose::blocks(start, down, (rows, cols), to, leading),
            _ => (0, 0),
        };
        for col in if done.0 == rows { done.1 } else { 0 }..cols {
            let (from, to) = (start.offset(col as isize * across), to.add(col * leading));
            if down == 1 {
                to.copy_from_nonoverlapping(from, rows);
                continue;
            }
            for row in if col < done.1 { done.0 } else { 0 }..rows {
                to.add(row).write(from.offset(row as isize * down).read());
            }
        }
        if x.conjugate && T::HAS_IMAGINARY {
            for col in 0..cols {
                let column = std::slice::from_raw_parts_mut(to.add(col * leading), rows);
                column.iter_mut().for_each(|entry| *entry = entry.conjugated());
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod transpose {
    use std::arch::x86_64::*;

    use crate::kernel::cache::{LINE, prefetch};

    /// The columns that are written side by side when each lies in a page of its own. The first-level
    /// TLB has 64 entries or more.
    const PAGES: usize = 64;

    /// Copies as many whole blocks as there are of a matrix with contiguous rows, `down` apart.
    /// Returns the rows and the columns that are done.
    ///
    /// # Safety
    /// As [`gather`](super::gather), on a processor with AVX. T has 4, 8 or 16 bytes.
    #[target_feature(enable = "avx")]
    pub unsafe fn blocks<T>(
        from: *const T,
        down: isize,
        shape: (usize, usize),
        to: *mut T,
        leading: usize,
    ) -> (usize, usize) {
        let (half, line) = (16 / size_of::<T>(), LINE / size_of::<T>());
        let (rows, cols) = (shape.0 - shape.0 % (2 * half), shape.1 - shape.1 % half);
        let chunk = if leading * size_of::<T>() <= 512 { cols.max(1) } else { PAGES };
        for first in (0..cols).step_by(chunk) {
            // Two blocks, one above the other, fill whole cache lines of the copy.
            for row in (0..rows).step_by(line) {
                let mut col = first;
                while col < cols.min(first + chunk) {
                    // SAFETY: the blocks lie within the rows and the columns.
                    unsafe {
                        let (from, to) =
                            (from.offset(row as isize * down).add(col), to.add(col * leading + row));
                        // The four steps along a line share the prefetching of the next band of rows.
                        for next in 0..half {
                            prefetch::<2>(from.wrapping_offset((line + col % line + next) as isize * down));
                        }
                        block(from, down, to, leading);
                        if row + line <= rows {
                            block(from.offset(2 * half as isize * down), down, to.add(2 * half), leading);
                        }
                    }
                    col += half;
                }
            }
        }
        (rows, cols)
    }

    /// 16 bytes from each of as many rows as fill a register of 32 bytes.
    ///
    /// # Safety
    /// As [`blocks`], with this block inside the matrix.
    #[inline]
    #[target_feature(enable = "avx")]
    unsafe fn block<T>(from: *const T, down: isize, to: *mut T, leading: usize) {
        let half = 16 / size_of::<T>() as isize;
        // SAFETY: the rows and the columns that are named below belong to the block.
        let load = |row: isize| unsafe {
            _mm256_loadu2_m128(from.offset((row + half) * down).cast(), from.offset(row * down).cast())
        };
        // SAFETY: as above.
        let store = |col: usize, column| unsafe { _mm256_storeu_ps(to.add(col * leading).cast(), column) };
        let pairs = |col: usize, x, y| {
            store(col, _mm256_shuffle_ps::<0b01_00_01_00>(x, y));
            store(col + 1, _mm256_shuffle_ps::<0b11_10_11_10>(x, y));
        };
        match half {
            1 => store(0, load(0)),
            2 => pairs(0, load(0), load(1)),
            _ => {
                let (w, x, y, z) = (load(0), load(1), load(2), load(3));
                pairs(0, _mm256_unpacklo_ps(w, x), _mm256_unpacklo_ps(y, z));
                pairs(2, _mm256_unpackhi_ps(w, x), _mm256_unpackhi_ps(y, z));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{Complex, DMatrix};

    use super::*;
    use crate::kernel::{layouts, small_integers, supported};

    fn agrees_with_indexing<T: Vector>() {
        let entries = small_integers::<T>(300, 300);
        for (rows, cols) in [(0, 2), (1, 1), (4, 2), (8, 4), (9, 70), (24, 7), (37, 131), (140, 133)] {
            for (x, arch) in layouts(&entries, (rows, cols))
                .into_iter()
                .flat_map(|x| supported().into_iter().map(move |arch| (x, arch)))
            {
                let mut copy = DMatrix::from_element(rows + 3, cols, T::one());
                // SAFETY: the copy has three rows to spare.
                unsafe { gather(arch, x, copy.as_mut_ptr(), rows + 3) };
                let expected =
                    DMatrix::from_fn(rows + 3, cols, |i, j| if i < rows { x.get(i, j) } else { T::one() });
                assert!(copy == expected, "{rows}×{cols}, {:?} on {arch:?}", x.strides());
            }
        }
    }

    #[test]
    fn a_kept_copy_has_every_entry_on_any_number_of_threads() {
        let entries = small_integers::<Complex<f32>>(700, 700);
        for shape in [(1, 1), (7, 3), (16, 2), (250, 300), (300, 250)] {
            for (x, threads) in layouts(&entries, shape).into_iter().flat_map(|x| [(x, 1), (x, 3)]) {
                assert!(keep(x, &mut Vec::new(), threads).unwrap().to_matrix() == x.to_matrix(), "{shape:?}");
            }
        }
    }

    #[test]
    fn every_instruction_set_agrees_with_indexing() {
        agrees_with_indexing::<f32>();
        agrees_with_indexing::<f64>();
        agrees_with_indexing::<Complex<f32>>();
        agrees_with_indexing::<Complex<f64>>();
    }
}
