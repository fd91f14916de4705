//! The verifiers on data that is scaled by powers of two. Small integers make each answer exact, at any
//! scale that stays within range, so the oracle is the construction itself.

use abft::Verdict;
use abft::linalg::{self, Scalar};
use abft::nalgebra::{Complex, DMatrix, dmatrix};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

const N: usize = 4;

/// Entry (i, j) times 2 to the power `rows[i] + cols[j]`. `None` if that is not exact.
fn scaled<T: Scalar>(a: &DMatrix<f64>, rows: [i32; N], cols: [i32; N]) -> Option<DMatrix<T>> {
    let mut is_exact = true;
    let result = a.map_with_location(|i, j, entry| {
        let shift = |x: f64, by: i32| (0..4).fold(x, |x, part| x * 2.0_f64.powi((by + part).div_euclid(4)));
        let value = T::from_parts(shift(entry, rows[i] + cols[j]), 0.0);
        is_exact &= shift(value.parts().0, -rows[i] - cols[j]) == entry;
        value
    });
    is_exact.then_some(result)
}

/// The verdicts on one random problem of each kind, with an entry of the answer off by `error`.
fn verdicts<T: Scalar>(seed: u64, reach: i32, error: f64) -> [Option<Verdict>; 4] {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut exponents = || match random.random_range(0..3) {
        0 => [0; N],
        1 => [random.random_range(-reach..=reach); N],
        _ => [(); N].map(|()| random.random_range(-reach..=reach)),
    };
    let [rows, inner, cols] = [exponents(), exponents(), exponents()];
    let undone = inner.map(|exponent| -exponent);
    let mut integers = || DMatrix::from_fn(N, N, |_, _| f64::from(random.random_range(1..4)));
    let [a, x, l, u] = [integers(), integers(), integers().lower_triangle(), integers().upper_triangle()];
    let q =
        dmatrix![1.0, 1.0, 1.0, 1.0; 1.0, -1.0, 1.0, -1.0; 1.0, 1.0, -1.0, -1.0; 1.0, -1.0, -1.0, 1.0] / 2.0;
    let place = random.random_range(0..N);
    let spoilt = |right: &DMatrix<f64>| {
        right.map_with_location(|i, j, x| if [i, j] == [place; 2] { x + error } else { x })
    };

    let solve = || {
        let b = scaled::<T>(&(&a * &x), rows, cols)?;
        linalg::verify_solve(&scaled(&a, rows, inner)?, &b, &scaled(&spoilt(&x), undone, cols)?).ok()
    };
    let lu = || {
        let a = scaled::<T>(&(&l * &u), rows, cols)?;
        linalg::verify_lu(&a, &scaled(&l, rows, inner)?, &scaled(&spoilt(&u), undone, cols)?, &[0, 1, 2, 3])
            .ok()
    };
    let cholesky = || {
        let a = scaled::<T>(&(&l * l.transpose()), rows, rows)?;
        linalg::verify_cholesky(&a, &scaled(&spoilt(&l), rows, [0; N])?).ok()
    };
    let qr = || {
        let a = scaled::<T>(&(&q * &u), [0; N], cols)?;
        linalg::verify_qr(&a, &scaled(&q, [0; N], [0; N])?, &scaled(&spoilt(&u), [0; N], cols)?).ok()
    };
    [solve(), lu(), cholesky(), qr()].map(|report| report.map(|report| report.verdict()))
}

fn sweep<T: Scalar>(widest: i32) {
    for (error, right) in [(0.0, Verdict::Clean), (1.0, Verdict::Faulty)] {
        let mut judged = [0; 4];
        for seed in 0..6000 {
            let reach = [1, widest / 16, widest / 4, widest / 2, widest][seed as usize % 5];
            for (kind, verdict) in verdicts::<T>(seed, reach, error).into_iter().enumerate() {
                let is_allowed =
                    verdict.is_none_or(|it| it == right || (it == Verdict::Unchecked && reach > 1));
                assert!(is_allowed, "{verdict:?} for kind {kind}, seed {seed}, reach {reach}, error {error}");
                judged[kind] += usize::from(verdict == Some(right));
            }
        }
        assert!(judged.iter().all(|&count| count > 2000), "{judged:?}");
    }
}

#[test]
fn a_verifier_is_right_or_says_unchecked_at_any_scale() {
    sweep::<f64>(1080);
    sweep::<Complex<f32>>(150);
}

#[test]
fn norms_that_overflow_make_no_solution_faulty() {
    let big = 2.0_f64.powi(600);
    let (a, b) = (dmatrix![big, 0.0; 0.0, 1.0 / big], dmatrix![1.0; 1.0]);
    let x = dmatrix![1.0 / big; big];
    assert_ne!(linalg::verify_solve(&a, &b, &x).unwrap().verdict(), Verdict::Faulty);
    assert_eq!(linalg::solve(&a, &b).unwrap().0, x);
    let tiny = 1e-310;
    assert_eq!(
        linalg::solve(&dmatrix![tiny, 0.0; tiny, 1.0], &dmatrix![tiny; tiny]).unwrap().0,
        dmatrix![1.0; 0.0]
    );
}
