//! Products in every type and layout, with faults and without.

use abft::nalgebra::{DMatrix, dmatrix};
use abft::{Error, Evidence, Operand, Operator, Output, Verdict};

use super::support::*;

fn distance<T: Scalar>(x: &DMatrix<T>, y: &DMatrix<T>) -> f64 {
    assert_eq!(x.shape(), y.shape());
    x.iter().zip(y).map(|(&x, &y)| (x - y).magnitude()).sum::<f64>() / x.len().max(1) as f64
}

/// Sparse, dense by columns, and dense by rows.
fn forms<T: Scalar>(a: &Entries<T>) -> [Operator<T>; 3] {
    let (dense, turned) = (a.to_matrix(), a.to_matrix().transpose());
    [a.sparse(), Operator::new(&dense).unwrap(), Operator::new(Operand::from(&turned).transpose()).unwrap()]
}

fn agrees_with_the_definition<T: Scalar>() {
    let shapes = [(0, 0), (0, 5), (5, 0), (1, 1), (1, 70), (70, 1), (33, 47), (700, 90)];
    for (shape @ (rows, cols), width) in
        shapes.into_iter().flat_map(|shape| [0, 1, 3, 19].map(|n| (shape, n)))
    {
        let a = Entries::<T>::scattered(shape, 3, 1);
        let (x, z) = (uniform::<T>(cols, width, 2), uniform::<T>(rows, width, 3));
        for operator in forms(&a) {
            let mut y = DMatrix::from_element(rows, width, real(f64::NAN));
            assert_eq!(operator.apply(&x, &mut y).unwrap().verdict(), Verdict::Clean);
            assert!(distance(&y, &a.times(&x)) < 20.0 * T::UNIT_ROUNDOFF, "{shape:?} by {width}");
            assert_eq!(operator.verify(&x, &y).unwrap().verdict(), Verdict::Clean);

            // The other way, from a conjugated X with contiguous rows into a Y with gaps.
            let (turned, mut room) = (z.adjoint(), vec![real::<T>(7.0); 2 * cols * width + 1]);
            let strides = (2 * width, 2);
            let y = Output::from_slice(&mut room, (cols, width), strides).unwrap();
            let report = operator.apply_adjoint(Operand::from(&turned).adjoint(), y).unwrap();
            assert_eq!(report.verdict(), Verdict::Clean);
            let y = Operand::from_slice(&room, (cols, width), strides).unwrap().to_matrix();
            assert!(distance(&y, &a.adjoint().times(&z)) < 200.0 * T::UNIT_ROUNDOFF, "{shape:?} by {width}");
            assert!(room.iter().skip(1).step_by(2).all(|&gap| gap == real(7.0)));
        }
    }
}

#[test]
fn products_agree_with_the_definition() {
    for_each_type!(agrees_with_the_definition);
}

fn repairs<T: Scalar>() {
    let a = Entries::<T>::scattered((300, 300), 2, 1);
    let (x, empty) =
        (uniform::<T>(300, 18, 2), a.to_matrix().row_iter().position(|row| row.iter().all(T::is_zero)));
    let struck = [(empty.unwrap(), 0), (5, 17), (6, 17)];
    let strike = move |at: &mut dyn FnMut((usize, usize), T)| {
        struck.into_iter().zip([1e-30, 0.5, f64::NAN]).for_each(|(place, error)| at(place, real(error)));
    };
    for lasts in [false, true] {
        for operator in forms(&a) {
            let mut clean = DMatrix::zeros(300, 18);
            let _ = operator.apply(&x, &mut clean).unwrap();

            let mut y = clean.clone();
            strike(&mut |at, error| y[at] += error);
            let report = operator.verify(&x, &y).unwrap();
            assert_eq!((report.verdict(), places(&report)), (Verdict::Faulty, struck.to_vec()));
            assert_eq!(operator.repair(&x, &mut y).unwrap().verdict(), Verdict::Repaired);
            assert!(distance(&y, &clean) < T::UNIT_ROUNDOFF / 100.0);

            let operator = operator.disturb(move |y, is_repeat| {
                if lasts || !is_repeat {
                    strike(&mut |at, error| y[at] += error);
                }
            });
            let report = operator.apply(&x, &mut y).unwrap();
            assert_eq!((report.verdict(), places(&report)), (Verdict::Repaired, struck.to_vec()));
            assert!(report.faults().iter().all(|fault| fault.evidence == Evidence::Bound));
            assert!(if lasts { distance(&y, &clean) < T::UNIT_ROUNDOFF / 100.0 } else { y == clean });

            let mut y = a.adjoint().times(&x);
            y[(9, 3)] += real::<T>(1.0);
            assert_eq!(places(&operator.repair_adjoint(&x, &mut y).unwrap()), [(9, 3)]);
            assert_eq!(operator.verify_adjoint(&x, &y).unwrap().verdict(), Verdict::Clean);
        }
    }
}

#[test]
fn passing_and_lasting_faults_are_repaired() {
    for_each_type!(repairs);
}

#[test]
fn special_values_are_data_and_the_other_entries_stay_protected() {
    for special in [f64::NAN, f64::INFINITY, 1e308] {
        let operator = Operator::sparse((3, 3), [(0, 0, 9.0), (1, 1, 2.0), (2, 1, 3.0)]).unwrap();
        let (x, mut y) = (dmatrix![special; 1.0; special], DMatrix::zeros(3, 1));
        let report = operator.apply(&x, &mut y).unwrap();
        assert_eq!((report.verdict(), report.unchecked_entries(), y[2]), (Verdict::Unchecked, 1, 3.0));
        y[2] = 3.001;
        assert_eq!(places(&operator.repair(&x, &mut y).unwrap()), [(2, 0)]);

        let operator = Operator::sparse((2, 1), [(0, 0, special), (1, 0, 2.0)]).unwrap();
        let report = operator.verify(&dmatrix![9.0], &dmatrix![9.0 * special; 18.1]).unwrap();
        assert_eq!((places(&report), report.unchecked_entries()), (vec![(1, 0)], 1));
    }
}

#[test]
fn any_scale_keeps_its_floor() {
    let base = Entries::<f64>::scattered((50, 40), 6, 1);
    for (of_a, of_x) in [0.0, 1e-315, 1e-300, 1e-160, 1.0, 1e150]
        .into_iter()
        .flat_map(|a| [0.0, 1e-200, 1.0, 1e155].map(|x| (a, x)))
    {
        let list = base.list.iter().map(|&(row, col, value)| (row, col, value * of_a)).collect();
        let x = uniform::<f64>(40, 1, 2) * of_x;
        for operator in forms(&Entries { list, ..base }) {
            let mut y = DMatrix::zeros(50, 1);
            let report = operator.apply(&x, &mut y).unwrap();
            assert!(report.verdict() == Verdict::Clean && report.floor() <= of_a * of_x * 1e-11 + 1e-306);
            y[7] += 1.01 * report.floor();
            assert_eq!(places(&operator.verify(&x, &y).unwrap()), [(7, 0)], "{of_a:e} {of_x:e}");
        }
    }
}

#[test]
fn repeated_entries_that_cancel_raise_no_alarm() {
    let entries = [(0, 0, 1e17), (0, 1, 1.0), (0, 0, -1e17), (1, 1, 1.0)];
    let operator = Operator::sparse((2, 2), entries).unwrap();
    for first in [0.0, 1.0] {
        let report = operator.verify(&dmatrix![1.0; 1.0], &dmatrix![first; 1.0]).unwrap();
        assert!(report.verdict() == Verdict::Clean && report.floor() > 1.0);
    }
}

#[test]
fn threads_change_no_bit_and_hide_no_fault() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
    let sparse = Entries::<f64>::scattered((150_000, 140_000), 3, 1);
    let dense = uniform::<f64>(900, 800, 2);
    let make = [&(|| sparse.sparse()) as &(dyn Fn() -> _ + Sync), &|| Operator::new(&dense).unwrap()];
    for (make, width) in make.into_iter().flat_map(|make| [(make, 1), (make, 5)]) {
        let (rows, cols) = make().shape();
        let x = uniform::<f64>(cols, width, 3);
        let [alone, shared] = [1, 0].map(|threads| {
            let strike = move |y: &mut abft::nalgebra::DMatrixViewMut<'_, f64, _, _>, is_repeat: bool| {
                y[(rows - 1, width - 1)] += if is_repeat { 0.0 } else { 1e-6 };
            };
            let (operator, mut y) = (make().threads(threads).disturb(strike), DMatrix::zeros(rows, width));
            assert_eq!(
                places(&pool.install(|| operator.apply(&x, &mut y)).unwrap()),
                [(rows - 1, width - 1)]
            );
            y
        });
        assert!(alone == shared);
    }
}

#[test]
fn bad_input_is_named() {
    let refusal = |shape, entry| Operator::<f64>::sparse(shape, [entry]).unwrap_err().to_string();
    assert!(refusal((2, 3), (1, 3, 1.0)).contains("the index (1, 3) is out of range for 2×3"));
    assert!(refusal((2, 3), (usize::MAX, 0, 1.0)).contains("out of range"));
    assert!(refusal((2, 1 << 40), (0, 0, 1.0)).contains("2³²"));

    let operator = Operator::sparse((2, 3), [(0, 0, 1.0)]).unwrap();
    let mut y = dmatrix![5.0; 5.0];
    assert!(matches!(operator.apply(&dmatrix![1.0; 1.0], &mut y), Err(Error::Shape { .. })));
    assert!(matches!(operator.apply_adjoint(&dmatrix![1.0; 1.0], &mut y), Err(Error::Shape { .. })));
    assert_eq!(y, dmatrix![5.0; 5.0]);
}

#[cfg(all(feature = "faer", feature = "nalgebra-sparse"))]
#[test]
fn the_sparse_matrices_of_other_crates_are_taken() {
    use faer::sparse::{SparseColMat, SparseRowMat, Triplet};
    use nalgebra_sparse::{CscMatrix, CsrMatrix};

    let dense = dmatrix![0.0, 1.0, 2.0; 3.0, 0.0, 0.0];
    let entries = [(0, 1, 1.0), (0, 2, 2.0), (1, 0, 3.0)];
    let triplets = entries.map(|(row, col, value)| Triplet::new(row as u32, col as u32, value));
    let by_cols = SparseColMat::<u32, f64>::try_new_from_triplets(2, 3, &triplets).unwrap();
    let by_rows = SparseRowMat::<u32, f64>::try_new_from_triplets(2, 3, &triplets).unwrap();
    for operator in [
        Operator::try_from(&CsrMatrix::from(&dense)),
        Operator::try_from(&CscMatrix::from(&dense)),
        Operator::try_from(&by_cols),
        Operator::try_from(&by_rows),
        Operator::try_from(by_cols.as_ref()),
        Operator::try_from(by_rows.as_ref()),
    ] {
        let operator = operator.unwrap();
        assert_eq!(operator.shape(), (2, 3));
        assert!(operator.entries().unwrap().eq(entries));
    }
}

#[test]
fn a_repair_leaves_no_doubt() {
    let terms = 20_000;
    let (a, x) = (uniform::<f32>(3, terms, 1), uniform::<f32>(terms, 2, 2));
    let list = (0..3).flat_map(|row| (0..terms).map(move |col| (row, col))).map(|at| (at.0, at.1, a[at]));
    let a = Entries { shape: a.shape(), list: list.collect() };
    let right = a.times(&x);
    for operator in forms(&a) {
        // The bound on rounding is 6, and an error of 1 is suspicious.
        let mut y = right.clone();
        y[(1, 1)] += 3.0;
        assert_eq!(operator.verify(&x, &y).unwrap().verdict(), Verdict::Doubtful);
        let report = operator.repair(&x, &mut y).unwrap();
        assert_eq!((report.verdict(), places(&report)), (Verdict::Repaired, vec![(1, 1)]));
        assert_eq!((report.faults()[0].evidence, &y), (Evidence::Noise, &right));
    }
}
