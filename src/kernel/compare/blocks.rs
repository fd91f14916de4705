//! Cutting a comparison into blocks that stay in the cache, and copying what vectors cannot read where it lies.

use pulp::Arch;

use super::strips::{Strips, real_terms, strip_height};
use super::{Agreement, Comparison};
use crate::kernel::cache::{LINE, level_2, next_line, odd_leading};
use crate::kernel::copy::gather;
use crate::kernel::isa::dispatch;
use crate::kernel::product::WIDTH;
use crate::kernel::product::pack::Pack;
use crate::kernel::update::Update;
use crate::kernel::{Operand, Vector};
use crate::ranges::{evenly, pieces};

/// With fewer columns than this, an entry of A is used too seldom to repay packing.
const PACKED_FROM: usize = 24;
/// With fewer terms, strips gain only by their prefetching.
const LONG_FROM: usize = 16;
/// The most rows and columns of a block, which bound the memory for copies. A is packed anew for each block.
const TALLEST: usize = 1024;
const WIDEST: usize = 240;
/// With long sums a block is narrower, so that a copy of its part of B stays in the L3 cache.
const COPIED_BYTES: usize = 4 << 20;

/// Free memory, from which copies take their places in turn. Each starts on a cache line.
#[derive(Clone, Copy)]
struct Room<T> {
    arch: Arch,
    next: *mut T,
}

/// The entries that [`Room::plain`] takes for a part of `x` with this shape.
fn copied_length<T: Vector>(x: Operand<'_, T>, (rows, cols): (usize, usize)) -> usize {
    if x.has_plain_columns() { 0 } else { odd_leading::<T>(rows) * cols }
}

impl<T: Vector> Room<T> {
    /// `x` itself if its columns are plain, and else a copy.
    ///
    /// # Safety
    /// The room has the [`copied_length`], and outlives the view.
    unsafe fn plain<'a>(&mut self, x: Operand<'a, T>) -> Operand<'a, T> {
        if x.has_plain_columns() {
            return x;
        }
        let place = self.next;
        let leading = odd_leading::<T>(x.shape().0);
        self.next = place.wrapping_add(copied_length(x, x.shape()));
        // SAFETY: as the caller promises.
        unsafe {
            gather(self.arch, x, place, leading);
            Operand::from_raw_parts(place, x.shape(), (1, leading))
        }
    }
}

/// How a comparison is cut up.
#[derive(Clone, Copy)]
struct Cuts {
    height: usize,
    width: usize,
    /// The rows of a strip, if A is packed.
    strip: Option<usize>,
}

impl<T: Vector> Comparison<'_, T> {
    /// Whether strips are faster than tiles.
    #[inline]
    pub(super) fn repays_packing(&self) -> bool {
        let Update { a, c, .. } = self.update;
        let span = || c.shape().1.saturating_mul(c.stored.col_stride().unsigned_abs());
        c.shape().1 >= PACKED_FROM && (a.shape().1 >= LONG_FROM || span() > level_2() / size_of::<T>())
    }

    /// A block has as many rows as leave their part of A in the L2 cache.
    fn cuts(&self, arch: Arch) -> Cuts {
        let (m, k) = self.update.a.shape();
        let n = self.update.c.shape().1;
        let strip = strip_height::<T>(arch);
        let cached = level_2() / 2 / size_of::<T>() / real_terms::<T>(k);
        let widest = (COPIED_BYTES / size_of::<T>() / k).clamp(PACKED_FROM, WIDEST);
        Cuts {
            height: evenly(m, cached.clamp(strip, TALLEST), strip),
            width: evenly(n, widest, 2 * WIDTH),
            strip: (m >= strip && self.repays_packing()).then_some(strip),
        }
    }

    /// The entries of all the copies for one block.
    fn room_needed(&self, Cuts { height, width, strip }: Cuts) -> usize {
        let Update { a, b, old, c, .. } = *self.update;
        let k = a.shape().1;
        let of_a = copied_length(a, (height, k));
        let of_factors = match strip {
            Some(_) => of_a.max(height * real_terms::<T>(k)) + copied_length(b, (k, width)),
            None => of_a,
        };
        let of_old = old.map_or(0, |(_, old)| copied_length(old, (height, width)));
        of_factors + of_old + copied_length(c, (height, width))
    }

    pub(super) fn by_blocks(&self, arch: Arch, memory: &mut Vec<T>, differs: &mut [bool]) -> Agreement {
        if matches!(arch, Arch::Scalar) {
            return self.plain(differs);
        }
        let (m, n) = self.update.c.shape();
        let cuts = self.cuts(arch);
        let line = LINE / size_of::<T>();
        memory.clear();
        if memory.try_reserve(line + self.room_needed(cuts)).is_err() {
            return self.plain(differs);
        }
        let start = next_line(memory.as_mut_ptr());
        let mut agreement = Agreement::Whole;
        for cols in pieces(n, cuts.width) {
            let mut room = Room { arch, next: start };
            let mut part = self.update.cols(cols.clone());
            if cuts.strip.is_some() {
                // SAFETY: the memory has room for these columns of B.
                part.b = unsafe { room.plain(part.b) };
            }
            let differs = differs.get_mut(cols).unwrap_or_default();
            for rows in pieces(m, cuts.height) {
                let block = Comparison { update: &part.rows(rows), ..*self };
                // SAFETY: after B, it has room for the other copies of a block.
                agreement = agreement.max(unsafe { block.block(room, cuts.strip, differs) });
                if agreement == Agreement::Broken && differs.is_empty() {
                    return agreement;
                }
            }
        }
        agreement
    }

    /// With the height of a `strip`, A is packed as far as it fills whole ones, and B has plain columns.
    ///
    /// # Safety
    /// The room has the [`copied_length`] of C and of the old C. After those it has that of A, or A packed.
    unsafe fn block(&self, mut room: Room<T>, strip: Option<usize>, differs: &mut [bool]) -> Agreement {
        let mut update = *self.update;
        let m = update.c.shape().0;
        let whole = strip.map_or(0, |strip| m - m % strip);
        let mut agreement = Agreement::Whole;
        // SAFETY: as the caller promises. The rest of A is copied only once the packed rows are done with.
        unsafe {
            update.c = room.plain(update.c);
            update.old = update.old.map(|(beta, old)| (beta, room.plain(old)));
            if whole > 0 {
                let comparison = &Comparison { update: &update.rows(0..whole), ..*self };
                Pack { block: comparison.update.a, factor: None, packed: room.next }.run(room.arch);
                agreement = dispatch(room.arch, Strips { comparison, packed: room.next, differs });
            }
            if whole < m {
                let mut rest = update.rows(whole..m);
                rest.a = room.plain(rest.a);
                agreement = agreement.max(Comparison { update: &rest, ..*self }.in_place(room.arch, differs));
            }
        }
        agreement
    }
}
