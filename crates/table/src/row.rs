//! What the table says of a routine.

use super::signature::Arg;

/// Routines that compute the same thing, and so share a check. The preload has a function for each.
#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    GeneralProduct,
    VectorProduct,
    RankOne,
    ConjugateRankOne,
    HalfProduct,
    SymmetricProduct,
    HermitianProduct,
    SymmetricUpdate,
    HermitianUpdate,
    TriangularProduct,
    Substitution,
    TriangularSolve,
    TriangularInverse,
    Lu,
    LuSolve,
    LuInverse,
    BandLu,
    BandLuSolve,
    Cholesky,
    CholeskySolve,
    CholeskyInverse,
    Tridiagonal,
    DefiniteTridiagonal,
    Symmetric,
    SymmetricSolve,
    SymmetricInverse,
    Hermitian,
    HermitianSolve,
    HermitianInverse,
    Qr,
    Reflectors,
    Reflection,
    BlockReflection,
    SingularFit,
    FullRankFit,
    PivotedFit,
    HermitianEigen,
    TridiagonalEigen,
    Pencil,
    Svd,
    Eigen,
    Schur,
}

impl Family {
    /// About how many multiplications a call has, by the leading term of the textbook count. The third size
    /// is k, the order of a square factor, or the number of right-hand sides. Of a band, m is the width.
    #[inline]
    pub fn multiplications(self, [m, n, third]: [u64; 3]) -> u64 {
        use Family::*;
        let entries = m.saturating_mul(n);
        let by_third = entries.saturating_mul(third.max(1));
        let cubic = entries.saturating_mul(m.min(n));
        match self {
            GeneralProduct | VectorProduct | RankOne | ConjugateRankOne => by_third,
            SymmetricProduct | HermitianProduct | Reflectors => by_third,
            LuSolve | BandLuSolve | CholeskySolve | SymmetricSolve | HermitianSolve => by_third,
            HalfProduct | SymmetricUpdate | HermitianUpdate => by_third / 2,
            TriangularProduct | Substitution | TriangularSolve => by_third / 2,
            Reflection | BlockReflection => by_third.saturating_mul(2),
            Tridiagonal | DefiniteTridiagonal => n.saturating_mul(third).saturating_mul(5),
            Lu | BandLu | CholeskyInverse | SymmetricInverse | HermitianInverse => {
                (cubic / 3).saturating_add(by_third)
            }
            Cholesky | Symmetric | Hermitian | TriangularInverse => (cubic / 6).saturating_add(by_third),
            LuInverse | Qr | FullRankFit | PivotedFit => cubic / 3 * 2,
            TridiagonalEigen => entries.saturating_mul(100),
            SingularFit | HermitianEigen => cubic.saturating_mul(2),
            Pencil | Svd => cubic.saturating_mul(4),
            Eigen | Schur => cubic.saturating_mul(10),
        }
    }

    /// Whether the built-in engine stands in where no library has the routine.
    pub fn has_own_engine(self) -> bool {
        matches!(self, Self::GeneralProduct | Self::HalfProduct)
    }
}

/// A routine's name without the letter of its type, and its Fortran arguments.
#[derive(Clone, Copy)]
pub struct Form {
    pub stem: &'static str,
    pub arguments: &'static [Arg],
}

/// A call for the conformance run and for `abft scan`: its option letters in their order, and the results to strike. The
/// samples of a row take turns between a tall problem with β ≠ 0 and a wide one with β = 0.
pub type Sample = (&'static str, &'static [Arg]);

/// A routine in all its types.
pub struct Row {
    pub is_lapack: bool,
    pub family: Family,
    pub real: Option<Form>,
    pub complex: Form,
    pub samples: &'static [Sample],
    /// The routine whose results are the inputs of a sample.
    pub after: Option<&'static str>,
}

impl Row {
    /// A routine that has a CBLAS interface too.
    pub const fn blas(stem: &'static str, family: Family, arguments: &'static [Arg]) -> Self {
        let form = Form { stem, arguments };
        Self { is_lapack: false, family, real: Some(form), complex: form, samples: &[], after: None }
    }

    pub const fn lapack(stem: &'static str, family: Family, arguments: &'static [Arg]) -> Self {
        Self { is_lapack: true, ..Self::blas(stem, family, arguments) }
    }

    /// Another name or other arguments in the complex types.
    pub const fn complex(self, stem: &'static str, arguments: &'static [Arg]) -> Self {
        Self { complex: Form { stem, arguments }, ..self }
    }

    pub const fn complex_only(self) -> Self {
        Self { real: None, ..self }
    }

    pub const fn samples(self, samples: &'static [Sample]) -> Self {
        Self { samples, ..self }
    }

    pub const fn after(self, stem: &'static str) -> Self {
        Self { after: Some(stem), ..self }
    }
}
