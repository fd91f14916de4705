//! A screen for products whose entries may be rounded to few bits, as those of neural networks are.
//!
//! That last rounding drowns a checksum over a whole row. So each [`BLOCK`] of a row has two checksums of its own,
//! and a threshold that follows from its own norm. docs/pytorch.md has the method.

mod alone;
mod closer;
mod entries;
mod factor;
mod fold;
mod largest;
mod left;
#[cfg(test)]
mod tests;

use std::ops::Range;

use closer::{Closer, Passed};
pub use entries::{Rulings, judge_entries};
pub use factor::EncodedFactor;
use fold::{Fold, Folder};
pub use left::{AXES, Axis, Left, Patches, Steps};
use num_traits::Zero;

use crate::check::checksums::weigh;
pub use crate::check::weights::{BLOCK, of_block as weights};
use crate::gemm::{Scalar, unchecked_product};
pub use crate::kernel::{BFloat16, Float16, Real, Stored, Strided, Unaligned, Update};
use crate::kernel::{Output, scaled_squares};
use crate::ranges::{evenly, pieces};

/// The entries of A that are widened at a time. They stay in the L2 cache.
const PANEL: usize = 96 * 768;
/// The rows that are screened at a time, if A lies by rows and if by columns. Either way memory is read in long runs.
const HEIGHTS: [usize; 2] = [96, 768];
/// The least rows that have their closer look together. They often want the same columns of B.
const BATCH: usize = 192;
/// With up to so many checksums, it is A that is swept.
const FEW_CHECKSUMS: usize = 8;
/// If one block in so many is further off than is likely, that is no chance.
const STALE: usize = 16;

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
    /// They agree, but one of its entries was computed alone, and does not.
    Odd,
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

/// What a screen is to know of a product beside its matrices.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hints {
    /// Whether the largest entries of each row matter, as logits do. They are then computed alone.
    pub has_winners: bool,
    /// Whether B may have changed since its checksums were made. Where many blocks are a little off, those are then
    /// suspect, since new checksums cost less than a closer look.
    pub may_be_stale: bool,
}

/// That C = α·A·B + β·D. The shapes agree, and none is empty.
#[derive(Clone, Copy)]
pub struct Claim<'a, T> {
    /// α.
    pub alpha: f64,
    /// A.
    pub a: Left<'a, T>,
    /// B.
    pub b: Strided<'a, T>,
    /// β and D, unless β is 0.
    pub addend: Option<(f64, Strided<'a, T>)>,
    /// C.
    pub c: Strided<'a, T>,
}

impl<T: Stored> Claim<'_, T> {
    /// An entry of β·D.
    fn added(&self, row: usize, col: usize) -> f64 {
        self.addend.map_or(0.0, |(beta, addend)| beta * addend.get(row, col).widen().into())
    }
}

/// The screen, with the memory of one thread.
pub struct BlockScreen<T: Stored> {
    threshold: Threshold,
    hints: Hints,
    folder: Folder<T>,
    addend_folder: Folder<T>,
    closer: Closer<T>,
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
    pub fn new(threshold: Threshold, hints: Hints) -> Self {
        Self {
            threshold,
            hints,
            folder: Folder::with_extents(),
            addend_folder: Folder::default(),
            closer: Closer::new(threshold),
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
        let (weights, _) = b.checksums.rows();
        let mut largest = 0.0_f64;
        let height = evenly(rows.len(), HEIGHTS[usize::from(claim.a.lies_by_columns())], 16);
        self.closer.begin(&claim);
        let batch = BATCH.next_multiple_of(height);
        for (first, marks) in rows.step_by(batch).zip(marks.chunks_mut(batch * blocks)) {
            self.closer.clear();
            for (first, marks) in (first..).step_by(height).zip(marks.chunks_mut(height * blocks)) {
                let rows = first..first + marks.len() / blocks;
                self.folder.fold(claim.c.rows(rows.clone()), weights, &mut self.of_c);
                if let Some((_, addend)) = claim.addend {
                    let end = if addend.repeats_a_row() { first + 1 } else { rows.end };
                    self.addend_folder.fold(addend.rows(first..end), weights, &mut self.of_addend);
                }
                self.expect(claim.a, rows, b);
                largest = largest.max(self.compare(&claim, first, &b.shares, marks));
            }
            let is_stale = self.hints.may_be_stale && self.closer.unlikely().len() > 2 + marks.len() / STALE;
            let mut mark = |row: usize, block: usize, mark: Mark| {
                let own = &mut marks[(row - first) * blocks + block];
                *own = if *own == Mark::Sound { mark } else { *own };
            };
            if is_stale {
                self.closer.unlikely().iter().for_each(|&(block, row)| mark(row, block, Mark::Suspect));
            } else {
                self.closer.look(&claim, weights, &mut |row, block| mark(row, block, Mark::Odd));
            }
        }
        largest
    }

    /// Multiplies some rows of A by the checksums of B, and sums the squares of their terms.
    fn expect(&mut self, a: Left<'_, T>, rows: Range<usize>, b: &EncodedFactor<T::Sum>) {
        let checksums = b.checksums.sums();
        let (width, height) = (rows.len(), checksums.shape().1);
        self.terms.clear();
        self.terms.resize(width, T::Sum::zero());
        self.expected.clear();
        self.expected.resize(height * width, T::Sum::zero());
        self.part.resize(height * width, T::Sum::zero());
        for terms in pieces(b.shape.0, (PANEL / width.max(HEIGHTS[0])).next_multiple_of(16)) {
            let panel = a.panel(rows.clone(), terms.clone(), &mut self.panel);
            scaled_squares(panel, &b.norms[terms.clone()], &mut self.terms, 1);
            let checksums = checksums.rows(terms);
            let add = |(sum, &part): (&mut T::Sum, &T::Sum)| *sum += part;
            // A product would first have to pack its factors.
            if height <= FEW_CHECKSUMS && height < width {
                self.part.fill(T::Sum::zero());
                weigh(panel, checksums, &mut self.part);
                for (index, part) in self.part.chunks_exact(width).enumerate() {
                    self.expected[index..].iter_mut().step_by(height).zip(part).for_each(add);
                }
            } else if panel.has_plain_columns() {
                weigh(checksums, panel, &mut self.expected);
            } else {
                unchecked_product(
                    checksums.transpose(),
                    panel,
                    Output::of_slice(&mut self.part, height, width),
                    1,
                );
                self.expected.iter_mut().zip(&self.part).for_each(add);
            }
        }
    }

    /// Marks the rows from the `first` on, which have been folded, and notes what calls for a closer look.
    fn compare(&mut self, claim: &Claim<'_, T>, first: usize, shares: &[f64], marks: &mut [Mark]) -> f64 {
        let real = |sum: T::Sum| -> f64 { sum.into() };
        let blocks = shares.len();
        let Threshold { of_entries, of_terms, least } = self.threshold;
        let nothing = Fold { checksums: [T::Sum::zero(); 2], squares: T::Sum::zero() };
        let beta = claim.addend.map_or(0.0, |(beta, _)| beta);
        let extents = self.folder.extents.as_deref().unwrap_or_default();
        let mut largest = 0.0_f64;
        for (index, marks) in marks.chunks_exact_mut(blocks).enumerate() {
            let row = first + index;
            let terms = Some(real(self.terms[index]).sqrt()).filter(|terms| terms.is_finite()).unwrap_or(0.0);
            let terms = of_terms * claim.alpha.abs() * terms;
            let of_addend = if self.of_addend.len() > blocks { index * blocks } else { 0 };
            for (block, mark) in marks.iter_mut().enumerate() {
                let place = index * blocks + block;
                let found = self.of_c[place];
                let added = claim.addend.map_or(nothing, |_| self.of_addend[of_addend + block]);
                let expected = [0, 1].map(|which| {
                    claim.alpha * real(self.expected[2 * place + which]) + beta * real(added.checksums[which])
                });
                let misses = [0, 1].map(|which| real(found.checksums[which]) - expected[which]);
                let besides_entries = terms * shares[block] + least;
                let holds = |norm: f64| {
                    let threshold = of_entries * norm + besides_entries;
                    let inverse = threshold.recip();
                    let (first, second) = (misses[0] * inverse, misses[1] * inverse);
                    first * first + second * second <= 1.0 && threshold < f64::INFINITY
                };

                let mut norm = (real(found.squares) + beta * beta * real(added.squares)).sqrt();
                if !holds(norm) {
                    *mark =
                        if expected.iter().all(|sum| sum.is_finite()) { Mark::Suspect } else { Mark::Blind };
                    if *mark == Mark::Blind {
                        continue;
                    }
                    // The squares may have left the range.
                    let mut norm_of = |x| self.addend_folder.norm(x, row, block);
                    norm = norm_of(claim.c)
                        .hypot(claim.addend.map_or(0.0, |(_, addend)| beta * norm_of(addend)));
                    if !holds(norm) {
                        continue;
                    }
                }
                *mark = Mark::Sound;
                largest = largest.max(of_entries * norm + besides_entries);
                let (powers, of_sums) = (real(extents[place].powers), of_terms * norm + besides_entries);
                let passed = Passed { row, block, misses, squares: real(found.squares), powers, of_sums };
                self.closer.note(claim, passed, extents[place]);
            }
            if self.hints.has_winners {
                self.closer.note_largest(claim, row, &extents[index * blocks..][..blocks]);
            }
        }
        largest
    }
}
