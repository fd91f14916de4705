//! Solving with factors. The oracle is nalgebra's plain product.

use abft::linalg::{self, Cause, Scalar, Solver};
use abft::nalgebra::{Complex, DMatrix, dmatrix};
use abft::{Error, Verdict};

use super::{positive, size, uniform};

fn solutions_are_right<T: Scalar>(n: usize) {
    let (square, tall) = (uniform::<T>(n, n, 1), uniform::<T>(n + 9, n, 2));
    let definite = positive(&square);
    let (b, longer) = (uniform::<T>(n, 3, 3), uniform::<T>(n + 9, 3, 4));
    let lu = linalg::lu(&square).unwrap().0;
    let cholesky = linalg::cholesky(&definite).unwrap().0;
    let qr = linalg::qr(&tall).unwrap().0;
    let error = |a: &DMatrix<T>, x: &DMatrix<T>| size(&(a * x - &b)) / (size(a) * size(x) + size(&b));
    // The residual of a least-squares solution is orthogonal to the columns of A.
    let slope = |x: &DMatrix<T>| {
        size(&(tall.adjoint() * (&tall * x - &longer)))
            / size(&tall)
            / (size(&tall) * size(x) + size(&longer))
    };
    for (amount, cause) in [
        (0.0, None),
        (0.25, Some(Cause::Transient)),
        (0.25, Some(Cause::Repeats)),
        (f64::NAN, Some(Cause::Repeats)),
    ] {
        let mut solver = Solver::new().disturb(|x, is_repeat| {
            if !is_repeat || cause == Some(Cause::Repeats) {
                x[(n / 2, 1)] += T::from_parts(amount, 0.0);
            }
        });
        for (error, report) in [
            solver.solve_lu(&lu, &b).map(|(x, report)| (error(&square, &x), report)),
            solver.solve_cholesky(&cholesky, &b).map(|(x, report)| (error(&definite, &x), report)),
            solver.solve_qr(&qr, &longer).map(|(x, report)| (slope(&x), report)),
        ]
        .map(Result::unwrap)
        {
            let verdict = if cause.is_some() { Verdict::Repaired } else { Verdict::Clean };
            assert_eq!((report.verdict(), report.cause()), (verdict, cause), "order {n}");
            assert!(error.max(report.backward_error()) < 40.0 * T::UNIT_ROUNDOFF, "{error:e}, {report}");
        }
    }
}

#[test]
fn clean_solutions_stand_and_faulty_ones_are_replaced() {
    for n in [1, 7, 130] {
        solutions_are_right::<f64>(n);
        solutions_are_right::<Complex<f32>>(n);
    }
}

#[test]
fn columns_in_unlike_units_are_no_fault_and_not_singular() {
    let unit = |col: usize| 10_f64.powi(8 * col as i32 - 40);
    let a = uniform::<f64>(10, 10, 1).map_with_location(|_, col, x| x * unit(col));
    let right = uniform::<f64>(10, 2, 2).map_with_location(|row, _, x| x / unit(row));
    let b = &a * &right;
    for solved in [linalg::lu(&a).unwrap().0.solve(&b), linalg::qr(&a).unwrap().0.solve(&b)] {
        let (x, report) = solved.unwrap();
        assert_eq!(report.verdict(), Verdict::Clean);
        assert!(x.iter().zip(&right).all(|(x, right)| (x / right - 1.0).abs() < 1e-10));
    }
}

#[test]
fn hard_and_bad_inputs_are_named() {
    let lu = |a: &DMatrix<f64>, b: &DMatrix<f64>| linalg::lu(a).unwrap().0.solve(b);
    let cholesky = |a: &DMatrix<f64>, b: &DMatrix<f64>| linalg::cholesky(a).unwrap().0.solve(b);
    let qr = |a: &DMatrix<f64>, b: &DMatrix<f64>| linalg::qr(a).unwrap().0.solve(b);
    let (singular, identity) = (dmatrix![1.0, 2.0; 2.0, 4.0], DMatrix::identity(2, 2));
    let (tall, two, three) = (uniform(3, 2, 1), uniform(2, 1, 2), uniform(3, 1, 3));
    let dependent = dmatrix![0.1, 0.3; 0.2, 0.6; 0.7, 2.1];
    for refused in [lu(&singular, &two), qr(&singular, &two), qr(&dependent, &three)] {
        assert!(matches!(refused, Err(Error::Singular { pivot: 1, .. })), "{refused:?}");
    }
    let wide = tall.transpose();
    for refused in [
        lu(&tall, &three),
        lu(&wide, &two),
        qr(&wide, &two),
        qr(&tall, &two),
        lu(&identity, &three),
        cholesky(&identity, &three),
    ] {
        assert!(matches!(refused, Err(Error::Shape { .. })), "{refused:?}");
    }
    let mut changed = linalg::lu(&identity).unwrap().0;
    changed.order[0] = 7;
    assert!(matches!(changed.solve(&two), Err(Error::Invalid { .. })));

    for solve in [lu, cholesky, qr] {
        assert_eq!(solve(&identity, &dmatrix![f64::NAN; 1.0]).unwrap().1.verdict(), Verdict::Unchecked);
        for (n, count) in [(0, 0), (0, 3), (3, 0), (3, 1)] {
            let zeros = DMatrix::zeros(n, count);
            let (x, report) = solve(&DMatrix::identity(n, n), &zeros).unwrap();
            assert_eq!((x, report.verdict()), (zeros, Verdict::Clean));
        }
    }
}

#[test]
fn a_cholesky_factor_serves_as_its_matrix() {
    let a = dmatrix![4.0, 2.0; 2.0, 5.0];
    let factor = linalg::cholesky(&a).unwrap().0;
    assert_eq!(factor[(1, 0)], 1.0);
    assert_eq!(linalg::verify_cholesky(&a, &factor).unwrap().verdict(), Verdict::Clean);
}
