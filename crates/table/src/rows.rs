//! One row for each routine. docs/architecture.md shows how to add one.

use super::row::{Family, Row};
use super::signature::Arg::*;

#[rustfmt::skip]
pub const ROWS: &[Row] = &[
    Row::blas("gemm", Family::GeneralProduct, &[Transa, Transb, M, N, K, Alpha, A, Ld, B, Ld, Beta, C, Ld])
        .samples(&[("CN", &[C]), ("NN", &[C]), ("NT", &[C])]),
    Row::blas("gemv", Family::VectorProduct, &[Trans, M, N, Alpha, A, Ld, X, Inc, Beta, Y, Inc])
        .samples(&[("N", &[Y]), ("T", &[Y]), ("C", &[Y])]),
    Row::blas("ger", Family::RankOne, &[M, N, Alpha, X, Inc, Y, Inc, A, Ld])
        .complex("geru", &[M, N, Alpha, X, Inc, Y, Inc, A, Ld])
        .samples(&[("", &[A]), ("", &[A]), ("", &[A])]),
    Row::blas("gerc", Family::ConjugateRankOne, &[M, N, Alpha, X, Inc, Y, Inc, A, Ld])
        .complex_only()
        .samples(&[("", &[A]), ("", &[A])]),
    Row::blas("gemmt", Family::HalfProduct, &[Uplo, Transa, Transb, N, K, Alpha, A, Ld, B, Ld, Beta, C, Ld])
        .samples(&[("UNN", &[C]), ("LTN", &[C]), ("LNC", &[C]), ("UCT", &[C])]),
    Row::blas("gemmtr", Family::HalfProduct, &[Uplo, Transa, Transb, N, K, Alpha, A, Ld, B, Ld, Beta, C, Ld])
        .samples(&[("LNT", &[C])]),
    Row::blas("symm", Family::SymmetricProduct, &[Side, Uplo, M, N, Alpha, A, Ld, B, Ld, Beta, C, Ld])
        .samples(&[("LU", &[C]), ("RL", &[C])]),
    Row::blas("hemm", Family::HermitianProduct, &[Side, Uplo, M, N, Alpha, A, Ld, B, Ld, Beta, C, Ld])
        .complex_only()
        .samples(&[("LU", &[C]), ("RL", &[C])]),
    Row::blas("symv", Family::HermitianProduct, &[Uplo, N, Alpha, A, Ld, X, Inc, Beta, Y, Inc])
        .complex("hemv", &[Uplo, N, Alpha, A, Ld, X, Inc, Beta, Y, Inc])
        .samples(&[("U", &[Y]), ("L", &[Y]), ("L", &[Y])]),
    Row::lapack("symv", Family::SymmetricProduct, &[Uplo, N, Alpha, A, Ld, X, Inc, Beta, Y, Inc])
        .complex_only()
        .samples(&[("U", &[Y]), ("L", &[Y])]),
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
    Row::blas("trmv", Family::TriangularProduct, &[Uplo, Trans, Diag, N, A, Ld, X, Inc])
        .samples(&[("UNN", &[X]), ("LCN", &[X]), ("LTN", &[X]), ("UNU", &[X])]),
    Row::blas("trsm", Family::Substitution, &[Side, Uplo, Transa, Diag, M, N, Alpha, A, Ld, B, Ld])
        .samples(&[("LUNN", &[B]), ("RLCN", &[B]), ("LUTU", &[B]), ("LLNU", &[B])]),
    Row::blas("trsv", Family::Substitution, &[Uplo, Trans, Diag, N, A, Ld, X, Inc])
        .samples(&[("UNN", &[X]), ("LCN", &[X]), ("LTN", &[X]), ("UNU", &[X])]),

    Row::lapack("trtrs", Family::TriangularSolve, &[Uplo, Trans, Diag, N, Nrhs, A, Ld, B, Ld, Info])
        .samples(&[("UNN", &[B]), ("LTN", &[B])]),
    Row::lapack("trtri", Family::TriangularInverse, &[Uplo, Diag, N, A, Ld, Info])
        .samples(&[("UN", &[A]), ("LN", &[A]), ("LU", &[A])]),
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
    Row::lapack("potri", Family::CholeskyInverse, &[Uplo, N, A, Ld, Info])
        .samples(&[("U", &[A]), ("L", &[A])])
        .after("potrf"),

    Row::lapack("sytrf", Family::Symmetric, &[Uplo, N, A, Ld, Ipiv, Work, Lwork, Info])
        .samples(&[("U", &[A]), ("L", &[A])]),
    Row::lapack("sysv", Family::Symmetric, &[Uplo, N, Nrhs, A, Ld, Ipiv, B, Ld, Work, Lwork, Info])
        .samples(&[("U", &[A, B]), ("L", &[A, B])]),
    Row::lapack("sytrs", Family::SymmetricSolve, &[Uplo, N, Nrhs, A, Ld, Ipiv, B, Ld, Info])
        .samples(&[("U", &[B]), ("L", &[B])])
        .after("sytrf"),
    Row::lapack("sytri", Family::SymmetricInverse, &[Uplo, N, A, Ld, Ipiv, Work, Info])
        .samples(&[("U", &[A]), ("L", &[A])])
        .after("sytrf"),
    Row::lapack("hetrf", Family::Hermitian, &[Uplo, N, A, Ld, Ipiv, Work, Lwork, Info])
        .complex_only()
        .samples(&[("U", &[A]), ("L", &[A])]),
    Row::lapack("hesv", Family::Hermitian, &[Uplo, N, Nrhs, A, Ld, Ipiv, B, Ld, Work, Lwork, Info])
        .complex_only()
        .samples(&[("U", &[A, B]), ("L", &[A, B])]),
    Row::lapack("hetrs", Family::HermitianSolve, &[Uplo, N, Nrhs, A, Ld, Ipiv, B, Ld, Info])
        .complex_only()
        .samples(&[("U", &[B]), ("L", &[B])])
        .after("hetrf"),
    Row::lapack("hetri", Family::HermitianInverse, &[Uplo, N, A, Ld, Ipiv, Work, Info])
        .complex_only()
        .samples(&[("U", &[A]), ("L", &[A])])
        .after("hetrf"),

    Row::lapack("gbtrf", Family::BandLu, &[M, N, Kl, Ku, Ab, Ld, Ipiv, Info])
        .samples(&[("", &[Ab]), ("", &[Ab])]),
    Row::lapack("gbsv", Family::BandLu, &[N, Kl, Ku, Nrhs, Ab, Ld, Ipiv, B, Ld, Info])
        .samples(&[("", &[Ab, B])]),
    Row::lapack("gbtrs", Family::BandLuSolve, &[Trans, N, Kl, Ku, Nrhs, Ab, Ld, Ipiv, B, Ld, Info])
        .samples(&[("N", &[B]), ("T", &[B]), ("C", &[B])])
        .after("gbtrf"),
    Row::lapack("pbtrf", Family::Cholesky, &[Uplo, N, Kd, Ab, Ld, Info])
        .samples(&[("U", &[Ab]), ("L", &[Ab])]),
    Row::lapack("pbsv", Family::Cholesky, &[Uplo, N, Kd, Nrhs, Ab, Ld, B, Ld, Info])
        .samples(&[("U", &[Ab, B]), ("L", &[Ab, B])]),
    Row::lapack("pbtrs", Family::CholeskySolve, &[Uplo, N, Kd, Nrhs, Ab, Ld, B, Ld, Info])
        .samples(&[("U", &[B]), ("L", &[B])])
        .after("pbtrf"),
    Row::lapack("gtsv", Family::Tridiagonal, &[N, Nrhs, Dl, D, Du, B, Ld, Info])
        .samples(&[("", &[B, Dl, D, Du])]),
    Row::lapack("ptsv", Family::DefiniteTridiagonal, &[N, Nrhs, D, E, B, Ld, Info])
        .samples(&[("", &[B, D, E])]),

    Row::lapack("geqrf", Family::Qr, &[M, N, A, Ld, Tau, Work, Lwork, Info])
        .samples(&[("", &[A, Tau]), ("", &[A, Tau])]),
    Row::lapack("geqp3", Family::Qr, &[M, N, A, Ld, Jpvt, Tau, Work, Lwork, Info])
        .complex("geqp3", &[M, N, A, Ld, Jpvt, Tau, Work, Lwork, Rwork, Info])
        .samples(&[("", &[A, Tau]), ("", &[A, Tau])]),
    Row::lapack("orgqr", Family::Reflectors, &[M, N, K, A, Ld, Tau, Work, Lwork, Info])
        .complex("ungqr", &[M, N, K, A, Ld, Tau, Work, Lwork, Info])
        .samples(&[("", &[A])])
        .after("geqrf"),
    Row::lapack("ormqr", Family::Reflection, &[Side, Trans, M, N, K, A, Ld, Tau, C, Ld, Work, Lwork, Info])
        .complex("unmqr", &[Side, Trans, M, N, K, A, Ld, Tau, C, Ld, Work, Lwork, Info])
        .samples(&[("LN", &[C]), ("RN", &[C]), ("LC", &[C]), ("RC", &[C])])
        .after("geqrf"),
    Row::lapack("larfb", Family::BlockReflection, &[Side, Trans, Direct, Storev, M, N, K, V, Ld, Block, Ld, C, Ld, Work, Ld])
        .samples(&[("LCFC", &[C]), ("RNFC", &[C]), ("LNBC", &[C]), ("RCBR", &[C]), ("LNFR", &[C]), ("LCBR", &[C])]),

    Row::lapack("gels", Family::FullRankFit, &[Trans, M, N, Nrhs, A, Ld, B, Ld, Work, Lwork, Info])
        .samples(&[("N", &[B, A]), ("N", &[B, A]), ("C", &[B]), ("C", &[B])]),
    Row::lapack("gelsy", Family::PivotedFit, &[M, N, Nrhs, A, Ld, B, Ld, Jpvt, Rcond, Rank, Work, Lwork, Info])
        .complex("gelsy", &[M, N, Nrhs, A, Ld, B, Ld, Jpvt, Rcond, Rank, Work, Lwork, Rwork, Info])
        .samples(&[("", &[B]), ("", &[B])]),
    Row::lapack("gelss", Family::SingularFit, &[M, N, Nrhs, A, Ld, B, Ld, S, Rcond, Rank, Work, Lwork, Info])
        .complex("gelss", &[M, N, Nrhs, A, Ld, B, Ld, S, Rcond, Rank, Work, Lwork, Rwork, Info])
        .samples(&[("", &[B, S, A]), ("", &[B, S])]),
    Row::lapack("gelsd", Family::SingularFit, &[M, N, Nrhs, A, Ld, B, Ld, S, Rcond, Rank, Work, Lwork, Iwork, Info])
        .complex("gelsd", &[M, N, Nrhs, A, Ld, B, Ld, S, Rcond, Rank, Work, Lwork, Rwork, Iwork, Info])
        .samples(&[("", &[B, S]), ("", &[B, S])]),

    Row::lapack("syev", Family::HermitianEigen, &[Jobz, Uplo, N, A, Ld, W, Work, Lwork, Info])
        .complex("heev", &[Jobz, Uplo, N, A, Ld, W, Work, Lwork, Rwork, Info])
        .samples(&[("NL", &[W]), ("VU", &[A, W])]),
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
    Row::lapack("syevx", Family::HermitianEigen, &[
            Jobz, Range, Uplo, N, A, Ld, Vl, Vu, Il, Iu, Abstol, Found, W, Z, Ld, Work, Lwork, Iwork, Ifail, Info,
        ])
        .complex("heevx", &[
            Jobz, Range, Uplo, N, A, Ld, Vl, Vu, Il, Iu, Abstol, Found, W, Z, Ld, Work, Lwork, Rwork, Iwork, Ifail, Info,
        ])
        .samples(&[("VAL", &[W, Z]), ("VIU", &[W, Z]), ("VVL", &[W, Z]), ("NIU", &[W])]),
    Row::lapack("stemr", Family::TridiagonalEigen, &[
            Jobz, Range, N, D, E, Vl, Vu, Il, Iu, Found, W, Z, Ld, Nzc, Isuppz, Tryrac, Work, Lwork, Iwork, Liwork, Info,
        ])
        .samples(&[("NA", &[W]), ("VA", &[W, Z]), ("VI", &[W, Z]), ("VV", &[W, Z]), ("NI", &[W])]),
    Row::lapack("sygv", Family::Pencil, &[Itype, Jobz, Uplo, N, A, Ld, B, Ld, W, Work, Lwork, Info])
        .complex("hegv", &[Itype, Jobz, Uplo, N, A, Ld, B, Ld, W, Work, Lwork, Rwork, Info])
        .samples(&[("VU", &[A, B, W]), ("NL", &[W]), ("VL", &[A, W]), ("NU", &[B, W]), ("VU", &[A, W]), ("NU", &[W])]),
    Row::lapack("sygvd", Family::Pencil, &[Itype, Jobz, Uplo, N, A, Ld, B, Ld, W, Work, Lwork, Iwork, Liwork, Info])
        .complex("hegvd", &[Itype, Jobz, Uplo, N, A, Ld, B, Ld, W, Work, Lwork, Rwork, Lrwork, Iwork, Liwork, Info])
        .samples(&[("VL", &[A, B, W]), ("NU", &[W])]),
    Row::lapack("sygvx", Family::Pencil, &[
            Itype, Jobz, Range, Uplo, N, A, Ld, B, Ld, Vl, Vu, Il, Iu, Abstol, Found, W, Z, Ld,
            Work, Lwork, Iwork, Ifail, Info,
        ])
        .complex("hegvx", &[
            Itype, Jobz, Range, Uplo, N, A, Ld, B, Ld, Vl, Vu, Il, Iu, Abstol, Found, W, Z, Ld,
            Work, Lwork, Rwork, Iwork, Ifail, Info,
        ])
        .samples(&[("VIU", &[W, Z, B]), ("VVL", &[W, Z]), ("VIL", &[W, Z]), ("NIL", &[W]), ("VAU", &[W, Z])]),

    Row::lapack("gesvd", Family::Svd, &[Jobu, Jobvt, M, N, A, Ld, S, U, Ld, Vt, Ld, Work, Lwork, Info])
        .complex("gesvd", &[Jobu, Jobvt, M, N, A, Ld, S, U, Ld, Vt, Ld, Work, Lwork, Rwork, Info])
        .samples(&[
            ("SS", &[S, U, Vt]), ("AA", &[S, U, Vt]), ("NN", &[S]), ("SN", &[S, U]), ("NA", &[S, Vt]), ("OS", &[A, Vt]), ("AO", &[U, A]),
        ]),
    Row::lapack("gesdd", Family::Svd, &[Jobz, M, N, A, Ld, S, U, Ld, Vt, Ld, Work, Lwork, Iwork, Info])
        .complex("gesdd", &[Jobz, M, N, A, Ld, S, U, Ld, Vt, Ld, Work, Lwork, Rwork, Iwork, Info])
        .samples(&[("S", &[S, U, Vt]), ("A", &[S, U, Vt]), ("N", &[S]), ("N", &[S]), ("O", &[S, A, Vt]), ("O", &[U, A]), ("A", &[U]), ("A", &[Vt])]),
    Row::lapack("geev", Family::Eigen, &[Jobvl, Jobvr, N, A, Ld, W, Wi, Vl, Ld, Vr, Ld, Work, Lwork, Info])
        .complex("geev", &[Jobvl, Jobvr, N, A, Ld, W, Vl, Ld, Vr, Ld, Work, Lwork, Rwork, Info])
        .samples(&[("NN", &[W]), ("VV", &[W, Vl, Vr])]),
    Row::lapack("geevx", Family::Eigen, &[
            Balanc, Jobvl, Jobvr, Sense, N, A, Ld, W, Wi, Vl, Ld, Vr, Ld, Ilo, Ihi, Scale, Abnrm, Rconde, Rcondv,
            Work, Lwork, Iwork, Info,
        ])
        .complex("geevx", &[
            Balanc, Jobvl, Jobvr, Sense, N, A, Ld, W, Vl, Ld, Vr, Ld, Ilo, Ihi, Scale, Abnrm, Rconde, Rcondv,
            Work, Lwork, Rwork, Info,
        ])
        .samples(&[("BNNN", &[W, Abnrm]), ("BVVN", &[W, Vl, Vr, Scale]), ("NVVB", &[W, Vr, Rconde])]),
    Row::lapack("gees", Family::Schur, &[Jobvs, Sort, Select, N, A, Ld, Sdim, W, Wi, Vs, Ld, Work, Lwork, Bwork, Info])
        .complex("gees", &[Jobvs, Sort, Select, N, A, Ld, Sdim, W, Vs, Ld, Work, Lwork, Rwork, Bwork, Info])
        .samples(&[("VN", &[A, W, Vs]), ("NN", &[A, W]), ("VS", &[A, W, Vs])]),
];
