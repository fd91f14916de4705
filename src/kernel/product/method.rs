//! The choice of a way to multiply. It is made once for a whole product, so that cutting the product
//! into parts does not change how an entry is summed.

use pulp::Arch;

use crate::kernel::cache::LEVEL_1;
use crate::kernel::isa::register_bytes;
use crate::kernel::{Operand, Vector};

/// How a product is computed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Method {
    pub(super) arch: Arch,
    pub(super) kind: Kind,
    /// Whether it is computed as Cᵀ = Bᵀ·Aᵀ.
    pub(super) transposed: bool,
    /// The terms that are summed in registers before they are added to C.
    pub(super) depth: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// Tiles, from packed blocks of A.
    Packed,
    /// Tiles, from A where it lies.
    InPlace,
    /// A dot product for each entry.
    Dots,
    /// No kernel of ours.
    Portable,
}

/// The longest sum in registers. Its rounding on constant data stays under what makes an entry suspicious.
const LONGEST: usize = 512;
/// Up to this many columns of B, an entry of A is used too seldom to repay packing.
const THIN: usize = 12;
/// The columns of A that a thin product reads side by side. Hardware prefetchers follow 16 to 32 streams.
const THIN_DEPTH: usize = 16;
impl Method {
    /// For a field without kernels.
    pub const PORTABLE: Self =
        Self { arch: Arch::Scalar, kind: Kind::Portable, transposed: false, depth: usize::MAX };

    /// The terms at whose multiples the product may be cut, if no cut changes a bit of it.
    pub fn cuts(self) -> Option<usize> {
        (self.kind != Kind::Portable).then_some(self.depth)
    }

    /// Whether it copies a B whose columns are not plain, in every call.
    pub fn copies_b(self) -> bool {
        self.kind == Kind::Packed && !self.transposed
    }

    /// The method for C = A·B, with no dimension 0. `c` is the strides of C.
    #[inline]
    pub fn on<T: Vector>(arch: Arch, a: Operand<'_, T>, b: Operand<'_, T>, c: (isize, isize)) -> Self {
        let Some(register) = register_bytes(arch) else { return Self::PORTABLE };
        let transposed = b.shape().1 > 1 && (a.shape().0 == 1 || (c.0 != 1 && c.1 == 1));
        let (a, b) = if transposed { (b.transpose(), a.transpose()) } else { (a, b) };
        let ((m, k), n, parts) = (a.shape(), b.shape().1, 1 + usize::from(T::HAS_IMAGINARY));
        // Six columns of B this long take half of the L1 cache, or with AVX-512 three quarters.
        let longest = (64 * register / size_of::<T::Part>()).min(LONGEST) / parts;
        let depth = if k <= longest { k } else { k.div_ceil(k.div_ceil(longest)) };
        let (down, across) = (a.stored.row_stride(), a.stored.col_stride());
        let column = across.unsigned_abs().saturating_mul(size_of::<T>());
        // The narrow strips of AVX2 use a line of each column, and at common strides those share few sets.
        let near = if register == 64 { LEVEL_1 } else { LEVEL_1 / 4 };
        let is_readable = down == 1 && !T::HAS_IMAGINARY;
        let (kind, depth) = if n <= 2 && across == 1 && (down != 1 || m == 1) && b.has_plain_columns() {
            (Kind::Dots, k)
        } else if is_readable && (column.saturating_mul(k) <= near || column <= 4 * register) {
            (Kind::InPlace, depth)
        } else if is_readable && n <= THIN {
            (Kind::InPlace, k.min(THIN_DEPTH))
        } else {
            (Kind::Packed, depth)
        };
        Self { arch, kind, transposed, depth }
    }
}
