//! Seals.

use std::ops::Range;

use abft::Error;
use abft::bytes::Seal;
use abft::nalgebra::{Complex, DMatrix};
use rand::RngExt;

use super::{gaussian, random};

fn bytes(matrix: &mut DMatrix<f64>) -> &mut [u8] {
    bytemuck::cast_slice_mut(matrix.as_mut_slice())
}

fn garble(bytes: &mut [u8], run: Range<usize>) {
    bytes
        .iter_mut()
        .take(run.end)
        .skip(run.start)
        .for_each(|byte| *byte = byte.wrapping_mul(3).wrapping_add(1));
}

#[test]
fn every_bit_is_restored() {
    let mut sealed = gaussian(3, 2, 1);
    (sealed[0], sealed[1]) = (f64::NAN, -0.0);
    let seal = Seal::new(&sealed);
    for bit in 0..384 {
        let mut matrix = sealed.clone();
        bytes(&mut matrix)[bit / 8] ^= 1 << (bit % 8);
        assert_eq!(seal.is_intact(&matrix), Ok(false));
        assert_eq!(seal.repair(&mut matrix).unwrap().entries, [(bit / 64 % 3, bit / 192)]);
        assert_eq!(bytes(&mut matrix), bytes(&mut sealed));
    }
}

#[test]
fn a_page_of_the_matrix_and_a_page_of_the_seal_are_survived() {
    let mut random = random(2);
    for (rows, cols) in [(40, 41), (300, 301), (700, 777)] {
        let (sealed, length) = (gaussian(rows, cols, 1), 8 * rows * cols);
        let stored = Seal::new(&sealed).to_bytes();
        assert!(length < 2 << 20 || stored.len() * 100 <= length);
        for trial in 0..84 {
            let (mut matrix, mut stored) = (sealed.clone(), stored.clone());
            let (start, in_seal) = (
                random.random_range(0..length),
                [0, stored.len() - 20, random.random_range(0..stored.len())][trial / 28],
            );
            let both = if length < 2 << 20 { (4096, 1) } else { (4096, 4096) };
            let (run, seal_run) =
                [(4096, 0), (0, 4096), (64, 1), (1, 1), (4096, 1), (1, 4096), both][trial % 7];
            garble(bytes(&mut matrix), start..start + run);
            garble(&mut stored, in_seal..in_seal + seal_run);
            let mended = Seal::from_bytes(&stored).unwrap().repair(&mut matrix).unwrap();
            assert_eq!(
                (matrix == sealed, mended.seal_damaged),
                (true, seal_run > 0),
                "{rows}, trial {trial}"
            );
        }
    }
}

#[test]
fn scattered_flips_are_restored_and_too_much_damage_changes_nothing() {
    let (sealed, mut random) = (gaussian(300, 300, 1), random(3));
    let (seal, mut matrix) = (Seal::new(&sealed), sealed.clone());
    (0..10).for_each(|_| bytes(&mut matrix)[random.random_range(0..720_000)] ^= 16);
    assert_eq!((seal.repair(&mut matrix).unwrap().entries.len(), &matrix), (10, &sealed));
    garble(bytes(&mut matrix), 1000..20_000);
    let mut damaged = matrix.clone();
    assert!(matches!(seal.repair(&mut matrix), Err(Error::Undecodable { .. })));
    assert_eq!(bytes(&mut matrix), bytes(&mut damaged));
    Seal::with_parity(&sealed, 6).unwrap().repair(&mut matrix).unwrap();
    assert_eq!(matrix, sealed);
}

#[test]
fn other_matrices_and_other_bytes_are_refused() {
    let (matrix, empty) = (DMatrix::<f64>::zeros(4, 6), DMatrix::<f32>::zeros(0, 3));
    let (seal, stored) = (Seal::new(&matrix), Seal::new(&matrix).to_bytes());
    assert!(
        seal.is_intact(&matrix.transpose()).is_err()
            && seal.is_intact(&DMatrix::<Complex<f32>>::zeros(4, 6)).is_err()
    );
    assert!(
        [0, 31, 32, stored.len() - 1].into_iter().all(|length| Seal::from_bytes(&stored[..length]).is_err())
    );
    assert!(Seal::with_parity(&matrix, 1).is_err() && Seal::with_parity(&matrix, 129).is_err());
    assert_eq!(Seal::new(&empty).is_intact(&empty), Ok(true));
}

/// The file was computed from docs/formats.md, without this crate.
#[test]
#[cfg(target_endian = "little")]
fn format_1_still_repairs() {
    let sealed = DMatrix::from_fn(40, 30, |i, j| (i * j) as f64 / 7.0);
    let (stored, mut matrix) = (include_bytes!("../../stored/seal-1.bin"), sealed.clone());
    matrix.column_mut(12).fill(1.0);
    Seal::from_bytes(stored).unwrap().repair(&mut matrix).unwrap();
    assert_eq!((&matrix, &Seal::new(&sealed).to_bytes()[..]), (&sealed, &stored[..]));
}
