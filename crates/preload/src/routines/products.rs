//! The products of BLAS.

use abft::check::Event;
use abft::nalgebra::Complex;
use abft::routines::{General, Matrix, Structure, Structured};
use abft::with_type;

use crate::guest::{Arguments, Array, Call, GeneralCall, Number, Op, Operands};
use crate::table::Arg::*;

/// The arguments of `gemm`.
#[inline(always)]
pub fn general<'a, T: Number>(args: &Arguments<'_>) -> Option<GeneralCall<'a, T>> {
    let (op_a, op_b) = (args.op(Transa)?, args.op(Transb)?);
    let (m, n, k) = (args.size(M)?, args.size(N)?, args.size(K)?);
    let (alpha, beta) = (args.alpha()?, args.beta()?);
    let a = args.matrix(A, op_a.shape(m, k))?;
    let b = args.matrix(B, op_b.shape(k, n))?;
    let product = General { alpha, a: op_a.of(a.typed()).entries, b: op_b.of(b.typed()).entries, beta };
    Some(GeneralCall { product, factors: [a, b], c: args.matrix(C, (m, n))? })
}

/// The same without a copy of the code.
#[inline(never)]
pub fn general_of_any<'a, T: Number>(args: &Arguments<'_>) -> Option<GeneralCall<'a, T>> {
    general(args)
}

/// The arrays of `gemv`: y ← α·op(A)·x + β·y.
struct VectorProduct {
    a: Array,
    op: Op,
    x: Array,
    y: Array,
}

#[inline(always)]
fn matrix_and_vector(args: &Arguments<'_>) -> Option<VectorProduct> {
    let op = args.op(Trans)?;
    let (m, n) = (args.size(M)?, args.size(N)?);
    let (rows, cols) = op.shape(m, n);
    Some(VectorProduct {
        a: args.matrix(A, (m, n))?,
        op,
        x: args.strided(X, cols)?,
        y: args.strided(Y, rows)?,
    })
}

/// The arguments of `gemv`, as a product with one column.
#[inline(always)]
pub fn general_of_vector<'a, T: Number>(args: &Arguments<'_>) -> Option<GeneralCall<'a, T>> {
    let (alpha, beta) = (args.alpha()?, args.beta()?);
    let VectorProduct { a, op, x, y } = matrix_and_vector(args)?;
    let product = General { alpha, a: op.of(a.typed()).entries, b: x.typed().entries, beta };
    Some(GeneralCall { product, factors: [a, x], c: y })
}

/// Those of `ger`, `geru` and `gerc`, as a product with one term.
#[inline(always)]
pub fn general_of_rank_one<'a, T: Number>(
    args: &Arguments<'_>,
    is_conjugate: bool,
) -> Option<GeneralCall<'a, T>> {
    let alpha = args.alpha()?;
    let (m, n) = (args.size(M)?, args.size(N)?);
    let op = if is_conjugate { Op::Adjoint } else { Op::Transpose };
    let factors @ [x, y] = [args.strided(X, m)?, args.strided(Y, n)?];
    let c = args.matrix(A, (m, n))?;
    let product = General { alpha, a: x.typed().entries, b: op.of(y.typed()).entries, beta: T::one() };
    Some(GeneralCall { product, factors, c })
}

/// C ← `product` + β·C. The `operands` have what the product reads.
fn update(call: &mut Call<'_>, operands: Operands<'_>, product: Structured<'_>, c: Array) -> Option<Event> {
    let beta = call.args.any_beta()?;
    let (m, k) = product.a.shape();
    let shape = [m, product.b.shape().1, k];
    let updates: &[_] = if beta == Complex::ZERO { &[] } else { &[c] };
    let operands = Operands { shape, updates, results: &[c], ..operands };
    call.structured_product(operands, &|old| Structured {
        old: old.first().map(|&old| (beta, old)),
        ..product
    })
}

fn reading(reads: &[Array]) -> Operands<'_> {
    Operands { reads, ..Operands::default() }
}

/// `gemv`.
pub fn vector(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let VectorProduct { a, op, x, y } = matrix_and_vector(args)?;
    update(call, reading(&[a, x]), Structured::new(args.any_alpha()?, op.of_any(a.view()), x.view()), y)
}

/// `ger`, `geru` and `gerc`.
pub fn rank_one(args: &Arguments<'_>, call: &mut Call<'_>, is_conjugate: bool) -> Option<Event> {
    with_type!(args.float(), T => call.general_product(&general_of_rank_one::<T>(args, is_conjugate)?, None))
}

/// The triangle of C that `gemmt` updates.
pub fn triangle_of_c(args: &Arguments<'_>) -> Option<Array> {
    Some(args.square(C)?.read_as(Structure::Triangular(args.triangle()?)))
}

/// Its factors with their ops, and its product without the old C.
pub fn gemmt_product<'a>(args: &Arguments<'_>) -> Option<([(Array, Op); 2], Structured<'a>)> {
    let (op_a, op_b) = (args.op(Transa)?, args.op(Transb)?);
    let (n, k) = (args.size(N)?, args.size(K)?);
    let (a, b) = (args.matrix(A, op_a.shape(n, k))?, args.matrix(B, op_b.shape(k, n))?);
    let product = Structured::new(args.any_alpha()?, op_a.of_any(a.view()), op_b.of_any(b.view()));
    Some(([(a, op_a), (b, op_b)], product))
}

/// `gemmt` and `gemmtr`.
pub fn gemmt(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let (factors, product) = gemmt_product(args)?;
    let adjoints = factors.iter().filter(|&&(_, op)| op == Op::Adjoint && args.float().is_complex());
    let conjugated = &Vec::from_iter(adjoints.map(|&(factor, _)| factor));
    let reads = &factors.map(|(factor, _)| factor);
    update(call, Operands { conjugated, ..reading(reads) }, product, triangle_of_c(args)?)
}

/// The square A that multiplies B from one side. In a routine of level 2, B is the vector x.
#[derive(Clone, Copy)]
pub struct OneSided {
    pub a: Array,
    pub b: Array,
    pub is_left: bool,
}

impl OneSided {
    #[inline(always)]
    pub fn read(args: &Arguments<'_>, structure: Structure) -> Option<Self> {
        let n = args.size(N)?;
        let (b, is_left, order) = if args.has(X) {
            (args.strided(X, n)?, true, n)
        } else {
            let (m, is_left) = (args.size(M)?, args.is_left()?);
            (args.matrix(B, (m, n))?, is_left, if is_left { m } else { n })
        };
        Some(Self { a: args.matrix(A, (order, order))?.read_as(structure), b, is_left })
    }

    /// What is done to a triangular A.
    #[inline(always)]
    pub fn op(args: &Arguments<'_>) -> Option<Op> {
        args.op(if args.has(X) { Trans } else { Transa })
    }

    /// m, n and k.
    pub fn shape(&self) -> [usize; 3] {
        let (m, n) = self.b.shape();
        [m, n, self.a.shape().0]
    }

    fn product<'a>(&self, alpha: Complex<f64>, a: Matrix<'a>, b: Matrix<'a>) -> Structured<'a> {
        if self.is_left { Structured::new(alpha, a, b) } else { Structured::new(alpha, b, a) }
    }
}

/// `symm`, `hemm`, `symv` and `hemv`.
pub fn symmetric(args: &Arguments<'_>, call: &mut Call<'_>, is_hermitian: bool) -> Option<Event> {
    let arrays @ OneSided { a, b, .. } = OneSided::read(args, args.mirrored(is_hermitian)?)?;
    let c = if args.has(Y) { args.strided(Y, b.shape().0)? } else { args.matrix(C, b.shape())? };
    update(call, reading(&[a, b]), arrays.product(args.any_alpha()?, a.view(), b.view()), c)
}

/// `syrk` and `herk`, and with a B `syr2k` and `her2k`.
pub fn rank_update(args: &Arguments<'_>, call: &mut Call<'_>, is_hermitian: bool) -> Option<Event> {
    let (turn, illegal) =
        if is_hermitian { (Op::Adjoint, Op::Transpose) } else { (Op::Transpose, Op::Adjoint) };
    let op = args.op(Trans).filter(|&op| op != illegal || !args.float().is_complex())?;
    let (n, k) = (args.size(N)?, args.size(K)?);
    let a = args.matrix(A, op.shape(n, k))?;
    let b = args.matrix_if(args.has(B), B, op.shape(n, k))?.unwrap_or(a);
    let c = args.square(C)?.read_as(args.mirrored(is_hermitian)?);
    let (left, right) =
        if op == Op::Plain { (a.view(), turn.of_any(b.view())) } else { (turn.of_any(a.view()), b.view()) };
    let product = Structured { is_mirrored: args.has(B), ..Structured::new(args.any_alpha()?, left, right) };
    update(call, reading(&[a, b][..1 + usize::from(args.has(B))]), product, c)
}

/// `trmm` and `trmv`.
pub fn triangular(args: &Arguments<'_>, call: &mut Call<'_>) -> Option<Event> {
    let arrays @ OneSided { a, b, .. } = OneSided::read(args, args.triangular()?)?;
    let alpha = args.any_alpha()?;
    let triangle = OneSided::op(args)?.of_any(a.view());
    call.structured_product(Operands::in_place(arrays.shape(), &[a], &b), &|old| {
        arrays.product(alpha, triangle, old[0])
    })
}
