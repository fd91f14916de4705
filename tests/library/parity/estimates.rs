//! Whether the error estimates of a decoded matrix can be believed.

use abft::Element;
use abft::encoded::{self, Decoded, Encoded, Tolerance};
use abft::field::Float;
use abft::nalgebra::DMatrix;
use rand::RngExt;

use super::{gaussian, random};

const INNER: usize = 100;

/// A clean encoded product, and u·‖column‖₂ for each of its columns.
struct Product<T: Float> {
    clean: Encoded<T>,
    units: Vec<f64>,
}

impl<T: Float + Element> Product<T> {
    fn new(rows: usize, cols: usize, correct: usize) -> Self {
        let [a, b] =
            [gaussian(rows, INNER, 1), gaussian(INNER, cols, 2)].map(|x| x.map(|x| T::from_parts(x, 0.0)));
        let clean = Encoded::new(&a, correct).unwrap().multiply(&b).unwrap();
        let sizes = clean.matrix().map(T::magnitude);
        Self { units: sizes.column_iter().map(|column| T::UNIT_ROUNDOFF * column.norm()).collect(), clean }
    }

    /// Decodes, with and without the history, after `count` errors of `low` to `high` units a column.
    fn decoded(&self, count: usize, low: f64, high: f64) -> [Decoded<T>; 2] {
        let (mut product, mut random) = (self.clean.clone(), random(4));
        for (col, unit) in self.units.iter().enumerate() {
            let mut rest = Vec::from_iter(0..product.matrix().nrows());
            for _ in 0..count {
                let row = rest.swap_remove(random.random_range(0..rest.len()));
                let error = if random.random() { low } else { -low } * (high / low).powf(random.random());
                product.matrix_mut()[(row, col)] += T::from_parts(error * unit, 0.0);
            }
        }
        let stored = encoded::decode(product.matrix(), product.correct(), &[], Tolerance::Inner(INNER));
        [product.decode(&[]).unwrap(), stored.unwrap()]
    }

    /// The largest error and the largest estimate of each column that decoded, in units.
    fn errors(&self, decoded: &Decoded<T>) -> Vec<(f64, f64)> {
        let errors = (&decoded.data - self.clean.matrix().rows(0, decoded.data.nrows())).map(T::magnitude);
        let mut estimates = DMatrix::zeros(self.clean.matrix().nrows(), self.units.len());
        decoded.faults.iter().for_each(|fault| estimates[(fault.row, fault.col)] = fault.error_estimate);
        (0..self.units.len())
            .filter(|col| decoded.undecodable_columns.binary_search(col).is_err())
            .map(|col| {
                (errors.column(col).max() / self.units[col], estimates.column(col).max() / self.units[col])
            })
            .collect()
    }

    fn check(&self) {
        let shape = format!("{}, {} rows", std::any::type_name::<T>(), self.clean.matrix().nrows());
        for count in 2..=self.clean.correct().min(3) {
            for (low, high) in [(1e3, 1e4), (1e4, 1e5), (1e5, 1e7), (1e9, 1e10)] {
                for decoded in self.decoded(count, low, high) {
                    let errors = self.errors(&decoded);
                    let wrong = errors.iter().filter(|(error, estimate)| error > estimate).count();
                    let small = errors.iter().filter(|(_, estimate)| *estimate < 1e3).count();
                    let row = format!(
                        "{shape}, {count} errors from {low:e}: {} decoded, {wrong} wrong, {small} small",
                        errors.len()
                    );
                    println!("{row}");
                    assert!(wrong <= self.units.len().div_ceil(1000), "{row}");
                    assert!(
                        low < 1e9 || small * 10 >= errors.len() * 9 && errors.len() > self.units.len() / 2,
                        "{row}"
                    );
                }
            }
        }
    }
}

#[test]
fn estimates_cover_the_column_and_stay_small_for_large_errors() {
    for (rows, cols, correct) in [(300, 600, 3), (40, 300, 2), (100, 100, 5), (1000, 100, 2)] {
        Product::<f64>::new(rows, cols, correct).check();
        Product::<f32>::new(rows, cols, correct).check();
    }
}

#[test]
fn only_undecodable_columns_are_kept_as_they_came() {
    let data = gaussian(20, 2, 1);
    let mut encoded = Encoded::new(&data, 1).unwrap();
    [(3, 0), (3, 1), (8, 1), (11, 1)].into_iter().for_each(|at| encoded.matrix_mut()[at] = f64::INFINITY);
    let decoded = encoded.decode(&[]).unwrap();
    assert!(decoded.clone().keep_undecodable(&gaussian(22, 3, 1)).is_err());
    let kept = decoded.keep_undecodable(encoded.matrix()).unwrap();
    assert_eq!(kept.undecodable_columns, [1]);
    assert!((kept.data.column(0) - data.column(0)).amax() < 1e-12);
    assert_eq!(kept.data.column(1), encoded.matrix().column(1).rows(0, 20));
}
