//! Every kind of sweep, on every instruction set, against nalgebra.

use nalgebra::{Complex, DMatrix};

use super::*;
use crate::kernel::{layouts, small_integers, supported};

/// The sums of squares that `sums` stand for, less the ones that they started as.
fn totals<T: Vector>(sums: &[T]) -> Vec<f64> {
    sums.iter().map(|sum| sum.parts().0 + sum.parts().1 - 1.0).collect()
}

fn squares<T: Vector>(x: &DMatrix<T>) -> Vec<f64> {
    x.column_iter().map(|column| column.iter().map(|entry| entry.to_complex().norm_sqr()).sum()).collect()
}

fn agrees_with_nalgebra<T: Vector>() {
    let padded = small_integers::<T>(300, 300);
    for (rows, cols) in
        [(0, 3), (3, 0), (1, 1), (1, 9), (9, 1), (7, 5), (16, 48), (33, 67), (67, 53), (140, 131)]
    {
        for x in layouts(&padded, (rows, cols)) {
            let dense = DMatrix::from_fn(rows, cols, |i, j| x.get(i, j));
            let weights = padded.view((3, 0), (rows, 4)).clone_owned();
            let expected = (dense.transpose() * &weights).add_scalar(T::one());
            let weights = [0, 1, 2, 3].map(|q| &weights.as_slice()[q * rows..][..rows]);
            let scales = Vec::from_iter((0..rows).map(|i| T::from_parts((i % 3) as f64, (i % 3) as f64)));
            let scaled = dense.map_with_location(|i, _, entry| entry.times((i % 3) as f64));
            for arch in supported() {
                let (mut sums, mut copy) = (vec![T::one(); 5 * cols], vec![T::zero(); rows * cols]);
                sweep_on(arch, x, weights, Sums { copy: &mut copy, ..Sums::within(&mut sums, cols) });
                assert_eq!(copy, dense.as_slice(), "{arch:?}");
                assert_eq!(
                    (&sums[..4 * cols], totals(&sums[4 * cols..])),
                    (expected.as_slice(), squares(&dense)),
                    "{arch:?}"
                );

                let mut bare = vec![T::one(); 4 * cols];
                sweep_on(arch, x, weights, Sums::within(&mut bare, cols));
                assert_eq!(bare, expected.as_slice(), "{arch:?}");

                let mut product = vec![T::one(); cols];
                sweep_on(arch, x, [weights[0]], Sums::within(&mut product, cols));
                assert_eq!(product, bare[..cols], "{arch:?}");

                let (mut both, mut of_rows) = (vec![T::one(); 5 * cols], vec![T::one(); rows]);
                both_ways_on(arch, x, weights, Sums::within(&mut both, cols), &mut of_rows);
                assert_eq!((both, totals(&of_rows)), (sums, squares(&dense.transpose())), "{arch:?}");

                let mut sums = vec![T::one(); cols];
                scaled_on(arch, x, &scales, &mut sums);
                assert_eq!(totals(&sums), squares(&scaled), "{arch:?}");
            }
        }
    }
}

#[test]
fn every_instruction_set_agrees_with_nalgebra() {
    agrees_with_nalgebra::<f32>();
    agrees_with_nalgebra::<f64>();
    agrees_with_nalgebra::<Complex<f32>>();
    agrees_with_nalgebra::<Complex<f64>>();
}
