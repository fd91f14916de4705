//! The check over a finite field, where any difference is a fault.
//!
//! A code is no longer than its field, and more than 2t faults can slip past it. So detection is
//! left to pseudo-random checksum rows (Freivalds), and the code only locates, block by block.

use std::ops::Range;

use num_traits::{One, Zero};

use super::check::{ATTEMPTS, Charge, Check, Checker, Tile};
use super::engine::Site;
use super::report::Via;
use crate::code::{Basis, Code, scramble};
use crate::decode::{Decoder, Syndromes};
use crate::field::{Field, Gf, Modulus};
use crate::kernel::plain_sweep;
use crate::ranges::pieces;
use crate::verdict::Evidence;
use crate::{Error, Operand};

/// Any set of faults passes all the pseudo-random rows with probability 2 to the minus this.
const BITS: f64 = 64.0;

/// Checksum rows W for some rows of A, with W·A.
#[derive(Debug)]
struct Checksums<F> {
    rows: Range<usize>,
    count: usize,
    weights: Vec<F>,
    encoded: Vec<F>,
}

impl<F: Field> Checksums<F> {
    /// Starts over with `count` checksum rows, whose entries `weight(q, i)` gives.
    fn encode(
        &mut self,
        a: Operand<'_, F>,
        rows: Range<usize>,
        count: usize,
        weight: impl Fn(usize, usize) -> F,
    ) {
        let (height, k) = (rows.len(), a.shape().1);
        self.weights.clear();
        self.weights.extend((0..count * height).map(|index| weight(index / height, index % height)));
        self.encoded.clear();
        self.encoded.resize(count * k, F::zero());
        for (weights, sums) in self.weights.chunks(height).zip(self.encoded.chunks_mut(k.max(1))) {
            plain_sweep(a.rows(rows.clone()), weights, sums);
        }
        (self.rows, self.count) = (rows, count);
    }

    /// W·(`column` − β·C₀) − α·(W·A)·B for one column of a tile.
    fn syndromes(&self, tile: Tile<'_, F>, col: usize, column: Operand<'_, F>) -> impl Iterator<Item = F> {
        let (height, k) = (self.rows.len(), tile.a.shape().1);
        (0..self.count).map(move |q| {
            let weights = &self.weights[q * height..][..height];
            let sum = |x: Operand<'_, F>, weights: &[F]| {
                let mut sum = [F::zero()];
                plain_sweep(x, weights, &mut sum);
                sum[0]
            };
            let old = |(beta, old): (F, Operand<'_, F>)| {
                beta * sum(old.rows(self.rows.clone()).cols(col..col + 1), weights)
            };
            let product = tile.alpha * sum(tile.b.cols(col..col + 1), &self.encoded[q * k..][..k]);
            sum(column.rows(self.rows.clone()), weights) - product - tile.old.map_or(F::zero(), old)
        })
    }
}

impl<F> Default for Checksums<F> {
    fn default() -> Self {
        Self { rows: 0..0, count: 0, weights: Vec::new(), encoded: Vec::new() }
    }
}

type Blocks<F> = (Code<F>, Vec<Checksums<F>>);

/// The checksums of the current panel.
pub struct ExactChecker<M> {
    screen: Checksums<Gf<M>>,
    /// The locating code and its checksums for each block, once a column of the panel is suspect.
    blocks: Option<Blocks<Gf<M>>>,
}

impl<M> Default for ExactChecker<M> {
    fn default() -> Self {
        Self { screen: Checksums::default(), blocks: None }
    }
}

impl<M> std::fmt::Debug for ExactChecker<M> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ExactChecker").finish_non_exhaustive()
    }
}

impl<M: Modulus> Checker<Gf<M>> for ExactChecker<M> {
    fn encode(&mut self, &Tile { a, .. }: &Tile<'_, Gf<M>>, check: &mut Check<'_, Gf<M>>) {
        let (height, order) = (a.shape().0, u64::from(Gf::<M>::field().order()));
        // The first row has no zero, so that a single fault is caught for certain.
        let weight = |q: usize, i: usize| match scramble((q * height + i) as u64) {
            random if q == 0 => Gf::wrapping(1 + random % (order - 1)),
            random => Gf::wrapping(random),
        };
        self.screen.encode(a, 0..height, 1 + (BITS / (order as f64).log2()).ceil() as usize, weight);
        check.engine.disturb(Site::Checksums, &mut self.screen.encoded);
        self.blocks = None;
    }

    fn check(&mut self, tile: Tile<'_, Gf<M>>, check: &mut Check<'_, Gf<M>>) -> Result<(), Error> {
        let (height, width) = tile.c.shape();
        for col in 0..width {
            if self.passes(tile, col, tile.c.cols(col..col + 1)) {
                continue;
            }
            check.report.suspects += 1;
            let (mut column, first): (Vec<_>, _) = (tile.c.column(col).collect(), check.findings.len());
            for row in self.locate(tile, col, check.settings.correct)? {
                column[row] = mend(tile, (row, col), Via::Decoded, check)?;
            }
            if check.findings.len() == first || !self.passes(tile, col, Operand::of_slice(&column, height, 1))
            {
                check.findings.truncate(first);
                (0..height).try_for_each(|row| mend(tile, (row, col), Via::Recomputed, check).map(drop))?;
            }
        }
        Ok(())
    }
}

impl<M: Modulus> ExactChecker<M> {
    fn passes(&self, tile: Tile<'_, Gf<M>>, col: usize, column: Operand<'_, Gf<M>>) -> bool {
        self.screen.syndromes(tile, col, column).all(|syndrome| syndrome.is_zero())
    }

    /// The rows that the decoder blames.
    fn locate(&mut self, tile: Tile<'_, Gf<M>>, col: usize, correct: usize) -> Result<Vec<usize>, Error> {
        let height = tile.c.shape().0;
        let (code, blocks) = match &mut self.blocks {
            Some(ready) => ready,
            empty => {
                let length = height.max(2 * correct).min(Gf::<M>::field().order() as usize);
                let knots = (0..length as u64).map(Gf::wrapping).collect();
                let code = Code::new(Basis::Monomial, knots, length.min(2 * correct))?;
                let weights = code.checksum_matrix();
                let encode = |rows| {
                    let mut block = Checksums::default();
                    block.encode(tile.a, rows, code.checks(), |q, i| weights[(q, i)]);
                    block
                };
                let blocks = pieces(height, length).map(encode).collect();
                empty.insert((code, blocks))
            }
        };
        let mut rows = Vec::new();
        for block in blocks {
            let syndromes =
                Syndromes::new(code, block.syndromes(tile, col, tile.c.cols(col..col + 1)).collect())?;
            let errors = Decoder::new().errors(&syndromes).unwrap_or_default();
            rows.extend(
                errors.iter().map(|(i, _)| block.rows.start + i).filter(|row| block.rows.contains(row)),
            );
        }
        Ok(rows)
    }
}

/// The right value of an entry, noted as a repair if C differs. To overrule C, the sum must agree
/// with a second one over scaled terms, in which a repeated error has another effect.
fn mend<M: Modulus>(
    tile: Tile<'_, Gf<M>>,
    (row, col): (usize, usize),
    via: Via,
    check: &mut Check<'_, Gf<M>>,
) -> Result<Gf<M>, Error> {
    let old = tile.old_term(row, col);
    for _ in 0..ATTEMPTS {
        let mut sum = |factor: Gf<M>| {
            let terms = tile.a.transpose().column(row).zip(tile.b.column(col));
            let mut sum = [terms.fold(factor * old, |sum, (a, b)| sum + factor * tile.alpha * a * b)];
            check.engine.disturb(Site::Repair, &mut sum);
            sum[0] / factor
        };
        let restored = sum(Gf::one());
        if restored == tile.c.get(row, col) {
            return Ok(restored);
        }
        if restored == sum(Gf::generator()) {
            check.note((row, col), restored, via, Charge::Wrong(Evidence::Bound));
            return Ok(restored);
        }
    }
    Err(check.unrepairable(row, col))
}
