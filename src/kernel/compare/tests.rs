//! The comparison, on every instruction set and in every layout, against products by nalgebra.

use nalgebra::{Complex, DMatrix};

use super::*;
use crate::kernel::isa::register_bytes;
use crate::kernel::{Operand, Portion, layouts, small_integers, supported};

const SHAPES: [(usize, usize, usize); 13] = [
    (1, 1, 1),
    (3, 3, 3),
    (25, 1, 6),
    (4, 4, 16),
    (9, 2, 1),
    (17, 7, 2),
    (33, 5, 9),
    (70, 1, 50),
    (90, 12, 53),
    (1, 9, 7),
    // Strips, with rows and columns left over.
    (70, 17, 29),
    (64, 16, 24),
    (150, 22, 49),
];

/// How the comparison ends and the columns that it marks, if those are the same on every instruction set.
fn compared<T: Vector>(update: &Update<'_, T>) -> (Agreement, Vec<usize>) {
    let comparison = Comparison { update, tolerance: 8.0 * T::UNIT_ROUNDOFF };
    let n = update.c.shape().1;
    let answers = Vec::from_iter(supported().into_iter().map(|arch| {
        let mut differs = vec![false; n];
        let agreement = comparison.shared(arch, &mut Vec::new(), &mut differs, 1);
        assert_eq!(comparison.shared(arch, &mut Vec::new(), &mut [], 1), agreement, "{arch:?}");
        (agreement, Vec::from_iter((0..n).filter(|&col| differs[col])))
    }));
    assert!(answers.iter().all(|answer| *answer == answers[0]), "{answers:?} for {:?}", update.a.shape());
    assert_eq!(comparison.run(&mut Vec::new(), &mut [], 1), answers[0].0);
    answers[0].clone()
}

fn finds_each_wrong_entry<T: Vector>() {
    let entries = small_integers::<T>(320, 320);
    let (alpha, beta) = (T::from_parts(-2.0, 1.0), T::from_parts(3.0, -1.0));
    for (m, k, n) in SHAPES {
        let [lefts, rights, olds] = [(m, k), (k, n), (m, n)].map(|shape| layouts(&entries, shape));
        for (case, &a) in lefts.iter().enumerate() {
            let (b, old) = (rights[(case + m) % rights.len()], olds[(case + n) % olds.len()]);
            let old = (case % 3 > 0).then_some((beta, old));
            let mut c = old.map_or(DMatrix::zeros(m, n), |(beta, old)| old.to_matrix() * beta);
            c += a.to_matrix() * b.to_matrix() * alpha;
            let judge = |c: &DMatrix<T>| {
                let turned = c.transpose();
                let c = if case % 2 == 0 { c.into() } else { Operand::from(&turned).transpose() };
                compared(&Update { alpha, a, b, old, c })
            };
            assert_eq!(judge(&c), (Agreement::Whole, vec![]), "{m}×{k}×{n}, case {case}");
            let places = [(0, 0), (m - 1, n - 1), (7 * case % m, 3 * case % n)];
            for (at, error) in
                places.into_iter().zip([0.25, f64::NAN, f64::INFINITY].into_iter().cycle().skip(case))
            {
                let mut wrong = c.clone();
                wrong[at] += T::from_parts(error, 0.0);
                assert_eq!(
                    judge(&wrong),
                    (Agreement::Broken, vec![at.1]),
                    "{m}×{k}×{n}, case {case}, {at:?}"
                );
            }
        }
    }
}

fn tells_lost_entries_from_wrong_ones<T: Vector>() {
    for ((m, k, n), special) in SHAPES.into_iter().zip([f64::NAN, f64::INFINITY].into_iter().cycle()) {
        for spoiled in 0..3 {
            let mut inputs = [(m, k), (k, n), (m, n)].map(|(rows, cols)| small_integers::<T>(rows, cols));
            *inputs[spoiled].iter_mut().last().unwrap() = T::from_parts(special, 0.0);
            let [a, b, old] = &inputs;
            let c =
                DMatrix::from_fn(m, n, |i, j| (0..k).fold(old[(i, j)], |sum, l| sum + a[(i, l)] * b[(l, j)]));
            let judge = |c: &DMatrix<T>| {
                compared(&Update {
                    alpha: T::one(),
                    a: a.into(),
                    b: b.into(),
                    old: Some((T::one(), old.into())),
                    c: c.into(),
                })
            };
            assert_eq!(judge(&c), (Agreement::WhereFinite, vec![]), "{m}×{k}×{n}, {spoiled}");
            for (at, value) in [((m - 1, n - 1), 1.0), ((0, 0), special)] {
                let mut wrong = c.clone();
                wrong[at] = T::from_parts(value, 0.0);
                if wrong[at].finite() != c[at].finite() {
                    assert_eq!(
                        judge(&wrong),
                        (Agreement::Broken, vec![at.1]),
                        "{m}×{k}×{n}, {spoiled}, {at:?}"
                    );
                }
            }
        }
    }
}

/// The last two terms cancel, so only their sizes explain an error.
fn allows_for_the_size_of_every_term<T: Vector>() {
    let real = |x: f64| T::from_parts(x, 0.0);
    for (m, k, n) in [(37, 9, 6), (70, 19, 26)] {
        let a = DMatrix::from_fn(m, k, |_, term| real([0.0, 1.0, -1.0][term.saturating_sub(k - 3)]));
        let b = DMatrix::from_element(k, n, T::one());
        for (units, agreement) in [(15.0, Agreement::Whole), (17.0, Agreement::Broken)] {
            let mut c = DMatrix::zeros(m, n);
            c[(35, 4)] = real(units * T::UNIT_ROUNDOFF);
            let update =
                Update { alpha: T::one(), a: (&a).into(), b: (&b).into(), old: None, c: (&c).into() };
            assert_eq!(compared(&update).0, agreement);
        }
    }
}

fn all<T: Vector>() {
    finds_each_wrong_entry::<T>();
    tells_lost_entries_from_wrong_ones::<T>();
    allows_for_the_size_of_every_term::<T>();
}

#[test]
fn every_instruction_set_agrees_with_nalgebra() {
    all::<f32>();
    all::<f64>();
    all::<Complex<f32>>();
    all::<Complex<f64>>();
}

#[test]
fn threads_and_blocks_miss_no_part() {
    for (m, k, n) in [(700, 300, 60), (30_000, 30, 2), (1100, 3, 800)] {
        let (a, b) = (small_integers::<f64>(m, k), small_integers::<f64>(k, n));
        let right = &a * &b;
        for at in [None, Some((0, 0)), Some((m - 1, n - 1)), Some((m / 2, n / 3))] {
            let mut c = right.clone();
            at.inspect(|&at| c[at] += 0.25);
            let update = &Update { alpha: 1.0, a: (&a).into(), b: (&b).into(), old: None, c: (&c).into() };
            let comparison = Comparison { update, tolerance: f64::EPSILON };
            let mut differs = vec![false; n];
            comparison.run(&mut Vec::new(), &mut differs, 3);
            assert!(
                differs.iter().enumerate().all(|(col, &differs)| differs == at.is_some_and(|at| at.1 == col))
            );
            assert_eq!(comparison.run(&mut Vec::new(), &mut [], 3) == Agreement::Broken, at.is_some());
        }
    }
}

/// Each entry is spoiled in turn, in shapes whose last tiles and strips overlap or repeat others.
#[test]
fn no_entry_is_passed_over() {
    for (m, k, n) in [(3, 2, 2), (5, 2, 3), (13, 3, 7), (19, 2, 9), (75, 16, 25)] {
        let (a, b) = (small_integers::<f64>(m, k), small_integers::<f64>(k, n));
        let mut c = &a * &b;
        for entry in 0..m * n {
            c[entry] += 0.25;
            let update = Update { alpha: 1.0, a: (&a).into(), b: (&b).into(), old: None, c: (&c).into() };
            assert_eq!(compared(&update), (Agreement::Broken, vec![entry / m]), "{m}×{k}×{n}, {entry}");
            c[entry] -= 0.25;
        }
    }
}

fn narrow_tests_every_entry_and_reads_no_other<T: Vector>() {
    let forms = [Portion::Below, Portion::Above].map(|portion| [(portion, false), (portion, true)]).concat();
    let forms = [(Portion::All, false)].into_iter().chain(forms);
    // The matrix that a form stands for, and its storage with NaN wherever that is not to be read.
    let formed = |(rows, cols): (usize, usize), (portion, is_unit): (Portion, bool)| {
        let entries = small_integers::<T>(rows, cols);
        let with = |diagonal: T, outside: T| {
            entries.map_with_location(|row, col, entry| match row == col {
                true if is_unit => diagonal,
                false if !portion.rows(col, rows).contains(&row) => outside,
                _ => entry,
            })
        };
        let nan = T::from_parts(f64::NAN, 0.0);
        (with(T::one(), T::zero()), with(nan, nan))
    };
    for arch in supported() {
        let Some(lanes) = register_bytes(arch).map(|bytes| bytes / size_of::<T>()) else { continue };
        let shapes = [(1, 1, 1), (3, 3, 3), (4, 2, 2), (2, 2, 7), (lanes, lanes, lanes)];
        let pairs = forms.clone().flat_map(|left| forms.clone().map(move |right| (left, right)));
        for ((left, right), (m, k, n)) in pairs.flat_map(|pair| shapes.map(|shape| (pair, shape))) {
            let (a, stored_a) = formed((m, k), left);
            let (b, stored_b) = formed((k, n), right);
            let alpha = T::from_parts(-2.0, 0.0);
            let product = a * b * alpha;
            let order = Vec::from_iter((0..m).map(|row| (row + 1) % m));
            let moved = DMatrix::from_fn(m, n, |row, col| product[((row + m - 1) % m, col)]);
            for (c, order) in [(product, None), (moved, Some(&order[..]))] {
                let holds = |c: &DMatrix<T>| {
                    let a = Trapezoid { entries: &(&stored_a).into(), portion: left.0, is_unit: left.1 };
                    let b = Trapezoid { entries: &(&stored_b).into(), portion: right.0, is_unit: right.1 };
                    Narrow { alpha, a, b, c: &c.into(), order, tolerance: 6.0 * T::UNIT_ROUNDOFF }.holds(arch)
                };
                let name = format!("{m}×{k}×{n}, {left:?}, {right:?}, {arch:?}");
                assert_eq!(holds(&c), Some(true), "{name}");
                for (entry, error) in (0..m * n).zip([0.01, f64::NAN, f64::INFINITY].into_iter().cycle()) {
                    let mut wrong = c.clone();
                    wrong[entry] += T::from_parts(error, 0.0);
                    assert_eq!(holds(&wrong), Some(false), "{name}, entry {entry}");
                }
            }
        }
    }
}

#[test]
fn narrow_factors_are_compared_where_they_lie() {
    narrow_tests_every_entry_and_reads_no_other::<f32>();
    narrow_tests_every_entry_and_reads_no_other::<f64>();
}
