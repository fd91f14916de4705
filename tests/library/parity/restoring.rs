//! What a product with its history restores. `--nocapture` prints the tallies, and `ABFT_TEST_SEED` draws other data.

use abft::Verdict;
use abft::encoded::Encoded;
use abft::nalgebra::{Complex, DMatrix};
use rand::RngExt;

use super::products::{Product, Scalar, Tally, normal, some_rows};
use super::{gaussian, random, seed};
use crate::suite_sparse;
use crate::support::for_each_type;

/// Decodes, and asserts that no column is wrong or in doubt, and that this `share` is restored.
fn expect<T: Scalar>(what: &str, product: &Product<T>, struck: &Encoded<T>, lost: &[usize], share: f64) {
    let tally = product.judge(&struck.decode(lost).unwrap());
    let line = format!("{what}, {}, T = {}: {tally:?}", std::any::type_name::<T>(), struck.correct());
    println!("{line}");
    assert!(tally.wrong + tally.doubtful == 0 && tally.share() >= share, "{line}");
}

fn scattered_errors<T: Scalar>(name: &str, product: &Product<T>) {
    let (correct, random) = (product.clean.correct(), &mut random(seed()));
    for sizes in [(1e3, 1e4), (1e5, 1e6)] {
        let what = format!("{name}, errors from {:e}", sizes.0);
        expect(&format!("{what}, T"), product, &product.scattered(correct, sizes, random), &[], 0.98);
        expect(&format!("{what}, T + 1"), product, &product.scattered(correct + 1, sizes, random), &[], 0.0);
    }
}

#[test]
fn small_errors_are_restored_within_capacity_and_refused_beyond() {
    fn test<T: Scalar>() {
        (1..=3).for_each(|correct| {
            scattered_errors("Gaussian", &Product::<T>::gaussian(300, 500, correct, seed()))
        });
    }
    for_each_type!(test);
}

#[test]
fn errors_of_any_size_leave_no_column_wrong() {
    let (product, random) = (Product::<f64>::gaussian(300, 1000, 3, seed()), &mut random(seed()));
    for count in 1..=5 {
        let share = if count <= 3 { 0.99 } else { 0.0 };
        expect("from 1 to 10⁴", &product, &product.scattered(count, (1.0, 1e4), random), &[], share);
        expect("from 1 to 10³⁰⁰", &product, &product.scattered(count, (1.0, 1e300), random), &[], share);
    }
}

#[test]
fn equal_errors_on_neighbouring_knots_are_told_apart() {
    let (product, random) = (Product::<f64>::gaussian(300, 1000, 3, seed()), &mut random(seed()));
    let by_knot = product.rows_by_knot();
    for size in [1e3, 1e15] {
        let struck = product
            .struck((size, size), random, &|random| by_knot[random.random_range(0..304)..][..3].into());
        expect("neighbouring knots", &product, &struck, &[], 0.98);
    }
}

#[test]
fn many_errors_in_a_column_are_restored() {
    for (rows, correct) in [(2000, 4), (2000, 8), (300, 16), (2000, 16), (2000, 32), (2000, 64)] {
        let (product, random) =
            (Product::<f64>::gaussian(rows, 640 / correct, correct, seed()), &mut random(seed()));
        for sizes in [(1e3, 1e4), (1e5, 1e5), (1e13, 1e15), (1e14, 1e14)] {
            let what = format!("{rows} rows, {:e} to {:e}", sizes.0, sizes.1);
            expect(&what, &product, &product.scattered(correct, sizes, random), &[], 0.9);
        }
    }
}

/// With 2T lost rows, and then also with a wrong one.
fn lost_rows<T: Scalar>(name: &str, product: &Product<T>, trials: usize) {
    let (checks, by_knot, random) =
        (2 * product.clean.correct(), product.rows_by_knot(), &mut random(seed()));
    let mut worst = 0.0_f64;
    for trial in 0..trials {
        let first =
            [0, product.length() - checks, random.random_range(0..=product.length() - checks)][trial.min(2)];
        let lost = match trial % 4 {
            3 => some_rows(checks, product.length(), &[], random),
            _ => by_knot[first..first + checks].to_vec(),
        };
        let mut struck = product.clean.clone();
        lost.iter().for_each(|&row| struck.matrix_mut().row_mut(row).fill(T::from_parts(f64::NAN, 0.0)));
        let decoded = struck.decode(&[]).unwrap();
        assert_eq!(decoded.verdict(), Verdict::Repaired, "{name}: {lost:?}");
        worst = product.errors(&decoded).into_iter().fold(worst, f64::max);

        let wrong = some_rows(1, product.length(), &lost, random);
        let tally =
            product.judge(&product.struck((1e3, 1e7), random, &|_| wrong.clone()).decode(&lost).unwrap());
        assert_eq!(tally.wrong + tally.doubtful, 0, "{name}: {lost:?} and {wrong:?}");
    }
    println!("{name}, {}, {checks} lost rows: off by up to {worst:.0} units", std::any::type_name::<T>());
    assert!(worst <= 300.0, "{name}: {worst}");
}

#[test]
fn any_lost_rows_come_back_and_a_wrong_one_beside_them_is_seen() {
    fn test<T: Scalar>() {
        for correct in [1, 4, 16] {
            lost_rows("Gaussian", &Product::<T>::gaussian(300, 20, correct, seed()), 24);
        }
    }
    for_each_type!(test);
    lost_rows("Gaussian", &Product::<f64>::gaussian(300, 20, 64, seed()), 4);
}

#[test]
fn wrong_rows_are_found_whether_their_errors_differ_or_are_alike() {
    fn test<T: Scalar>() {
        for correct in [2, 16] {
            let (product, random) = (Product::<T>::gaussian(300, 60, correct, seed()), &mut random(seed()));
            let rows = some_rows(correct + 1, product.length(), &[], random);
            let (within, half) = (&rows[..correct], correct / 2);
            expect("small rows", &product, &product.struck((1e3, 1e4), random, &|_| within.into()), &[], 1.0);
            expect(
                "a row too many",
                &product,
                &product.struck((1e3, 1e6), random, &|_| rows.clone()),
                &[],
                0.0,
            );
            let in_part =
                |random: &mut _| [&rows[..half], &some_rows(half.min(2), 300, &rows, random)].concat();
            expect("rows and others", &product, &product.struck((1e4, 1e6), random, &in_part), &[], 0.95);
            for error in [1.0, 1e30] {
                let mut struck = product.clean.clone();
                within.iter().for_each(|&row| {
                    struck.matrix_mut().row_mut(row).add_scalar_mut(T::from_parts(error, 0.0))
                });
                expect("alike rows", &product, &struck, &[], 1.0);
            }
        }
    }
    for_each_type!(test);
}

#[test]
fn lost_entries_may_lie_in_other_rows_from_column_to_column() {
    let (product, random) = (Product::<f64>::gaussian(300, 500, 2, seed()), &mut random(seed()));
    let mut struck = product.clean.clone();
    let mut lost = Vec::new();
    for col in 0..500 {
        for row in some_rows(col % 5, 6, &[], random) {
            struck.matrix_mut()[(row, col)] = [f64::NAN, f64::INFINITY][row % 2];
            lost.push((col, row));
        }
    }
    expect("lost entries", &product, &struck, &[], 1.0);
    lost.sort_unstable();
    assert!(struck.decode(&[]).unwrap().faults.iter().map(|fault| (fault.col, fault.row)).eq(lost));
}

#[test]
fn only_wrong_entries_are_changed() {
    let mut product = Product::<f64>::gaussian(300, 40, 3, seed()).clean;
    let struck =
        Vec::from_iter((0..40).flat_map(|col| [(5, col), (100 + col % 2, col)]).filter(|at| at.1 % 7 > 0));
    struck.iter().for_each(|&at| product.matrix_mut()[at] *= 1.5);
    let faults = product.decode(&[]).unwrap().faults;
    assert_eq!(Vec::from_iter(faults.iter().map(|fault| (fault.row, fault.col))), struck);
}

#[test]
fn huge_errors_in_other_columns_take_no_capacity() {
    let product = Product::<f64>::gaussian(50, 4, 2, seed());
    let mut struck = product.clean.clone();
    for col in 0..4 {
        struck.matrix_mut()[(col, col)] = 1e200;
        struck.matrix_mut()[(20 + col, col)] += 1e-6;
    }
    expect("huge and small", &product, &struck, &[], 1.0);
}

/// Multiplies every so many columns by a factor.
fn replaced_columns<T: Scalar>(name: &str, product: &Product<T>, every: usize) {
    for (first, factor) in [0.0, 2.0, -1.0, 1.0 + 1e5 * T::UNIT_ROUNDOFF].into_iter().enumerate() {
        let mut struck = product.clean.clone();
        for mut column in struck.matrix_mut().column_iter_mut().skip(first % every).step_by(every) {
            column *= T::from_parts(factor, 0.0);
        }
        let tally = product.judge(&struck.decode(&[]).unwrap());
        assert_eq!(tally.wrong + tally.doubtful, 0, "{name} times {factor}");
    }
}

#[test]
fn a_column_that_is_another_codeword_is_refused() {
    fn test<T: Scalar>() {
        let product = Product::<T>::gaussian(300, 50, 2, seed());
        replaced_columns("Gaussian", &product, 1);
        let mut swapped = product.clean.clone();
        swapped.matrix_mut().swap_columns(3, 7);
        assert_eq!(swapped.decode(&[]).unwrap().undecodable_columns, [3, 7]);
    }
    for_each_type!(test);
}

fn assert_clean<T: Scalar>(name: &str, a: &DMatrix<f64>, b: &DMatrix<f64>) {
    let [a, b] = [a, b].map(|x| x.map(|entry| T::from_parts(entry, -0.7 * entry)));
    for correct in [1, 5, 64] {
        let encoded = Encoded::new(&a, correct).unwrap();
        for product in [encoded.multiply(&b).unwrap(), encoded] {
            let verdict = product.decode(&[]).unwrap().verdict();
            assert_eq!(verdict, Verdict::Clean, "{name}, {}, T = {correct}", std::any::type_name::<T>());
        }
    }
}

#[test]
fn sums_that_cancel_or_drift_are_clean() {
    fn test<T: Scalar>() {
        let laplacian = DMatrix::from_fn(400, 400, |i, j| [2.0, -1.0, 0.0][i.abs_diff(j).min(2)]);
        let waves = DMatrix::from_fn(400, 40, |i, j| {
            (std::f64::consts::PI * ((i + 1) * (j + 1)) as f64 / 401.0).sin()
        });
        assert_clean::<T>("Laplacian", &laplacian, &waves);
        assert_clean::<T>("identity", &DMatrix::identity(400, 400), &waves);
        assert_clean::<T>("rising and falling", &gaussian(30, 400, 1).add_scalar(100.0), &waves);
        let mut random = random(seed());
        for terms in [100, 256, 400] {
            let constants = Vec::from_iter((0..30).map(|_| random.random::<f64>()));
            let b = DMatrix::from_fn(terms, 30, |_, j| constants[j]);
            assert_clean::<T>("constant", &DMatrix::from_element(40, terms, 0.1), &b);
        }
    }
    for_each_type!(test);
}

#[test]
fn a_step_that_is_taken_thousands_of_times_is_clean() {
    fn test<T: Scalar>() {
        let real = |x: f64| T::from_parts(x, 0.0);
        let term = Encoded::new(&normal::<T>(40, 10, seed()), 2).unwrap();
        let rates = normal::<T>(10, 10, 2) * real(1e-5);
        let (mut sum, mut mean, mut state) = (term.clone(), term.scale(real(0.0)), term.clone());
        for step in 0..3000 {
            sum = sum.add(&term).unwrap();
            mean = mean.scale(real(0.999)).add(&term.scale(real(0.001))).unwrap();
            state = state.add(&state.multiply(&rates).unwrap()).unwrap();
            for encoded in [&sum, &mean, &state].into_iter().filter(|_| step % 300 == 299) {
                assert_eq!(encoded.decode(&[]).unwrap().verdict(), Verdict::Clean, "step {step}");
            }
        }
    }
    for_each_type!(test);
}

#[test]
fn a_product_that_rounds_alike_in_every_step_is_left_as_it_is() {
    let q = DMatrix::identity(20, 20) + gaussian(20, 20, 2) * f64::EPSILON;
    let mut state = Encoded::new(&gaussian(100, 20, seed()), 2).unwrap();
    for step in 0..1000 {
        state = state.multiply(&q).unwrap();
        if step % 100 == 0 {
            assert_eq!(state.decode(&[]).unwrap().data, state.matrix().rows(0, 100), "step {step}");
        }
    }
}

#[test]
fn a_tall_matrix_has_the_same_floor() {
    let product = Product::<f64>::of(&gaussian(100_000, 2, seed()), &gaussian(2, 3, 1), 1);
    let struck = product.scattered(1, (301.0, 400.0), &mut random(seed()));
    expect("tall", &product, &struck, &[], 1.0);
}

#[test]
fn the_drift_of_one_long_sum_is_a_doubt_that_changes_nothing() {
    let (a, b) = (DMatrix::from_element(5, 20_000, 0.1), DMatrix::from_element(20_000, 1, 1.0));
    let encoded = Encoded::new(&a, 1).unwrap();
    let one_by_one = DMatrix::from_fn(7, 1, |row, _| encoded.matrix().row(row).iter().sum());
    let decoded = encoded.adopt_product(&b, one_by_one.clone()).unwrap().decode(&[]).unwrap();
    assert_eq!((decoded.verdict(), decoded.data), (Verdict::Doubtful, one_by_one.rows(0, 5).into()));
}

#[test]
fn real_matrices_are_restored() {
    fn test<T: Scalar>(name: &str, matrix: &DMatrix<Complex<f64>>) {
        let a = matrix.map(|z| T::from_parts(z.re, z.im));
        let own = if a.is_square() { a.clone() } else { a.transpose() };
        let own = own.select_columns(&Vec::from_iter((0..own.ncols()).step_by(own.ncols().div_ceil(50))));
        let gaussian = normal(a.ncols(), 50, seed());
        for (side, b, corrects) in [("itself", own, &[2, 16][..]), ("Gaussian", gaussian, &[3])] {
            let name = format!("{name} times {side}");
            for &correct in corrects {
                let product = Product::of(&a, &b, correct);
                assert_eq!(product.clean.decode(&[]).unwrap().verdict(), Verdict::Clean, "{name}");
                lost_rows(&name, &product, 4);
                if correct < 16 {
                    scattered_errors(&name, &product);
                    replaced_columns(&name, &product, 4);
                }
            }
        }
    }
    for (name, matrix) in suite_sparse::matrices("real_matrices_are_restored") {
        if matrix.iter().all(|z| z.im == 0.0) {
            test::<f64>(&name, &matrix);
            test::<f32>(&name, &matrix);
        } else {
            test::<Complex<f64>>(&name, &matrix);
            test::<Complex<f32>>(&name, &matrix);
        }
    }
}

#[test]
fn the_rounding_of_a_heavy_row_is_no_error() {
    let mut a = normal::<f32>(30, 50, seed());
    a.row_mut(11).scale_mut(1e5);
    let product = Product::of(&a, &normal(50, 20_000, 2), 1);
    assert_eq!(product.clean.decode(&[]).unwrap().verdict(), Verdict::Clean);
}

#[test]
fn many_clean_columns_raise_no_alarm() {
    let verdict = |rows, terms| {
        let product = Product::<f64>::of(&gaussian(rows, terms, seed()), &gaussian(terms, 20_000, 1), 1);
        product.judge(&product.clean.decode(&[]).unwrap())
    };
    let tally: Tally =
        [(1, 1), (2, 3), (10, 1), (30, 30)].into_iter().map(|(rows, terms)| verdict(rows, terms)).sum();
    assert_eq!((tally.restored, tally.doubtful), (tally.columns, 0));
}
