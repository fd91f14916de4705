//! Matrices of every structure, against the same with each entry written out. The oracle is nalgebra's product.

use nalgebra::{Complex, DMatrix, DVector};

use super::*;
use crate::code::scramble;

type Exact = DMatrix<Complex<f64>>;

fn entry(row: usize, col: usize) -> Complex<f64> {
    let part = |salt: usize| (scramble((1000 * row + 2 * col + salt) as u64) % 9) as f64 / 16.0 - 0.25;
    Complex::new(part(0) + if row == col { 4.0 } else { 0.0 }, part(1))
}

fn values(probe: &Probe) -> DVector<Complex<f64>> {
    DVector::from_fn(probe.len(), |row, _| probe.value(row))
}

/// Shows `test` a matrix of each structure, dense and as a band, and the same written out. NaN lies where nothing is stored.
fn for_each(n: usize, test: &dyn Fn(Matrix<'_>, &Exact)) {
    use Structure::*;
    let sided = |side| [Triangular(side), Unit(side), Symmetric(side), Hermitian(side)];
    for structure in [General].into_iter().chain(sided(Triangle::Lower)).chain(sided(Triangle::Upper)) {
        for (below, above) in [(n, n), (0, 0), (1, 1), (2, 30)] {
            let is_stored = |row: usize, col: usize| {
                structure.stored_rows(col, n).contains(&row) && row <= col + below && col <= row + above
            };
            let whole = Exact::from_fn(n, n, |row, col| match structure {
                Unit(_) if row == col => Complex::ONE,
                Hermitian(_) if row == col => entry(row, col).re.into(),
                _ if is_stored(row, col) => entry(row, col),
                Symmetric(_) if is_stored(col, row) => entry(col, row),
                Hermitian(_) if is_stored(col, row) => entry(col, row).conj(),
                _ => Complex::ZERO,
            });
            let stored =
                |row: usize, col| if is_stored(row, col) { entry(row, col) } else { f64::NAN.into() };
            let dense = Exact::from_fn(n, n, stored);
            let packed = Exact::from_fn(below + above + 1, n, |depth, col| {
                stored((col + depth).checked_sub(above).unwrap_or(n), col)
            });
            let matrix = if below == n {
                Matrix::general(&dense)
            } else {
                Matrix::general(&packed).unpacked(n, above)
            };
            test(matrix.read_as(structure), &whole);
            test(matrix.read_as(structure).adjoint(), &whole.adjoint());
        }
    }
}

#[test]
fn every_structure_multiplies_and_measures_as_its_entries_do() {
    for n in [1, 2, 7, 75] {
        for_each(n, &|matrix, whole| {
            let probe = Probe::random(n);
            assert_eq!(&Exact::from_fn(n, n, |row, col| matrix.get(row, col)), whole);
            assert!((values(&matrix.times(&probe)) - whole * values(&probe)).norm() < 1e-12);
            assert!((matrix.norm() - whole.norm()).abs() < 1e-12 && matrix.is_finite());
            assert!(
                matrix
                    .column_sizes()
                    .iter()
                    .zip(whole.column_iter())
                    .all(|(size, column)| (size - column.norm()).abs() < 1e-12)
            );
            if matches!(matrix.structure, Structure::Triangular(_) | Structure::Unit(_)) {
                let x = values(&matrix.solve(probe.clone()));
                assert!((whole * &x - values(&probe)).norm() < 1e-13 * x.norm());
            }
        });
    }
}

#[test]
fn eliminations_are_the_product_of_their_steps() {
    let n = 9;
    let stored = Exact::from_fn(n, n, entry);
    let pivots = [(0, 0, 4), (1, 2, 8), (3, 3, 3), (4, 5, 5), (6, 6, 7), (7, 8, 8)]
        .map(|(first, last, other)| Pivot { first, last, other });
    let mut whole = Exact::identity(n, n);
    for pivot in pivots {
        let is_multiplier = |row, col| pivot.columns().contains(&col) && row > pivot.last;
        whole.swap_columns(pivot.last, pivot.other);
        whole *= Exact::identity(n, n)
            + stored.map_with_location(|row, col, entry| entry * f64::from(is_multiplier(row, col)));
    }
    let multipliers = Matrix::general(&stored).read_as(Structure::Unit(Triangle::Lower));
    let (steps, probe) = (Eliminations { multipliers, pivots: &pivots }, Probe::random(n));
    for (image, undone, whole) in [
        (steps.times(&probe), steps.solve(probe.clone()), whole.clone()),
        (steps.transpose_times(&probe, true), steps.transpose_solve(probe.clone(), true), whole.adjoint()),
    ] {
        assert!((values(&image) - &whole * values(&probe)).norm() < 1e-13);
        assert!((&whole * values(&undone) - values(&probe)).norm() < 1e-13);
    }
}
