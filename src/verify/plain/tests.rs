//! The plain factorizations on hard matrices. The oracle is nalgebra's product.

use nalgebra::{Complex, DMatrix, DVector};
use rand::{RngExt, SeedableRng};

use super::*;
use crate::linalg::Scalar;
use crate::verify::residual::{Factor, Structure, Triangle};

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
    let (packed, factors) = householder_qr(Factor::general(a)).unwrap();
    let q = exact(&householder_q(Factor::general(&packed), &factors, rows.min(cols)).unwrap(), 1.0);
    let r = exact(&packed, unit).upper_triangle().rows(0, rows.min(cols)).into_owned();
    expect_orthonormal::<T>(&q);
    assert!((0..r.nrows()).all(|index| r[(index, index)].im == 0.0));
    expect_small::<T>(q * r - exact(a, unit), size);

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
    let Svd { values, left, right_adjoint } = Svd::new(Factor::general(a), Some(rows.max(cols))).unwrap();
    let (u, vh) = (exact(&left, 1.0), exact(&right_adjoint, 1.0));
    assert!(
        u.is_square() && vh.is_square() && values.is_sorted_by(|x, y| x >= y) && values[order - 1] >= 0.0
    );
    assert_eq!(values, Svd::new(Factor::general(a), None).unwrap().values);
    expect_orthonormal::<T>(&u);
    expect_orthonormal::<T>(&vh);
    let product = u.columns(0, order) * diagonal(&values, unit) * vh.rows(0, order);
    expect_small::<T>(product - exact(a, unit), values[0] / unit);

    let b = DMatrix::from_fn(rows, 2, |i, j| T::from_parts(unit / (1 + i + j) as f64, unit * j as f64));
    let LeastSquares { x, rank, .. } =
        LeastSquares::new(Factor::general(a), Factor::general(&b), 0.03).unwrap();
    assert_eq!(rank, values.iter().filter(|&&value| value > 0.03 * values[0]).count());
    let reciprocals = Vec::from_iter(values[..rank].iter().map(|value| unit / value));
    let inverse = vh.rows(0, rank).adjoint() * diagonal(&reciprocals, 1.0) * u.columns(0, rank).adjoint();
    let solution = exact(&x, 1.0).rows(0, cols).into_owned();
    expect_small::<T>(&inverse * exact(&b, unit) - &solution, 10.0 * inverse.norm());
    if rank == cols {
        let residual = (exact(a, unit) * solution - exact(&b, unit)).norm();
        assert!((residual - exact(&x, unit).rows(cols, rows - cols).norm()).abs() < 1e3 * T::UNIT_ROUNDOFF);
    }
}

fn hermitian<T: Scalar>(a: &DMatrix<T>, unit: f64) {
    let a = Factor::general(a).read_as(Structure::Hermitian(Triangle::Lower));
    let HermitianEigen { values, vectors } = HermitianEigen::new(a, true).unwrap();
    assert!(values.is_sorted() && values == HermitianEigen::new(a, false).unwrap().values);
    let (whole, v) = (exact(&a.to_matrix().unwrap(), unit), exact(&vectors, 1.0));
    expect_orthonormal::<T>(&v);
    expect_small::<T>(&whole * &v - &v * diagonal(&values, unit), whole.norm());
    let below = values.iter().filter(|&&value| value / unit < 0.123).count();
    assert_eq!(Tridiagonal::similar_to(a, unit).unwrap().count_below(0.123), below);
}

fn general<T: Scalar>(a: &DMatrix<T>, unit: f64) {
    let GeneralEigen { values, left, right } = GeneralEigen::new(Factor::general(a), [true; 2]).unwrap();
    let whole = exact(a, unit);
    let lambda = Exact::from_diagonal(&(DVector::from_vec(values.clone()).map(|value| value / unit)));
    expect_small::<T>(Exact::repeat(1, 1, whole.trace() - lambda.trace()), whole.norm());
    for (packed, whole, lambda) in [(right, &whole, &lambda), (left, &whole.adjoint(), &lambda.adjoint())] {
        let mut v = exact(&packed.unwrap(), 1.0);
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

fn all<T: Scalar>() {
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
