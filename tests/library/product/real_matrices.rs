//! The promises on matrices of the SuiteSparse collection, read from ../shared when it is there.

use abft::Verdict;
use abft::nalgebra::{Complex, DMatrix};
use rand::RngExt;

use super::support::*;

fn keeps_promises<T: Scalar>(name: &str, matrix: &DMatrix<Complex<f64>>) {
    let (a, mut random) = (matrix.map(|z| T::from_parts(z.re, z.im)), random(1));
    for b in [a.transpose()].into_iter().chain(a.is_square().then(|| a.clone())) {
        // Evenly spread columns stand for the rest of a large product.
        let b = b.select_columns(&Vec::from_iter((0..b.ncols()).step_by(b.ncols().div_ceil(60))));
        let (clean, report) = abft::multiply(&a, &b).unwrap();
        assert_eq!((report.verdict(), report.doubts()), (Verdict::Clean, &[][..]), "{name}");
        let (mut c, struck) =
            (clean.clone(), Vec::from_iter((0..b.ncols()).map(|j| (random.random_range(0..a.nrows()), j))));
        struck.iter().for_each(|&at| c[at] += real(1.5 * floor(&a, &b, at)));
        assert_eq!(abft::repair(&a, &b, &mut c).unwrap().faults().len(), struck.len(), "{name}");
        assert_restored(name, (&a, &b), &clean, &c, &struck);
        super::fault_kinds::assert_real_kinds_are_repaired(name, &a, &b);
    }
}

#[test]
fn real_matrices_are_protected() {
    for (name, matrix) in crate::suite_sparse::matrices("real_matrices") {
        if matrix.iter().all(|z| z.im == 0.0) {
            keeps_promises::<f64>(&name, &matrix);
            keeps_promises::<f32>(&name, &matrix);
        } else {
            keeps_promises::<Complex<f64>>(&name, &matrix);
        }
    }
}
