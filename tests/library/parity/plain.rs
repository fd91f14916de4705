//! Matrices without their history.

use abft::Verdict;
use abft::encoded::{self, Decoded, Encoded, Tolerance};
use abft::nalgebra::Complex;

use super::products::{Product, Scalar, Tally, some_rows};
use super::{gaussian, random, seed};

fn decode<T: Scalar>(struck: &Encoded<T>, lost: &[usize]) -> Decoded<T> {
    encoded::decode(struck.matrix(), struck.correct(), lost, Tolerance::Inner(100)).unwrap()
}

#[test]
fn three_slightly_wrong_rows_are_found_jointly() {
    fn test<T: Scalar>(cols: usize) {
        let (product, random) = (Product::<T>::gaussian(300, cols, 3, seed()), &mut random(seed()));
        let trial = |_| {
            let rows = some_rows(3, product.length(), &[], random);
            product.judge(&decode(&product.struck((1e4, 1e4), random, &|_| rows.clone()), &[]))
        };
        let tally: Tally = (0..200).map(trial).sum();
        println!("three wrong rows, {}, {cols} columns: {tally:?}", std::any::type_name::<T>());
        let share = if cols >= 600 { 0.95 } else { 0.93 };
        assert!(tally.share() >= share && tally.wrong <= tally.columns / 100, "{tally:?}");
    }
    test::<f64>(600);
    test::<f64>(100);
    test::<f32>(100);
    test::<Complex<f64>>(100);
    test::<Complex<f32>>(100);
}

#[test]
fn rows_with_errors_that_are_alike_are_found_in_a_combination() {
    for (correct, error) in [(1, 1e-10), (2, 1e-7), (3, 1e-5), (3, 1.0), (8, 1.0)] {
        let (product, random) = (Product::<f64>::gaussian(300, 100, correct, seed()), &mut random(seed()));
        let trial = |_| {
            let mut struck = product.clean.clone();
            for row in some_rows(correct, product.length(), &[], random) {
                struck.matrix_mut().row_mut(row).add_scalar_mut(error);
            }
            product.judge(&decode(&struck, &[]))
        };
        let tally: Tally = (0..50).map(trial).sum();
        println!("{correct} rows off by {error:e}: {tally:?}");
        assert!(tally.share() >= 0.6 && tally.wrong <= tally.columns / 50, "{tally:?}");
    }
}

#[test]
fn many_wrong_rows_are_found_jointly() {
    for (rows, correct) in [(400, 16), (2000, 16), (2000, 64)] {
        let (product, random) = (Product::<f64>::gaussian(rows, 100, correct, seed()), &mut random(seed()));
        let trial = |_| {
            let wrong = some_rows(correct, product.length(), &[], random);
            let decoded = decode(&product.struck((1e13, 1e15), random, &|_| wrong.clone()), &[]);
            assert!(decoded.faults.iter().all(|fault| wrong.contains(&fault.row)));
            product.judge(&decoded)
        };
        let tally: Tally = (0..5).map(trial).sum();
        println!("{correct} wrong rows of {rows}: {tally:?}");
        assert!(tally.refused == 0 && tally.wrong <= tally.columns / 100, "{tally:?}");
    }
}

#[test]
fn one_large_error_in_each_column_raises_no_doubt() {
    for correct in [1, 2, 3, 8] {
        let product = Product::<f64>::gaussian(300, 2000, correct, seed());
        let tally = product.judge(&decode(&product.scattered(1, (1e12, 1e15), &mut random(seed())), &[]));
        assert!(tally.restored == 2000 && tally.doubtful <= 1, "{correct}: {tally:?}");
    }
}

#[test]
fn lost_rows_that_leave_no_check_are_doubtful() {
    let product = Product::<f64>::gaussian(300, 20, 1, seed());
    let mut struck = product.clean.clone();
    let decoded = decode(&struck, &[10, 20]);
    assert_eq!((decoded.verdict(), product.judge(&decoded).restored), (Verdict::Doubtful, 20));
    struck.matrix_mut().row_mut(30).add_scalar_mut(1000.0);
    assert_eq!(decode(&struck, &[10, 20]).doubtful_columns.len(), 20);
    assert_eq!(decode(&struck, &[10]).undecodable_columns.len(), 20);
}

#[test]
fn lost_rows_are_confirmed_only_if_they_are_well_conditioned() {
    let (product, random) = (Product::<f64>::gaussian(400, 20, 4, seed()), &mut random(seed()));
    let by_knot = product.rows_by_knot();
    for count in 3..=8 {
        assert_eq!(decode(&product.clean, &by_knot[200..200 + count]).verdict(), Verdict::Doubtful);
    }
    let spread = Vec::from_iter(by_knot.iter().copied().step_by(60));
    assert_eq!(decode(&product.clean, &spread).verdict(), Verdict::Repaired);
    for trial in 0..300 {
        let decoded = decode(&product.clean, &some_rows(1 + trial % 7, 408, &[], random));
        let errors = product.errors(&decoded);
        assert!((0..20).all(|col| errors[col] < 1e3 || decoded.doubtful_columns.contains(&col)));
    }
}

#[test]
fn another_t_that_fits_is_named() {
    let mut a = gaussian(60, 5, seed());
    a.column_mut(0).fill(0.0);
    for (right, given) in [(1, 2), (2, 1), (7, 3), (3, 30), (64, 2)] {
        let mut matrix = Encoded::new(&a, right).unwrap().matrix().clone();
        matrix.row_mut(4).fill(f64::NAN);
        let decode =
            |matrix: &_, correct| encoded::decode(matrix, correct, &[], Tolerance::Inner(0)).unwrap();
        assert_eq!(
            (decode(&matrix, given).fitting_correct, decode(&matrix, right).fitting_correct),
            (Some(right), None)
        );
        assert_eq!(decode(&a, given).fitting_correct, None);
    }
    let small = Encoded::new(&gaussian(3, 2, seed()), 1).unwrap();
    let refusal = encoded::decode(small.matrix(), 4, &[], Tolerance::Inner(0)).unwrap_err();
    assert!(refusal.to_string().ends_with("corrects 1"), "{refusal}");
}
