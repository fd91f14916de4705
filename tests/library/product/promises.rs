//! No false alarm, a known floor, and repair by the decoder.

use abft::nalgebra::DMatrix;
use abft::{Error, Gemm, Value, Verdict, Via};
use rand::RngExt;

use super::support::*;

#[test]
fn clean_products_raise_no_alarm_and_keep_their_bits() {
    fn test<T: Scalar>() {
        for (name, a, b) in hard_data::<T>() {
            let (c, report) = abft::multiply(&a, &b).unwrap();
            assert_eq!((report.verdict(), report.unchecked()), (Verdict::Clean, &[][..]), "{name}");
            assert_restored(name, (&a, &b), &unprotected(&a, &b), &c, &[]);
            let (_, report) = Gemm::new().engine(schoolbook).multiply(&a, &b).unwrap();
            assert_eq!(report.faults(), [], "{name}");
        }
    }
    for_each_type!(test);
}

#[test]
fn ordinary_data_is_seldom_suspect() {
    fn test<T: Scalar>() {
        for (name, a, b) in hard_data::<T>().into_iter().take(9) {
            let report = abft::multiply(&a, &b).unwrap().1;
            assert!(report.suspects() <= 3, "{name}, {}: {}", std::any::type_name::<T>(), report.suspects());
        }
    }
    for_each_type!(test);
}

#[test]
fn faults_just_above_the_floor_are_repaired() {
    fn test<T: Scalar>() {
        let mut random = random(5);
        for (name, a, b) in hard_data::<T>() {
            let clean = unprotected(&a, &b);
            for per_column in [1, 2, 5] {
                let (mut c, mut struck) = (clean.clone(), Vec::new());
                for col in (0..c.ncols()).flat_map(|col| std::iter::repeat_n(col, per_column)) {
                    let (at, sign) =
                        ((random.random_range(0..c.nrows()), col), if random.random() { 1.0 } else { -1.0 });
                    c[at] = clean[at] + real(sign * 1.5 * floor(&a, &b, at));
                    struck.push(at);
                }
                let report = abft::repair(&a, &b, &mut c).unwrap();
                assert_restored(name, (&a, &b), &clean, &c, &struck);
                for &at in &struck {
                    let (row, col) =
                        (norm(a.row(at.0).iter().copied()), norm(b.column(at.1).iter().copied()));
                    approx::assert_relative_eq!(
                        report.floor_for(row, col),
                        floor(&a, &b, at),
                        max_relative = 1e-3
                    );
                    assert!(report.floor() >= 0.99 * floor(&a, &b, at), "{name}");
                }
            }
        }
    }
    for_each_type!(test);
}

#[test]
fn bursts_of_two_are_decoded() {
    fn test<T: Scalar>() {
        let (a, b, mut random) = (uniform::<T>(1024, 1024, 1), uniform::<T>(1024, 200, 2), random(3));
        let mut c = unprotected(&a, &b);
        for col in 0..200 {
            let start = random.random_range(0..1023);
            for at in [(start, col), (start + 1, col)] {
                c[at] += real(random.random_range(100.0..300.0) * floor(&a, &b, at));
            }
        }
        let report = abft::repair(&a, &b, &mut c).unwrap();
        let decoded = report.faults().iter().filter(|fault| fault.via == Via::Decoded).count();
        assert!(report.faults().len() == 400 && decoded >= 380, "{}: {decoded}", std::any::type_name::<T>());
    }
    for_each_type!(test);
}

#[test]
fn up_to_t_faults_are_decoded_and_more_are_recomputed() {
    let (a, b) = (uniform::<f64>(200, 200, 1), uniform::<f64>(200, 3, 2));
    for (correct, faults, via) in
        [(1, 1, Via::Decoded), (8, 8, Via::Decoded), (3, 3, Via::Decoded), (2, 9, Via::Recomputed)]
    {
        let mut c = &a * &b;
        (0..faults).for_each(|i| c[(50 + i, 1)] += 1.0 + i as f64 / 10.0);
        let report = Gemm::new().correct(correct).repair(&a, &b, &mut c).unwrap();
        assert_eq!(report.faults().iter().map(|fault| fault.via).collect::<Vec<_>>(), vec![via; faults]);
        approx::assert_relative_eq!(c, &a * &b, epsilon = 1e-12);
    }
}

#[test]
fn detection_alone_changes_nothing() {
    let a = DMatrix::from_element(4, 4, 1.0);
    let faulty = |job: &mut abft::Job<'_, f64>| {
        schoolbook(job);
        job.c[(2, 3)] = 5.0;
    };
    let (c, report) = Gemm::new().engine(faulty).detect_only(true).multiply(&a, &a).unwrap();
    let fault = report.faults()[0];
    assert_eq!((report.verdict(), c[(2, 3)]), (Verdict::Faulty, 5.0));
    assert_eq!(
        (fault.row, fault.col, fault.found, fault.restored),
        (2, 3, Value::Real(5.0), Value::Real(4.0))
    );
    approx::assert_relative_eq!(report.condition().unwrap().value(), 2_f64.sqrt(), epsilon = 1e-12);
}

#[test]
fn bad_arguments_are_named() {
    let (a, mut c) = (DMatrix::<f64>::zeros(2, 3), DMatrix::from_element(3, 3, 7.0));
    assert_eq!(
        abft::multiply(&a, &a).unwrap_err().to_string(),
        "A times B: the shapes 2×3 and 2×3 do not match"
    );
    assert!(matches!(Gemm::new().run(1.0, &a, &a.transpose(), 0.0, &mut c), Err(Error::Shape { .. })));
    assert!(matches!(
        Gemm::new().correct(0).run(1.0, &a.transpose(), &a, 0.0, &mut c),
        Err(Error::Invalid { .. })
    ));
    assert_eq!(c, DMatrix::from_element(3, 3, 7.0));
    let wide = DMatrix::<f64>::zeros(0, 1 << 40);
    assert!(matches!(
        abft::multiply(abft::Operand::from(&wide).transpose(), &wide),
        Err(Error::Memory { .. })
    ));
}
