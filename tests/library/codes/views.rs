//! Encoding, message recovery, duals and erasures in the three views.

use abft::Poly;
use abft::code::{Recovery, ReedSolomon};
use abft::field::{Gf, Modulus, Prime};
use abft::nalgebra::DVector;

use super::support::*;

#[test]
fn encodings_generators_and_duals_fit_together() {
    fn test<M: Modulus>() {
        let mut random = random(1);
        for code in
            [(12, 5), (7, 7), (9, 0), (1, 1), (6, 5)].into_iter().flat_map(|(n, k)| views::<M>(n, k, 3))
        {
            let message = random_word(code.dimension(), &mut random);
            let (systematic, plain) = (code.encode(&message).unwrap(), code.encode_plain(&message).unwrap());
            assert!(systematic.starts_with(&message) && code.is_codeword(&systematic).unwrap());
            assert_eq!(code.plain_message(&plain).unwrap(), message);
            assert_eq!(code.systematic_generator(), code.systematic_generator_by_elimination());
            assert_eq!((code.systematic_generator() * DVector::from_vec(message)).as_slice(), systematic);
            let dual = code.dual();
            assert_eq!(dual.dimension() + code.dimension(), plain.len());
            let products = dual.systematic_generator().transpose() * code.systematic_generator();
            assert!(products.iter().all(|product| product.value() == 0));
        }
    }
    for_each_field!(test);
}

#[test]
fn each_view_meets_its_definition() {
    choose::<Prime<13>>();
    let [evaluation, parity_check, cyclic] = views::<Current>(12, 4, 2);
    let (message, points) = (symbols([7, 0, 3, 12]), (0..12_u64).rev());
    let values = points.clone().map(|x| ((7 + 3 * x * x + 12 * x * x * x) % 13) as u32);
    assert_eq!(evaluation.encode_plain(&message).unwrap(), symbols(values));
    let word = parity_check.encode(&message).unwrap();
    assert!(
        (0..8).all(|j| points.clone().zip(&word).map(|(x, c)| x.pow(j) * u64::from(c.value())).sum::<u64>()
            % 13
            == 0)
    );
    let mut word = cyclic.encode(&message).unwrap();
    word.rotate_left(5);
    let polynomial = Poly::new(word.into_iter().rev().collect());
    assert!((2..10).all(|power| polynomial.evaluate(Gf::new(2).unwrap().pow(power)).value() == 0));
    assert_eq!(cyclic.dual().generator_polynomial().and_then(|generator| generator.degree()), Some(4));
}

#[test]
fn erasures_are_recovered_three_ways() {
    fn test<M: Modulus>() {
        let mut random = random(2);
        for (code, lost) in views::<M>(11, 6, 1).iter().flat_map(|code| (0..=6).map(move |lost| (code, lost)))
        {
            let (sent, struck) =
                (code.encode(&random_word(6, &mut random)).unwrap(), distinct(lost, 11, &mut random));
            for method in [Recovery::Interpolation, Recovery::Elimination, Recovery::ClosedForm] {
                let mut word = sent.clone();
                struck.iter().for_each(|&i| word[i] += Gf::generator());
                let damaged = word.clone();
                let unlisted =
                    (1..=5).contains(&lost) && code.recover(&mut word, &struck[1..], method).is_ok();
                assert!(!unlisted && word == damaged);
                assert_eq!(code.recover(&mut word, &struck, method).is_ok(), lost <= 5);
                assert_eq!(word, if lost <= 5 { sent.clone() } else { damaged });
            }
        }
    }
    for_each_field!(test);
}

#[test]
fn impossible_codes_are_refused() {
    for (n, k) in [(256, 200), (0, 0), (5, 6)] {
        assert!(ReedSolomon::<Bytes>::cyclic(n, k, 0).is_err());
    }
    assert!(ReedSolomon::<Bytes>::evaluation(symbols([1, 2, 1]), 1).is_err());
    assert!(ReedSolomon::<Bytes>::evaluation(symbols(0..256), 1).is_ok());
}
