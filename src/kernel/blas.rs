//! The gemm of the system's BLAS, through its Fortran interface with 32-bit integers.

use std::ffi::{c_int, c_void};

use super::{Operand, Output};
use crate::field::Float;

macro_rules! declare {
    ($($name:ident)*) => {
        #[link(name = "blas")]
        unsafe extern "C" {$(
            fn $name(
                op_a: &u8, op_b: &u8, m: &c_int, n: &c_int, k: &c_int,
                alpha: *const c_void, a: *const c_void, lda: &c_int, b: *const c_void, ldb: &c_int,
                beta: *const c_void, c: *mut c_void, ldc: &c_int, op_a_length: usize, op_b_length: usize,
            );
        )*}
    };
}

declare!(sgemm_ dgemm_ cgemm_ zgemm_);

/// The operation and the leading dimension that describe `x`, if any do.
fn describe<T: Float>(x: Operand<'_, T>) -> Option<(u8, c_int)> {
    let leading = |x: Operand<'_, T>| {
        let ((rows, cols), stride) = (x.shape(), x.stored.col_stride() as usize);
        let stride = if cols == 1 { rows } else { stride };
        c_int::try_from(stride).ok().filter(|_| (rows == 1 || x.stored.row_stride() == 1) && stride >= rows)
    };
    match x.conjugate && T::HAS_IMAGINARY {
        true => Some((b'C', leading(x.transpose())?)),
        false => leading(x).map(|leading| (b'N', leading)).or_else(|| Some((b'T', leading(x.transpose())?))),
    }
}

/// C ← α·A·B + β·C, with no dimension 0. If BLAS cannot express it, returns false and does nothing.
pub(crate) fn gemm<T: Float>(
    alpha: T,
    a: Operand<'_, T>,
    b: Operand<'_, T>,
    beta: T,
    c: Output<'_, T>,
) -> bool {
    // Rows of C that are contiguous are the columns of Cᵀ = Bᵀ·Aᵀ.
    let (a, b, mut c) = match c.strides().0 != 1 && c.strides().1 == 1 && c.shape().0 > 1 {
        true => (b.transpose(), a.transpose(), c.transpose()),
        false => (a, b, c),
    };
    let ((m, k), n) = (a.shape(), c.shape().1);
    let operands = [a, b, c.read()].map(describe);
    let ([Some((op_a, lda)), Some((op_b, ldb)), Some((b'N', ldc))], [Ok(m), Ok(n), Ok(k)], true) =
        (operands, [m, n, k].map(c_int::try_from), (m, k, n) == (c.shape().0, b.shape().0, b.shape().1))
    else {
        return false;
    };
    let routine = [sgemm_, dgemm_, cgemm_, zgemm_]
        [2 * usize::from(T::HAS_IMAGINARY) + usize::from(T::UNIT_ROUNDOFF < f64::EPSILON)];
    let [alpha, a, b, beta] =
        [&raw const alpha, a.stored.as_ptr(), b.stored.as_ptr(), &raw const beta].map(<*const T>::cast);
    // SAFETY: the routine is that of T, the shapes agree, and `describe` has matched each view's strides.
    unsafe {
        routine(&op_a, &op_b, &m, &n, &k, alpha, a, &lda, b, &ldb, beta, c.ptr_at(0, 0).cast(), &ldc, 1, 1)
    };
    true
}
