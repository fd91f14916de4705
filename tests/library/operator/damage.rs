//! Damage to the matrix that an operator holds.

use abft::nalgebra::DMatrix;
use abft::{Error, Operator, Verdict};
use rayon::prelude::*;

use super::support::*;

fn stored(operator: &mut Operator<f64>) -> Vec<Vec<u8>> {
    operator.stored_bytes().map(|part| part.to_vec()).collect()
}

#[test]
fn any_flipped_bit_is_restored_and_harms_no_product_past_its_floor() {
    let a = Entries::<f64>::scattered((40, 30), 4, 1);
    let x = uniform(30, 1, 2);
    for mut operator in [a.sparse(), Operator::new(&a.to_matrix()).unwrap()] {
        let (whole, mut clean) = (stored(&mut operator), DMatrix::zeros(40, 1));
        let _ = operator.apply(&x, &mut clean).unwrap();
        let mut found_at_once = 0;
        let bits = whole.iter().enumerate().flat_map(|(part, bytes)| {
            // Every bit of some entries at each end.
            (0..192).chain(8 * bytes.len() - 192..8 * bytes.len()).map(move |bit| (part, bit))
        });
        for (count, (part, bit)) in bits.enumerate() {
            operator.stored_bytes().nth(part).unwrap()[bit / 8] ^= 1 << (bit % 8);
            let mut y = DMatrix::zeros(40, 1);
            let report = operator.apply(&x, &mut y).unwrap();
            if report.verdict() == Verdict::Repaired {
                assert!(y == clean && operator.restored() == count + 1);
                found_at_once += 1;
            }
            assert!((y - &clean).amax() <= report.floor(), "bit {bit} of part {part}");
            operator.scrub().unwrap();
            assert!(stored(&mut operator) == whole && operator.restored() == count + 1);
        }
        assert!(found_at_once > 0);
    }
}

#[test]
fn damage_that_no_product_shows_is_found_during_a_long_solve() {
    let mut operator = Entries::<f64>::scattered((40, 30), 4, 1).sparse();
    let (whole, x, mut y) = (stored(&mut operator), uniform(30, 1, 2), DMatrix::zeros(40, 1));
    operator.stored_bytes().next().unwrap()[0] ^= 1;
    for _ in 0..128 {
        assert_eq!(operator.apply(&x, &mut y).unwrap().verdict(), Verdict::Clean);
    }
    assert!(stored(&mut operator) == whole && operator.restored() == 1);
}

#[test]
fn a_damaged_matrix_neither_blames_a_right_product_nor_reaches_the_adjoint() {
    let a = Entries::<f64>::scattered((30, 30), 4, 1);
    let (mut operator, mut x) = (a.sparse(), uniform::<f64>(30, 1, 2));
    operator.stored_bytes().nth(1).unwrap()[3] ^= 0x80;
    assert_eq!(operator.verify_adjoint(&x, &a.adjoint().times(&x)).unwrap().verdict(), Verdict::Clean);
    // NaN keeps the checksums from clearing the product, so the entries of the matrix are asked.
    x[0] = f64::NAN;
    operator.stored_bytes().nth(1).unwrap()[3] ^= 0x80;
    assert_eq!((operator.verify(&x, &a.times(&x)).unwrap().faults(), operator.restored()), (&[][..], 2));
}

#[test]
fn threads_share_one_operator_and_mend_it_once() {
    // The matrix is large enough for each product to wait for helpers in the same pool.
    let a = Entries::<f64>::scattered((40_000, 300), 4, 1);
    let (x, z) = (uniform(300, 1, 2), uniform(40_000, 1, 3));
    let both = |operator: &Operator<f64>| {
        let (mut y, mut w) = (DMatrix::zeros(40_000, 1), DMatrix::zeros(300, 1));
        let verdict = operator.apply(&x, &mut y).unwrap().verdict();
        assert_eq!(operator.apply_adjoint(&z, &mut w).unwrap().verdict(), Verdict::Clean);
        (verdict, y, w)
    };
    let (_, y, w) = both(&a.sparse());
    let mut operator = a.sparse();
    operator.stored_bytes().next().unwrap()[6] ^= 0x10;
    let clone = operator.clone();
    let results: Vec<_> = (0..64).into_par_iter().map(|turn| both([&operator, &clone][turn % 2])).collect();
    assert!(results.iter().all(|result| result.1 == y && result.2 == w));
    assert!(results.iter().any(|result| result.0 == Verdict::Repaired));
    assert_eq!((operator.restored(), clone.restored()), (1, 1));

    operator.stored_bytes().next().unwrap()[6] ^= 0x10;
    assert_eq!((clone.scrub().unwrap(), operator.scrub().unwrap()), (0, 1));
}

#[test]
fn wrecked_indices_give_an_error_and_never_a_panic() {
    let a = Entries::<f64>::scattered((50_000, 300), 4, 1);
    let (x, mut y, mut random) = (uniform(300, 2, 2), DMatrix::zeros(50_000, 2), random(3));
    for (part, threads) in [(1, 1), (2, 1), (2, 0)] {
        let mut operator = a.sparse().threads(threads);
        operator.stored_bytes().nth(part).unwrap().fill_with(|| random.random());
        for _ in 0..2 {
            assert!(matches!(operator.apply(&x, &mut y), Err(Error::Undecodable { .. })));
        }
        assert!(operator.entries().is_err());
    }
}
