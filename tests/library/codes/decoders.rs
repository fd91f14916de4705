//! Every locator and evaluator over finite fields.

use abft::code::{Basis, Code, ReedSolomon};
use abft::decode::{BerlekampMassey, Decoder};
use abft::field::{Gf, Modulus, Prime};
use abft::nalgebra::DMatrix;
use abft::{Error, Poly};
use rand::RngExt;

use super::support::*;

/// Every word over GF(5) with every set of erasures, against a search of all codewords.
#[test]
fn small_codes_decode_exactly_within_capacity() {
    choose::<Prime<5>>();
    let words = |length: u32| {
        (0..5_u32.pow(length))
            .map(move |word| symbols::<Current>((0..length).map(|i| word / 5_u32.pow(i) % 5)))
    };
    let full = |k| ReedSolomon::evaluation(symbols(0..5), k).unwrap();
    let shortened = ReedSolomon::cyclic(3, 1, 1).unwrap();
    for code in [full(1), full(2), shortened].into_iter().chain(views(4, 3, 2)).chain(views(4, 2, -1)) {
        let (n, k) = (code.code().length(), code.dimension());
        let codewords: Vec<_> = words(k as u32).map(|message| code.encode_plain(&message).unwrap()).collect();
        for erased in 0..1_u32 << n {
            let erasures: Vec<usize> = (0..n).filter(|i| erased >> i & 1 == 1).collect();
            for word in words(n as u32).filter(|word| erasures.iter().all(|&i| word[i].value() == 1)) {
                let errors = |codeword: &[_]| {
                    (0..n).filter(|i| !erasures.contains(i) && codeword[*i] != word[*i]).count()
                };
                let nearest =
                    codewords.iter().find(|codeword| 2 * errors(codeword) + erasures.len() <= n - k);
                assert_eq!(decode_all(&code, &word, &erasures).as_ref(), nearest, "{word:?} {erasures:?}");
            }
        }
    }
}

#[test]
fn all_algorithms_agree_in_every_kind_of_field() {
    fn test<M: Modulus>() {
        let mut random = random(1);
        for _ in 0..150 {
            let n = random.random_range(1..=12);
            let k = random.random_range(0..=n);
            for code in views::<M>(n, k, random.random_range(-20..20)) {
                let sent = code.encode(&random_word(k, &mut random)).unwrap();
                let erased = random.random_range(0..=n - k);
                let errors = random.random_range(0..=(n - k - erased) / 2 + 1).min(n - erased);
                let (mut word, struck) = (sent.clone(), distinct(erased + errors, n, &mut random));
                struck.iter().for_each(|&i| word[i] = random_word(1, &mut random)[0]);
                match decode_all(&code, &word, &struck[..erased]) {
                    decoded if 2 * errors + erased <= n - k => assert_eq!(decoded, Some(sent)),
                    decoded => assert!(decoded.is_none_or(|word| code.is_codeword(&word).unwrap())),
                }
            }
        }
    }
    for_each_field!(test);
}

#[test]
fn any_basis_decodes_in_a_prime_field() {
    choose::<Prime<101>>();
    let mut random = random(2);
    let dense = (0..5).map(|j| symbols((0..j + 2).map(|i| 3 + i * j))).collect();
    for basis in [Basis::Chebyshev, Basis::Legendre, Basis::Recurrence(dense)] {
        let code = Code::<Gf<Current>>::new(basis, symbols(0..30), 6).unwrap();
        for (locator, evaluator) in
            locators().into_iter().flat_map(|locator| evaluators().map(|evaluator| (locator, evaluator)))
        {
            let sent = code.encode(&random_word(24, &mut random)).unwrap();
            let (mut word, struck) = (sent.clone(), distinct(4, 30, &mut random));
            struck.iter().for_each(|&i| word[i] += Gf::new(9).unwrap());
            Decoder::new()
                .locator(locator)
                .evaluator(evaluator)
                .decode(&code, &mut word, &struck[..2])
                .unwrap();
            assert_eq!(word, sent);
        }
    }
}

#[test]
fn odd_erasure_lists_and_lengths_are_handled() {
    choose::<Bytes>();
    let code = ReedSolomon::<Current>::cyclic(6, 4, 0).unwrap();
    let sent = code.encode(&symbols([1, 2, 3, 4])).unwrap();
    let mut word = sent.clone();
    word[0] = word[3];
    assert_eq!(decode_all(&code, &word, &[0, 2, 0, 2, 0]), Some(sent));
    assert!(matches!(code.decode(&mut word, &[6]), Err(Error::Invalid { .. })));
    assert!(matches!(code.decode(&mut word, &[0, 1, 2]), Err(Error::Undecodable { .. })));
    assert!(matches!(code.decode(&mut [], &[]), Err(Error::Invalid { .. })));
}

#[test]
fn the_shortest_recurrence_is_found_for_any_sequence() {
    let words = |length: u32| {
        (0..3_u32.pow(length))
            .map(move |word| symbols::<Prime<3>>((0..length).map(|i| word / 3_u32.pow(i) % 3)))
    };
    for sequence in (0..=6).flat_map(words) {
        let generates = |f: &[Gf<_>]| {
            sequence
                .windows(f.len())
                .all(|terms| terms.iter().zip(f).map(|(&s, &c)| s * c).sum::<Gf<_>>().value() == 0)
        };
        let found = BerlekampMassey::shortest_recurrence(&sequence);
        let shortest =
            (0..).find(|&degree| words(degree).any(|low| generates(&[low, symbols([1])].concat())));
        assert!(
            generates(found.coefficients()) && found.degree() == shortest.map(|degree| degree as usize),
            "{sequence:?}"
        );
    }
}

#[test]
fn steps_keep_the_erasures_as_roots_and_show_the_next_discrepancy() {
    let (sequence, erased) = (random_word::<Prime<929>>(10, &mut random(3)), symbols([5, 700]));
    let steps = BerlekampMassey::steps(&sequence, &erased);
    assert_eq!(steps.len(), 8);
    for (step, next) in steps.iter().zip(&steps[1..]) {
        let locator = Poly::new(step.connection.iter().rev().copied().collect());
        assert!(erased.iter().all(|&knot| locator.evaluate(knot).value() == 0));
        assert_eq!(step.residuals.iter().find(|residual| residual.value() != 0), Some(&next.discrepancy));
    }
}

#[test]
fn the_factorization_diagonalizes_the_hankel_matrix() {
    let sequence = random_word::<Prime<65537>>(9, &mut random(4));
    let factors = BerlekampMassey::factorization(&sequence).unwrap();
    let hankel = DMatrix::from_fn(5, 5, |i, j| sequence[i + j]);
    assert_eq!(
        &factors.lower * hankel * factors.lower.transpose(),
        DMatrix::from_diagonal(&factors.diagonal)
    );
    assert_eq!(BerlekampMassey::factorization(&[1.0, 1.0, 1.0]), None);
}
