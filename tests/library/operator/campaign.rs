//! Faults near the floor, on matrices of the SuiteSparse collection and on structures that are hard on checksums.
//! `CAMPAIGN_TRIALS=300 cargo test --test library operator::campaign -- --nocapture` runs a longer one.

use std::sync::{Arc, Mutex};

use abft::nalgebra::{Complex, DMatrix};
use abft::study::FaultKind;
use abft::{Operator, Verdict};

use super::support::*;

type Wide = Entries<Complex<f64>>;

fn structures() -> Vec<(String, Wide)> {
    let mut random = random(1);
    let mut banded = |shape: (usize, usize), cols: &dyn Fn(usize) -> Vec<usize>, low: f64| {
        let places = (0..shape.0).flat_map(|row| cols(row).into_iter().map(move |col| (row, col)));
        Entries {
            shape,
            list: places.map(|(row, col)| (row, col, random.random_range(low..1.0).into())).collect(),
        }
    };
    let n = 9000;
    let all = [
        ("band", banded((n, n + 2), &|row| vec![row, row + 1, row + 2], -1.0)),
        ("arrow", banded((n, n + 1), &|row| if row == 0 { (0..n).collect() } else { vec![0, row + 1] }, 0.5)),
        ("tall, of one sign", banded((n, 12), &|row| vec![row % 5, 5 + row % 7], 0.5)),
        ("full, of one sign", banded((600, 40), &|_| (0..40).collect(), 0.5)),
    ];
    all.map(|(name, a)| (name.to_string(), a)).into()
}

/// Constant, random, and graded over 16 decades.
fn vector<T: Scalar>(length: usize, kind: usize, random: &mut Random) -> DMatrix<T> {
    let constant = draw(random);
    DMatrix::from_fn(length, 1, |_, _| match kind {
        0 => constant,
        1 => draw(random),
        _ => draw::<T>(random) * real::<T>(10.0_f64.powf(random.random_range(-8.0..8.0))),
    })
}

/// What the hook makes of the next product, and whether that lasts. It counts the repeats.
struct Plan<T> {
    struck: Option<(DMatrix<T>, bool)>,
    repeats: usize,
}

#[derive(Debug, Default)]
struct Tally {
    clean: usize,
    needless_repeats: usize,
    faulty: usize,
}

fn strike<T: Scalar>(name: &str, a: &Entries<T>, is_sparse: bool, tally: &mut Tally) {
    let plan = Arc::new(Mutex::new(Plan::<T> { struck: None, repeats: 0 }));
    let shared = plan.clone();
    let operator = if is_sparse { a.sparse() } else { Operator::new(&a.to_matrix()).unwrap() };
    let operator = operator.disturb(move |y, is_repeat| {
        let mut plan = shared.lock().unwrap();
        plan.repeats += usize::from(is_repeat);
        plan.struck
            .iter()
            .filter(|(_, lasts)| *lasts || !is_repeat)
            .for_each(|(struck, _)| y.copy_from(struck));
    });
    let k = if is_sparse { a.longest_row() } else { a.shape.1 };
    let trials = std::env::var("CAMPAIGN_TRIALS").map_or(6, |trials| trials.parse().unwrap());
    let random = &mut random(2);
    for trial in 0..3 * trials {
        let name = format!("{name}, {}, trial {trial}", std::any::type_name::<T>());
        let x = vector::<T>(a.shape.1, trial % 3, random);
        let (mut clean, floors) = (DMatrix::zeros(a.shape.0, 1), a.floors(&x, k));
        *plan.lock().unwrap() = Plan { struck: None, repeats: 0 };
        assert_eq!(operator.apply(&x, &mut clean).unwrap().verdict(), Verdict::Clean, "{name}");
        assert_eq!(operator.verify(&x, &a.times(&x)).unwrap().verdict(), Verdict::Clean, "{name}");
        tally.clean += 1;
        tally.needless_repeats += plan.lock().unwrap().repeats;

        // One entry just past its floor, then two that are near each other, and then a fault of the campaigns.
        let mut struck = clean.clone();
        let first = random.random_range(0..a.shape.0);
        match trial / 3 % 3 {
            2 => drop(
                FaultKind::ALL[trial / 9 % FaultKind::ALL.len()]
                    .model::<T>()
                    .strike(&mut struck.as_view_mut(), trial as u64),
            ),
            more => (first..a.shape.0).step_by(1 + trial % 8).take(1 + more).for_each(|row| {
                struck[row] += real::<T>(if random.random() { 1.1 } else { -1.1 } * floors[row]);
            }),
        }
        plan.lock().unwrap().struck = Some((struck.clone(), trial % 2 == 0));
        let mut y = clean.clone();
        let report = operator.apply(&x, &mut y).unwrap();
        for row in 0..a.shape.0 {
            assert!(
                (y[row] - clean[row]).magnitude() <= floors[row],
                "{name}: row {row} is wrong in silence"
            );
        }
        assert!(places(&report).into_iter().all(|at| struck[at] != clean[at]), "{name}: a false alarm");
        tally.faulty += 1;
    }
}

fn in_type<T: Scalar>(name: &str, a: &Wide, tally: &mut Tally) {
    let list = a.list.iter().map(|&(row, col, z)| (row, col, T::from_parts(z.re, z.im))).collect();
    let a = Entries { shape: a.shape, list };
    for (side, a) in [("", a.clone()), (", adjoint", a.adjoint())] {
        strike(&format!("{name}{side}"), &a, true, tally);
        if a.shape.0 * a.shape.1 < 250_000 {
            strike(&format!("{name}{side}, dense"), &a, false, tally);
        }
    }
}

fn campaign(matrices: Vec<(String, Wide)>) {
    for (name, a) in matrices {
        let mut tally = Tally::default();
        if a.list.iter().all(|entry| entry.2.im == 0.0) {
            in_type::<f64>(&name, &a, &mut tally);
            in_type::<f32>(&name, &a, &mut tally);
        } else {
            in_type::<Complex<f64>>(&name, &a, &mut tally);
            in_type::<Complex<f32>>(&name, &a, &mut tally);
        }
        println!("{name}: {tally:?}");
        assert!(20 * tally.needless_repeats <= tally.clean, "{name}: {tally:?}");
    }
}

#[test]
fn hard_structures_have_no_false_alarm_and_no_silent_fault() {
    campaign(structures());
}

#[test]
fn real_matrices_have_no_false_alarm_and_no_silent_fault() {
    campaign(crate::suite_sparse::entries("the campaign on operators").collect());
}
