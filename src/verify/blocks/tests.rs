//! The screen on small integers, whose sums are exact.

use nalgebra::DMatrix;

use super::*;
use crate::code::scramble;
use crate::field::Half;

const THRESHOLD: Threshold = Threshold { of_entries: 1e-5, of_terms: 1e-5, least: 1e-30 };

fn integers(rows: usize, cols: usize, seed: usize) -> DMatrix<f32> {
    DMatrix::from_fn(rows, cols, |row, col| (scramble((seed + 1009 * row + 7 * col) as u64) % 3) as f32 - 1.0)
}

/// The blocks of C = 2·A·B − D that are not sound. Each matrix is stored by rows if its bit in `layout` is set.
fn unsound<T: Stored<Sum = f32>>(
    matrices: [&DMatrix<f32>; 4],
    layout: usize,
    store: fn(f32) -> T,
) -> Vec<(usize, usize, Mark)> {
    let is_turned = |which: usize| layout >> which & 1 == 1;
    let turned: [_; 4] = std::array::from_fn(|which| match is_turned(which) {
        true => matrices[which].transpose(),
        false => matrices[which].clone(),
    });
    let stored = turned.each_ref().map(|matrix| Vec::from_iter(matrix.iter().copied().map(store)));
    let [a, b, c, d] = std::array::from_fn(|which| {
        let matrix = Strided::of_slice(&stored[which], turned[which].nrows(), turned[which].ncols());
        if is_turned(which) { matrix.transpose() } else { matrix }
    });
    let (rows, blocks) = (c.shape().0, c.shape().1.div_ceil(BLOCK));
    let mut marks = vec![Mark::Blind; rows * blocks];
    let claim = Claim { alpha: 2.0, a, addend: Some((-1.0, d)), c };
    let checksums = EncodedFactor::new(b, 2).unwrap();
    BlockScreen::new(THRESHOLD).mark(claim, &checksums, 0..rows, &mut marks);
    let marks = marks.into_iter().enumerate().filter(|&(_, mark)| mark != Mark::Sound);
    marks.map(|(place, mark)| (place / blocks, place % blocks, mark)).collect()
}

#[test]
fn a_fault_is_found_in_its_block_and_in_no_other() {
    for (m, k, n) in [(1, 1, 1), (1, 40, 300), (5, 900, 129), (100, 3, 640), (7, 2100, 1)] {
        let (a, b, d) = (integers(m, k, 1), integers(k, n, 2), integers(m, n, 3));
        let right = &a * &b * 2.0 - &d;
        for (layout, error) in (0..16).zip([1.0, -2.0, 2_f32.powi(100), f32::NAN].into_iter().cycle()) {
            let (row, col) = (scramble(layout as u64) as usize % m, n - 1 - layout * 37 % n);
            let mut wrong = right.clone();
            wrong[(row, col)] = if error > 1e3 { error } else { right[(row, col)] + error };
            let suspect = vec![(row, col / BLOCK, Mark::Suspect)];
            for (c, expected) in [(&right, Vec::new()), (&wrong, suspect)] {
                let matrices = [&a, &b, c, &d];
                assert_eq!(unsound(matrices, layout, Unaligned), expected);
                assert_eq!(unsound(matrices, layout, |entry| BFloat16(Half::BFloat16.bits(entry))), expected);
            }
        }
    }
}

#[test]
fn nan_in_a_factor_blinds_only_the_blocks_that_it_reaches() {
    let (a, mut b, d) = (integers(2, 9, 1), integers(9, 300, 2), integers(2, 300, 3));
    b[(4, 200)] = f32::NAN;
    let c = &a * &b * 2.0 - &d;
    assert_eq!(unsound([&a, &b, &c, &d], 15, Unaligned), [(0, 1, Mark::Blind), (1, 1, Mark::Blind)]);
}

#[test]
fn two_faults_of_one_size_never_cancel() {
    let [cos, sin] = weights();
    for first in 0..BLOCK {
        for (second, sign) in (0..first).flat_map(|second| [(second, 1.0), (second, -1.0)]) {
            let left = (cos[first] + sign * cos[second]).hypot(sin[first] + sign * sin[second]);
            assert!(left > if first - second <= 4 { 0.4 } else { 0.024 }, "{first}, {second}: {left}");
        }
    }
}
