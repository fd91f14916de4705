//! The plain factorizations on hard matrices. The oracle is nalgebra's product.

use nalgebra::{Complex, DMatrix, DVector};
use rand::{RngExt, SeedableRng};

use super::*;
use crate::linalg::Scalar;
use crate::verify::residual::{Band, Matrix, Structure, Triangle};

type Exact = DMatrix<Complex<f64>>;

fn hard(rows: usize, cols: usize, is_complex: bool) -> Vec<Exact> {
    let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64((rows * 100 + cols) as u64);
    let mut draw = || random.random_range(-1.0..1.0);
    let a = Exact::from_fn(rows, cols, |_, _| Complex::new(draw(), if is_complex { draw() } else { 0.0 }));
    let real = |entry: &dyn Fn(usize, usize) -> f64| Exact::from_fn(rows, cols, |i, j| entry(i, j).into());
    vec![
        real(&|_, _| 0.0),
        real(&|_, _| 1.0),
        real(&|i, j| f64::from(i == j)),
        real(&|i, j| f64::from(i == j) - 1.0 / rows as f64),
        real(&|i, j| f64::from(i == j) + 1e-14 * a[(i, j)].re),
        real(&|i, j| f64::from(i == (j + 1) % rows)),
        real(&|i, j| f64::from(i == j + 1)),
        real(&|i, j| f64::from(i + 1 == j) - f64::from(i == j + 1)),
        real(&|i, j| f64::from(i == j ^ 1) * if i < j { 1.0 } else { -1.0 }),
        real(&|i, j| 1.0 / (1 + i + j) as f64),
        a.map_with_location(|i, _, x| x * 0.1_f64.powi(i as i32)),
        a.map_with_location(|_, j, x| x * 0.1_f64.powi((cols - j) as i32)),
        a.map(|x| if x.re > 0.7 { x } else { Complex::ZERO }),
        a.column(0) * a.row(0),
        a,
    ]
}

fn exact<T: Scalar>(a: &DMatrix<T>, unit: f64) -> Exact {
    a.map(|entry| entry.to_complex() / unit)
}

fn written_out(a: Matrix<'_>, unit: f64) -> Exact {
    Exact::from_fn(a.shape().0, a.shape().1, |row, col| a.get(row, col) / unit)
}

fn diagonal(values: &[f64], unit: f64) -> Exact {
    Exact::from_diagonal(&DVector::from_iterator(
        values.len(),
        values.iter().map(|value| (value / unit).into()),
    ))
}

/// Shows `test` each hard matrix at ordinary and extreme scales, with that scale.
fn for_each<T: Scalar>(shapes: &[(usize, usize)], test: impl Fn(&DMatrix<T>, f64)) {
    for &(rows, cols) in shapes {
        for a in hard(rows, cols, T::HAS_IMAGINARY) {
            for unit in [1.0, T::LARGEST.powf(0.9), T::SMALLEST.powf(0.7)] {
                test(&a.map(|entry| T::from_parts(entry.re * unit, entry.im * unit)), unit);
            }
        }
    }
}

#[track_caller]
fn expect_small<T: Scalar>(error: Exact, size: f64) {
    assert!(error.norm() <= 400.0 * T::UNIT_ROUNDOFF * size, "{:e} in {:?}", error.norm(), error.shape());
}

#[track_caller]
fn expect_orthonormal<T: Scalar>(q: &Exact) {
    expect_small::<T>(q.adjoint() * q - Exact::identity(q.ncols(), q.ncols()), 1.0);
}

const SQUARE: [(usize, usize); 5] = [(1, 1), (2, 2), (3, 3), (8, 8), (21, 21)];
const ANY: [(usize, usize); 6] = [(1, 1), (1, 4), (5, 1), (9, 9), (20, 7), (6, 17)];

fn qr_and_lu<T: Scalar>(a: &DMatrix<T>, unit: f64) {
    let (rows, cols) = a.shape();
    let size = exact(a, unit).norm();
    for fixed in [vec![true; cols], Vec::from_iter((0..cols).map(|col| col == 2))] {
        let Qr { packed, factors, order } = Qr::pivoted(Matrix::general(a), &fixed).unwrap();
        let mut q = Exact::identity(rows, rows);
        for (col, factor) in factors.iter().enumerate() {
            let v = written_out(packed.view().read_as(Structure::Unit(Triangle::Lower)), 1.0)
                .column(col)
                .into_owned();
            q -= &q * &v * v.adjoint() * *factor;
        }
        let r = written_out(packed.view().read_as(Structure::Triangular(Triangle::Upper)), unit);
        let pivots = Vec::from_iter((0..rows.min(cols)).map(|index| r[(index, index)]));
        expect_orthonormal::<T>(&q);
        assert!(pivots.iter().all(|pivot| pivot.im == 0.0));
        assert!(fixed[0] || pivots[1..].is_sorted_by(|x, y| x.norm() + 1e-14 * size >= y.norm()));
        expect_small::<T>(q * r - exact(a, unit).select_columns(&order), size);
    }

    let mut packed = a.clone();
    let order = lu(&mut packed);
    let mut l = exact(&packed, 1.0).lower_triangle().columns(0, rows.min(cols)).into_owned();
    l.fill_diagonal(Complex::ONE);
    let u = exact(&packed, unit).upper_triangle().rows(0, rows.min(cols)).into_owned();
    expect_small::<T>(l * u - exact(a, unit).select_rows(&order), size);
}

fn singular<T: Scalar>(a: &DMatrix<T>, unit: f64) {
    let (rows, cols) = a.shape();
    let order = rows.min(cols);
    let Svd { values, left, right } = Svd::new(Matrix::general(a), Some(rows.max(cols))).unwrap();
    let (u, vh) = (written_out(left.view(), 1.0), written_out(right.view(), 1.0).adjoint());
    assert!(
        u.is_square() && vh.is_square() && values.is_sorted_by(|x, y| x >= y) && values[order - 1] >= 0.0
    );
    assert_eq!(values, Svd::new(Matrix::general(a), None).unwrap().values);
    expect_orthonormal::<T>(&u);
    expect_orthonormal::<T>(&vh);
    let product = u.columns(0, order) * diagonal(&values, unit) * vh.rows(0, order);
    expect_small::<T>(product - exact(a, unit), values[0] / unit);

    let b = DMatrix::from_fn(rows, 2, |i, j| T::from_parts(unit / (1 + i + j) as f64, unit * j as f64));
    let LeastSquares { x, rank, .. } =
        LeastSquares::new(Matrix::general(a), Matrix::general(&b), 0.03).unwrap();
    assert_eq!(rank, values.iter().filter(|&&value| value > 0.03 * values[0]).count());
    let reciprocals = Vec::from_iter(values[..rank].iter().map(|value| unit / value));
    let inverse = vh.rows(0, rank).adjoint() * diagonal(&reciprocals, 1.0) * u.columns(0, rank).adjoint();
    let solution = written_out(x.view(), 1.0).rows(0, cols).into_owned();
    expect_small::<T>(&inverse * exact(&b, unit) - &solution, 10.0 * inverse.norm());
    if rank == cols {
        let residual = (exact(a, unit) * solution - exact(&b, unit)).norm();
        assert!(
            (residual - written_out(x.view(), unit).rows(cols, rows - cols).norm()).abs()
                < 1e3 * T::UNIT_ROUNDOFF
        );
    }
}

fn hermitian<T: Scalar>(a: &DMatrix<T>, unit: f64) {
    let a = Matrix::general(a).read_as(Structure::Hermitian(Triangle::Lower));
    let HermitianEigen { values, vectors } = HermitianEigen::new(a, true).unwrap();
    assert!(values.is_sorted() && values == HermitianEigen::new(a, false).unwrap().values);
    let (whole, v) = (written_out(a, unit), written_out(vectors.view(), 1.0));
    expect_orthonormal::<T>(&v);
    expect_small::<T>(&whole * &v - &v * diagonal(&values, unit), whole.norm());
    let below = values.iter().filter(|&&value| value / unit < 0.123).count();
    assert_eq!(Tridiagonal::similar_to(a, unit).unwrap().counts_below(&[0.123]), [below]);
}

fn general<T: Scalar>(a: &DMatrix<T>, unit: f64) {
    let GeneralEigen { values, left, right } = GeneralEigen::new(Matrix::general(a), [true; 2]).unwrap();
    let whole = exact(a, unit);
    let lambda = Exact::from_diagonal(&(DVector::from_vec(values.clone()).map(|value| value / unit)));
    expect_small::<T>(Exact::repeat(1, 1, whole.trace() - lambda.trace()), whole.norm());
    for (packed, whole, lambda) in [(right, &whole, &lambda), (left, &whole.adjoint(), &lambda.adjoint())] {
        let mut v = written_out(packed.unwrap().view(), 1.0);
        for col in (0..values.len()).filter(|&col| !T::HAS_IMAGINARY && values[col].im > 0.0) {
            assert_eq!(values[col + 1], values[col].conj());
            let vector = v.column(col) + v.column(col + 1) * Complex::I;
            v.set_column(col + 1, &vector.conjugate());
            v.set_column(col, &vector);
        }
        for vector in v.column_iter() {
            let largest = vector.iter().map(|entry| entry.norm()).fold(0.0, f64::max);
            assert!((vector.norm() - 1.0).abs() < 20.0 * T::UNIT_ROUNDOFF);
            assert!(vector.iter().any(|entry| entry.im == 0.0 && entry.norm() > 0.999 * largest));
        }
        expect_small::<T>(whole * &v - &v * lambda, whole.norm());
    }
}

/// Balancing magnifies the negligible entries. It still finds the tiny eigenvalues, ±i·√(3t/2), to many digits.
#[test]
fn vectors_that_balancing_spoils_are_found_again() {
    let t = 1e-30_f64;
    let a = nalgebra::dmatrix![t, -1.0, t; t, -2.0, t; -3.0, 3.0, t];
    general(&a, 1.0);
    let values = GeneralEigen::new(Matrix::general(&a), [true; 2]).unwrap().values;
    assert!(values.iter().any(|value| (value.im / (1.5 * t).sqrt() - 1.0).abs() < 1e-6), "{values:?}");
}

fn schur<T: Scalar>(a: &DMatrix<T>, unit: f64) {
    let SchurForm { form, basis, values } = SchurForm::new(Matrix::general(a), true).unwrap();
    let (t, z, whole) = (written_out(form.view(), unit), written_out(basis.view(), 1.0), exact(a, unit));
    expect_orthonormal::<T>(&z);
    expect_small::<T>(&whole * &z - &z * &t, whole.norm());
    assert!(T::HAS_IMAGINARY || t.iter().chain(&z).all(|entry| entry.im == 0.0));
    for (row, col) in (0..values.len()).flat_map(|row| (0..row).map(move |col| (row, col))) {
        let is_pair = !T::HAS_IMAGINARY && row == col + 1 && values[col].im > 0.0;
        assert_eq!(t[(row, col)] != Complex::ZERO, is_pair);
        assert!(
            !is_pair
                || (t[(row, row)] == t[(col, col)] && t[(row, col)].re.signum() != t[(col, row)].re.signum())
        );
    }
}

/// The product of the exchanges and eliminations that LAPACK documents, with these pivots: their columns, and the other row.
fn eliminations(packed: &Exact, pivots: &[(std::ops::Range<usize>, usize)]) -> Exact {
    let n = packed.nrows();
    let mut product = Exact::identity(n, n);
    for (cols, other) in pivots {
        product.swap_columns(cols.end - 1, *other);
        let entry = |row, col| {
            if cols.contains(&col) && row >= cols.end {
                packed[(row, col)]
            } else {
                f64::from(row == col).into()
            }
        };
        product *= Exact::from_fn(n, n, entry);
    }
    product
}

fn banded<T: Scalar>(a: &DMatrix<T>, unit: f64) {
    let (rows, cols) = (a.nrows().min(a.ncols() + 2), a.ncols());
    let entry = |row: usize, col: usize| {
        if col <= row + 1 && row <= col + 2 { a[(row, col)].to_complex() } else { Complex::ZERO }
    };
    let mut factors = Banded::new((rows, cols), Band { below: 2, above: 3 }, &entry).unwrap();
    let pivots = Vec::from_iter(
        factors.lu().into_iter().enumerate().map(|(col, other)| (col..col + 1, other as usize - 1)),
    );
    let upper = written_out(factors.view().read_as(Structure::Triangular(Triangle::Upper)), unit);
    let whole = Exact::from_fn(rows, cols, |row, col| entry(row, col) / unit);
    expect_small::<T>(
        eliminations(&written_out(factors.view(), 1.0), &pivots) * upper - &whole,
        whole.norm(),
    );
}

fn indefinite<T: Scalar>(a: &DMatrix<T>, unit: f64) {
    for structure in [Structure::Symmetric(Triangle::Lower), Structure::Hermitian(Triangle::Lower)] {
        let a = Matrix::general(a).read_as(structure);
        let (packed, interchanges) = bunch_kaufman(a).unwrap();
        let mut pivots = Vec::new();
        let mut d = Exact::zeros(a.shape().0, a.shape().0);
        let mut first = 0;
        while let Some(&given) = interchanges.get(first) {
            let cols = first..first + 1 + usize::from(given < 0);
            for (row, col) in cols.clone().flat_map(|row| cols.clone().map(move |col| (row, col))) {
                d[(row, col)] = packed.view().read_as(structure).get(row, col) / unit;
            }
            first = cols.end;
            pivots.push((cols, given.unsigned_abs() as usize - 1));
        }
        let l = eliminations(&written_out(packed.view(), 1.0), &pivots);
        let turned =
            if structure == Structure::Symmetric(Triangle::Lower) { l.transpose() } else { l.adjoint() };
        expect_small::<T>(&l * d * turned - written_out(a, unit), written_out(a, unit).norm());
    }
}

fn all<T: Scalar>() {
    for_each::<T>(&ANY, banded);
    for_each::<T>(&SQUARE, indefinite);
    for_each::<T>(&SQUARE, schur);
    for_each::<T>(&ANY, qr_and_lu);
    for_each::<T>(&ANY, singular);
    for_each::<T>(&SQUARE, hermitian);
    for_each::<T>(&SQUARE, general);
}

#[test]
fn real_matrices_are_factored() {
    all::<f64>();
    all::<f32>();
}

#[test]
fn complex_matrices_are_factored() {
    all::<Complex<f64>>();
}
