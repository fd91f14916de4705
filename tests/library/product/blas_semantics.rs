//! α, β, transposes, strides, empty shapes and threads.

use abft::nalgebra::{Complex, DMatrix};
use abft::{Builtin, Engine, Gemm, Job, Operand, Verdict};

use super::support::*;

fn conjugate<T: Scalar>(x: T) -> T {
    T::from_parts(x.parts().0, -x.parts().1)
}

/// An engine that is wrong in the last entry of every job.
fn faulty<T: Scalar>(job: &mut Job<'_, T>) {
    Builtin.multiply(job);
    let (rows, cols) = job.c.shape();
    job.c[(rows - 1, cols - 1)] += real(0.5);
}

#[test]
fn views_transposes_and_scalars_match_nalgebra() {
    fn test<T: Scalar>() {
        let (m, k, n) = (270, 33, 150);
        let (left, right, padding) =
            (uniform::<T>(600, 600, 1), uniform::<T>(600, 600, 2), uniform::<T>(600, 460, 3));
        for (case, beta) in [0.0, 1.0, -0.7, 0.0, 2.0, 1.0].into_iter().enumerate() {
            let (alpha, beta, steps) =
                (T::from_parts(0.8, -0.3), T::from_parts(beta, beta / 4.0), (case / 3, case % 2));
            let (straight, turned) =
                (left.view_with_steps((1, 2), (m, k), steps), left.view_with_steps((2, 1), (k, m), steps));
            let (a, dense_a) = match case % 3 {
                0 => (Operand::from(&straight), straight.clone_owned()),
                1 => (Operand::from(&turned).transpose(), turned.transpose()),
                _ => (Operand::from(&turned).adjoint(), turned.transpose().map(conjugate)),
            };
            let (straight, turned) = (right.view((3, 0), (k, n)), right.view((0, 3), (n, k)));
            let (b, dense_b) = match case % 2 {
                0 => (Operand::from(&turned).adjoint(), turned.transpose().map(conjugate)),
                _ => (Operand::from(&straight), straight.clone_owned()),
            };
            assert_eq!((&a.to_matrix(), &b.to_matrix()), (&dense_a, &dense_b));
            let (mut c, mut expected) = (padding.clone(), padding.clone());
            expected.view_with_steps_mut((4, 5), (m, n), steps).gemm(alpha, &dense_a, &dense_b, beta);
            let mut gemm = Gemm::new().engine(faulty).threads(1 + case % 2);
            let report =
                gemm.run(alpha, a, b, beta, &mut c.view_with_steps_mut((4, 5), (m, n), steps)).unwrap();
            assert!(report.faults().iter().any(|fault| (fault.row, fault.col) == (m - 1, n - 1)));
            assert!(report.faults().iter().all(|fault| fault.via == abft::Via::Decoded), "{case}");
            for at in positions(c.shape()) {
                let tolerance = if expected[at] == padding[at] { 0.0 } else { 500.0 * T::UNIT_ROUNDOFF };
                assert!((c[at] - expected[at]).magnitude() <= tolerance, "case {case} at {at:?}");
            }
        }
    }
    for_each_type!(test);
}

#[cfg(feature = "system-blas")]
#[test]
fn the_system_blas_takes_every_layout() {
    fn test<T: Scalar>() {
        let (x, y) = (uniform::<T>(90, 90, 1), uniform::<T>(90, 90, 2));
        for (case, (m, k, n)) in
            [(30, 20, 10), (1, 20, 10), (30, 1, 1), (9, 9, 9)].into_iter().cycle().take(12).enumerate()
        {
            let (a, b) = (x.view_with_steps((1, 2), (k, m), (case / 8, 1)), y.view((2, 0), (k, n)));
            let a = if case < 4 { Operand::from(&a).transpose() } else { Operand::from(&a).adjoint() };
            let [mut c, mut expected] = [(); 2].map(|()| uniform::<T>(m, n, 3));
            let report =
                Gemm::new().engine(abft::SystemBlas).run(real(2.0), a, &b, real(0.5), &mut c).unwrap();
            let _ = Gemm::new().run(real(2.0), a, &b, real(0.5), &mut expected).unwrap();
            assert!(
                report.faults().is_empty() && norm((c - expected).iter().copied()) < 1e3 * T::UNIT_ROUNDOFF
            );
        }
    }
    for_each_type!(test);
}

#[test]
fn tiles_of_successive_updates_never_meet_a_stale_factor() {
    let (mut a, b, mut c) =
        (uniform::<f64>(256, 20, 1), uniform::<f64>(20, 200, 2), uniform::<f64>(256, 200, 3));
    for _ in 0..2 {
        let expected = &c - &a * &b;
        assert_eq!(Gemm::new().threads(1).run(-1.0, &a, &b, 1.0, &mut c).unwrap().faults(), []);
        approx::assert_relative_eq!(c, expected, epsilon = 1e-12);
        a *= 3.0;
    }
}

#[test]
fn a_zero_scalar_keeps_its_operands_unread() {
    let (nan, ones) = (DMatrix::from_element(5, 5, f64::NAN), DMatrix::from_element(5, 5, 1.0));
    let mut c = nan.clone();
    let mut gemm = Gemm::new();
    for (alpha, factor, beta, expected) in
        [(2.0, &ones, 0.0, 10.0), (0.0, &nan, 0.5, 5.0), (0.0, &nan, 0.0, 0.0)]
    {
        let report = gemm.run(alpha, factor, factor, beta, &mut c).unwrap();
        assert_eq!(
            (&c, report.verdict(), report.unchecked()),
            (&(&ones * expected), Verdict::Clean, &[][..])
        );
    }
}

#[test]
fn any_dimension_may_be_zero() {
    for (m, k, n) in [(0, 3, 2), (2, 0, 3), (3, 2, 0), (0, 0, 0)] {
        let (a, b) = (uniform::<Complex<f32>>(m, k, 1), uniform(k, n, 2));
        let mut c = DMatrix::from_element(m, n, real(3.0));
        assert_eq!(
            Gemm::new().run(real(f64::NAN), &a, &b, real(2.0), &mut c).unwrap().verdict(),
            Verdict::Clean
        );
        assert_eq!(c, DMatrix::from_element(m, n, real(6.0)));
        assert_eq!(abft::multiply(&a, &b).unwrap().0, DMatrix::zeros(m, n));
        assert_eq!(abft::verify(&a, &b, &c).unwrap().faults().len(), m * n);
    }
}

#[test]
fn a_large_old_c_raises_no_suspicion_and_one_large_entry_hides_nothing() {
    let (a, b) = (uniform::<f64>(200, 30, 1), uniform::<f64>(30, 40, 2));
    let mut c = uniform::<f64>(200, 40, 3) * 1e9;
    assert_eq!(Gemm::new().run(1.0, &a, &b, 1.0, &mut c).unwrap().suspects(), 0);

    let mut c = DMatrix::zeros(200, 40);
    (c[(0, 39)], c[(1, 38)]) = (1e18, f64::NAN);
    let report = Gemm::new().engine(faulty).run(1.0, &a, &b, 1.0, &mut c).unwrap();
    assert_eq!((report.faults().len(), report.unchecked().len()), (1, 1));
    approx::assert_relative_eq!(c[(199, 39)], (&a * &b)[(199, 39)], epsilon = 1e-13);
}

#[test]
fn the_function_and_the_object_give_the_same_product_and_report() {
    fn test<T: Scalar>() {
        for (m, k, n) in [(40, 0, 500), (17, 130, 9), (301, 600, 131), (700, 33, 100)] {
            let (a, b) = (uniform::<T>(m, k, 1), uniform::<T>(k, n, 2));
            assert!(abft::multiply(&a, &b) == Gemm::new().multiply(&a, &b), "{m}×{k}×{n}");
        }
    }
    test::<f64>();
    test::<Complex<f32>>();
}
