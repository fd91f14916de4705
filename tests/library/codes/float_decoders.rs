//! Checksum matrices and decoders over floats.

use abft::code::{Basis, Code, Knots};
use abft::decode::*;
use abft::nalgebra::{Complex, DMatrix};
use approx::assert_relative_eq;
use rand::RngExt;

use super::support::*;

#[test]
fn bases_match_their_closed_forms() {
    let knots = Knots::Equispaced.points(7, 4);
    let hermite = Basis::Recurrence(vec![vec![1.0], vec![1.0, 0.0, 1.0], vec![1.0, 0.0, 2.0]]);
    let cubic = |basis| Code::new(basis, knots.clone(), 4).unwrap().checksum_matrix().row(3).clone_owned();
    let rows = [Basis::Chebyshev, Basis::Legendre, Basis::Monomial, hermite].map(cubic);
    for (i, &x) in knots.iter().enumerate() {
        let expected =
            [(3.0 * x.acos()).cos(), (5.0 * x * x * x - 3.0 * x) / 2.0, x * x * x, x * x * x - 3.0 * x];
        rows.iter()
            .zip(expected)
            .for_each(|(row, expected)| assert_relative_eq!(row[i], expected, epsilon = 1e-14));
    }
    assert_eq!(Knots::PowersOfTwo.points(4, 2), [1.0, 2.0, 4.0, 8.0]);
}

#[test]
fn parity_is_minus_f_inverse_g_and_well_conditioned_on_dealt_knots() {
    let code = Code::new(Basis::Chebyshev, Knots::Dealt.points(1024, 4), 4).unwrap();
    let checksums = code.checksum_matrix();
    let expected: DMatrix<f64> =
        -checksums.columns(1020, 4).clone_owned().try_inverse().unwrap() * checksums.columns(0, 1020);
    assert_relative_eq!(code.parity_matrix(), expected, epsilon = 1e-13);
    assert!(code.parity_condition().value() < 1.43 && expected.amax() < 1.3);
    assert!(
        !Code::new(Basis::Chebyshev, Knots::Chebyshev.points(1024, 4), 4)
            .unwrap()
            .parity_condition()
            .is_resolved()
    );
}

#[test]
fn bad_knots_and_recurrences_are_refused() {
    for knots in [vec![0.0, 1.0, -0.0], vec![0.0, f64::NAN, 1.0], vec![1.0]] {
        assert!(Code::new(Basis::Chebyshev, knots, 2).is_err());
    }
    for recurrence in [vec![], vec![vec![0.0]], vec![vec![1.0, 1.0, 1.0]]] {
        assert!(Code::new(Basis::Recurrence(recurrence), vec![1.0, 2.0, 3.0], 2).is_err());
    }
}

#[test]
fn every_float_locator_and_evaluator_finds_errors_beside_erasures() {
    let locators: [&dyn Locator<Complex<f64>>; 4] = [&Lanczos, &Arnoldi, &BerlekampMassey, &Peterson];
    let evaluators: [&dyn Evaluator<Complex<f64>>; 6] =
        [&Vandermonde, &Forney, &CarriedForney, &EvaluatorFree, &Division, &Reencoding];
    let mut random = random(1);
    for (trial, basis) in
        [Basis::Chebyshev, Basis::Legendre, Basis::Monomial].into_iter().cycle().take(60).enumerate()
    {
        let code =
            Code::new(basis, Knots::Dealt.points(14, 6).into_iter().map(Complex::from).collect(), 6).unwrap();
        let (erased, count) = [(0, 3), (2, 2), (1, 1), (0, 2), (0, 0)][trial % 5];
        let (mut errors, struck) = (vec![Complex::ZERO; 14], distinct(erased + count, 14, &mut random));
        // Errors of opposite sign make the first syndrome vanish, which is a breakdown.
        let size = Complex::new(random.random_range(1.0..2.0), random.random_range(-1.0..1.0));
        struck.iter().zip([size, -size, size * 0.5, size].iter()).for_each(|(&i, &error)| errors[i] = error);
        let syndromes = Syndromes::new(&code, code.syndromes(&errors).unwrap())
            .unwrap()
            .with_erasures(&struck[..erased])
            .unwrap();
        for (pair, (locator, evaluator)) in
            locators.iter().flat_map(|locator| evaluators.map(|evaluator| (locator, evaluator))).enumerate()
        {
            let found = evaluator.errors(&syndromes, &locator.locate(&syndromes).unwrap()).expect("errors");
            assert_eq!(found.len(), struck.len(), "trial {trial}, pair {pair}");
            assert!(
                found.iter().all(|&(i, error)| (error - errors[i]).norm() < 1e-7),
                "trial {trial}, pair {pair}"
            );
        }
    }
}

#[test]
fn parity_weights_survive_products_that_overflow() {
    let parity = |scale: f64| {
        let knots = Knots::Dealt.points(60, 40).into_iter().map(|x| x * scale).collect::<Vec<_>>();
        Code::new(Basis::Monomial, knots, 40).unwrap().parity_matrix()
    };
    // Lagrange's polynomials do not depend on the unit of length.
    for scale in [1e12, 1e-12] {
        assert_relative_eq!(parity(scale), parity(1.0), max_relative = 1e-11);
    }
}

/// Knots in their natural order put the parity on one arc, where it is an extrapolation of high degree.
#[test]
fn a_code_either_refuses_to_encode_or_shows_an_error() {
    let root = |index: usize| Complex::from_polar(1.0, std::f64::consts::TAU * index as f64 / 100.0);
    let mut refused = Vec::new();
    for (checks, step) in [4, 8, 12, 16, 24, 32].into_iter().flat_map(|checks| [(checks, 1), (checks, 37)]) {
        let knots = (0..100).map(|index| root(index * step % 100)).collect();
        let code = Code::new(Basis::Monomial, knots, checks).unwrap();
        match code.encode(&Vec::from_iter((0..100 - checks).map(|index| root(index * index)))) {
            Ok(mut word) => {
                word[5] += 1.0;
                let found = Decoder::new().decode(&code, &mut word, &[]);
                assert!(!found.is_ok_and(|corrections| corrections.is_empty()), "{checks}, {step}");
            }
            Err(refusal) => {
                assert!(refusal.to_string().contains(&code.parity_condition().to_string()), "{refusal}");
                refused.push((checks, step));
            }
        }
    }
    assert_eq!(refused, [(16, 1), (24, 1), (32, 1)]);
}
