//! The Welch-Berlekamp decoders (Mann, sections 5.2 and 7.4 to 7.6).
//!
//! They are stated for a received word, and depend only on its syndromes. So they run here on the
//! word with the same syndromes that is zero outside the check positions, which is what re-encoding
//! leaves in Mann's phase 1.

use num_traits::{One, Zero};

use super::forney::errors_then_erasures;
use super::{Evaluator, Locator, Syndromes};
use crate::elimination::Elimination;
use crate::field::{Field, Gf, Modulus};
use crate::poly::differences;
use crate::{Error, Poly};

/// Locates errors by rational interpolation, in a finite field.
///
/// As an [`Evaluator`] it is the second ending (7.4.4), which reads the values off the numerator;
/// the positions must then be the roots that it finds. The first ending is [`Reencoding`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum WelchBerlekamp {
    /// The Gröbner iteration over the check positions (7.4), in O(r²).
    #[default]
    Iteration,
    /// The same iteration on the generalized key equation, over all positions (7.6), in O(n²).
    Generalized,
    /// One linear system over all positions (5.2), in O(n³).
    LinearSystem,
}

/// Finds the error values by recovering their positions as erasures (Mann 7.4.3).
#[derive(Clone, Copy, Debug, Default)]
pub struct Reencoding;

/// The last positions that are not erased, one for each punctured syndrome, with Mann's σ*.
struct Remainders<F> {
    positions: Vec<usize>,
    knots: Vec<F>,
    /// G, which vanishes on the knots.
    node: Poly<F>,
    values: Vec<F>,
}

impl<F: Field> Remainders<F> {
    fn new(syndromes: &Syndromes<'_, F>) -> Self {
        let moments = syndromes.punctured().moments();
        let mut positions: Vec<usize> = syndromes.unerased().collect();
        let positions = positions.split_off(positions.len() - moments.len());
        let (node, knots) = (syndromes.vanishing_on(&positions), syndromes.code().knots_at(&positions));
        let values = knots.iter().map(|&knot| Syndromes::of(&moments, &node.without_root(knot).0)).collect();
        Self { positions, knots, node, values }
    }
}

impl WelchBerlekamp {
    /// Solves the generalized key equation: the pair (s, g) with `s(x) = value·g(x)` at every point,
    /// deg s ≤ deg g + `excess`, and g monic and of least degree. `excess` is −1 for Mann's
    /// remainders, and k − 1 for a received word in the evaluation view. It is `None` if a smaller
    /// solution breaks the bound on deg s, as happens beyond capacity.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the lengths differ.
    #[allow(clippy::type_complexity)]
    pub fn interpolate<M: Modulus>(
        points: &[Gf<M>],
        values: &[Gf<M>],
        excess: i32,
    ) -> Result<Option<(Poly<Gf<M>>, Poly<Gf<M>>)>, Error> {
        Error::expect_length("values", values.len(), points.len())?;
        // A Gröbner basis of the solutions so far. The rank orders leading terms, and is odd if g has it.
        let (zero, one) = (Poly::constant(Gf::zero()), Poly::constant(Gf::one()));
        let mut basis = [(0, one.clone(), zero.clone()), (2 * i64::from(excess) + 1, zero, one)];
        for (&x, &y) in points.iter().zip(values) {
            if basis[0].0 > basis[1].0 {
                basis.swap(0, 1);
            }
            let misses = basis.each_ref().map(|(_, s, g)| y * g.evaluate(x) - s.evaluate(x));
            let [least, other] = &mut basis;
            let raised = match misses[0].inverse() {
                Some(inverse) => {
                    other.1.subtract(misses[1] * inverse, 0, &least.1);
                    other.2.subtract(misses[1] * inverse, 0, &least.2);
                    least
                }
                None => other,
            };
            *raised = (raised.0 + 2, raised.1.with_root(x), raised.2.with_root(x));
        }
        // Leading coefficients start at 1, and no step changes them.
        Ok(basis
            .into_iter()
            .min_by_key(|&(rank, ..)| rank)
            .filter(|(rank, ..)| rank % 2 != 0)
            .map(|(_, s, g)| (s, g)))
    }
}

impl<M: Modulus> Locator<Gf<M>> for WelchBerlekamp {
    fn locate(&self, syndromes: &Syndromes<'_, Gf<M>>) -> Option<Poly<Gf<M>>> {
        let checks = Remainders::new(syndromes);
        if *self == Self::Iteration {
            return Some(Self::interpolate(&checks.knots, &checks.values, -1).ok()??.1);
        }
        let points = syndromes.code().knots_at(&syndromes.unerased().collect::<Vec<_>>());
        let k = points.len() - checks.knots.len();
        let received = |(&x, &remainder): (&Gf<M>, &Gf<M>)| {
            points[..k].iter().fold(remainder, |y, &other| y * (x - other))
        };
        let values: Vec<_> = std::iter::repeat_n(Gf::zero(), k)
            .chain(checks.knots.iter().zip(&checks.values).map(received))
            .collect();
        if *self == Self::Generalized {
            return Some(Self::interpolate(&points, &values, i32::try_from(k).ok()? - 1).ok()??.1);
        }
        // The unknowns are the coefficients of s and then of g, so the first dependence has the least g.
        let (capacity, numerator) = (syndromes.capacity(), k + syndromes.capacity());
        let row = |(&x, &y): (&Gf<M>, &Gf<M>)| {
            let powers = |first| std::iter::successors(Some(first), move |&power| Some(power * x));
            powers(Gf::one()).take(numerator).chain(powers(y).take(capacity + 1)).collect()
        };
        let system = Elimination::new(points.iter().zip(&values).map(row).collect());
        system.first_dependence(numerator..=numerator + capacity, |_| 0.0)
    }
}

impl<M: Modulus> Evaluator<Gf<M>> for WelchBerlekamp {
    fn values(&self, syndromes: &Syndromes<'_, Gf<M>>, errors: &[usize]) -> Option<Vec<Gf<M>>> {
        let checks = Remainders::new(syndromes);
        let (s, g) = Self::interpolate(&checks.knots, &checks.values, -1)
            .ok()?
            .filter(|(_, g)| g.degree() == Some(errors.len()))?;
        let slope = g.derivative();
        errors_then_erasures(syndromes, errors, |position| {
            let x = syndromes.code().knots()[position];
            let (above, below) = match checks.positions.binary_search(&position) {
                Err(_) => (-s.evaluate(x), checks.node.evaluate(x)),
                // At a check position that is 0/0, so both are differentiated.
                Ok(j) => (
                    slope.evaluate(x) * checks.values[j] - s.derivative().evaluate(x),
                    differences(&checks.knots, j),
                ),
            };
            Some(above * (below * slope.evaluate(x)).inverse()?)
        })
    }
}

impl<F: Field> Evaluator<F> for Reencoding {
    fn values(&self, syndromes: &Syndromes<'_, F>, errors: &[usize]) -> Option<Vec<F>> {
        let (code, positions) = (syndromes.code(), syndromes.errata(errors)?);
        let checks = Remainders::new(&syndromes.clone().with_erasures(&[]).ok()?);
        let mut received = vec![F::zero(); code.length()];
        for (j, &position) in checks.positions.iter().enumerate() {
            received[position] = checks.values[j]
                * (differences(&checks.knots, j) * code.multipliers()[position]).inverse()?;
        }
        let mut codeword = received.clone();
        code.fill(&mut codeword, &code.distinct_positions(&positions).ok()?);
        Some(positions.into_iter().map(|position| received[position] - codeword[position]).collect())
    }
}
