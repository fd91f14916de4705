//! The checksums of a small product, on every instruction set, against nalgebra.

use nalgebra::DMatrix;

use super::*;
use crate::kernel::{small_integers, supported};

fn span<'a>(vectors: impl Iterator<Item = nalgebra::DMatrixView<'a, f64>>) -> Span {
    let squares = Vec::from_iter(vectors.map(|x| x.norm_squared()));
    Span {
        least: squares.iter().copied().fold(f64::MAX, f64::min),
        largest: squares.iter().copied().fold(0.0, f64::max),
    }
}

fn agrees_with_nalgebra<T: Vector>() {
    let entries = small_integers::<T>(140, 140).map(|x| if x.is_zero() { T::one() } else { x });
    let weights =
        Vec::from_iter((0..SMALL).map(|j| [0, 1, 2, 3].map(|q| ((j * 7 + q * 3) % 5) as f32 - 1.5)));
    let (real, scalar) =
        (|x: Operand<'_, T>| x.to_matrix().map(|x| x.parts().0), |x: f64| T::from_parts(x, 0.0));
    for (m, k, n) in [(1, 1, 1), (3, 8, 5), (8, 17, 16), (33, 4, 61), (50, 47, 9), (64, 64, 64)] {
        let cut = |at: usize, rows: usize, cols: usize| {
            Operand::from(&entries).rows(at..at + rows).cols(at..at + cols)
        };
        let (a, b, old, c) = (cut(0, m, k), cut(11, k, n), cut(30, m, n), cut(70, m, n));
        for (arch, beta) in supported().into_iter().flat_map(|arch| [(arch, 0.0), (arch, -2.0)]) {
            let (with_old, alpha, gain) =
                ((beta != 0.0).then_some((scalar(beta), old)), scalar(3.0), scalar(4.0));
            let Some(found) = (Small {
                alpha,
                a,
                b,
                old: with_old,
                c,
                weights: &weights,
                gain,
                room: &mut Vec::new(),
                disturb: None,
            })
            .run(arch) else {
                assert!(register_bytes(arch).is_none());
                continue;
            };
            let [a, b, old, c] = [a, b, old, c].map(real);
            let v = DMatrix::from_fn(n, D, |j, q| f64::from(weights[j][q]) / b.column(j).norm());
            let syndromes = (c - &old * beta - &a * &b * 3.0) * v * 4.0;
            let largest =
                (0..m).map(|i| syndromes.row(i).norm_squared() / a.row(i).norm_squared()).fold(0.0, f64::max);
            let rows_of = |x: &DMatrix<f64>| span((0..x.nrows()).map(|i| x.view((i, 0), (1, x.ncols()))));
            let spans = [&a, &a.transpose(), &b.transpose()].map(rows_of);
            assert_eq!([found.rows_of_a, found.cols_of_a, found.cols_of_b], spans, "{m}×{k}×{n} on {arch:?}");
            assert_eq!(found.old, beta * beta * rows_of(&old).largest);
            approx::assert_relative_eq!(found.syndrome, largest, max_relative = 1e3 * T::UNIT_ROUNDOFF);
        }
    }
}

#[test]
fn every_instruction_set_agrees_with_nalgebra() {
    agrees_with_nalgebra::<f32>();
    agrees_with_nalgebra::<f64>();
}
