use nalgebra::{Complex, DMatrix};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::verify::checks::{Factored, solved};
use crate::verify::plain;
use crate::verify::residual::{Matrix, Structure, Triangle};

fn real<T: Scalar>(x: f64) -> T {
    T::from_parts(x, 0.0)
}

fn uniform<T: Scalar>(rows: usize, cols: usize, random: &mut Random) -> DMatrix<T> {
    DMatrix::from_fn(rows, cols, |_, _| {
        T::from_parts(random.random_range(-1.0..1.0), random.random_range(-1.0..1.0))
    })
}

fn random() -> Random {
    Random::seed_from_u64(1)
}

/// One call of Y = A·X. Returns whether remembered checksums have cleared it, if there were any.
fn call<T: Scalar>(
    memory: &mut Remembered<T>,
    a: &DMatrix<T>,
    x: &DMatrix<T>,
    y: &DMatrix<T>,
) -> Option<bool> {
    let product = General { alpha: T::one(), a: a.into(), b: x.into(), beta: T::zero() };
    assert!(is_worth_remembering(a.nrows(), a.ncols(), x.ncols()));
    memory.recall(&product, 1).map(|recalled| memory.clears(recalled, &product, None, y.into()))
}

/// A memory that has just made the checksums of `a`.
fn knowing(a: &DMatrix<f64>, x: &DMatrix<f64>) -> Remembered<f64> {
    let mut memory = Remembered::default();
    let outcomes = [(); LEAST_WAIT].map(|()| call(&mut memory, a, x, &(a * x)));
    assert_eq!(outcomes, [None, None, None, Some(true)]);
    memory
}

fn updates_are_cleared_and_faults_are_not<T: Scalar>() {
    let random = &mut random();
    let (alpha, beta) = (T::from_parts(-0.5, 2.0), T::from_parts(3.0, 1.0));
    for (m, k, n) in [(100, 90, 1), (1, 90, 100), (2000, 9, 3), (20, 300, 70)] {
        let (a, mut b, old) =
            (uniform::<T>(k, m, random), uniform::<T>(k, n, random), uniform::<T>(m, n, random));
        b.column_mut(0).fill(real(0.3));
        let product = General { alpha, a: Operand::from(&a).adjoint(), b: (&b).into(), beta };
        let mut c = a.ad_mul(&b) * alpha + &old * beta;
        let mut memory = Remembered::default();
        let mut clears = |c: &DMatrix<T>| {
            let recalled = memory.recall(&product, 1);
            recalled.is_some_and(|recalled| memory.clears(recalled, &product, Some((&old).into()), c.into()))
        };
        assert_eq!((0..10).filter(|_| clears(&c)).count(), 7, "{m}×{k}×{n}");
        let norm = |x: &DMatrix<T>, col: usize| crate::field::norm(x.column(col).iter().copied());
        let floor = crate::check::bounds::relative_floor::<T>(k)
            * alpha.magnitude()
            * norm(&a, m - 1)
            * norm(&b, n - 1);
        c[(m - 1, n - 1)] += real::<T>(floor);
        assert!(!clears(&c), "{m}×{k}×{n}");
    }
}

#[test]
fn either_factor_is_remembered_in_any_type() {
    updates_are_cleared_and_faults_are_not::<f64>();
    updates_are_cleared_and_faults_are_not::<f32>();
    updates_are_cleared_and_faults_are_not::<Complex<f64>>();
}

fn a_huge_old_entry_hides_no_fault<T: Scalar>() {
    let random = &mut random();
    let (a, x) = (uniform::<T>(100, 100, random), uniform::<T>(100, 1, random));
    let product = General { alpha: T::one(), a: (&a).into(), b: (&x).into(), beta: T::one() };
    let floor = crate::check::bounds::relative_floor::<T>(100) * 100.0;
    for (decades, error) in (0..30).flat_map(|decades| [floor, 1.0].map(|error| (decades, error))) {
        let mut old = uniform::<T>(100, 1, random);
        old[5] = real(10_f64.powi(decades));
        let mut c = &a * &x + &old;
        c[17] += real::<T>(error);
        let mut memory = Remembered::default();
        let recalled = (0..LEAST_WAIT).find_map(|_| memory.recall(&product, 1)).unwrap();
        assert!(!memory.clears(recalled, &product, Some((&old).into()), (&c).into()), "{decades} decades");
    }
}

#[test]
fn huge_old_entries_hide_no_fault_in_any_type() {
    a_huge_old_entry_hides_no_fault::<f64>();
    a_huge_old_entry_hides_no_fault::<f32>();
    a_huge_old_entry_hides_no_fault::<Complex<f64>>();
}

#[test]
fn a_change_in_place_hides_no_fault() {
    let random = &mut random();
    let x = uniform::<f64>(100, 1, random);
    for (rows, scale) in
        [17..18, 0..100].into_iter().flat_map(|rows| [1e-9, 1e9].map(|scale| (rows.clone(), scale)))
    {
        let mut a = uniform::<f64>(100, 100, random);
        let mut memory = knowing(&a, &x);
        a.rows_range_mut(rows).scale_mut(scale);
        let mut y = &a * &x;
        y[17] *= 1.0 + 1e-10;
        assert!((0..40).all(|_| call(&mut memory, &a, &x, &y) != Some(true)));
        assert!((0..100).any(|_| call(&mut memory, &a, &x, &(&a * &x)) == Some(true)));
    }
}

#[test]
fn a_change_that_no_product_sees_is_caught_up_with() {
    let random = &mut random();
    let (mut a, mut x) = (uniform::<f64>(100, 100, random), uniform::<f64>(100, 1, random));
    (a[(17, 3)], x[3]) = (1e9, 0.0);
    let mut memory = knowing(&a, &x);
    a[(17, 3)] = 1.0;
    let mut y = &a * &x;
    assert!((0..RENEWED_AFTER * COST_OF_PRODUCT).all(|_| call(&mut memory, &a, &x, &y) == Some(true)));
    let Some(Known::Product(screen)) = memory.places.iter().find_map(|place| place.known.as_deref()) else {
        panic!()
    };
    assert!(screen.largest_row < 10.0);
    y[17] += 1e-11;
    assert_eq!(call(&mut memory, &a, &x, &y), Some(false));
}

#[test]
fn a_matrix_that_keeps_changing_is_seldom_encoded() {
    let random = &mut random();
    let (mut a, x) = (uniform::<f64>(100, 100, random), uniform::<f64>(100, 1, random));
    let mut memory = Remembered::default();
    let mut misses = 0;
    for _ in 0..1000 {
        a[(17, 3)] += 1.0;
        misses += usize::from(call(&mut memory, &a, &x, &(&a * &x)) == Some(false));
    }
    assert!((1..10).contains(&misses), "{misses}");
}

#[test]
fn the_memory_is_bounded() {
    let (a, x) = (DMatrix::from_element(100_100, 8, 1.0), DMatrix::from_element(8, 1, 1.0));
    let y = DMatrix::from_element(100_000, 1, 8.0);
    let mut memory = Remembered::default();
    for first in 0..30 {
        let a = Operand::from(&a).rows(first..first + 100_000);
        let product = General { alpha: 1.0, a, b: (&x).into(), beta: 0.0 };
        let recalled = (0..LEAST_WAIT).find_map(|_| memory.recall(&product, 1)).unwrap();
        assert!(memory.clears(recalled, &product, None, (&y).into()));
        let held = memory.places.iter().flat_map(|place| &place.known).map(|known| known.bytes());
        assert!(memory.bytes == held.sum::<usize>() && memory.bytes <= MOST_BYTES);
    }
    assert!(memory.bytes > MOST_BYTES * 9 / 10);
}

/// Returns the share of the solutions that is cleared. None is if a row is off by what the usual check repairs.
fn share_cleared<T: Scalar>(system: System<'_>, random: &mut Random) -> f64 {
    let order = system.first.shape().0;
    let mut memory = Remembered::<T>::default();
    let mut cleared = 0;
    for trial in 0..100 {
        let x = uniform::<T>(order, 1, random);
        let image = system.times(&Matrix::general(&x).column(0));
        let mut b =
            DMatrix::from_fn(order, 1, |row, _| T::from_parts(image.value(row).re, image.value(row).im));
        cleared += usize::from(memory.solves(&system, (&x).into(), (&b).into()));
        let Some(known) = memory.places.iter().find_map(|place| place.known.as_deref()) else { continue };
        let Known::Solve(screen) = known else { panic!() };
        let noise =
            |b: &DMatrix<T>| solved(&system, Matrix::general(&x), Complex::ONE, Matrix::general(b)).noise;
        // A large error shows which one would just reach the noise that is allowed. The steps go on from there.
        let mut far_off = b.clone();
        far_off[3 * trial % order] += real::<T>(1e-2);
        let allowed = 1e-2 / noise(&far_off);
        b[3 * trial % order] += real::<T>(1.5 * allowed);
        while noise(&b) < 2.0 {
            b[3 * trial % order] += real::<T>(0.25 * allowed);
        }
        assert!(
            !(solves::is_even((&x).into()) && screen.clears((&x).into(), (&b).into())),
            "trial {trial}, {}",
            std::any::type_name::<T>()
        );
    }
    cleared as f64 / 100.0
}

/// The shares that are cleared with a general matrix and its transposes, with a definite one that is shifted by
/// `shift`, and with one whose diagonal outweighs the rest.
fn shares_cleared<T: Scalar>(order: usize, shift: f64) -> ([f64; 4], f64) {
    let random = &mut random();
    let a = uniform::<T>(order, order, random);
    let mut packed = a.clone();
    let moved = plain::lu(&mut packed);
    let lu = System::lu(Matrix::general(&packed), &moved);
    let [plain, transposed, adjoint] =
        [lu, lu.transpose(false), lu.transpose(true)].map(|system| share_cleared::<T>(system, random));

    let [definite, dominant] = [shift, 30.0].map(|shift| {
        let identity = DMatrix::from_diagonal_element(order, order, real::<T>(shift * order as f64));
        let cholesky = (a.ad_mul(&a) + identity).cholesky().unwrap();
        let l = Matrix::general(cholesky.l_dirty()).read_as(Structure::Triangular(Triangle::Lower));
        share_cleared::<T>(System::cholesky(l), random)
    });
    ([plain, transposed, adjoint, definite], dominant)
}

fn solves_keep_their_floor<T: Scalar>() {
    let (spread, dominant) = shares_cleared::<T>(300, 0.1);
    assert!(spread.iter().all(|&share| share > 0.7), "{spread:?} in {}", std::any::type_name::<T>());
    // A diagonal that outweighs the rest of its row gives a small entry of the solution a floor of its own.
    assert_eq!(dominant, 0.0);

    // At a low order, the noise of a whole panel comes near to what the usual check allows one row.
    let (spread, dominant) = shares_cleared::<T>(150, 0.3);
    assert!(spread[..3].iter().all(|&share| share > 0.7), "{spread:?} in {}", std::any::type_name::<T>());
    assert_eq!(dominant, 0.0);
}

#[test]
fn most_solves_are_cleared_and_none_that_the_usual_check_repairs() {
    solves_keep_their_floor::<f64>();
    solves_keep_their_floor::<f32>();
}

#[test]
fn the_same_holds_for_complex_solves() {
    solves_keep_their_floor::<Complex<f64>>();
}
