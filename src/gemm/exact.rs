//! The check over a finite field, where any difference is a fault.
//!
//! A code is no longer than its field, and more than 2t faults can slip past it. So detection is
//! left to pseudo-random checksum rows (Freivalds), and the code only locates, block by block.

use num_traits::{One, Zero};

use super::checker::{Check, Checker, Tile};
use super::engine::Site;
use crate::check::checksums::{Checksums, Panel};
use crate::check::report::Via;
use crate::check::{ATTEMPTS, Objection};
use crate::code::{Basis, Code, scramble};
use crate::decode::{Decoder, Syndromes};
use crate::field::{Field, Gf, Modulus};
use crate::kernel::plain_sweep;
use crate::{Error, Operand};

/// Any set of faults passes all the pseudo-random rows with probability 2 to the minus this.
const BITS: f64 = 64.0;

/// Makes the sums of all panels of A.
fn encode<F: Field>(checksums: &mut Checksums<F>, a: Operand<'_, F>) {
    checksums.encode_by(|panel, weights, sums| {
        for (index, sums) in sums.chunks_mut(panel.span.len().max(1)).enumerate() {
            plain_sweep(a.rows(panel.rows.clone()), weights.contiguous(index).unwrap_or_default(), sums);
        }
    });
}

/// Each panel with its syndromes, W·(`column` − β·C₀) − α·(W·A)·B, for one column of a tile.
fn syndromes<'a, F: Field>(
    checksums: &'a Checksums<F>,
    tile: Tile<'a, F>,
    col: usize,
    column: Operand<'a, F>,
) -> impl Iterator<Item = (&'a Panel, impl Iterator<Item = F>)> {
    let tile = tile.cols(col..col + 1);
    checksums.panels().map(move |(panel, weights, sums)| {
        let syndrome = move |index: usize| {
            let sum = |x: Operand<'_, F>, weights: Operand<'_, F>| {
                let mut sum = [F::zero()];
                plain_sweep(x, weights.contiguous(index).unwrap_or_default(), &mut sum);
                sum[0]
            };
            let of_old =
                tile.old.map_or(F::zero(), |(beta, old)| beta * sum(old.rows(panel.rows.clone()), weights));
            sum(column.rows(panel.rows.clone()), weights) - tile.alpha * sum(tile.b, sums) - of_old
        };
        (panel, (0..checksums.count()).map(syndrome))
    })
}

/// The locating code, with its checksums for each block of rows.
type Blocks<F> = (Code<F>, Checksums<F>);

/// The checksums of the current panel.
pub struct ExactChecker<M> {
    screen: Checksums<Gf<M>>,
    /// They are made once a column of the panel is suspect.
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
        let count = 1 + (BITS / (order as f64).log2()).ceil() as usize;
        let fill =
            |q, weights: &mut [Gf<M>]| weights.iter_mut().enumerate().for_each(|(i, to)| *to = weight(q, i));
        self.screen.reset(count, height, Panel::dense(a.shape(), height), fill);
        encode(&mut self.screen, a);
        check.engine.disturb(Site::Checksums, self.screen.all_sums_mut());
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
        syndromes(&self.screen, tile, col, column).flat_map(|(_, values)| values).all(|value| value.is_zero())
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
                let fill =
                    |q, row: &mut [Gf<M>]| row.iter_mut().zip(&weights.row(q)).for_each(|(to, &w)| *to = w);
                let mut blocks =
                    Checksums::new(code.checks(), length, Panel::dense(tile.a.shape(), length), fill);
                encode(&mut blocks, tile.a);
                empty.insert((code, blocks))
            }
        };
        let mut rows = Vec::new();
        for (block, values) in syndromes(blocks, tile, col, tile.c.cols(col..col + 1)) {
            let errors = Decoder::new().errors(&Syndromes::new(code, values.collect())?).unwrap_or_default();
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
            check.note((row, col), Objection::proved(restored), via);
            return Ok(restored);
        }
    }
    Err(check.unrepairable(row, col))
}
