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
    let claim = Claim { alpha: 2.0, a: Left::Matrix(a), b, addend: Some((-1.0, d)), c };
    let checksums = EncodedFactor::new(b, 2).unwrap();
    BlockScreen::new(THRESHOLD, Hints { has_winners: true, may_be_stale: false }).mark(
        claim,
        &checksums,
        0..rows,
        &mut marks,
    );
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
fn a_fault_beside_heavy_entries_or_in_the_largest_is_found_below_the_threshold() {
    let (a, d) = (integers(3, 9, 1), DMatrix::zeros(3, 200));
    let mut b = integers(9, 200, 2);
    b[(0, 150)] = 1e6;
    let row = a.column(0).iter().position(|&entry| entry != 0.0).unwrap();
    let right = &a * &b * 2.0;
    let greatest =
        (0..BLOCK).find(|&col| right[(row, col)] == right.view((row, 0), (1, BLOCK)).max()).unwrap();
    for layout in [0, 5, 10, 15] {
        let mut wrong = right.clone();
        wrong[(row, 151)] += 1.0;
        assert_eq!(unsound([&a, &b, &right, &d], layout, Unaligned), []);
        assert_eq!(unsound([&a, &b, &wrong, &d], layout, Unaligned), [(row, 1, Mark::Odd)]);

        let [b, mut wrong, d] = [&b, &right, &d].map(|matrix| matrix.columns(0, BLOCK).into_owned());
        wrong[(row, greatest)] += 1e-4;
        assert_eq!(unsound([&a, &b, &wrong, &d], layout, Unaligned), [(row, 0, Mark::Odd)]);
    }
}

#[test]
fn patches_are_what_their_windows_read() {
    let entries = Vec::from_iter((1..=2000).map(|entry| Unaligned(entry as f32)));
    for seed in 0..300 {
        let mut draws = (seed * 100..).map(|index| scramble(index) as usize);
        let mut draw = |below: usize| draws.next().unwrap() % below;
        let mut axes = [Axis::NONE; AXES];
        for axis in &mut axes[2..] {
            let [positions, taps] = [(); 2].map(|()| Steps { count: 1 + draw(6), step: 1 + draw(3) });
            let (length, stride) = (1 + draw(9), [0, 1, 1, 2, 9, 81][draw(6)]);
            *axis = Axis { length, stride, start: draw(4) as isize - 2, positions, taps };
        }
        let read = |mut row: usize, mut term: usize| {
            let mut offset = 0;
            for Axis { length, stride, start, positions, taps } in axes.into_iter().rev() {
                let shift = row % positions.count * positions.step + term % taps.count * taps.step;
                offset += stride * shift.checked_add_signed(start).filter(|&index| index < length)?;
                (row, term) = (row / positions.count, term / taps.count);
            }
            Some(entries[offset].0)
        };
        let span = axes.iter().map(|axis| (axis.length - 1) * axis.stride).sum::<usize>();
        let a = Left::Patches(Patches { entries: &entries[..=span], axes: &axes });
        let (rows, terms) = (draw(a.shape().0)..a.shape().0, draw(a.shape().1)..a.shape().1);
        let expected = |term, row| read(rows.start + row, terms.start + term).unwrap_or(0.0);
        let panel = a.panel(rows.clone(), terms.clone(), &mut vec![f32::NAN; 50_000]).to_matrix();
        assert_eq!(panel, DMatrix::from_fn(terms.len(), rows.len(), expected), "{axes:?}");
    }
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
