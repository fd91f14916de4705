//! The pass on every instruction set, against the plain one, and that against nalgebra.

use nalgebra::{Complex, DMatrix};

use super::*;

/// Small integers, so that every order of summation is exact.
fn agrees_with_plain<T: Float, const SQUARES: bool>() {
    let entry =
        |i: usize, j: usize| T::from_parts(((7 * i + j * j) % 9) as f64 - 4.0, ((i + 3 * j) % 5) as f64);
    for (rows, cols) in [(1, 1), (1, 9), (9, 1), (7, 5), (16, 48), (67, 33), (40, 40)] {
        let stored = DMatrix::from_fn(rows, cols, entry);
        for matrix in [Operand::from(&stored), Operand::from(&stored).adjoint()] {
            let (rows, cols) = matrix.shape();
            let values = DMatrix::from_fn(cols, 1, |j, _| entry(j, 2));
            let (re, im): (Vec<f64>, Vec<f64>) = values.iter().map(|value| value.parts()).unzip();
            let sizes = Vec::from_iter((0..cols).map(|j| (j % 3) as f64));
            let x = [&re[..], &im, &sizes];
            let zeros = || [(); 3].map(|()| vec![0.0; rows]);
            for portion in [Portion::All, Portion::Below, Portion::Above] {
                let mut expected = zeros();
                plain::<T, SQUARES>(matrix, portion, x, expected.each_mut().map(Vec::as_mut_slice));
                if portion == Portion::All {
                    let product = matrix.to_matrix() * &values;
                    assert!((0..rows).all(|i| product[i].parts() == (expected[0][i], expected[1][i])));
                }
                for arch in crate::kernel::supported() {
                    let mut sums = zeros();
                    let planes = sums.each_mut().map(Vec::as_mut_slice);
                    accumulate_on::<T, SQUARES>(arch, matrix, portion, x, planes);
                    assert_eq!(sums, expected, "{rows}×{cols}, {portion:?}, {arch:?}");
                }
            }
        }
    }
}

#[test]
fn every_instruction_set_agrees_with_the_plain_pass() {
    agrees_with_plain::<f32, true>();
    agrees_with_plain::<f64, true>();
    agrees_with_plain::<f64, false>();
    agrees_with_plain::<Complex<f32>, true>();
    agrees_with_plain::<Complex<f64>, true>();
    agrees_with_plain::<Complex<f64>, false>();
}

#[test]
fn threads_share_every_portion() {
    for (rows, cols) in [(900, 900), (1700, 500), (500, 1700), (45000, 20), (20, 45000)] {
        let stored = DMatrix::from_fn(rows, cols, |i, j| ((7 * i + j * j) % 9) as f64 - 4.0);
        for matrix in [Operand::from(&stored), Operand::from(&stored).transpose()] {
            let (rows, cols) = matrix.shape();
            let values = Vec::from_iter((0..cols).map(|j| (j % 5) as f64));
            for portion in [Portion::All, Portion::Below, Portion::Above] {
                let [mut expected, mut sums] = [(); 2].map(|()| [(); 3].map(|()| vec![1.0; rows]));
                let x = [&values[..]; 3];
                plain::<f64, true>(matrix, portion, x, expected.each_mut().map(Vec::as_mut_slice));
                sharing(3, || {
                    accumulate::<f64, true>(matrix, portion, x, sums.each_mut().map(Vec::as_mut_slice))
                });
                assert!(sums == expected, "{rows}×{cols}, {portion:?}");
            }
        }
    }
}

#[test]
fn runs_are_the_entries_that_they_name() {
    let stored = DMatrix::from_fn(70, 70, |i, j| {
        Complex::new(((7 * i + j * j) % 9) as f32 - 4.0, ((i + 3 * j) % 5) as f32)
    });
    let rows = |col: usize| col.saturating_sub(3)..(2 * col).min(70);
    let kept =
        stored.map_with_location(|i, j, entry| if rows(j).contains(&i) { entry } else { Complex::ZERO });
    let mut x = [1, 2, 3].map(|step| Vec::from_iter((0..70).map(|j| (step * j % 5) as f64)));
    let runs = || (0..70).map(|col| Run { col, rows: rows(col), swap: None });
    for squares in [true, false] {
        let by_plain = |matrix: Operand<'_, Complex<f32>>, x: &[Vec<f64>; 3]| {
            let mut sums = [(); 3].map(|()| vec![0.0; 70]);
            let pass = if squares { plain::<Complex<f32>, true> } else { plain::<Complex<f32>, false> };
            pass(
                matrix,
                Portion::All,
                x.each_ref().map(Vec::as_slice),
                sums.each_mut().map(Vec::as_mut_slice),
            );
            sums
        };
        let [mut added, mut dotted] = [(); 2].map(|()| [(); 3].map(|()| vec![0.0; 70]));
        let given = x.each_ref().map(Vec::as_slice);
        add_runs((&stored).into(), &mut runs(), squares, given, added.each_mut().map(Vec::as_mut_slice));
        assert_eq!(added, by_plain((&kept).into(), &x));
        let conjugate = Operand::from(&stored).adjoint().transpose();
        let given = x.each_mut().map(Vec::as_mut_slice);
        dot_runs(conjugate, &mut runs(), squares, given, dotted.each_mut().map(Vec::as_mut_slice));
        assert_eq!(dotted, by_plain(Operand::from(&kept).adjoint(), &x));
    }
}
