//! Encoding and decoding, beside the bare product that they protect.

use std::hint::black_box;

use abft::Verdict;
use abft::encoded::{self, BlockCode, Encoded, Tolerance};
use abft::linalg::Scalar;
use abft::nalgebra::Complex;
use rand::SeedableRng;
use rand::seq::index::sample;

use super::case::{Case, Side};
use super::shapes::{Shape, uniform};

const ORDER: usize = 2000;

#[derive(Clone, Copy, PartialEq)]
enum Work {
    Encode,
    Clean,
    LostRows,
    WrongRows,
    AlikeRows,
    OneInEachColumn,
}

const WORK: [(Work, &str); 6] = [
    (Work::Encode, "encode"),
    (Work::Clean, "clean"),
    (Work::LostRows, "2T lost rows"),
    (Work::WrongRows, "T wrong rows"),
    (Work::AlikeRows, "T rows off by 1"),
    (Work::OneInEachColumn, "one error in each column"),
];

fn damage<T: Scalar>(product: &mut Encoded<T>, work: Work) {
    let (correct, length) = (product.correct(), product.matrix().nrows());
    let (mut matrix, random) = (product.matrix_mut(), &mut rand::rngs::Xoshiro256PlusPlus::seed_from_u64(5));
    let (rows, one) = (sample(random, length, 2 * correct).into_vec(), T::from_parts(1.0, 0.0));
    match work {
        Work::Encode | Work::Clean => {}
        Work::LostRows => rows.iter().for_each(|&row| matrix.row_mut(row).fill(T::from_parts(f64::NAN, 0.0))),
        Work::WrongRows => rows[..correct].iter().for_each(|&row| matrix.row_mut(row).fill(one)),
        Work::AlikeRows => rows[..correct].iter().for_each(|&row| matrix.row_mut(row).add_scalar_mut(one)),
        Work::OneInEachColumn => {
            (0..ORDER).for_each(|col| {
                matrix[(sample(random, length, 1).index(0), col)] += T::from_parts(10.0, 0.0)
            });
        }
    }
}

fn case<T: Scalar>((work, task): (Work, &str), correct: usize, scalar: &str, has_history: bool) -> Case {
    let kind = if has_history { "encoded" } else { "plain" };
    Case::new(format!("{kind}{scalar}, T = {correct}, {task}"), "our kernel", move || {
        let mut x = Shape::square(ORDER).matrices::<T>();
        let mut product = Encoded::new(&x.a, correct).unwrap().multiply(&x.b).unwrap();
        damage(&mut product, work);
        Box::new(move |side| match side {
            Side::Ours if work == Work::Encode => drop(black_box(Encoded::new(&x.a, correct).unwrap())),
            Side::Ours if has_history => {
                let verdict = black_box(product.decode(&[]).unwrap()).verdict();
                assert_eq!(verdict, if work == Work::Clean { Verdict::Clean } else { Verdict::Repaired });
            }
            Side::Ours => {
                let decoded =
                    encoded::decode(product.matrix(), correct, &[], Tolerance::Inner(ORDER)).unwrap();
                assert_ne!(black_box(decoded).verdict(), Verdict::Faulty);
            }
            _ => black_box(&mut x).unchecked(),
        })
    })
}

fn with_history<T: Scalar>(scalar: &str) -> Vec<Case> {
    WORK.into_iter()
        .flat_map(|work| [2, 16, 64].map(|correct| case::<T>(work, correct, scalar, true)))
        .collect()
}

/// The product of an encoded matrix, with its check and its history.
fn multiply(correct: usize) -> Case {
    Case::new(format!("encoded, T = {correct}, multiply"), "our kernel", move || {
        let mut x = Shape::square(ORDER).matrices::<f64>();
        let encoded = Encoded::new(&x.a, correct).unwrap();
        Box::new(move |side| match side {
            Side::Ours => drop(black_box(encoded.multiply(&x.b).unwrap())),
            _ => black_box(&mut x).unchecked(),
        })
    })
}

/// 6 + 4 blocks of order 1000, beside the product of one.
fn blocks(is_damaged: bool) -> Case {
    let task = if is_damaged { "one lost and one wrong" } else { "clean" };
    Case::new(format!("blocks, 6 + 4, {task}"), "our kernel", move || {
        let (code, mut x) = (BlockCode::new(6, 4).unwrap(), Shape::square(1000).matrices::<f64>());
        let data = Vec::from_iter((0..6).map(|seed| uniform::<f64>(1000, 1000, seed)));
        let parity = code.encode(&data).unwrap();
        let mut blocks = Vec::from_iter(data.into_iter().chain(parity).map(Some));
        Box::new(move |side| match side {
            Side::Ours => {
                if is_damaged {
                    blocks[1] = None;
                    blocks[4].as_mut().unwrap().row_mut(7).fill(0.0);
                }
                assert_eq!(
                    code.recover(&mut blocks, Tolerance::Inner(1000)).unwrap().wrong.len(),
                    usize::from(is_damaged)
                );
            }
            _ => black_box(&mut x).unchecked(),
        })
    })
}

pub fn cases() -> Vec<Case> {
    let mut cases = with_history::<f64>("");
    cases.extend(with_history::<f32>(", f32"));
    cases.extend(with_history::<Complex<f64>>(", complex f64"));
    for work in [WORK[1], WORK[2], WORK[3], WORK[5]] {
        cases.extend([2, 16, 64].map(|correct| case::<f64>(work, correct, "", false)));
    }
    cases.extend([2, 16, 64].map(multiply));
    cases.extend([false, true].map(blocks));
    cases
}
