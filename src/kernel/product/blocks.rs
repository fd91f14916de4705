//! The loops around the tiles, blocked after Goto and van de Geijn.
//!
//! A block of A is packed to stay in the L2 cache. B is read where it lies if its columns are
//! contiguous, and from a copy otherwise. A complex product is a real one of twice the rows and terms,
//! in which each column a of A is followed by i·a.

use std::cell::Cell;
use std::ops::Range;

use super::job::{Product, Series};
use super::method::Kind;
use super::pack::Pack;
use super::tiles::{Strips, Tiles, WIDTH, strip_bytes};
use crate::field::Float;
use crate::kernel::cache::{LEVEL_1, LINE, odd_leading};
use crate::kernel::copy::gather;
use crate::kernel::isa::register_bytes;
use crate::kernel::{Operand, Vector};
use crate::memory;
use crate::ranges::{evenly, pieces};

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Line([u8; LINE]);

/// Room for the copies. Only the capacity of the vectors is used.
#[derive(Default)]
struct Buffers {
    a: Vec<Line>,
    b: Vec<Line>,
    /// If `a` holds all of some A, the place, the shape and the strides of that.
    held: Option<[usize; 5]>,
}

thread_local! {
    static BUFFERS: Cell<Buffers> = const { Cell::new(Buffers { a: Vec::new(), b: Vec::new(), held: None }) };
}

/// The most bytes of B that are copied at a time, to stay in the L3 cache. A is packed again for each
/// such part, which is rare enough at a thousand columns or more.
const COPIED_BYTES: usize = 6 << 20;

fn room<T>(buffer: &mut Vec<Line>, entries: usize) -> *mut T {
    buffer.try_reserve_exact((entries * size_of::<T>()).div_ceil(LINE)).unwrap_or_else(|_| memory::give_up());
    buffer.as_mut_ptr().cast()
}

impl<T: Vector> Product<'_, T> {
    /// Computes a product whose C has contiguous columns, for an L2 cache of this many bytes.
    pub(super) fn blocked(mut self, cache: usize) {
        let ((m, k), n, arch) = (self.a.shape(), self.c.shape().1, self.method.arch);
        assert!(self.b.shape() == (k, n) && self.c.shape().0 == m && (m == 1 || self.c.strides().0 == 1));
        let register = register_bytes(arch).expect("tiles need vector registers");
        let (lanes, strip) = (register / size_of::<T>(), strip_bytes(register) / size_of::<T>());
        if self.beta.parts().1 != 0.0 {
            self.c.scale(self.beta);
            self.beta = T::one();
        }
        // The tiles load whole registers, so a ragged last strip is packed in any case.
        let in_place = match self.method.kind {
            Kind::InPlace if T::HAS_IMAGINARY || self.a.stored.row_stride() != 1 => 0,
            Kind::InPlace => m & !(if m & (lanes - 1) == 0 { 0 } else { strip - 1 }),
            _ => 0,
        };
        let (depth, copies_b) = (self.method.depth.min(k), !self.b.has_plain_columns());
        if in_place == m && depth == k && !copies_b {
            // SAFETY: A is real, with contiguous columns of whole registers, and B has plain columns.
            return unsafe { self.tiles(self.strips_in_place(0), self.b, (0..m, 0), true) };
        }

        let term_bytes = depth * size_of::<T>() * (1 + usize::from(T::HAS_IMAGINARY));
        // B is read once for each block, and a block of under six strips cannot prefetch all of it.
        let height = evenly(m - in_place, (cache / 4 * 3).min(1 << 20) / term_bytes, strip).max(1);
        let leading = odd_leading::<T>(depth);
        let width = if copies_b { evenly(n, COPIED_BYTES / (leading * size_of::<T>()), WIDTH) } else { n };
        let mut buffers = BUFFERS.try_with(Cell::take).unwrap_or_default();
        let (down, across) = self.a.strides();
        let whole =
            (in_place + height >= m && depth == k).then_some([self.a.as_ptr().addr(), m, k, down, across]);
        let is_packed = self.series == Series::Later && whole.is_some() && whole == buffers.held;
        let packed = room::<T>(&mut buffers.a, height.next_multiple_of(lanes) * term_bytes / size_of::<T>());
        let copy = room::<T>(&mut buffers.b, if copies_b { leading * width } else { 0 });
        let factor = (self.alpha.parts().1 != 0.0).then_some(self.alpha);
        for (cols, terms) in
            pieces(n, width).flat_map(|cols| pieces(k, depth).map(move |terms| (cols.clone(), terms)))
        {
            let (mut b, is_first) = (self.b.rows(terms.clone()).cols(cols.clone()), terms.start == 0);
            // SAFETY: the buffers have room for a block of A, with its rows rounded up to whole
            // registers, and for this part of B. The rows in place are as in the short cut above.
            unsafe {
                if copies_b {
                    gather(arch, b, copy, leading);
                    b = Operand::from_raw_parts(copy, b.shape(), (1, leading));
                }
                if in_place > 0 {
                    self.tiles(self.strips_in_place(terms.start), b, (0..in_place, cols.start), is_first);
                }
                for rows in
                    pieces(m - in_place, height).map(|rows| in_place + rows.start..in_place + rows.end)
                {
                    if !is_packed {
                        Pack { block: self.a.rows(rows.clone()).cols(terms.clone()), factor, packed }
                            .run(arch);
                    }
                    self.tiles(Strips::Packed(packed.cast_const().cast()), b, (rows, cols.start), is_first);
                }
            }
        }
        buffers.held = whole;
        let _ = BUFFERS.try_with(|kept| kept.set(buffers));
    }

    fn strips_in_place(&self, term: usize) -> Strips<T::Part> {
        Strips::InPlace(self.a.stored.ptr_at(0, term).cast(), self.a.stored.col_stride())
    }

    /// Adds the product of `a` and `b` to these rows of C from this column on. The first terms also
    /// apply β. A complex α is left to the packing.
    ///
    /// # Safety
    /// `a` has these rows and as many terms as `b`, whose columns are plain and fit in C.
    #[inline]
    unsafe fn tiles(
        &self,
        a: Strips<T::Part>,
        b: Operand<'_, T>,
        (rows, col): (Range<usize>, usize),
        is_first: bool,
    ) {
        let (parts, real) = (1 + usize::from(T::HAS_IMAGINARY), |x: T| T::Part::from_parts(x.parts().0, 0.0));
        let c = self.c.read().stored;
        let tiles = Tiles {
            shape: (parts * rows.len(), parts * b.shape().0, b.shape().1),
            alpha: real(if self.alpha.parts().1 == 0.0 { self.alpha } else { T::one() }),
            beta: real(if is_first { self.beta } else { T::one() }),
            a,
            b: (b.as_ptr().cast(), parts as isize * b.stored.col_stride()),
            c: (c.ptr_at(rows.start, col).cast_mut().cast(), parts as isize * c.col_stride()),
            ahead: match self.series {
                Series::Alone
                    if c.shape().1.saturating_mul(c.col_stride().unsigned_abs())
                        <= LEVEL_1 / size_of::<T>() =>
                {
                    0
                }
                Series::Alone => WIDTH as isize,
                Series::First | Series::Later => c.shape().1 as isize,
            },
        };
        // SAFETY: as the caller promises. C has contiguous columns, and is ours to write.
        unsafe { tiles.run(self.method.arch) };
    }
}
