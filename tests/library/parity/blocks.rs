//! The code across blocks.

use abft::encoded::{BlockCode, Tolerance};
use abft::nalgebra::{Complex, DMatrix};
use abft::{Error, Operand, Verdict};
use rand::RngExt;

use super::products::{Scalar, normal, some_rows};
use super::{gaussian, random, seed};

/// Data blocks and their parity, each times one matrix.
fn encoded<T: Scalar>(code: &BlockCode, (rows, cols): (usize, usize)) -> Vec<DMatrix<T>> {
    let data =
        Vec::from_iter((0..code.data_blocks() as u64).map(|block| normal::<T>(rows, 20, seed() + block)));
    let (parity, q) = (code.encode(&data).unwrap(), normal::<T>(20, cols, 99));
    data.iter().chain(&parity).map(|block| block * &q).collect()
}

fn distance<T: Scalar>(blocks: &[Option<DMatrix<T>>], right: &[DMatrix<T>]) -> f64 {
    let of_block = |(block, right): (&Option<DMatrix<T>>, &DMatrix<T>)| {
        (block.as_ref().unwrap() - right).map(T::magnitude).norm()
    };
    blocks.iter().zip(right).map(of_block).sum()
}

#[test]
fn lost_and_wrong_blocks_within_capacity_are_recovered() {
    fn test<T: Scalar>() {
        let random = &mut random(seed());
        for (data, parity) in [(1, 2), (6, 4), (5, 3), (12, 4), (4, 7)] {
            let code = BlockCode::new(data, parity).unwrap();
            let right = encoded::<T>(&code, (9, 7));
            for trial in 0..60 {
                let wrong_count = random.random_range(0..=parity / 2);
                let mut lost =
                    some_rows(random.random_range(0..=parity - 2 * wrong_count), right.len(), &[], random);
                let mut wrong = some_rows(wrong_count, right.len(), &lost, random);
                let mut blocks = Vec::from_iter(right.iter().cloned().map(Some));
                lost.iter().for_each(|&index| blocks[index] = None);
                for &index in &wrong {
                    let block = blocks[index].as_mut().unwrap();
                    match trial % 5 {
                        0 => block[(index % 9, 3)] += T::from_parts(50.0, 0.0),
                        1 => block.fill(T::zero()),
                        2 => block.add_scalar_mut(T::from_parts(100.0 + index as f64, 0.0)),
                        3 => block[(2, index % 7)] = T::from_parts(f64::NAN, 0.0),
                        _ => block[(1, 1)] = T::from_parts(1e30 / (1.0 + index as f64).powi(9), 0.0),
                    }
                }
                let what = format!(
                    "{data} + {parity}, {}, trial {trial}: {lost:?}, {wrong:?}",
                    std::any::type_name::<T>()
                );
                let recovered = code.recover(&mut blocks, Tolerance::Inner(20)).expect(&what);
                lost.sort_unstable();
                wrong.sort_unstable();
                assert_eq!((&recovered.lost, &recovered.wrong), (&lost, &wrong), "{what}");
                let allowed = 3e3 * T::UNIT_ROUNDOFF * 10_f64.powf(recovered.digits_lost);
                assert!(distance(&blocks, &right) <= allowed, "{what}");
                let verdict = match lost.len() + wrong.len() {
                    0 => Verdict::Clean,
                    count if count == parity || recovered.digits_lost > 3.0 => Verdict::Doubtful,
                    _ => Verdict::Repaired,
                };
                assert_eq!(recovered.verdict(), verdict, "{what}");
            }
        }
    }
    test::<f64>();
    test::<f32>();
    test::<Complex<f64>>();
    test::<Complex<f32>>();
}

#[test]
fn parity_is_carried_through_many_steps() {
    let (code, q) = (BlockCode::new(6, 4).unwrap(), gaussian(40, 40, 1).qr().q());
    let mut right = encoded::<f64>(&code, (3000, 40));
    let mut blocks = Vec::from_iter(right.iter().cloned().map(Some));
    for step in 0..30 {
        right.iter_mut().chain(blocks.iter_mut().flatten()).for_each(|block| *block = &*block * &q);
        match step {
            7 => blocks[2] = None,
            16 => blocks[4].as_mut().unwrap()[(2500, 3)] += 1e-3,
            _ => {}
        }
        if step % 5 == 4 {
            let recovered = code.recover(&mut blocks, Tolerance::Inner(40 * (step + 1))).unwrap();
            assert_eq!((recovered.lost == [2], recovered.wrong == [4]), (step == 9, step == 19));
        }
    }
    assert!(distance(&blocks, &right) < 1e-10);
}

#[test]
fn a_mended_block_keeps_the_bits_of_its_right_entries() {
    let code = BlockCode::new(6, 2).unwrap();
    let right = encoded::<f64>(&code, (30, 30));
    let mut blocks = Vec::from_iter(right.iter().cloned().map(Some));
    blocks[3].as_mut().unwrap()[(4, 5)] = 0.0;
    assert_eq!(code.recover(&mut blocks, Tolerance::Inner(20)).unwrap().wrong, [3]);
    assert!(blocks[3].as_ref().unwrap().iter().zip(&right[3]).filter(|(x, y)| x != y).count() <= 1);
}

#[test]
fn small_rows_and_columns_are_judged_by_their_own_size() {
    let code = BlockCode::new(6, 4).unwrap();
    for is_turned in [false, true] {
        let graded = |block: DMatrix<f32>| {
            let block = block.map_with_location(|_, col, entry| if col == 0 { 1e7 * entry } else { entry });
            if is_turned { block.transpose() } else { block }
        };
        let right = Vec::from_iter(encoded::<f32>(&code, (100, 5)).into_iter().map(graded));
        let mut blocks = Vec::from_iter(right.iter().cloned().map(Some));
        blocks[2].as_mut().unwrap()[(3, 3)] += 1.0;
        assert_eq!(code.recover(&mut blocks, Tolerance::Inner(20)).unwrap().wrong, [2]);
        assert!((blocks[2].as_ref().unwrap() - &right[2]).amax() < 1e-4);
    }
}

#[test]
fn a_column_that_cancels_is_a_doubt_that_changes_nothing() {
    let code = BlockCode::new(6, 4).unwrap();
    let mut blocks = Vec::from_iter(encoded::<f64>(&code, (50, 4)).into_iter().map(Some));
    for block in blocks.iter_mut().flatten() {
        let column = (block.column(0) + block.column(1) * 1e-8) - block.column(0);
        block.set_column(3, &column);
    }
    let before = blocks.clone();
    assert_eq!(code.recover(&mut blocks, Tolerance::Inner(20)).unwrap().verdict(), Verdict::Doubtful);
    assert_eq!(blocks, before);
}

#[test]
fn damage_past_capacity_is_refused_and_changes_nothing() {
    let code = BlockCode::new(6, 4).unwrap();
    let (right, random) = (encoded::<f64>(&code, (9, 7)), &mut random(seed()));
    for (lost, wrong) in [(5, 0), (10, 0), (3, 1), (1, 2), (0, 3), (0, 10)].into_iter().cycle().take(120) {
        let mut blocks = Vec::from_iter(right.iter().cloned().map(Some));
        for (slot, index) in some_rows(lost + wrong, 10, &[], random).into_iter().enumerate() {
            blocks[index] = (slot >= lost).then(|| &right[index] + gaussian(9, 7, random.random()) * 1e-3);
        }
        let before = blocks.clone();
        assert!(matches!(code.recover(&mut blocks, Tolerance::Inner(20)), Err(Error::Undecodable { .. })));
        assert_eq!(blocks, before);
    }
}

#[test]
fn parity_is_the_weighted_sum_in_any_layout_and_at_any_scale() {
    let code = BlockCode::new(3, 2).unwrap();
    for (rows, cols, scale) in [(4, 5, 1.0), (1, 5000, 1e300), (2100, 2, 1e-300), (0, 3, 1.0), (2, 2, 0.0)] {
        let data = Vec::from_iter((0..3).map(|block| gaussian(cols, rows, block) * scale));
        let parity = code.encode(data.iter().map(|block| Operand::from(block).transpose())).unwrap();
        for (q, block) in parity.iter().enumerate() {
            let sum: DMatrix<f64> = (0..3).map(|i| data[i].transpose() * code.weights()[(q, i)]).sum();
            assert!((block - sum).iter().all(|error| error.abs() <= 1e-14 * scale));
        }
        let mut blocks = Vec::from_iter(data.iter().map(|block| block.transpose()).chain(parity).map(Some));
        assert_eq!(code.recover(&mut blocks, Tolerance::Inner(0)).unwrap().verdict(), Verdict::Clean);
    }
}

#[test]
fn bad_blocks_are_refused() {
    assert!(
        BlockCode::new(0, 1).is_err() && BlockCode::new(4, 0).is_err() && BlockCode::new(4, 129).is_err()
    );
    let (code, block) = (BlockCode::new(2, 1).unwrap(), gaussian(2, 3, 1));
    assert!(code.encode([&block]).is_err() && code.encode([&block, &block.transpose()]).is_err());
    assert!(
        code.encode([&block, &block.add_scalar(f64::INFINITY)]).unwrap_err().to_string().contains("number 1")
    );
    assert!(code.recover(&mut [Some(block.clone()), None], Tolerance::Inner(0)).is_err());
    assert!(code.recover(&mut [Some(block.clone()), Some(block), None], Tolerance::Absolute(-1.0)).is_err());
}
