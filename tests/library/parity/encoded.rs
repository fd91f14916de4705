//! Encoded matrices.

use abft::encoded::{self, Decoded, Encoded, Tolerance};
use abft::field::{Gf, Gf256, Prime};
use abft::nalgebra::{Complex, DMatrix};
use abft::{Operand, Verdict};
use rand::RngExt;

use super::products::some_rows;
use super::{Random, gaussian, random};

const COLUMNS: usize = 600;

fn rows(count: usize, taken: &[usize], random: &mut Random) -> Vec<usize> {
    some_rows(count, 306, taken, random)
}

/// The share of columns that are restored. None may be wrong, or further off than its estimates say.
fn restored(decoded: &Decoded<f64>, truth: &DMatrix<f64>) -> f64 {
    let mut estimates = DMatrix::zeros(truth.nrows(), truth.ncols());
    decoded.faults.iter().for_each(|fault| estimates[(fault.row, fault.col)] = fault.error_estimate);
    for col in (0..truth.ncols()).filter(|col| !decoded.undecodable_columns.contains(col)) {
        let largest = truth.column(col).amax();
        for row in 0..decoded.data.nrows() {
            let error = (decoded.data[(row, col)] - truth[(row, col)]).abs();
            assert!(
                error <= estimates[(row, col)] && error < 1e-3 * largest,
                "({row}, {col}) is off by {error:e}"
            );
        }
    }
    assert!(
        decoded.undecodable_columns.iter().all(|&col| decoded.data.column(col).iter().all(|x| x.is_nan()))
    );
    1.0 - decoded.undecodable_columns.len() as f64 / truth.ncols() as f64
}

/// Adds errors of the entries' size, or `first`, to a product with 300 data rows and t = 3. Returns
/// the lower share restored of decoding with and without the history.
fn study(lost: &[usize], first: Option<f64>, positions: impl Fn(&mut Random) -> Vec<usize>) -> f64 {
    let mut product =
        Encoded::new(&gaussian(300, 100, 1), 3).unwrap().multiply(&gaussian(100, COLUMNS, 2)).unwrap();
    let (truth, sizes, mut random) = (product.matrix().clone(), gaussian(6, COLUMNS, 3) * 10.0, random(4));
    lost.iter().for_each(|&row| product.matrix_mut().row_mut(row).fill(0.0));
    for col in 0..COLUMNS {
        for (i, row) in positions(&mut random).into_iter().enumerate() {
            product.matrix_mut()[(row, col)] += first.filter(|_| i == 0).unwrap_or(sizes[(i, col)]);
        }
    }
    let stored = encoded::decode(product.matrix(), 3, lost, Tolerance::Inner(100)).unwrap();
    let share = restored(&product.decode(lost).unwrap(), &truth).min(restored(&stored, &truth));
    println!("{:.1}% restored", 100.0 * share);
    share
}

#[test]
fn three_errors_anywhere_are_restored() {
    assert!(study(&[], None, |random| rows(3, &[], random)) >= 0.97);
}

#[test]
fn bursts_of_three_are_restored() {
    assert!(study(&[], None, |random| (random.random_range(0..304)..).take(3).collect()) >= 0.99);
}

#[test]
fn lost_rows_and_an_error_are_restored() {
    for lost in [[40, 41, 42], [0, 170, 305]] {
        assert!(study(&lost, None, |random| rows(1, &lost, random)) >= 0.97);
    }
}

#[test]
fn a_huge_or_nan_error_hides_no_ordinary_one() {
    for first in [1e250, f64::MAX, f64::NAN] {
        assert!(study(&[], Some(first), |random| rows(2, &[], random)) >= 0.97);
    }
}

#[test]
fn damage_past_capacity_is_reported() {
    for count in [4, 5, 6] {
        assert!(study(&[], None, |random| rows(count, &[], random)) < 0.01);
    }
    assert_eq!(study(&[0, 1, 2, 3, 4, 5, 6], None, |_| Vec::new()), 0.0);
}

#[test]
fn noise_is_followed_through_chains_that_cancel() {
    let (a, b) = (gaussian(40, 30, 1), gaussian(30, 30, 2));
    let nearly_singular = DMatrix::from_fn(30, 30, |i, j| b[(i, 0)] + 1e-5 * b[(i, j)]);
    let inverse = nearly_singular.clone().try_inverse().unwrap();
    let start = Encoded::new(&a, 2).unwrap();
    let round_trip = start.multiply(&nearly_singular).unwrap().multiply(&inverse).unwrap();
    let mut chain = round_trip.scale(1e200).add(&start.scale(-0.5e200)).unwrap().scale(2e-200);
    for _ in 0..20 {
        chain = chain.multiply(&b.clone().qr().q()).unwrap();
    }
    for mut encoded in [start, round_trip, chain] {
        let clean = encoded.decode(&[]).unwrap();
        assert_eq!((clean.faults.len(), clean.undecodable_columns.len()), (0, 0));
        assert!(encoded.noise().iter().all(|&noise| noise < 1e-5));
        encoded.matrix_mut().row_mut(7).add_scalar_mut(1.0);
        let decoded = encoded.decode(&[]).unwrap();
        assert!(decoded.faults.len() == 30 && (decoded.data - clean.data).amax() < 1e-5);
    }
}

#[test]
fn clean_data_of_any_shape_and_scale_decodes_untouched() {
    for (rows, correct, scale) in [
        (0, 1, 1.0),
        (1, 3, 1.0),
        (5, 20, 1.0),
        (3000, 8, 1e-300),
        (64, 2, 1e300),
        (9, 1, 0.0),
        (30, 2, 1e-315),
    ] {
        for data in [gaussian(rows, 40, 1) * scale, DMatrix::from_element(rows, 40, 0.1 * scale)] {
            let encoded = Encoded::new(&data, correct).unwrap();
            let product = encoded.multiply(&gaussian(40, 50, 2).abs()).unwrap();
            let stored = encoded::decode(encoded.matrix(), correct, &[], Tolerance::Inner(0)).unwrap();
            assert_eq!(
                (&encoded.decode(&[]).unwrap().data, &stored.data),
                (&data, &data),
                "{rows} {scale:e}"
            );
            assert_eq!(product.decode(&[]).unwrap().data, product.matrix().rows(0, rows), "{rows} {scale:e}");
        }
    }
}

#[test]
fn single_precision_and_complex_data_are_repaired() {
    let data =
        gaussian(24, 200, 1).zip_map(&gaussian(24, 200, 2), |re, im| Complex::new(re as f32, im as f32));
    let mut encoded = Encoded::new(&data, 2).unwrap().scale(Complex::i());
    (0..200).for_each(|col| encoded.matrix_mut()[(col % 28, col)] += Complex::new(0.5, -0.2));
    let decoded = encoded.decode(&[]).unwrap();
    assert!(
        decoded.faults.len() == 200
            && (decoded.data - data * Complex::i()).iter().all(|error| error.norm() < 1e-4)
    );
}

#[test]
fn finite_fields_are_repaired_exactly() {
    let matrix = |rows, cols| {
        DMatrix::from_fn(rows, cols, |i, j| Gf256::new((i * 37 + j * j * 11) as u32 % 256).unwrap())
    };
    let (a, b) = (matrix(250, 6), matrix(6, 4));
    let mut product = Encoded::new(&a, 3).unwrap().multiply(&b).unwrap();
    [0, 9, 100, 255]
        .into_iter()
        .for_each(|row| product.matrix_mut().row_mut(row).add_scalar_mut(Gf256::generator()));
    assert_eq!(product.decode(&[9, 255]).unwrap().data, a * b);
    assert_eq!(product.decode(&[]).unwrap().undecodable_columns, [0, 1, 2, 3]);
    let mut zeroed = Encoded::new(&matrix(250, 6), 3).unwrap();
    zeroed.matrix_mut().column_mut(2).fill(Gf256::new(0).unwrap());
    assert_eq!(zeroed.decode(&[]).unwrap().undecodable_columns, [2]);
    assert!(Encoded::new(&DMatrix::<Gf<Prime<7>>>::zeros(6, 1), 1).is_err());
}

#[test]
fn operands_of_any_layout_give_the_same_bits() {
    let complex = |rows, cols| gaussian(rows, cols, 1).zip_map(&gaussian(rows, cols, 2), Complex::new);
    let (a, b) = (complex(30, 20), complex(20, 210));
    let right = Encoded::new(&a, 2).unwrap().multiply(&b).unwrap();
    let (turned_a, turned_b) = (a.adjoint().resize(25, 40, Complex::ONE), b.transpose());
    let encoded = Encoded::new(Operand::from(&turned_a.view((0, 0), (20, 30))).adjoint(), 2).unwrap();
    let (matrix, history) = encoded.multiply(Operand::from(&turned_b).transpose()).unwrap().into_parts();
    assert_eq!((&matrix, history.sums()), (right.matrix(), right.clone().into_parts().1.sums()));
    assert_eq!(history.decode(Operand::from(&matrix.transpose()).transpose(), &[7]), right.decode(&[7]));
}

#[test]
fn empty_matrices_are_clean() {
    for (rows, terms, cols) in [(0, 3, 2), (3, 0, 2), (3, 2, 0)] {
        let product = Encoded::new(&gaussian(rows, terms, 1), 1).unwrap().multiply(&gaussian(terms, cols, 2));
        let decoded = product.unwrap().decode(&[]).unwrap();
        assert_eq!((decoded.verdict(), decoded.data), (Verdict::Clean, DMatrix::zeros(rows, cols)));
    }
}

#[test]
fn bad_arguments_are_refused() {
    let (a, encoded) = (gaussian(5, 4, 1), Encoded::new(&gaussian(5, 4, 1), 1).unwrap());
    assert!(Encoded::new(&a, 0).is_err() && Encoded::new(&a.map(|_| f64::NAN), 1).is_err());
    assert!(encoded.multiply(&a).is_err() && encoded.decode(&[7]).is_err());
    assert!(encoded.add(&Encoded::new(&gaussian(3, 4, 1), 2).unwrap()).is_err());
    assert!(encoded::decode(&a, 3, &[], Tolerance::Inner(1)).is_err());
    assert!(encoded::decode(&a, 1, &[], Tolerance::Absolute(-1.0)).is_err());
}

/// The file was computed from docs/formats.md, in 50-digit arithmetic and without this crate.
#[test]
fn format_1_still_decodes() {
    let numbers = include_str!("../../stored/encoded-1.txt")
        .split_whitespace()
        .map(|word| word.parse::<f64>().unwrap());
    let mut stored = DMatrix::from_row_iterator(15, 2, numbers);
    let data = stored.rows(0, 11).clone_owned();
    assert!((Encoded::new(&data, 2).unwrap().matrix() - &stored).amax() < 1e-13);
    (stored[(2, 0)], stored[(12, 0)], stored[(10, 1)]) = (50.0, -1.0, f64::NAN);
    let decoded = encoded::decode(&stored, 2, &[], Tolerance::Inner(0)).unwrap();
    assert!(decoded.faults.len() == 3 && (decoded.data - data).amax() < 1e-12);
}
