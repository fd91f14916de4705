//! Data, an oracle and the checks that the tests share. None of it uses the library's arithmetic.

use abft::field::Float;
use abft::nalgebra::DMatrix;
use abft::{Builtin, Element, Engine, Job};

pub(crate) use crate::support::{for_each_type, random, real, uniform};

pub trait Scalar: Float + Element {}
impl<T: Float + Element> Scalar for T {}

pub fn is_single<T: Scalar>() -> bool {
    T::UNIT_ROUNDOFF > 1e-10
}

/// Named pairs of factors that are hard on checksums.
pub fn hard_data<T: Scalar>() -> Vec<(&'static str, DMatrix<T>, DMatrix<T>)> {
    let (a, b) = (uniform::<T>(300, 280, 1), uniform::<T>(280, 90, 2));
    let decades = if is_single::<T>() { 25.0 } else { 200.0 };
    let scaled = |x: &DMatrix<T>, power: &dyn Fn(f64, f64) -> f64| {
        let (rows, cols) = (x.nrows() as f64, x.ncols() as f64);
        x.map_with_location(|i, j, x| {
            x * real(10_f64.powf(decades * power(i as f64 / rows, j as f64 / cols)))
        })
    };
    let positive = |x: &DMatrix<T>| x.map(|x| T::from_parts(x.parts().0.abs(), x.parts().1.abs()));
    let halves = positive(&b).map_with_location(|i, _, x| if i < 140 { x } else { -x });
    let sparse = |x: &DMatrix<T>| {
        x.map_with_location(|i, j, x| if i % 7 > 0 && j % 5 > 0 && (i * j) % 11 == 1 { x } else { T::zero() })
    };
    vec![
        ("uniform", a.clone(), b.clone()),
        ("constant", a.map(|_| real(0.1)), b.map(|_| real(0.7))),
        ("same sign", positive(&a), positive(&b)),
        ("graded rows and columns", scaled(&a, &|i, _| i - 0.5), scaled(&b, &|_, j| j - 0.5)),
        ("graded terms", scaled(&a, &|_, j| j - 0.5), scaled(&b, &|i, _| 0.5 - i)),
        ("cancelling", positive(&a), halves),
        ("sparse", sparse(&a), sparse(&b)),
        ("tall", uniform(3000, 5, 3), uniform(5, 7, 4)),
        ("outer", uniform(600, 1, 3), uniform(1, 60, 4)),
        ("long", uniform(3, 20_000, 3), uniform(20_000, 2, 4)),
        (
            "long and constant",
            DMatrix::from_element(9, 20_000, real(0.1)),
            DMatrix::from_element(20_000, 5, real(0.3)),
        ),
        ("tiny", uniform(2, 30, 3), uniform(30, 2, 4)),
        ("scalar", uniform(1, 1, 3), uniform(1, 1, 4)),
        ("huge times tiny", scaled(&a, &|_, _| 1.0), scaled(&b, &|_, _| -1.0)),
        ("tiny times huge", scaled(&a, &|_, _| -1.0), scaled(&b, &|_, _| 1.0)),
        (
            "underflowing",
            scaled(&a, &|_, _| -0.8).rows(0, 20).into(),
            scaled(&b, &|_, _| -0.78).columns(0, 9).into(),
        ),
        (
            "subnormal rows",
            scaled(&a, &|_, _| -1.59).rows(0, 20).into(),
            scaled(&b, &|_, _| 1.0).columns(0, 9).into(),
        ),
        (
            "subnormal columns",
            scaled(&a, &|_, _| 1.0).rows(0, 20).into(),
            scaled(&b, &|_, _| -1.59).columns(0, 9).into(),
        ),
    ]
}

pub fn norm<T: Scalar>(entries: impl Iterator<Item = T>) -> f64 {
    length(&Vec::from_iter(entries.map(T::magnitude)))
}

/// `hypot` is slow, so it serves only where squares leave the range.
fn length(sizes: &[f64]) -> f64 {
    let squares: f64 = sizes.iter().map(|size| size * size).sum();
    match (1e-250..1e300).contains(&squares) {
        true => squares.sqrt(),
        false => sizes.iter().fold(0.0, |norm, &size| norm.hypot(size)),
    }
}

/// The floor of an entry, from the documented formula.
pub fn floor<T: Scalar>(a: &DMatrix<T>, b: &DMatrix<T>, (row, col): (usize, usize)) -> f64 {
    let factor = if T::from_parts(0.0, 1.0).is_zero() { 4.0 } else { 8.0 };
    let smallest = if is_single::<T>() { f32::MIN_POSITIVE.into() } else { f64::MIN_POSITIVE };
    let norms = norm(a.row(row).iter().copied()) * norm(b.column(col).iter().copied());
    factor * a.ncols().max(256) as f64 * T::UNIT_ROUNDOFF * norms + a.ncols() as f64 * smallest
}

/// The product as the engine computes it, unprotected.
pub fn unprotected<T: Scalar>(a: &DMatrix<T>, b: &DMatrix<T>) -> DMatrix<T> {
    let mut raw = DMatrix::zeros(0, 0);
    let engine = |job: &mut Job<'_, T>| {
        Builtin.multiply(job);
        raw = job.c.clone_owned();
    };
    let _ = abft::Gemm::new().engine(engine).multiply(a, b).unwrap();
    raw
}

/// A sequential sum without fused multiply-add, with α applied first as the reference BLAS does.
pub fn schoolbook<T: Scalar>(job: &mut Job<'_, T>) {
    for (row, col) in positions(job.c.shape()) {
        let start = if job.beta.is_zero() { T::zero() } else { job.beta * job.c[(row, col)] };
        let terms = 0..job.a.shape().1;
        job.c[(row, col)] =
            terms.fold(start, |sum, l| sum + job.alpha * job.b.get(l, col) * job.a.get(row, l));
    }
}

pub fn positions((rows, cols): (usize, usize)) -> impl Iterator<Item = (usize, usize)> {
    (0..cols).flat_map(move |col| (0..rows).map(move |row| (row, col)))
}

pub fn bits<T: Scalar>(x: T) -> (u64, u64) {
    (x.parts().0.to_bits(), x.parts().1.to_bits())
}

/// Asserts that `c` has the bits of `clean` outside `struck`, and is within the floor of it there.
pub fn assert_restored<T: Scalar>(
    name: &str,
    (a, b): (&DMatrix<T>, &DMatrix<T>),
    clean: &DMatrix<T>,
    c: &DMatrix<T>,
    struck: &[(usize, usize)],
) {
    let name = format!("{name}, {}", std::any::type_name::<T>());
    for at in positions(c.shape()).filter(|&at| bits(c[at]) != bits(clean[at])) {
        assert!(struck.contains(&at), "{name}: {at:?} was right, and has changed");
        assert!(
            (c[at] - clean[at]).magnitude() <= floor(a, b, at),
            "{name}: {at:?} is {}, not {}",
            c[at],
            clean[at]
        );
    }
}
