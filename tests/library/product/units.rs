//! The floor ignores the units of the terms.

use abft::nalgebra::DMatrix;
use abft::{Builtin, Engine, Gemm, Job};
use rand::RngExt;

use super::support::*;

/// The lower of the floor as given, and twice that in balanced units, for every entry.
fn floors<T: Scalar>(a: &DMatrix<T>, b: &DMatrix<T>) -> impl Fn((usize, usize)) -> f64 {
    let sizes = Vec::from_iter(a.column_iter().map(|column| norm(column.iter().copied())));
    let left = a.map_with_location(|_, l, x| if sizes[l] > 0.0 { x * real(sizes[l].recip()) } else { x });
    let right = b.map_with_location(|l, _, x| x * real(sizes[l]));
    move |at| floor(a, b, at).min(2.0 * floor(&left, &right, at))
}

fn in_unlike_units<T: Scalar>(
    (m, k, n): (usize, usize, usize),
    decades: f64,
    grading: f64,
) -> (DMatrix<T>, DMatrix<T>) {
    let mut random = random(7);
    let mut powers = |count, decades: f64| {
        Vec::from_iter((0..count).map(|_| 10_f64.powf(decades * random.random_range(-0.5..0.5))))
    };
    let (units, rows, cols) = (powers(k, decades), powers(m, grading), powers(n, grading));
    let a = uniform::<T>(m, k, 1).map_with_location(|i, l, x| x * real(units[l] * rows[i]));
    (a, uniform::<T>(k, n, 2).map_with_location(|l, j, x| x * real(cols[j] / units[l])))
}

fn cases<T: Scalar>() -> Vec<(DMatrix<T>, DMatrix<T>)> {
    let shapes =
        [(4, 5, 4), (30, 20, 25), (300, 60, 140), (90, 700, 40), (1500, 12, 9), (1200, 40, 1), (8, 300, 200)];
    let scalings =
        [(0.7, 0.0), (1.5, 0.0), (6.0, 0.0), (6.0, 6.0), (if is_single::<T>() { 50.0 } else { 400.0 }, 2.0)];
    let mut cases = Vec::from_iter(
        shapes
            .iter()
            .flat_map(|&shape| scalings.map(|(decades, grading)| in_unlike_units(shape, decades, grading))),
    );
    let vandermonde = DMatrix::from_fn(400, 12, |i, l| real((i as f64 / 8.0).powi(l as i32)));
    cases.push((
        vandermonde,
        uniform::<T>(12, 6, 3).map_with_location(|l, _, x| x * real(50_f64.powi(-(l as i32)))),
    ));
    // A feature that is always zero, with a huge weight.
    let (mut a, mut b) = (uniform::<T>(100, 30, 1), uniform::<T>(30, 80, 2));
    a.column_mut(3).fill(T::zero());
    b.row_mut(3).fill(real(1e9));
    cases.push((a, b));
    cases
}

#[test]
fn faults_above_the_lower_floor_are_repaired() {
    fn test<T: Scalar>() {
        for (case, (a, b)) in cases::<T>().iter().enumerate() {
            let (floors, (clean, report)) = (floors(a, b), abft::multiply(a, b).unwrap());
            assert!(
                report.faults().is_empty() && report.doubts().is_empty() && report.suspects() <= 3,
                "{case}: {report:?}"
            );
            let struck = Vec::from_iter((0..b.ncols()).map(|col| ((37 * col + 1) % a.nrows(), col)));
            let mut c = clean.clone();
            struck.iter().for_each(|&at| c[at] += real(1.1 * floors(at)));
            let places = |report: abft::Report| {
                Vec::from_iter(report.faults().iter().map(|fault| (fault.row, fault.col)))
            };
            assert_eq!(places(abft::verify(a, b, &c).unwrap()), struck, "{case}");
            assert_eq!(places(abft::repair(a, b, &mut c).unwrap()), struck, "{case}");
            assert!(struck.iter().all(|&at| (c[at] - clean[at]).magnitude() < floors(at) / 4.0), "{case}");

            // An update in tiles, with one fault alone.
            let at = struck[struck.len() - 1];
            let engine = |job: &mut Job<'_, T>| {
                Builtin.multiply(job);
                let place = (at.0.wrapping_sub(job.origin.0), at.1.wrapping_sub(job.origin.1));
                job.c.get_mut(place).into_iter().for_each(|entry| *entry += real(2.5 * floors(at)));
            };
            let report =
                Gemm::new().threads(1).engine(engine).run(real(-1.0), a, b, real(0.01), &mut c).unwrap();
            assert_eq!(places(report), [at], "{case}");
        }
    }
    for_each_type!(test);
}

#[test]
fn sparse_updates_are_not_suspect_and_their_zeros_stay_checked() {
    let mut random = random(3);
    let mut sparse = |rows, cols| {
        uniform::<f64>(rows, cols, rows as u64).map(|x| if random.random_bool(0.004) { x } else { 0.0 })
    };
    let (a, b, old) = (sparse(900, 64), sparse(64, 800), uniform::<f64>(900, 800, 5));
    let (zero_row, zero_col) =
        (a.row_iter().position(|row| row.amax() == 0.0), b.column_iter().position(|col| col.amax() == 0.0));
    let (row, col) = (a.iamax_full().0, b.iamax_full().1);
    for beta in [0.0, 1.0, -0.7] {
        let report = Gemm::new().run(-1.0, &a, &b, beta, &mut old.clone()).unwrap();
        assert_eq!((report.faults(), report.suspects()), (&[][..], 0), "{beta}");
        for at in [
            (zero_row.unwrap(), col),
            (row, zero_col.unwrap()),
            (zero_row.unwrap(), zero_col.unwrap()),
            (row, col),
        ] {
            let engine = |job: &mut Job<'_, f64>| {
                Builtin.multiply(job);
                let place = (at.0.wrapping_sub(job.origin.0), at.1.wrapping_sub(job.origin.1));
                job.c.get_mut(place).into_iter().for_each(|entry| *entry += 1e-11);
            };
            let report = Gemm::new().engine(engine).run(-1.0, &a, &b, beta, &mut old.clone()).unwrap();
            assert_eq!(Vec::from_iter(report.faults().iter().map(|fault| (fault.row, fault.col))), [at]);
        }
    }
}

#[test]
fn a_dominant_diagonal_in_the_old_c_is_not_suspect_and_hides_nothing() {
    fn test<T: Scalar>() {
        let (a, b) = (uniform::<T>(300, 600, 1), uniform::<T>(600, 300, 2));
        for (rest, diagonal) in [(0.0, 1e6), (1.0, 1e20), (1e3, 3e7)] {
            let mut old = uniform::<T>(300, 300, 3) * real::<T>(rest);
            old.fill_diagonal(real(diagonal));
            let report = Gemm::new().run(T::one(), &a, &b, T::one(), &mut old.clone()).unwrap();
            assert!(
                report.faults().is_empty() && report.suspects() <= 3,
                "{diagonal}: {}",
                report.suspects()
            );
            let errors =
                [((5, 5), 0.01 * diagonal), ((7, 9), 3.0 * floor(&a, &b, (7, 9)) * (1.0 + rest / 100.0))];
            let engine = |job: &mut Job<'_, T>| {
                Builtin.multiply(job);
                errors.iter().for_each(|&(at, error)| job.c[at] += real(error));
            };
            let report = Gemm::new().engine(engine).run(T::one(), &a, &b, T::one(), &mut old).unwrap();
            assert_eq!(
                Vec::from_iter(report.faults().iter().map(|fault| (fault.row, fault.col))),
                [(5, 5), (7, 9)]
            );
        }
    }
    for_each_type!(test);
}
