//! A screen for products whose entries may be rounded to few bits, as those of neural networks are.
//!
//! That last rounding drowns a checksum over a whole row. So each [`BLOCK`] of a row has two checksums of its own,
//! and a threshold that follows from its own norm. docs/pytorch.md has the method.

mod entries;
mod factor;
mod fold;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use entries::{Rulings, judge_entries};
pub use factor::EncodedFactor;
use fold::{Fold, Folder};
use num_traits::Zero;

use crate::check::checksums::weigh;
pub use crate::check::weights::{BLOCK, of_block as weights};
use crate::field::Float;
use crate::gemm::{Scalar, unchecked_product};
pub use crate::kernel::{BFloat16, Float16, Stored, Strided, Unaligned, Update};
use crate::kernel::{Output, scaled_squares};
use crate::ranges::pieces;

/// The rows and the terms of A that are widened at a time. They stay in the L2 cache.
const PANEL: (usize, usize) = (96, 768);

/// What the screen makes of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Mark {
    /// Its checksums agree.
    Sound,
    /// They do not.
    Suspect,
    /// NaN, Inf or overflow in the inputs has spoiled them.
    Blind,
}

/// How far the checksums of a block may be off. The three parts add up.
#[derive(Clone, Copy, Debug)]
pub struct Threshold {
    /// The factor of the norm of the block's entries, and of what was added to them.
    pub of_entries: f64,
    /// The factor of the norm of all its terms.
    pub of_terms: f64,
    /// The part for underflow.
    pub least: f64,
}

/// That C = α·A·B + β·D. The shapes agree, and none is empty.
#[derive(Clone, Copy)]
pub struct Claim<'a, T> {
    /// α.
    pub alpha: f64,
    /// A.
    pub a: Strided<'a, T>,
    /// β and D, unless β is 0.
    pub addend: Option<(f64, Strided<'a, T>)>,
    /// C.
    pub c: Strided<'a, T>,
}

/// The screen, with the memory of one thread.
pub struct BlockScreen<T: Stored> {
    threshold: Threshold,
    folder: Folder<T>,
    panel: Vec<T::Sum>,
    /// For some rows: A times the checksums of B, one part of that sum, and the squares of their terms.
    expected: Vec<T::Sum>,
    part: Vec<T::Sum>,
    terms: Vec<T::Sum>,
    of_c: Vec<Fold<T::Sum>>,
    of_addend: Vec<Fold<T::Sum>>,
}

impl<T: Stored<Sum: Scalar>> BlockScreen<T> {
    /// For blocks that have this threshold.
    pub fn new(threshold: Threshold) -> Self {
        Self {
            threshold,
            folder: Folder::default(),
            panel: Vec::new(),
            expected: Vec::new(),
            part: Vec::new(),
            terms: Vec::new(),
            of_c: Vec::new(),
            of_addend: Vec::new(),
        }
    }

    /// Marks each block of these rows of C, row by row. Returns the largest threshold of a sound one.
    ///
    /// # Panics
    /// If the shapes do not agree.
    pub fn mark(
        &mut self,
        claim: Claim<'_, T>,
        b: &EncodedFactor<T::Sum>,
        rows: Range<usize>,
        marks: &mut [Mark],
    ) -> f64 {
        let (k, n) = b.shape;
        let blocks = b.shares.len();
        assert_eq!((claim.a.shape().1, claim.c.shape().1, marks.len()), (k, n, rows.len() * blocks));
        let mut largest = 0.0_f64;
        for (piece, marks) in pieces(rows.len(), PANEL.0).zip(marks.chunks_mut(PANEL.0 * blocks)) {
            let rows = rows.start + piece.start..rows.start + piece.end;
            let addend = claim.addend.map(|(beta, addend)| {
                let end = if addend.repeats_a_row() { rows.start + 1 } else { rows.end };
                (beta, addend.rows(rows.start..end))
            });
            let part = Claim { a: claim.a.rows(rows.clone()), addend, c: claim.c.rows(rows), ..claim };
            let (weights, _) = b.checksums.rows();
            self.folder.fold(part.c, weights, &mut self.of_c);
            if let Some((_, addend)) = addend {
                self.folder.fold(addend, weights, &mut self.of_addend);
            }
            self.expect(part.a, b);
            largest = largest.max(self.compare(part, &b.shares, marks));
        }
        largest
    }

    /// Multiplies some rows of A by the checksums of B, and sums the squares of their terms.
    fn expect(&mut self, a: Strided<'_, T>, b: &EncodedFactor<T::Sum>) {
        let (rows, k) = a.shape();
        let checksums = b.checksums.sums();
        let height = checksums.shape().1;
        self.terms.clear();
        self.terms.resize(rows, T::Sum::zero());
        for terms in pieces(k, PANEL.1) {
            let panel = T::widened(a.cols(terms.clone()).transpose(), &mut self.panel);
            scaled_squares(panel, &b.norms[terms.clone()], &mut self.terms, 1);
            let sums = if terms.start == 0 { &mut self.expected } else { &mut self.part };
            sums.resize(height * rows, T::Sum::zero());
            let checksums = checksums.rows(terms.clone());
            // A product would first have to pack the checksums.
            if panel.has_plain_columns() {
                sums.fill(T::Sum::zero());
                weigh(checksums, panel, sums);
            } else {
                unchecked_product(checksums.transpose(), panel, Output::of_slice(sums, height, rows), 1);
            }
            if terms.start > 0 {
                self.expected.iter_mut().zip(&self.part).for_each(|(sum, &part)| *sum += part);
            }
        }
    }

    fn compare(&mut self, claim: Claim<'_, T>, shares: &[f64], marks: &mut [Mark]) -> f64 {
        let real = |sum: T::Sum| sum.parts().0;
        let blocks = shares.len();
        let Threshold { of_entries, of_terms, least } = self.threshold;
        let nothing = Fold { checksums: [T::Sum::zero(); 2], squares: T::Sum::zero() };
        let mut largest = 0.0_f64;
        for (row, marks) in marks.chunks_exact_mut(blocks).enumerate() {
            let terms = Some(real(self.terms[row]).sqrt()).filter(|terms| terms.is_finite()).unwrap_or(0.0);
            let terms = of_terms * claim.alpha.abs() * terms;
            let (beta, addend_row) =
                claim.addend.map_or((0.0, 0), |(beta, addend)| (beta, row % addend.shape().0));
            for (block, mark) in marks.iter_mut().enumerate() {
                let place = row * blocks + block;
                let found = self.of_c[place];
                let added = claim.addend.map_or(nothing, |_| self.of_addend[addend_row * blocks + block]);
                let expected = [0, 1].map(|which| {
                    claim.alpha * real(self.expected[2 * place + which]) + beta * real(added.checksums[which])
                });
                let misses = [0, 1].map(|which| real(found.checksums[which]) - expected[which]);
                let threshold_for = |norm: f64| of_entries * norm + terms * shares[block] + least;
                let holds = |threshold: f64| {
                    let [first, second] = misses.map(|miss| miss / threshold);
                    first * first + second * second <= 1.0 && threshold < f64::INFINITY
                };

                let mut threshold =
                    threshold_for((real(found.squares) + beta * beta * real(added.squares)).sqrt());
                let is_blind = !expected.iter().all(|sum| sum.is_finite());
                if !holds(threshold) && !is_blind {
                    // The squares may have left the range.
                    let added =
                        claim.addend.map_or(0.0, |(_, addend)| self.folder.norm(addend, addend_row, block));
                    threshold = threshold_for(self.folder.norm(claim.c, row, block).hypot(beta * added));
                }
                *mark = if holds(threshold) {
                    largest = largest.max(threshold);
                    Mark::Sound
                } else if is_blind {
                    Mark::Blind
                } else {
                    Mark::Suspect
                };
            }
        }
        largest
    }
}
