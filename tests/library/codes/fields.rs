//! Finite fields and polynomials.

use abft::Poly;
use abft::field::{Chosen, Extension, Field, GaloisField, Gf, Modulus, Prime};

use super::support::*;

/// The product of digit polynomials by long multiplication and long division.
fn schoolbook(p: u64, modulus: u64, a: u64, b: u64) -> u64 {
    let degree = modulus.ilog(p) as usize;
    let digit = |x: u64, i: usize| x / p.pow(i as u32) % p;
    let mut product = vec![0; 2 * degree];
    (0..degree).for_each(|i| (0..degree).for_each(|j| product[i + j] += digit(a, i) * digit(b, j) % p));
    for top in (degree..2 * degree).rev() {
        let factor = product[top] % p;
        (0..degree).for_each(|i| product[top - degree + i] += (p - factor) * digit(modulus, i));
    }
    (0..degree).map(|i| product[i] % p * p.pow(i as u32)).sum()
}

#[test]
fn products_match_long_multiplication() {
    fn test<const P: u32, const MODULUS: u32>() {
        for pair in random_word::<Extension<P, MODULUS>>(2000, &mut random(1)).chunks(2) {
            let expected =
                schoolbook(P.into(), MODULUS.into(), pair[0].value().into(), pair[1].value().into());
            assert_eq!(u64::from((pair[0] * pair[1]).value()), expected);
        }
    }
    test::<2, 0x11d>();
    test::<2, 0x11b>();
    test::<2, 0x1100b>();
    test::<3, 17>();
    test::<7, 345>();
    test::<2_147_483_647, 2_147_483_647>();
}

#[test]
fn the_field_laws_hold() {
    fn test<M: Modulus>() {
        for triple in random_word::<M>(900, &mut random(2)).chunks(3) {
            let (a, b, c) = (triple[0], triple[1], triple[2]);
            assert_eq!((a * (b + c), a - b + b, a + -a), (a * b + a * c, a, Gf::default()));
            assert_eq!(a.inverse().map(|inverse| a * inverse * b), (a.value() != 0).then_some(b));
        }
    }
    for_each_field!(test);
}

#[test]
fn only_fields_are_accepted() {
    assert!([0, 1, 4, 561, 2_147_483_649].into_iter().all(|p| GaloisField::prime(p).is_err()));
    // Gauss's formula counts 30 irreducible polynomials of degree 8 over GF(2), and 8 cubics over GF(3).
    assert_eq!((256..512).filter(|&modulus| GaloisField::extension(2, modulus).is_ok()).count(), 30);
    assert_eq!((27..54).filter(|&modulus| GaloisField::extension(3, modulus).is_ok()).count(), 8);
    assert!((1..=16).all(|degree| GaloisField::with_degree(2, degree).unwrap().order() == 1 << degree));
    assert!(Gf::<Prime<7>>::new(7).is_err());
    Chosen::set(&GaloisField::prime(59).unwrap()).unwrap();
    assert_eq!(Gf::<Chosen>::generator().value(), 2);
    assert!(Chosen::set(&GaloisField::prime(61).unwrap()).is_err());
}

#[test]
fn polynomials_obey_their_identities() {
    fn test<M: Modulus>() {
        let mut random = random(3);
        let (f, g) = (Poly::new(random_word::<M>(9, &mut random)), Poly::from_roots(symbols(0..4)));
        let (quotient, remainder) = f.divide(&g).unwrap();
        assert!(&(&quotient * &g) + &remainder == f && remainder.degree() < Some(4));
        assert_eq!((&f * &g).derivative(), &(&f.derivative() * &g) + &(&f * &g.derivative()));
        let points = symbols(0..9);
        assert_eq!(
            Poly::interpolate(&points, &points.iter().map(|&x| f.evaluate(x)).collect::<Vec<_>>()),
            Ok(f)
        );
    }
    for_each_field!(test);
}
