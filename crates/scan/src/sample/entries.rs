//! The entries of each array of a call. Factors are made up, so a call is the same in every library.

use abft_table::Arg::{self, *};
use abft_table::Family;
use rand::RngExt;

use super::options::{Data, Number, Options};
use crate::case::Random;

/// What an array holds.
#[derive(Clone, Copy, PartialEq)]
enum Content {
    /// Nothing that the routine reads.
    Output,
    Data,
    /// A diagonal from 1 to 2, beside entries up to this size. Such a matrix is well conditioned.
    Dominant(f64),
    /// The same with some blocks of order 2, as `sytrf` leaves them.
    Blocks(f64),
    /// Numbers from 3 to 4, which dominate a tridiagonal matrix.
    Diagonal,
    Constant(f64),
}

/// The entries of one array of numbers.
pub struct Entries<'a> {
    options: &'a Options,
    content: Content,
    /// Whether only the upper triangle is read, or only the lower.
    is_upper: Option<bool>,
    skips_diagonal: bool,
    has_real_diagonal: bool,
    /// The row in which a band has its main diagonal, and the rows before the first that is read.
    band: Option<(usize, usize)>,
}

/// Whether a block of order 2 starts in this row of a made-up L·D·Lᵀ.
fn starts_block(row: usize, order: usize) -> bool {
    row.is_multiple_of(3) && row + 1 < order
}

fn content(options: &Options, name: Arg) -> Content {
    use Family::*;
    let order = options.order() as f64;
    let in_factors = 0.5 / order.sqrt();
    let is_replaced =
        options.beta == [0.0; 2] && (options.routine.has(Beta) || options.routine.has(RealBeta));
    match (name, options.family()) {
        (C | Y, _) if is_replaced => Content::Output,
        (A | Ab, Cholesky) | (B, Pencil) => Content::Dominant(0.5 / order),
        (A, SymmetricSolve | SymmetricInverse | HermitianSolve | HermitianInverse) => {
            Content::Blocks(in_factors)
        }
        (A | Ab, Substitution | TriangularSolve | TriangularInverse | LuSolve | LuInverse | BandLuSolve)
        | (A | Ab, CholeskySolve | CholeskyInverse) => Content::Dominant(in_factors),
        (D, DefiniteTridiagonal) => Content::Diagonal,
        (Vl, Eigen) => Content::Output,
        (Vl, _) => Content::Constant(-0.375),
        (Vu, _) => Content::Constant(1.25),
        (A | Ab | B | C | X | Y | V | Block | Dl | D | Du | E, _) => Content::Data,
        _ => Content::Output,
    }
}

impl<'a> Entries<'a> {
    pub fn new(options: &'a Options, name: Arg) -> Self {
        use Family::*;
        let family = options.family();
        let is_triangle = match family {
            HalfProduct | SymmetricUpdate | HermitianUpdate => name == C,
            _ => matches!(name, A | Ab) || (name, family) == (B, Pencil),
        };
        let is_upper = options.letter(Uplo).filter(|_| is_triangle).map(|letter| letter == 'U');
        let is_hermitian = matches!(family, HermitianProduct | HermitianUpdate | HermitianEigen | Pencil)
            || matches!(family, Hermitian | HermitianSolve | HermitianInverse)
            || matches!(family, Cholesky | CholeskySolve | CholeskyInverse);
        let band = match is_upper {
            Some(true) => (options.above, 0),
            Some(false) => (0, 0),
            None => (options.below + options.above, if family == BandLu { options.below } else { 0 }),
        };
        Self {
            options,
            content: content(options, name),
            is_upper,
            skips_diagonal: is_triangle && options.letter(Diag) == Some('U'),
            has_real_diagonal: is_triangle && is_hermitian,
            band: (name == Ab).then_some(band),
        }
    }

    /// The row of the matrix that is stored in this row and column, unless the routine leaves that entry out.
    #[inline]
    pub fn referenced(&self, row: usize, col: usize) -> Option<usize> {
        if let Some((diagonal, spare)) = self.band {
            return (row + col).checked_sub(diagonal).filter(|&own| row >= spare && own < self.options.m);
        }
        let is_referenced = match self.is_upper {
            _ if row == col => !self.skips_diagonal,
            Some(is_upper) => is_upper == (row < col),
            None => true,
        };
        is_referenced.then_some(row)
    }

    /// A referenced entry of the matrix. `None` if it is only written.
    #[inline]
    pub fn draw(&self, row: usize, col: usize, random: &mut Random) -> Option<Number> {
        // Each half of the bits gives a part in [−1, 1). The product with a third fills their mantissas.
        let bits: u64 = random.random();
        let part = |bits: u64| f64::from(bits as i32) * (1.0 / 3.0) / 715_827_883.0;
        let (re, im) = (part(bits), part(bits >> 32));
        let im = if row == col && self.has_real_diagonal { 0.0 } else { im };
        let is_in_block = || row.abs_diff(col) == 1 && starts_block(row.min(col), self.options.n);
        Some(match self.content {
            Content::Output => return None,
            Content::Data => like(self.options.data, [re, im], bits),
            Content::Dominant(_) | Content::Blocks(_) if row == col => [1.5 + re / 2.0, im / 2.0],
            Content::Blocks(_) if is_in_block() => [4.0 + re, im],
            Content::Dominant(size) | Content::Blocks(size) => [size * re, size * im],
            Content::Diagonal => [3.5 + re / 2.0, 0.0],
            Content::Constant(value) => [value, 0.0],
        })
    }
}

/// A uniform number as a kind of data has it. The lowest of its `bits` are as good as independent of it.
#[inline]
fn like(data: Data, [re, im]: Number, bits: u64) -> Number {
    let scale = match data {
        Data::Uniform => 1.0,
        Data::Positive => return [re.abs(), im.abs()],
        Data::Integers => return [f64::from((5.0 * re) as i32), f64::from((5.0 * im) as i32)],
        Data::Graded => f64::from(1 << (bits % 1024 % 21)) / 1024.0,
        Data::MostlyZero => f64::from(bits.is_multiple_of(4)),
    };
    [scale * re, scale * im]
}

/// The factor that makes a reflector unitary, if the square of its vector's norm is this.
pub fn reflector_factor(options: &Options, square: f64, random: &mut Random) -> Number {
    let angle: f64 = if options.routine.is_complex() { random.random_range(-1.0..1.0) } else { 0.0 };
    [(1.0 + angle.cos()) / square, angle.sin() / square]
}

/// The entries of an array of integers. They are 0 if the routine only writes it.
pub fn integers(options: &Options, name: Arg, random: &mut Random) -> Vec<i64> {
    let length = options.length(name);
    let mut entries = vec![0; length];
    for row in 0..length {
        entries[row] = match name {
            Jpvt => random.random_ratio(1, 16).into(),
            Tryrac => random.random_range(0..=1),
            Ipiv if options.only_reads(Ipiv) => pivot(options, &entries[..row], random),
            _ => 0,
        };
    }
    entries
}

/// The interchange after the `earlier` ones, from 1. Both rows of a block have the same, and negative.
fn pivot(options: &Options, earlier: &[i64], random: &mut Random) -> i64 {
    let (row, n) = (earlier.len(), options.n);
    let is_block = options.routine.has(Uplo) && starts_block(row, n);
    let rows = match options.letter(Uplo) {
        Some(_) if row > 0 && starts_block(row - 1, n) => return earlier[row - 1],
        Some('U') => 0..row + 1,
        Some(_) => row + usize::from(is_block)..n,
        None if options.routine.has(Kl) => row..n.min(row + options.below + 1),
        None => row..n,
    };
    let pivot = random.random_range(rows) as i64 + 1;
    if is_block { -pivot } else { pivot }
}
