//! The one verdict, on the reports of products, solvers and decoding.

use abft::Verdict;
use abft::Verdict::{Clean, Doubtful, Faulty, Repaired, Unchecked};
use abft::bytes::Seal;
use abft::encoded::Encoded;
use abft::linalg::{self, Solver};
use abft::nalgebra::{DMatrix, dmatrix};

#[test]
fn the_worst_part_decides() {
    let rising = [Clean, Unchecked, Repaired, Doubtful, Faulty];
    for (rank, worse) in rising.into_iter().enumerate() {
        assert!(
            rising[..=rank].iter().all(|&other| other.worst(worse) == worse && worse.worst(other) == worse)
        );
    }
    assert_eq!(
        rising.map(|verdict| verdict.to_string()),
        ["clean", "unchecked", "repaired", "doubtful", "faulty"]
    );
}

/// Verifies and repairs a product of long sums of ±1, whose rounding is nothing and whose bound is wide.
fn verdicts_with(has_nan: bool, has_fault: bool, has_doubt: bool) -> [Verdict; 2] {
    let terms = 100_000;
    let sign =
        |i: usize, j: usize| if ((i * i + 7 * j * j + i * j) as f64).sin() > 0.0 { 1.0_f32 } else { -1.0 };
    let mut a = DMatrix::from_fn(4, terms, sign);
    let b = DMatrix::from_fn(terms, 4, |i, j| sign(i, j + 9));
    if has_nan {
        a[(3, 0)] = f32::NAN;
    }
    let mut c = &a * &b;
    // The bound on rounding is 600, and an error of 16 is suspicious.
    c[(0, 0)] += if has_fault { 1e5 } else { 0.0 };
    c[(1, 2)] += if has_doubt { 300.0 } else { 0.0 };
    [abft::verify(&a, &b, &c), abft::repair(&a, &b, &mut c)].map(|report| report.unwrap().verdict())
}

#[test]
fn a_product_is_clean_only_if_all_of_it_passed() {
    assert_eq!(verdicts_with(false, false, false), [Clean; 2]);
    assert_eq!(verdicts_with(true, false, false), [Unchecked; 2]);
    assert_eq!(verdicts_with(true, false, true), [Doubtful, Repaired]);
    assert_eq!(verdicts_with(true, true, false), [Faulty, Repaired]);
    assert_eq!(verdicts_with(true, true, true), [Faulty, Repaired]);
}

#[test]
fn solvers_give_it() {
    let (a, b) = (dmatrix![4.0, 1.0; 2.0, 3.0], dmatrix![6.0; 8.0]);
    assert_eq!(linalg::solve(&a, &b).unwrap().1.verdict(), Clean);
    assert_eq!(Solver::new().disturb(|x, _| x[(0, 0)] += 1.0).solve(&a, &b).unwrap().1.verdict(), Repaired);
    assert_eq!(linalg::verify_solve(&a, &b, &b).unwrap().verdict(), Faulty);
    let report = linalg::solve(&(a * f64::NAN), &b).unwrap().1;
    assert_eq!(report.verdict(), Unchecked);
}

#[test]
fn decoding_and_seals_give_it() {
    let mut a = DMatrix::from_fn(9, 3, |i, j| ((i * i + j) as f64).sin());
    let encoded = Encoded::new(&a, 1).unwrap();
    let verdicts = [&[][..], &[4], &[0, 1, 2]].map(|lost| encoded.decode(lost).unwrap().verdict());
    assert_eq!(verdicts, [Clean, Repaired, Faulty]);

    let seal = Seal::new(&a);
    a[(1, 1)] = 0.0;
    assert_eq!([(); 2].map(|()| seal.repair(&mut a).unwrap().verdict()), [Repaired, Clean]);
}
