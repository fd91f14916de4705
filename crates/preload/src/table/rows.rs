//! One row for each routine. docs/architecture.md shows how to add one.

use super::row::{Family, Row};
use super::signature::Arg::*;

#[rustfmt::skip]
pub const ROWS: &[Row] = &[
    Row::blas("gemm", Family::GeneralProduct, &[Transa, Transb, M, N, K, Alpha, A, Ld, B, Ld, Beta, C, Ld])
        .samples(&[("CN", &[C]), ("NN", &[C]), ("NT", &[C])]),
    Row::blas("gemv", Family::VectorProduct, &[Trans, M, N, Alpha, A, Ld, X, Inc, Beta, Y, Inc])
        .samples(&[("N", &[Y]), ("T", &[Y]), ("C", &[Y])]),
    Row::blas("symm", Family::SymmetricProduct, &[Side, Uplo, M, N, Alpha, A, Ld, B, Ld, Beta, C, Ld])
        .samples(&[("LU", &[C]), ("RL", &[C])]),
    Row::blas("hemm", Family::HermitianProduct, &[Side, Uplo, M, N, Alpha, A, Ld, B, Ld, Beta, C, Ld])
        .complex_only()
        .samples(&[("LU", &[C]), ("RL", &[C])]),
    Row::blas("syrk", Family::SymmetricUpdate, &[Uplo, Trans, N, K, Alpha, A, Ld, Beta, C, Ld])
        .samples(&[("UN", &[C]), ("UN", &[C]), ("LT", &[C]), ("LT", &[C])]),
    Row::blas("herk", Family::HermitianUpdate, &[Uplo, Trans, N, K, RealAlpha, A, Ld, RealBeta, C, Ld])
        .complex_only()
        .samples(&[("UN", &[C]), ("UN", &[C]), ("LC", &[C]), ("LC", &[C])]),
    Row::blas("syr2k", Family::SymmetricUpdate, &[Uplo, Trans, N, K, Alpha, A, Ld, B, Ld, Beta, C, Ld])
        .samples(&[("UN", &[C]), ("LT", &[C])]),
    Row::blas("her2k", Family::HermitianUpdate, &[Uplo, Trans, N, K, Alpha, A, Ld, B, Ld, RealBeta, C, Ld])
        .complex_only()
        .samples(&[("UN", &[C]), ("LC", &[C])]),
    Row::blas("trmm", Family::TriangularProduct, &[Side, Uplo, Transa, Diag, M, N, Alpha, A, Ld, B, Ld])
        .samples(&[("LUNN", &[B]), ("RLCN", &[B]), ("LUTU", &[B]), ("LLNU", &[B])]),
    Row::blas("trsm", Family::Substitution, &[Side, Uplo, Transa, Diag, M, N, Alpha, A, Ld, B, Ld])
        .samples(&[("LUNN", &[B]), ("RLCN", &[B]), ("LUTU", &[B]), ("LLNU", &[B])]),

    Row::lapack("trtrs", Family::TriangularSolve, &[Uplo, Trans, Diag, N, Nrhs, A, Ld, B, Ld, Info])
        .samples(&[("UNN", &[B]), ("LTN", &[B])]),
    Row::lapack("getrf", Family::Lu, &[M, N, A, Ld, Ipiv, Info])
        .samples(&[("", &[A]), ("", &[A])]),
    Row::lapack("gesv", Family::Lu, &[N, Nrhs, A, Ld, Ipiv, B, Ld, Info])
        .samples(&[("", &[A, B])]),
    Row::lapack("getrs", Family::LuSolve, &[Trans, N, Nrhs, A, Ld, Ipiv, B, Ld, Info])
        .samples(&[("N", &[B]), ("T", &[B]), ("C", &[B])])
        .after("getrf"),
    Row::lapack("getri", Family::LuInverse, &[N, A, Ld, Ipiv, Work, Lwork, Info])
        .samples(&[("", &[A])])
        .after("getrf"),
    Row::lapack("potrf", Family::Cholesky, &[Uplo, N, A, Ld, Info])
        .samples(&[("U", &[A]), ("L", &[A])]),
    Row::lapack("posv", Family::Cholesky, &[Uplo, N, Nrhs, A, Ld, B, Ld, Info])
        .samples(&[("U", &[A, B]), ("L", &[A, B])]),
    Row::lapack("potrs", Family::CholeskySolve, &[Uplo, N, Nrhs, A, Ld, B, Ld, Info])
        .samples(&[("U", &[B]), ("L", &[B])])
        .after("potrf"),

    Row::lapack("geqrf", Family::Qr, &[M, N, A, Ld, Tau, Work, Lwork, Info])
        .samples(&[("", &[A, Tau]), ("", &[A, Tau])]),
    Row::lapack("orgqr", Family::Reflectors, &[M, N, K, A, Ld, Tau, Work, Lwork, Info])
        .complex("ungqr", &[M, N, K, A, Ld, Tau, Work, Lwork, Info])
        .samples(&[("", &[A])])
        .after("geqrf"),
    Row::lapack("gelsd", Family::LeastSquares, &[M, N, Nrhs, A, Ld, B, Ld, S, Rcond, Rank, Work, Lwork, Iwork, Info])
        .complex("gelsd", &[M, N, Nrhs, A, Ld, B, Ld, S, Rcond, Rank, Work, Lwork, Rwork, Iwork, Info])
        .samples(&[("", &[B, S]), ("", &[B, S])]),

    Row::lapack("syevd", Family::HermitianEigen, &[Jobz, Uplo, N, A, Ld, W, Work, Lwork, Iwork, Liwork, Info])
        .complex("heevd", &[Jobz, Uplo, N, A, Ld, W, Work, Lwork, Rwork, Lrwork, Iwork, Liwork, Info])
        .samples(&[("NU", &[W]), ("VL", &[A, W])]),
    Row::lapack("syevr", Family::HermitianEigen, &[
            Jobz, Range, Uplo, N, A, Ld, Vl, Vu, Il, Iu, Abstol, Found, W, Z, Ld, Isuppz,
            Work, Lwork, Iwork, Liwork, Info,
        ])
        .complex("heevr", &[
            Jobz, Range, Uplo, N, A, Ld, Vl, Vu, Il, Iu, Abstol, Found, W, Z, Ld, Isuppz,
            Work, Lwork, Rwork, Lrwork, Iwork, Liwork, Info,
        ])
        .samples(&[("NAU", &[W]), ("VAL", &[W, Z]), ("VIU", &[W, Z]), ("VIL", &[W, Z]), ("VVU", &[W, Z]), ("NIL", &[W])]),
    Row::lapack("gesdd", Family::Svd, &[Jobz, M, N, A, Ld, S, U, Ld, Vt, Ld, Work, Lwork, Iwork, Info])
        .complex("gesdd", &[Jobz, M, N, A, Ld, S, U, Ld, Vt, Ld, Work, Lwork, Rwork, Iwork, Info])
        .samples(&[("S", &[S, U, Vt]), ("A", &[S, U, Vt]), ("N", &[S]), ("N", &[S]), ("O", &[S, A, Vt]), ("O", &[U, A]), ("A", &[U]), ("A", &[Vt])]),
    Row::lapack("geev", Family::Eigen, &[Jobvl, Jobvr, N, A, Ld, W, Wi, Vl, Ld, Vr, Ld, Work, Lwork, Info])
        .complex("geev", &[Jobvl, Jobvr, N, A, Ld, W, Vl, Ld, Vr, Ld, Work, Lwork, Rwork, Info])
        .samples(&[("NN", &[W]), ("VV", &[W, Vl, Vr])]),
];
