//! The checked solve and factorizations, and their verifiers. The oracle is nalgebra's plain product.

use abft::linalg::{self, Cause, Scalar, Solver};
use abft::nalgebra::{Complex, DMatrix, dmatrix};
use abft::{Error, Operand, Verdict};

use super::{positive, size, uniform};

/// The report of each routine, with its true backward error in units of the roundoff.
fn outcomes<T: Scalar>(solver: &mut Solver<'_, T>, a: &DMatrix<T>) -> [(linalg::Report, f64); 4] {
    let (b, spd) = (uniform::<T>(a.nrows(), 3, 9), positive(a));
    let (x, solved) = solver.solve(&spd, &b).unwrap();
    let ((lu, factored), (cholesky, rooted), (qr, turned)) =
        (solver.lu(a).unwrap(), solver.cholesky(&spd).unwrap(), solver.qr(a).unwrap());
    [
        (solved, size(&(&spd * &x - &b)) / (size(&spd) * size(&x) + size(&b))),
        (factored, size(&(lu.l * lu.u - a.select_rows(&lu.order))) / size(a)),
        (rooted, size(&(&cholesky.l * cholesky.l.adjoint() - &spd)) / size(&spd)),
        (turned, size(&(qr.q * qr.r - a)) / size(a)),
    ]
    .map(|(report, error)| (report, error / T::UNIT_ROUNDOFF))
}

fn faults_are_repaired<T: Scalar>() {
    let graded = uniform::<T>(40, 40, 2)
        .map_with_location(|_, col, x| x * T::from_parts(0.7_f64.powi(col as i32), 0.0));
    let low_rank = uniform::<T>(30, 2, 3) * uniform::<T>(2, 30, 4);
    for a in [
        uniform::<T>(60, 35, 1),
        uniform(20, 50, 1),
        uniform(1, 1, 1),
        graded,
        low_rank,
        DMatrix::repeat(9, 9, T::one()),
    ] {
        for (report, error) in outcomes(&mut Solver::new(), &a) {
            let estimate = report.backward_error() / T::UNIT_ROUNDOFF;
            assert!(report.verdict() == Verdict::Clean, "{report}");
            assert!(error < 40.0 && estimate < 8.0 * error + 4.0, "{error} and {estimate}");
        }
        for (lasts, amount) in [(false, 0.25), (true, 0.25), (false, f64::NAN), (true, f64::INFINITY)] {
            let mut solver = Solver::new().disturb(|result, is_repeat| {
                let row = result.nrows() - 1;
                result[(row, 0)] += T::from_parts(if lasts || !is_repeat { amount } else { 0.0 }, 0.0);
            });
            for (report, error) in outcomes(&mut solver, &a) {
                assert_eq!(
                    report.cause(),
                    Some(if lasts { Cause::Repeats } else { Cause::Transient }),
                    "{:?}",
                    a.shape()
                );
                assert!(report.verdict() == Verdict::Repaired && error < 40.0, "{report}: {error}");
            }
        }
    }
}

#[test]
fn clean_results_stand_and_faulty_ones_are_replaced() {
    faults_are_repaired::<f64>();
    faults_are_repaired::<Complex<f32>>();
}

#[test]
fn results_from_elsewhere_are_judged() {
    let (a, b) = (uniform::<f64>(50, 50, 1), uniform::<f64>(50, 4, 2));
    let (spd, lu, (q, r)) = (positive(&a), a.clone().lu(), a.clone().qr().unpack());
    let (x, l) = (lu.solve(&b).unwrap(), spd.clone().cholesky().unwrap().unpack());
    let mut order = abft::nalgebra::DVector::from_iterator(50, 0..50);
    lu.p().permute_rows(&mut order);
    for (error, verdict) in [(0.0, Verdict::Clean), (1e-7, Verdict::Faulty), (f64::NAN, Verdict::Faulty)] {
        let spoilt = |right: &DMatrix<f64>| {
            right.map_with_location(|i, j, x| if (i, j) == (2, 2) { x + error } else { x })
        };
        for report in [
            linalg::verify_solve(&a, &b, &spoilt(&x)),
            linalg::verify_lu(&a, &lu.l(), &spoilt(&lu.u()), order.as_slice()),
            linalg::verify_cholesky(&spd, &spoilt(&l)),
            linalg::verify_qr(&a, &spoilt(&q), &r),
        ] {
            let report = report.unwrap();
            assert!(
                report.verdict() == verdict && (report.backward_error() < 1e-14) == (error == 0.0),
                "{report}"
            );
        }
    }
    // Factors that multiply to A are not enough for a QR.
    assert_eq!(linalg::verify_qr(&a, &(&q * 2.0), &(&r / 2.0)).unwrap().verdict(), Verdict::Faulty);
    let turned = (a.transpose(), x.transpose());
    let (a_again, x_again) = (Operand::from(&turned.0).transpose(), Operand::from(&turned.1).transpose());
    assert_eq!(linalg::verify_solve(a_again, &b, x_again).unwrap().verdict(), Verdict::Clean);
}

#[test]
fn hard_and_bad_inputs_are_named() {
    let (singular, b) = (dmatrix![1.0, 2.0; 2.0, 4.0], dmatrix![1.0; 1.0]);
    assert!(matches!(linalg::solve(&singular, &b), Err(Error::Singular { pivot: 1, .. })));
    assert_eq!(linalg::cholesky(&dmatrix![1.0, 0.0; 2.0, 1.0]).unwrap_err(), Error::NotPositiveDefinite);
    assert!(matches!(linalg::solve(&b, &b), Err(Error::Shape { .. })));
    assert!(matches!(
        linalg::verify_lu(&singular, &singular, &singular, &[1, 1]),
        Err(Error::Invalid { .. })
    ));
    assert_eq!(
        linalg::solve(&dmatrix![f64::NAN, 1.0; 1.0, 1.0], &b).unwrap().1.verdict(),
        Verdict::Unchecked
    );
    assert_eq!(
        linalg::cholesky(&dmatrix![4.0, f64::NAN; 2.0, 2.0]).unwrap().0.l,
        dmatrix![2.0, 0.0; 1.0, 1.0]
    );
    for scale in [0.0, 1e-300, 1e300] {
        let a = uniform::<f64>(20, 20, 1) * scale;
        for report in [linalg::lu(&a).unwrap().1, linalg::qr(&a).unwrap().1] {
            assert!(report.verdict() == Verdict::Clean, "{scale}: {report}");
        }
    }
    for (rows, cols) in [(0, 0), (0, 3), (3, 0)] {
        let (empty, square) = (DMatrix::<f64>::zeros(rows, cols), DMatrix::identity(rows, rows));
        let reports = [
            linalg::lu(&empty).unwrap().1,
            linalg::qr(&empty).unwrap().1,
            linalg::solve(&square, &empty).unwrap().1,
        ];
        assert!(reports.iter().all(|report| report.verdict() == Verdict::Clean), "{rows}×{cols}");
    }
}

/// At this order the limit of single precision is some percent, and rounding leaves a ten-thousandth of that.
#[test]
fn an_error_far_above_rounding_is_found_below_the_limit() {
    let n = 700;
    let a = uniform::<f32>(n, n, 1);
    let b = &a * uniform::<f32>(n, 1, 2);
    let dominant = &a + DMatrix::identity(n, n) * n as f32;
    let (x, (q, r)) = (a.clone().lu().solve(&b).unwrap(), a.clone().qr().unpack());
    let (lu, order) = (dominant.clone().lu(), Vec::from_iter(0..n));
    for (share, verdict) in [(0.0, Verdict::Clean), (1.0, Verdict::Faulty)] {
        let spoilt = |right: &DMatrix<f32>, error: f32| {
            right.map_with_location(|i, j, x| if (i, j) == (9, 9) { x * (1.0 + share * error) } else { x })
        };
        let reports = [
            linalg::verify_solve(&a, &b, &(&x * (1.0 + share * 0.02))),
            linalg::verify_qr(&a, &q, &spoilt(&r, 0.01)),
            linalg::verify_lu(&dominant, &lu.l(), &spoilt(&lu.u(), 0.002), &order),
        ];
        assert_eq!(reports.map(|report| report.unwrap().verdict()), [verdict; 3]);
    }
    let mut lasting = Solver::new().disturb(|q, _| q[(9, 9)] += 0.01);
    assert_eq!(lasting.qr(&a).unwrap().1.verdict(), Verdict::Repaired);
}

/// A plain sum of a million equal terms is off by far more than the usual noise, and is honest.
#[test]
fn the_drift_of_a_long_sum_is_no_fault() {
    let a = DMatrix::repeat(1_000_000, 1, 0.3_f32);
    let length = a.iter().map(|x| x * x).sum::<f32>().sqrt();
    assert!((length / 300.0 - 1.0).abs() > 1e-3);
    assert_eq!(linalg::verify_qr(&a, &(&a / length), &dmatrix![length]).unwrap().verdict(), Verdict::Clean);
}
