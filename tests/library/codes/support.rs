//! What the tests of exact codes share.

use std::cell::Cell;

use abft::code::ReedSolomon;
use abft::decode::*;
use abft::field::{Extension, GaloisField, Gf, Modulus};
use rand::RngExt;

pub use crate::support::{Random, random};

pub type Bytes = Extension<2, 0x11d>;

/// The field that the test on this thread has chosen. A type for each field would compile every decoder again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Current;

thread_local!(static CURRENT: Cell<&'static GaloisField> = Cell::new(Bytes::field()));

impl Modulus for Current {
    fn field() -> &'static GaloisField {
        CURRENT.get()
    }
}

/// Makes `Current` the field of `M`.
pub fn choose<M: Modulus>() {
    CURRENT.set(M::field());
}

/// Calls a generic function for prime, binary and odd extension fields.
macro_rules! for_each_field {
    ($function:ident) => {
        for choose in [
            choose::<abft::field::Prime<13>>,
            choose::<abft::field::Prime<4_294_967_291>>,
            choose::<abft::field::Extension<2, 0x1f>>,
            choose::<abft::field::Extension<2, 0x1100b>>,
            choose::<abft::field::Extension<3, 34>>,
        ] {
            choose();
            $function::<Current>();
        }
    };
}
pub(crate) use for_each_field;

pub fn symbols<M: Modulus>(values: impl IntoIterator<Item = u32>) -> Vec<Gf<M>> {
    values.into_iter().map(|value| Gf::new(value).unwrap()).collect()
}

pub fn random_word<M: Modulus>(length: usize, random: &mut Random) -> Vec<Gf<M>> {
    symbols((0..length).map(|_| random.random_range(0..Gf::<M>::field().order())))
}

/// `count` distinct positions in random order.
pub fn distinct(count: usize, length: usize, random: &mut Random) -> Vec<usize> {
    let mut rest: Vec<usize> = (0..length).collect();
    (0..count).map(|_| rest.swap_remove(random.random_range(0..rest.len()))).collect()
}

pub fn views<M: Modulus>(n: usize, k: usize, first_root: i64) -> [ReedSolomon<M>; 3] {
    let points = symbols((0..n as u32).rev());
    [
        ReedSolomon::evaluation(points.clone(), k),
        ReedSolomon::parity_check(points, k),
        ReedSolomon::cyclic(n, k, first_root),
    ]
    .map(Result::unwrap)
}

pub fn locators<M: Modulus>() -> [&'static dyn Locator<Gf<M>>; 6] {
    use WelchBerlekamp::{Generalized, Iteration, LinearSystem};
    [&Lanczos, &BerlekampMassey, &Peterson, &Iteration, &Generalized, &LinearSystem]
}

pub fn evaluators<M: Modulus>() -> [&'static dyn Evaluator<Gf<M>>; 7] {
    [
        &Vandermonde,
        &Forney,
        &CarriedForney,
        &EvaluatorFree,
        &Division,
        &Reencoding,
        &WelchBerlekamp::Iteration,
    ]
}

/// What decoding makes of `received`, which every locator and every evaluator must agree on.
pub fn decode_all<M: Modulus>(
    code: &ReedSolomon<M>,
    received: &[Gf<M>],
    erasures: &[usize],
) -> Option<Vec<Gf<M>>> {
    let pairs = locators().into_iter().cycle().zip(evaluators());
    let mut results = pairs.map(|(locator, evaluator)| {
        let mut word = received.to_vec();
        let corrections =
            Decoder::new().locator(locator).evaluator(evaluator).decode(code.code(), &mut word, erasures);
        let changed: Vec<_> =
            (0..word.len()).filter(|&i| word[i] != received[i]).map(|i| (i, received[i], word[i])).collect();
        assert_eq!(
            corrections.iter().flatten().map(|c| (c.position, c.found, c.restored)).collect::<Vec<_>>(),
            changed
        );
        corrections.ok().map(|_| word)
    });
    let first = results.next().unwrap();
    results
        .enumerate()
        .for_each(|(pair, result)| assert_eq!(result, first, "pair {}: {received:?} {erasures:?}", pair + 1));
    first
}
