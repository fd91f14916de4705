//! The products of BLAS.

use abft::routines::{Event, Factor, General, Structure, Structured};

use crate::guest::{Arguments, Array, Call, GeneralCall, Number, Op, Operands};
use crate::table::Arg::*;

/// The arguments of `gemm`.
#[inline(always)]
pub fn general<'a, T: Number>(args: &Arguments<'_>) -> Option<GeneralCall<'a, T>> {
    let (op_a, op_b) = (args.op(Transa)?, args.op(Transb)?);
    let (m, n, k) = (args.size(M)?, args.size(N)?, args.size(K)?);
    let (alpha, beta) = (args.alpha()?, args.beta()?);
    let a = args.matrix::<T>(A, op_a.shape(m, k))?;
    let b = args.matrix(B, op_b.shape(k, n))?;
    let product = General { alpha, a: op_a.of(a.view()).entries, b: op_b.of(b.view()).entries, beta };
    Some(GeneralCall { product, factors: [a, b], c: args.matrix(C, (m, n))? })
}

/// The arguments of `gemv`, as a product with one column.
#[inline(always)]
pub fn general_of_vector<'a, T: Number>(args: &Arguments<'_>) -> Option<GeneralCall<'a, T>> {
    let op = args.op(Trans)?;
    let (m, n) = (args.size(M)?, args.size(N)?);
    let (rows, cols) = op.shape(m, n);
    let (alpha, beta) = (args.alpha()?, args.beta()?);
    let a = args.matrix::<T>(A, (m, n))?;
    let x = args.strided(X, cols)?;
    let product = General { alpha, a: op.of(a.view()).entries, b: x.view().entries, beta };
    Some(GeneralCall { product, factors: [a, x], c: args.strided(Y, rows)? })
}

/// C ← `product` + β·C.
fn update<T: Number>(
    call: &mut Call<'_>,
    reads: &[Array<T>],
    product: Structured<'_, T>,
    c: Array<T>,
) -> Option<Event> {
    let beta: T = call.args.beta()?;
    let (m, k) = product.a.shape();
    let shape = [m, product.b.shape().1, k];
    let updates: &[_] = if beta.is_zero() { &[] } else { &[c] };
    let operands = Operands { shape, reads, updates, results: &[c], ..Operands::default() };
    call.structured_product(operands, &|old| Structured {
        old: old.first().map(|&old| (beta, old)),
        ..product
    })
}

/// `gemv`.
pub fn vector<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let GeneralCall { product: General { alpha, a, b, .. }, factors, c } = general_of_vector::<T>(args)?;
    update(call, &factors, Structured::new(alpha, Factor::general(a), Factor::general(b)), c)
}

fn mirrored(args: &Arguments<'_>, is_hermitian: bool) -> Option<Structure> {
    args.triangle().map(if is_hermitian { Structure::Hermitian } else { Structure::Symmetric })
}

/// The square A that multiplies B from one side, and B.
#[inline(always)]
pub fn one_sided<T: Number>(args: &Arguments<'_>, structure: Structure) -> Option<(Array<T>, Array<T>)> {
    let (m, n) = (args.size(M)?, args.size(N)?);
    let order = if args.is_left()? { m } else { n };
    Some((args.matrix(A, (order, order))?.read_as(structure), args.matrix(B, (m, n))?))
}

/// m, n and k of such a call.
pub fn one_sided_shape<T: Number>(a: Array<T>, b: Array<T>) -> [usize; 3] {
    let (m, n) = b.view().shape();
    [m, n, a.view().shape().0]
}

/// `symm` and `hemm`.
pub fn symmetric<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>, is_hermitian: bool) -> Option<Event> {
    let (a, b) = one_sided::<T>(args, mirrored(args, is_hermitian)?)?;
    let (left, right) = if args.is_left()? { (a, b) } else { (b, a) };
    let product = Structured::new(args.alpha()?, left.view(), right.view());
    update(call, &[a, b], product, args.matrix(C, b.view().shape())?)
}

/// `syrk` and `herk`, and with a B `syr2k` and `her2k`.
pub fn rank_update<T: Number>(
    args: &Arguments<'_>,
    call: &mut Call<'_>,
    is_hermitian: bool,
) -> Option<Event> {
    let (turn, illegal) =
        if is_hermitian { (Op::Adjoint, Op::Transpose) } else { (Op::Transpose, Op::Adjoint) };
    let op = args.op(Trans).filter(|&op| op != illegal || !T::HAS_IMAGINARY)?;
    let (n, k) = (args.size(N)?, args.size(K)?);
    let a = args.matrix::<T>(A, op.shape(n, k))?;
    let b = args.matrix_if(args.has(B), B, op.shape(n, k))?.unwrap_or(a);
    let c = args.matrix(C, (n, n))?.read_as(mirrored(args, is_hermitian)?);
    let (left, right) =
        if op == Op::Plain { (a.view(), turn.of(b.view())) } else { (turn.of(a.view()), b.view()) };
    let product = Structured { is_mirrored: args.has(B), ..Structured::new(args.alpha()?, left, right) };
    update(call, &[a, b][..1 + usize::from(args.has(B))], product, c)
}

/// `trmm`.
pub fn triangular<T: Number>(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let (a, b) = one_sided::<T>(args, args.triangular()?)?;
    let is_left = args.is_left()?;
    let alpha = args.alpha()?;
    let triangle = args.op(Transa)?.of(a.view());
    let shape = one_sided_shape(a, b);
    let operands = Operands { shape, reads: &[a], updates: &[b], results: &[b], ..Operands::default() };
    call.structured_product(operands, &|old| match is_left {
        true => Structured::new(alpha, triangle, old[0]),
        false => Structured::new(alpha, old[0], triangle),
    })
}
