//! The products of BLAS.

use abft::field::Float;
use abft::routines::{Finding, Product, Structure, Structured};

use crate::guest::{Arguments, Array, Call, Op, Operands, Scalar};

pub fn gemm<T: Scalar>(args: &mut Arguments<'_>, call: &mut Call<'_>) -> Option<Finding> {
    let (op_a, op_b, m, n, k) = (args.op()?, args.op()?, args.size()?, args.size()?, args.size()?);
    let (alpha, a, b) =
        (args.alpha()?, args.matrix::<T>("a", op_a.shape(m, k))?, args.matrix("b", op_b.shape(k, n))?);
    let (beta, c) = (args.scalar()?, args.matrix("c", (m, n))?);
    let product = Product { alpha, a: op_a.of(a.view()).entries, b: op_b.of(b.view()).entries, beta };
    call.general_product(args, product, [a, b], c)
}

/// C ← `product` + β·C.
fn update<T: Scalar>(
    args: &Arguments<'_>,
    call: &mut Call<'_>,
    reads: &[Array<T>],
    product: Structured<'_, T>,
    (beta, c): (T, Array<T>),
) -> Option<Finding> {
    let (((m, k), n), results) = ((product.a.shape(), product.b.shape().1), [c]);
    let updates = if beta.is_zero() { &[][..] } else { &results };
    let operands = Operands { shape: [m, n, k], reads, updates, results: &results, ..Operands::default() };
    call.structured_product(args, operands, |old| Structured {
        old: old.first().map(|&old| (beta, old)),
        ..product
    })
}

pub fn gemv<T: Scalar>(args: &mut Arguments<'_>, call: &mut Call<'_>) -> Option<Finding> {
    let (op, shape, alpha) = (args.op()?, (args.size()?, args.size()?), args.alpha()?);
    let (rows, cols) = op.shape(shape.0, shape.1);
    let (a, x) = (args.matrix::<T>("a", shape)?, args.strided("x", cols)?);
    let y = (args.scalar()?, args.strided("y", rows)?);
    update(args, call, &[a, x], Structured::new(alpha, op.of(a.view()), x.view()), y)
}

/// `symm`, and `hemm`.
pub fn symm<T: Scalar, const HERMITIAN: bool>(
    args: &mut Arguments<'_>,
    call: &mut Call<'_>,
) -> Option<Finding> {
    let (is_left, triangle, m, n, alpha) =
        (args.is_left()?, args.triangle()?, args.size()?, args.size()?, args.alpha()?);
    let structure = if HERMITIAN { Structure::Hermitian(triangle) } else { Structure::Symmetric(triangle) };
    let a = args.matrix::<T>("a", if is_left { (m, m) } else { (n, n) })?.read_as(structure);
    let (b, c) = (args.matrix("b", (m, n))?, (args.scalar()?, args.matrix("c", (m, n))?));
    let (left, right) = if is_left { (a, b) } else { (b, a) };
    update(args, call, &[a, b], Structured::new(alpha, left.view(), right.view()), c)
}

/// `syrk` and `herk`, and with `TWO` factors `syr2k` and `her2k`.
pub fn syrk<T: Scalar, const HERMITIAN: bool, const TWO: bool>(
    args: &mut Arguments<'_>,
    call: &mut Call<'_>,
) -> Option<Finding> {
    let (turn, illegal) = if HERMITIAN { (Op::Adjoint, Op::Transpose) } else { (Op::Transpose, Op::Adjoint) };
    let (triangle, op) = (args.triangle()?, args.op().filter(|&op| op != illegal || !T::HAS_IMAGINARY)?);
    let (n, k) = (args.size()?, args.size()?);
    let real = |value: T::Component| T::from_parts(value.parts().0, 0.0);
    let alpha = if HERMITIAN && !TWO { real(args.alpha()?) } else { args.alpha()? };
    let a = args.matrix::<T>("a", op.shape(n, k))?;
    let b = if TWO { args.matrix("b", op.shape(n, k))? } else { a };
    let beta = if HERMITIAN { real(args.scalar()?) } else { args.scalar()? };
    let structure = if HERMITIAN { Structure::Hermitian(triangle) } else { Structure::Symmetric(triangle) };
    let c = args.matrix("c", (n, n))?.read_as(structure);
    let (left, right) =
        if op == Op::Plain { (a.view(), turn.of(b.view())) } else { (turn.of(a.view()), b.view()) };
    let product = Structured { is_mirrored: TWO, ..Structured::new(alpha, left, right) };
    update(args, call, &[a, b][..1 + usize::from(TWO)], product, (beta, c))
}

/// The arguments that `trmm` and `trsm` share.
pub struct Triangular<T> {
    pub is_left: bool,
    pub op: Op,
    pub alpha: T,
    pub a: [Array<T>; 1],
    pub b: [Array<T>; 1],
}

impl<T: Scalar> Triangular<T> {
    pub fn read(args: &mut Arguments<'_>) -> Option<Self> {
        let (is_left, triangle, op) = (args.is_left()?, args.triangle()?, args.op()?);
        let (structure, m, n, alpha) = (args.diagonal(triangle)?, args.size()?, args.size()?, args.alpha()?);
        let a = args.matrix("a", if is_left { (m, m) } else { (n, n) })?.read_as(structure);
        Some(Self { is_left, op, alpha, a: [a], b: [args.matrix("b", (m, n))?] })
    }

    pub fn operands(&self) -> Operands<'_, T> {
        let ((m, n), k) = (self.b[0].view().shape(), self.a[0].view().shape().0);
        Operands {
            shape: [m, n, k],
            reads: &self.a,
            updates: &self.b,
            results: &self.b,
            ..Operands::default()
        }
    }
}

pub fn trmm<T: Scalar>(args: &mut Arguments<'_>, call: &mut Call<'_>) -> Option<Finding> {
    let it = Triangular::<T>::read(args)?;
    let a = it.op.of(it.a[0].view());
    call.structured_product(args, it.operands(), |old| match it.is_left {
        true => Structured::new(it.alpha, a, old[0]),
        false => Structured::new(it.alpha, old[0], a),
    })
}
