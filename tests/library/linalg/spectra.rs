//! `verify_eigen` and `verify_svd`, on nalgebra's results.

use abft::Error;
use abft::Verdict::{self, Clean, Faulty, Unchecked};
use abft::linalg::{self, Scalar};
use abft::nalgebra::{Complex, DMatrix, dmatrix};

use super::{size, uniform};

type Z = Complex<f64>;

fn eigen<T: Scalar, V: Scalar>(a: &DMatrix<T>, values: &[impl Scalar], vectors: &DMatrix<V>) -> Verdict {
    linalg::verify_eigen(a, values, vectors).unwrap().verdict()
}

fn svd<T: Scalar>(a: &DMatrix<T>, u: &DMatrix<T>, values: &[impl Scalar], v_t: &DMatrix<T>) -> Verdict {
    linalg::verify_svd(a, u, values, v_t).unwrap().verdict()
}

fn scaled<T: Scalar>(a: &DMatrix<T>, factor: impl Fn(i32, i32) -> f64) -> DMatrix<T> {
    a.map_with_location(|row, col, x| x * T::from_parts(factor(row as i32, col as i32), 0.0))
}

/// With the last column off by `error`, in its last row that meets the diagonal. The rows below may hardly count.
fn spoilt<T: Scalar>(entries: &DMatrix<T>, error: f64) -> DMatrix<T> {
    let mut entries = entries.clone();
    let (rows, cols) = entries.shape();
    entries[(rows.min(cols) - 1, cols - 1)] += T::from_parts(error, 0.0);
    entries
}

/// A random matrix as it is, large, small, graded over six decades, and of rank 2.
fn variants<T: Scalar>(rows: usize, cols: usize) -> [DMatrix<T>; 5] {
    let a = uniform::<T>(rows, cols, 1);
    let graded = scaled(&a, |row, col| 1e-6_f64.powf(f64::from(row + col) / (rows + cols) as f64));
    [
        scaled(&a, |_, _| 1e8),
        scaled(&a, |_, _| 1e-8),
        graded,
        uniform::<T>(rows, 2, 2) * uniform::<T>(2, cols, 3),
        a,
    ]
}

fn hermitian_results_are_judged<T: Scalar<RealField: Scalar>>(error: f64) {
    for n in [1, 2, 9, 60] {
        for (index, a) in variants::<T>(n, n).into_iter().enumerate() {
            let a = &a + a.adjoint();
            let found = a.clone().symmetric_eigen();
            let (values, vectors) =
                (DMatrix::from_column_slice(1, n, found.eigenvalues.as_slice()), found.eigenvectors);
            let report = linalg::verify_eigen(&a, values.as_slice(), &vectors).unwrap();
            assert!(
                report.verdict() == Clean && report.backward_error() < 1e3 * T::UNIT_ROUNDOFF,
                "{n}, {index}: {report}"
            );
            for error in [error, f64::NAN] {
                assert_eq!(
                    eigen(&a, spoilt(&values, error * size(&a)).as_slice(), &vectors),
                    Faulty,
                    "{n}, {index}"
                );
                assert_eq!(eigen(&a, values.as_slice(), &spoilt(&vectors, error)), Faulty, "{n}, {index}");
            }
        }
    }
}

#[test]
fn eigenpairs_of_hermitian_matrices() {
    hermitian_results_are_judged::<f64>(1e-10);
    hermitian_results_are_judged::<Complex<f32>>(1e-2);
}

#[test]
fn values_belong_to_their_vectors_and_each_counts_once() {
    let (a, vectors) =
        (dmatrix![3.0, 0.0, 0.0; 0.0, 1.0, 0.0; 0.0, 0.0, 1.0], DMatrix::<f64>::identity(3, 3));
    assert_eq!(eigen(&a, &[3.0, 1.0, 1.0], &vectors), Clean);
    assert_eq!(eigen(&a, &[1.0, 1.0, 3.0], &vectors), Faulty);
    let twice = vectors.select_columns(&[0, 1, 1]);
    assert_eq!(eigen(&a, &[3.0, 1.0, 1.0], &twice), Faulty);
    // A general solver gives complex vectors, which need not be orthogonal.
    let skew = dmatrix![1.0, 0.0, 0.0; 0.0, 1.0, 1.0; 0.0, 0.0, 1.0];
    assert_eq!(eigen(&a, &[3.0, 1.0, 1.0], &skew.map(Z::from)), Clean);
    assert_eq!(eigen(&a, &[3.0, 1.0, 1.0], &twice.map(Z::from)), Unchecked);
}

#[test]
fn a_matrix_may_be_symmetric_but_for_rounding() {
    let q = uniform::<f64>(30, 30, 1).qr().q();
    let a = scaled(&q, |_, col| f64::from(col % 4)) * q.transpose();
    assert_ne!(a, a.transpose());
    let found = a.clone().symmetric_eigen();
    assert_eq!(eigen(&a, found.eigenvalues.as_slice(), &found.eigenvectors), Clean);
    assert_eq!(eigen(&a, found.eigenvalues.as_slice(), &spoilt(&found.eigenvectors, 1e-9)), Faulty);
}

/// The values and the vectors, by substitution in nalgebra's Schur form. The vectors do not have length 1.
fn general_pairs(a: &DMatrix<f64>) -> (DMatrix<Z>, DMatrix<Z>) {
    let n = a.nrows();
    let (q, t) = a.map(Z::from).schur().unpack();
    let mut vectors = DMatrix::<Z>::identity(n, n);
    for col in 0..n {
        for row in (0..col).rev() {
            let sum: Z = (row + 1..=col).map(|inner| t[(row, inner)] * vectors[(inner, col)]).sum();
            vectors[(row, col)] = sum / (t[(col, col)] - t[(row, row)]);
        }
    }
    (DMatrix::from_fn(1, n, |_, col| t[(col, col)]), q * vectors)
}

#[test]
fn eigenpairs_of_general_matrices() {
    for n in [2, 9, 40] {
        let a = uniform::<f64>(n, n, 5);
        let (values, vectors) = general_pairs(&a);
        let report = linalg::verify_eigen(&a, values.as_slice(), &vectors).unwrap();
        assert!(report.verdict() == Clean && report.backward_error() < 1e-13, "{n}: {report}");
        assert_eq!(eigen(&a, spoilt(&values, 1e-9).as_slice(), &vectors), Faulty);
        assert_eq!(eigen(&a, values.as_slice(), &spoilt(&vectors, 1e-8)), Faulty);
        assert_eq!(eigen(&a, values.as_slice(), &scaled(&vectors, |_, col| f64::from(col))), Faulty);
    }
    assert_eq!(eigen(&dmatrix![1.0, 1.0; 0.0, 2.0], &[2.0, 1.0], &dmatrix![5.0, 1.0; 5.0, 0.0]), Clean);
    // This matrix is symmetric to within the rounding of its norm, and its vectors are far from orthogonal.
    let a = dmatrix![1e20, 0.0, 0.0; 0.0, 1.0, 1.0; 0.0, 0.0, 2.0];
    assert_eq!(eigen(&a, &[1e20, 1.0, 2.0], &dmatrix![1.0, 0.0, 0.0; 0.0, 1.0, 1.0; 0.0, 0.0, 1.0]), Clean);
    let defective = dmatrix![1.0, 1.0; 0.0, 1.0];
    assert_eq!(eigen(&defective, &[1.0, 1.0], &dmatrix![1.0, 1.0; 0.0, 0.0]), Unchecked);
}

/// D·A·D⁻¹ has the values of A, and D times its vectors.
#[test]
fn a_badly_scaled_general_matrix_gets_no_alarm_and_hides_no_fault() {
    let plain = uniform::<f64>(8, 8, 5);
    let (values, plain_vectors) = general_pairs(&plain);
    for bits in [1, 2, 3, 5, 10, 40] {
        let a = scaled(&plain, |row, col| 2_f64.powi(bits * (row - col)));
        let vectors = scaled(&plain_vectors, |row, _| 2_f64.powi(bits * row));
        let verdict = eigen(&a, values.as_slice(), &vectors);
        assert!(verdict == Clean || (verdict == Unchecked && bits > 1), "{bits}: {verdict}");
        assert_ne!(eigen(&a, spoilt(&values, 1e-7).as_slice(), &vectors), Clean, "{bits}");
        let wrong = spoilt(&vectors, 1e-6 * size(&vectors));
        assert_ne!(eigen(&a, values.as_slice(), &wrong), Clean, "{bits}");
    }
}

fn singular_results_are_judged<T: Scalar<RealField: Scalar>>(error: f64) {
    for (rows, cols) in [(1, 1), (5, 2), (3, 8), (40, 40), (70, 30)] {
        for (index, a) in variants::<T>(rows, cols).into_iter().enumerate() {
            let case = format!("{rows}×{cols}, {index}");
            let found = a.clone().svd_unordered(true, true);
            let true_error = size(&(found.clone().recompose().unwrap() - &a)) / size(&a);
            let values = DMatrix::from_column_slice(1, rows.min(cols), found.singular_values.as_slice());
            let (u, v_t) = (found.u.unwrap(), found.v_t.unwrap());
            let report = linalg::verify_svd(&a, &u, values.as_slice(), &v_t).unwrap();
            // nalgebra 0.35 gets some matrices of low rank wrong.
            if true_error > error / 10.0 {
                assert_eq!(report.verdict(), Faulty, "{case}");
                continue;
            }
            assert!(
                report.verdict() == Clean && report.backward_error() < 1e3 * T::UNIT_ROUNDOFF,
                "{case}: {report}"
            );
            for error in [error, f64::NAN] {
                assert_eq!(svd(&a, &spoilt(&u, error), values.as_slice(), &v_t), Faulty, "{case}");
                assert_eq!(svd(&a, &u, spoilt(&values, error * size(&a)).as_slice(), &v_t), Faulty, "{case}");
                assert_eq!(
                    svd(&a, &u, values.as_slice(), &spoilt(&v_t.adjoint(), error).adjoint()),
                    Faulty,
                    "{case}"
                );
            }
        }
    }
}

#[test]
fn singular_triplets() {
    singular_results_are_judged::<f64>(1e-10);
    singular_results_are_judged::<Complex<f32>>(1e-2);
}

/// A wrong vector leaves such an error. In some directions it cancels in a single probe.
#[test]
fn an_error_of_rank_one_is_seen_in_any_direction() {
    let n = 6;
    let right = uniform::<f64>(n, n, 1);
    let (positive, qr) = (super::positive(&right), right.clone().qr());
    let (found, pairs) = (right.clone().svd(true, true), positive.clone().symmetric_eigen());
    let (u, v_t, l) = (found.u.unwrap(), found.v_t.unwrap(), positive.clone().cholesky().unwrap().l());
    let (lu, identity) = (linalg::lu(&positive).unwrap().0, DMatrix::identity(n, n));
    for seed in 2..500 {
        let direction = uniform::<f64>(n, 1, seed).normalize();
        let error = &direction * direction.transpose() * 1e-11;
        let (wrong, wrong_positive) = (&right + &error * right.norm(), &positive + error * positive.norm());
        let verdicts = [
            svd(&wrong, &u, found.singular_values.as_slice(), &v_t),
            eigen(&wrong_positive, pairs.eigenvalues.as_slice(), &pairs.eigenvectors),
            linalg::verify_qr(&wrong, &qr.q(), &qr.r()).unwrap().verdict(),
            linalg::verify_cholesky(&wrong_positive, &l).unwrap().verdict(),
            linalg::verify_lu(&wrong_positive, &lu.l, &lu.u, &lu.order).unwrap().verdict(),
            linalg::verify_solve(&right, &wrong, &identity).unwrap().verdict(),
        ];
        assert_eq!(verdicts, [Faulty; 6], "seed {seed}");
    }
}

#[test]
fn square_factors_are_checked_whole_and_values_are_not_negative() {
    let (u, v_t) = (uniform::<f64>(5, 5, 1).qr().q(), uniform::<f64>(2, 2, 2).qr().q());
    let a = u.columns(0, 2) * dmatrix![1.0, 0.0; 0.0, 3.0] * &v_t;
    assert_eq!(svd(&a, &u, &[1.0, 3.0], &v_t), Clean);
    assert_eq!(svd(&a.transpose(), &v_t.transpose(), &[1.0, 3.0], &u.transpose()), Clean);
    assert_eq!(svd(&a, &u, &[3.0, 1.0], &v_t), Faulty);
    assert_eq!(svd(&a, &spoilt(&u, 1e-9), &[1.0, 3.0], &v_t), Faulty);
    assert_eq!(svd(&a, &-&u, &[-1.0, -3.0], &v_t), Faulty);
    assert_eq!(svd(&a, &u, &[Z::new(1.0, 0.0), Z::new(3.0, 1.0)], &v_t), Faulty);
}

#[test]
fn hard_and_bad_inputs_are_named() {
    let (identity, tall) = (DMatrix::<f64>::identity(2, 2), DMatrix::<f64>::identity(3, 2));
    for refused in [
        linalg::verify_eigen(&tall, &[1.0; 2], &tall),
        linalg::verify_eigen(&identity, &[1.0; 2], &tall),
        linalg::verify_svd(&tall, &identity, &[1.0; 2], &identity),
        linalg::verify_svd(&tall, &tall, &[1.0; 2], &tall),
    ] {
        assert!(matches!(refused, Err(Error::Shape { .. })), "{refused:?}");
    }
    for refused in [
        linalg::verify_eigen(&identity, &[1.0], &identity),
        linalg::verify_eigen(&dmatrix![0.0, -1.0; 1.0, 0.0], &[Z::i(), -Z::i()], &identity),
        linalg::verify_svd(&tall, &tall, &[1.0; 3], &identity),
    ] {
        assert!(matches!(refused, Err(Error::Invalid { .. })), "{refused:?}");
    }
    for n in [0, 2] {
        let (zero, basis, values) = (DMatrix::<f64>::zeros(n, n), DMatrix::identity(n, n), vec![0.0; n]);
        assert_eq!([eigen(&zero, &values, &basis), svd(&zero, &basis, &values, &basis)], [Clean; 2]);
    }
    let broken = &identity * f64::NAN;
    assert_eq!(
        [eigen(&broken, &[1.0; 2], &identity), svd(&broken, &identity, &[1.0; 2], &identity)],
        [Unchecked; 2]
    );
    for scale in [1e-310, 1e-300, 1e-150, 1e150, 1e300] {
        let a = &identity * scale;
        for (last, right) in [(scale, Clean), (2.0 * scale, Faulty)] {
            for verdict in
                [eigen(&a, &[scale, last], &identity), svd(&a, &identity, &[scale, last], &identity)]
            {
                assert!(verdict == right || verdict == Unchecked, "{scale:e}: {verdict}");
            }
        }
    }
}
