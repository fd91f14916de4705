//! NaN, Inf and overflow in the data are not faults, and cost the other entries no protection.

use abft::nalgebra::{DMatrix, dmatrix};
use abft::{Gemm, Verdict};

use super::support::*;

#[test]
fn entries_beside_nan_and_inf_stay_protected() {
    fn test<T: Scalar>() {
        let (mut a, mut b) = (uniform::<T>(40, 30, 1), uniform::<T>(30, 20, 2));
        (a[(5, 7)], a[(6, 0)], b[(3, 11)]) = (real(f64::NAN), real(f64::INFINITY), real(f64::NEG_INFINITY));
        let clean = unprotected(&a, &b);
        let mut c = clean.clone();
        c[(20, 4)] += real(1.5 * floor(&a, &b, (20, 4)));
        let report = abft::repair(&a, &b, &mut c).unwrap();
        assert_restored("special", (&a, &b), &clean, &c, &[(20, 4)]);
        assert_eq!((report.faults().len(), report.suspects()), (1, 1));
        for (row, col) in positions(c.shape()) {
            let listed = report
                .unchecked()
                .iter()
                .filter(|block| block.rows.contains(&row) && block.cols.contains(&col));
            assert_eq!(listed.count(), usize::from(row == 5 || row == 6 || col == 11));
        }
    }
    for_each_type!(test);
}

#[test]
fn a_number_where_nan_is_due_is_a_fault() {
    let mut c = dmatrix![3.0_f64];
    assert_eq!(
        abft::repair(&dmatrix![f64::NAN, 1.0], &dmatrix![1.0; 1.0], &mut c).unwrap().verdict(),
        Verdict::Repaired
    );
    assert!(c[0].is_nan());
}

#[test]
fn honest_overflow_is_unchecked_and_its_neighbours_are_not() {
    fn test<T: Scalar>() {
        let huge = real::<T>(if is_single::<T>() { 1e25 } else { 1e200 });
        let (mut a, mut b) = (uniform::<T>(12, 9, 1), uniform::<T>(9, 7, 2));
        a.row_mut(3).apply(|x| *x *= huge);
        b.column_mut(2).apply(|x| *x *= huge);
        let (clean, struck) = (unprotected(&a, &b), [(3, 1), (8, 2)]);
        let mut c = clean.clone();
        struck.into_iter().for_each(|at| c[at] += real(1.5 * floor(&a, &b, at)));
        let report = abft::repair(&a, &b, &mut c).unwrap();
        assert_restored("overflow", (&a, &b), &clean, &c, &struck);
        assert_eq!(
            report.unchecked().iter().map(|b| (b.rows.clone(), b.cols.clone())).collect::<Vec<_>>(),
            [(3..4, 2..3)]
        );
    }
    for_each_type!(test);
}

#[test]
fn terms_that_overflow_only_in_their_sizes_are_still_checked() {
    let (a, b) = (dmatrix![1e308, -1e308, 1e308, -9e307], DMatrix::from_element(4, 1, 1.0));
    assert_eq!(abft::verify(&a, &b, &dmatrix![1e307]).unwrap().verdict(), Verdict::Clean);
    assert_eq!(abft::verify(&a, &b, &dmatrix![f64::INFINITY]).unwrap().unchecked().len(), 1);
    assert_eq!(abft::verify(&a, &b, &dmatrix![1.0001e307]).unwrap().verdict(), Verdict::Faulty);
}

#[test]
fn extreme_alpha_raises_no_alarm() {
    let (a, b) = (uniform::<f64>(9, 8, 1), uniform::<f64>(8, 7, 2));
    let sizes = [1e-310, 1e-200, 1e-120, 1.0, 1e120, 1e200, 1e307];
    for (alpha, left, right) in
        sizes.iter().flat_map(|&x| sizes.iter().flat_map(move |&y| sizes.map(|z| (x, y, z))))
    {
        let (a, b, mut c) = (&a * left, &b * right, DMatrix::from_element(9, 7, 1e-300));
        let first = Gemm::new().engine(schoolbook).run(alpha, &a, &b, 2.0, &mut c).unwrap();
        let last = Gemm::new().run(alpha, &a, &b, 0.0, &mut c).unwrap();
        assert_eq!((first.faults(), last.faults()), (&[][..], &[][..]), "{alpha:e} {left:e} {right:e}");
    }
}

#[test]
fn an_entry_that_skips_nan_at_a_zero_is_still_judged() {
    let (a, b) = (dmatrix![2.0, 0.0; 1.0, 1.0], dmatrix![3.0; f64::NAN]);
    let report = abft::verify(&a, &b, &dmatrix![6.0; f64::NAN]).unwrap();
    assert_eq!((report.verdict(), report.unchecked_entries()), (Verdict::Unchecked, 1));
    let mut c = dmatrix![7.0; f64::NAN];
    assert_eq!((abft::repair(&a, &b, &mut c).unwrap().verdict(), c[0]), (Verdict::Repaired, 6.0));
}
