//! Faults under the rigorous bound: repaired if the engine contradicts itself, and else named as doubts.

use abft::nalgebra::DMatrix;
use abft::{Builtin, Engine, Evidence, Gemm, Job, Verdict};

use super::support::*;

/// Adds errors to some entries in the first `lasts` answers, and does not take tiles unless `in_tiles`.
struct Flaky<T> {
    errors: Vec<((usize, usize), T)>,
    lasts: usize,
    in_tiles: bool,
    repeats: usize,
}

impl<T: Scalar> Engine<T> for Flaky<T> {
    fn multiply(&mut self, job: &mut Job<'_, T>) {
        Builtin.multiply(job);
        self.repeats += usize::from(job.repeat);
        for &(at, error) in self.errors.iter().filter(|_| usize::from(job.repeat) < self.lasts) {
            let place = (at.0.wrapping_sub(job.origin.0), at.1.wrapping_sub(job.origin.1));
            job.c.get_mut(place).into_iter().for_each(|entry| *entry += error);
        }
        // No other entry may be taken from the second answer.
        if job.repeat {
            job.c[(1, 0)] = real(f64::NAN);
        }
    }
    fn accepts_tiles(&self) -> bool {
        self.in_tiles
    }
    fn is_repeatable(&self) -> bool {
        true
    }
}

/// The least passing fault that is promised to be repaired.
fn level<T: Scalar>(a: &DMatrix<T>, b: &DMatrix<T>, (row, col): (usize, usize)) -> T {
    let norms = norm(a.row(row).iter().copied()) * norm(b.column(col).iter().copied());
    real(16.0 * (a.ncols().max(256) as f64).sqrt() * T::UNIT_ROUNDOFF * norms)
}

#[test]
fn passing_faults_are_repaired_and_lasting_ones_are_doubts() {
    fn test<T: Scalar>() {
        for (m, k, n) in [(40, 3000, 30), (6, 60_000, 5), (1100, 900, 4), (300, 700, 140)] {
            let (a, b, old) = (uniform::<T>(m, k, 1), uniform::<T>(k, n, 2), uniform::<T>(m, n, 3));
            let places = [(0, 0), (m - 1, 2), (3, n - 1), (5, n - 1)];
            let errors = Vec::from(places.map(|at| (at, level(&a, &b, at))));
            for (lasts, in_tiles, beta) in
                [(1, false, 0.0), (1, false, 0.5), (1, true, 1.0), (2, false, 1.0), (2, true, 0.0)]
            {
                let [mut clean, mut c] = [old.clone(), old.clone()];
                let _ = Gemm::new().run(T::one(), &a, &b, real(beta), &mut clean).unwrap();
                let mut gemm =
                    Gemm::new().engine(Flaky { errors: errors.clone(), lasts, in_tiles, repeats: 0 });
                let report = gemm.run(T::one(), &a, &b, real(beta), &mut c).unwrap();
                let case = format!("{m}×{k}×{n}, {lasts}, {beta}, {}: {report}", std::any::type_name::<T>());
                assert!((1..=if in_tiles { 2 } else { 1 }).contains(&gemm.engine_mut().repeats), "{case}");
                if lasts == 1 {
                    assert!(c == clean && report.doubts().is_empty() && report.faults().len() == 4, "{case}");
                    assert!(report.faults().iter().all(|fault| fault.evidence == Evidence::Repetition));
                } else {
                    errors.iter().for_each(|&(at, error)| clean[at] += error);
                    assert!(c == clean && report.verdict() == Verdict::Doubtful, "{case}");
                    assert_eq!(
                        Vec::from_iter(report.doubts().iter().map(|doubt| (doubt.row, doubt.col))),
                        places
                    );
                }
            }
        }
    }
    for_each_type!(test);
}

#[test]
fn with_no_engine_to_ask_a_suspicious_entry_is_a_doubt_until_it_is_repaired() {
    let (a, b, at) = (uniform::<f32>(20, 50_000, 1), uniform::<f32>(50_000, 20, 2), (7, 9));
    let mut c = unprotected(&a, &b);
    c[at] += level(&a, &b, at);
    let (before, mut calls) = (c.clone(), 0);
    let once = |job: &mut Job<'_, f32>| {
        job.c.copy_from(&before);
        calls += 1;
    };
    let computed = Gemm::new().engine(once).multiply(&a, &b).unwrap().1;
    for report in [abft::verify(&a, &b, &c).unwrap(), computed] {
        assert_eq!((report.verdict(), report.doubts().len()), (Verdict::Doubtful, 1));
        assert!(
            report.to_string().starts_with("doubtful, 1 doubt (floor")
                && report.to_string().contains("entry (7, 9) is")
        );
    }
    assert_eq!(calls, 1);

    let report = abft::repair(&a, &b, &mut c).unwrap();
    assert_eq!((report.verdict(), report.faults().len()), (Verdict::Repaired, 1));
    assert_eq!(report.faults()[0].evidence, Evidence::Noise);
    let terms = a.row(at.0).transpose().cast::<f64>().dot(&b.column(at.1).into_owned().cast::<f64>());
    assert_eq!(c[at], terms as f32);
    assert!(positions(c.shape()).all(|other| other == at || c[other] == before[other]));
}

#[test]
fn flipped_signs_in_a_long_single_precision_gram_matrix_are_repaired() {
    let b = uniform::<f32>(200_000, 8, 1);
    let a = b.transpose();
    let clean = unprotected(&a, &b);
    let large = positions((8, 8)).filter(|&at| at != (1, 0) && 2.0 * clean[at].abs() >= level(&a, &b, at));
    let errors = Vec::from_iter(large.step_by(3).map(|at| (at, -2.0 * clean[at])));
    let engine = Flaky { errors: errors.clone(), lasts: 1, in_tiles: false, repeats: 0 };
    let (c, report) = Gemm::new().engine(engine).multiply(&a, &b).unwrap();
    assert!(errors.len() > 12 && report.faults().len() == errors.len(), "{report}");
    assert_restored("Gram", (&a, &b), &clean, &c, &Vec::from_iter(errors.iter().map(|error| error.0)));
}

/// Long sums whose rounding errors do not average out.
fn drifting<T: Scalar>() -> Vec<(&'static str, DMatrix<T>, DMatrix<T>)> {
    let (k, order) = (6000, 10);
    let pair =
        |name, entry: &dyn Fn(usize, usize) -> (f64, f64), factor: &dyn Fn(usize, usize) -> (f64, f64)| {
            let scalar = |(re, im)| T::from_parts(re, im);
            (
                name,
                DMatrix::from_fn(order, k, |i, l| scalar(entry(i, l))),
                DMatrix::from_fn(k, order, |l, j| scalar(factor(j, l))),
            )
        };
    let fourier = |i: usize, l: usize| {
        let (sin, cos) = (std::f64::consts::TAU * (i * (k / 8) * l % k) as f64 / k as f64).sin_cos();
        (cos, sin)
    };
    let (hilbert, constant) = (|i, l| (1.0 / (i + l + 1) as f64, 0.0), |i, _| (0.1 + i as f64 / 7.0, 0.3));
    let gram = uniform::<T>(k, order, 1);
    vec![
        pair("constant", &constant, &constant),
        pair("Hilbert", &hilbert, &hilbert),
        pair("Fourier", &fourier, &fourier),
        pair("periodic", &|i, l| ([0.3, -0.1, -0.2, 0.0][(l + i) % 4], 0.1), &constant),
        pair("halves", &|_, l| (if l < k / 2 { 0.1 } else { -0.1 }, 0.0), &constant),
        pair("one large term", &|_, l| (if l == 0 { 1.0 } else { 0.9 * T::UNIT_ROUNDOFF }, 0.0), &|_, _| {
            (1.0, 0.0)
        }),
        ("Gram", gram.transpose(), gram),
    ]
}

/// Sums in so many lanes, and in another number when it is asked again.
struct Lanes(usize, usize);

impl<T: Scalar> Engine<T> for Lanes {
    fn multiply(&mut self, job: &mut Job<'_, T>) {
        let count = if job.repeat { self.1 } else { self.0 };
        for (row, col) in positions(job.c.shape()) {
            let lane = |first| {
                (first..job.a.shape().1)
                    .step_by(count)
                    .fold(T::zero(), |sum, l| sum + job.a.get(row, l) * job.b.get(l, col))
            };
            job.c[(row, col)] = (0..count).fold(T::zero(), |sum, first| sum + lane(first));
        }
    }
    fn is_repeatable(&self) -> bool {
        true
    }
}

fn by_faer<T: Scalar + faer::traits::ComplexField>(job: &mut Job<'_, T>) {
    let [a, b] = [job.a, job.b].map(|x| faer::Mat::from_fn(x.shape().0, x.shape().1, |i, j| x.get(i, j)));
    let c = a * b;
    positions(c.shape()).for_each(|at| job.c[at] = c[at]);
}

fn is_never_doubted<T: Scalar>(engine: impl Engine<T>) {
    let mut gemm = Gemm::new().engine(engine);
    for (name, a, b) in drifting::<T>().into_iter().chain(hard_data()) {
        let (a, b) = (a.rows(0, a.nrows().min(40)), b.columns(0, b.ncols().min(12)));
        let (c, report) = gemm.multiply(&a, &b).unwrap();
        let mut repaired = c.clone();
        for report in [report, abft::repair(&a, &b, &mut repaired).unwrap()] {
            assert!(
                report.faults().is_empty() && report.doubts().is_empty(),
                "{name}, {}: {report}",
                std::any::type_name::<T>()
            );
        }
    }
}

#[test]
fn honest_products_give_no_doubt() {
    fn test<T: Scalar + faer::traits::ComplexField>() {
        is_never_doubted::<T>(Builtin);
        let others: [fn(&mut Job<'_, T>); 2] = [schoolbook, by_faer];
        others.into_iter().for_each(is_never_doubted::<T>);
        [Lanes(1, 64), Lanes(2, 16), Lanes(4, 1), Lanes(8, 100)].into_iter().for_each(is_never_doubted::<T>);
    }
    for_each_type!(test);
}

#[cfg(feature = "system-blas")]
#[test]
fn the_system_blas_gives_no_doubt() {
    fn test<T: Scalar>() {
        is_never_doubted::<T>(abft::SystemBlas);
    }
    for_each_type!(test);
}

#[test]
fn a_report_reads_as_text() {
    let a = DMatrix::from_element(4, 4, 1.0);
    let mut c = &a * &a;
    c[(2, 3)] = 5.0;
    let text = "repaired, 1 fault (floor 4.5e-13)\n  entry (2, 3) was 5e0 and should be 4e0 (decoded; evidence: bound)";
    assert_eq!(abft::repair(&a, &a, &mut c).unwrap().to_string(), text);
}
