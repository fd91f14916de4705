//! Parity across blocks, for data that is spread over workers.

mod stack;

use nalgebra::DMatrix;
use stack::{Levels, Stack};

use super::Tolerance;
use super::checks::{Checks, MOST_CORRECTED};
use super::locate;
use super::support::Support;
use crate::code::{Code, Condition};
use crate::decode;
use crate::field::sealed::Arithmetic;
use crate::field::{Field, Float, length};
use crate::{Element, Error, Operand, Verdict, memory};

/// A repair that may have lost more digits is doubtful.
const CONFIRMED_DIGITS: f64 = 3.0;

/// A code that makes r parity blocks from k data blocks of one shape.
///
/// A word of the code is the same entry of every block. So if the same linear operation is done to all k + r blocks,
/// such as a product with one matrix, they are still encoded. It undoes 2·wrong + lost ≤ r blocks.
///
/// ```
/// use abft::encoded::{BlockCode, Tolerance};
/// use abft::nalgebra::DMatrix;
///
/// let data: Vec<_> = (0..5).map(|block| DMatrix::from_fn(3, 4, |i, j| ((block + i * j) as f64).cos())).collect();
/// let code = BlockCode::new(5, 3)?;
/// let parity = code.encode(&data)?;
///
/// let q = DMatrix::from_element(4, 2, 0.5);
/// let mut blocks: Vec<_> = data.iter().chain(&parity).map(|block| Some(block * &q)).collect();
/// blocks[1] = None;
/// blocks[4].as_mut().unwrap()[(0, 0)] = 7.0;
///
/// let recovered = code.recover(&mut blocks, Tolerance::Inner(4))?;
/// assert_eq!((recovered.lost, recovered.wrong), (vec![1], vec![4]));
/// assert!((blocks[1].take().unwrap() - &data[1] * &q).amax() < 1e-13);
/// # Ok::<(), abft::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct BlockCode {
    code: Code<f64>,
}

/// What [`BlockCode::recover`] did. Blocks count from 0, and the parity blocks follow the data.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use = "the verdict says whether the blocks are right"]
pub struct Recovered {
    /// The blocks that were missing, rising.
    pub lost: Vec<usize>,
    /// The blocks that had wrong entries, NaN or Inf, rising.
    pub wrong: Vec<usize>,
    /// The decimal digits that solving for all those can lose: log₁₀ of the condition number of their checksums.
    pub digits_lost: f64,
    is_confirmed: bool,
}

impl Recovered {
    /// Doubtful if no check was left to confirm the blocks, over three digits were lost, or small rows or columns agree
    /// only to within the rounding of large ones. Otherwise it is repaired or clean.
    pub fn verdict(&self) -> Verdict {
        let of_repairs = Verdict::Repaired.when(!(self.lost.is_empty() && self.wrong.is_empty()));
        of_repairs.worst(Verdict::Doubtful.when(!self.is_confirmed))
    }
}

impl BlockCode {
    /// The code for so many blocks of `data` and of `parity`. Past some 16 in all, several smaller codes lose fewer digits.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless there is a block of data, and from 1 to 128 of parity.
    pub fn new(data: usize, parity: usize) -> Result<Self, Error> {
        if data == 0 || !(1..=2 * MOST_CORRECTED).contains(&parity) {
            let most = 2 * MOST_CORRECTED;
            let reason =
                format!("{data} of data and {parity} of parity are not at least 1, and from 1 to {most}");
            return Err(Error::invalid("number of blocks", reason));
        }
        let blocks = data.saturating_add(parity);
        memory::or_error((parity, blocks), || Ok(Self { code: Code::dealt(blocks, parity)? }))
    }

    /// k, the number of data blocks.
    pub fn data_blocks(&self) -> usize {
        self.code.length() - self.code.checks()
    }

    /// r, the number of parity blocks.
    pub fn parity_blocks(&self) -> usize {
        self.code.checks()
    }

    /// The r×k weights of the data blocks in each parity block, for a transport that forms such sums by itself.
    pub fn weights(&self) -> DMatrix<f64> {
        self.code.parity_matrix()
    }

    /// The r parity blocks of the k blocks of `data`.
    ///
    /// # Errors
    /// [`Error::Invalid`] for another number of blocks, or if an entry or its parity is not finite.
    /// [`Error::Shape`] if the shapes differ, or [`Error::Memory`].
    pub fn encode<'a, F: Float + Element>(
        &self,
        data: impl IntoIterator<Item = impl Into<Operand<'a, F>>>,
    ) -> Result<Vec<DMatrix<F>>, Error> {
        let data = Vec::from_iter(data.into_iter().map(Into::into));
        Error::expect_length("list of data blocks", data.len(), self.data_blocks())?;
        let stack = Stack::new(data.into_iter().enumerate().collect())?;
        if let Some(block) = stack.blocks.iter().find(|block| !block.largest.is_finite()) {
            let reason = format!("number {} holds NaN or Inf, which recovery takes for damage", block.index);
            return Err(Error::invalid("block", reason));
        }
        let weights = self.weights().map(|weight| F::from_parts(1.0, 0.0).widen().times(weight));
        let parity = memory::or_error(stack.shape, || Ok(stack.combinations(&weights)))?;
        match parity.iter().position(|block| !block.iter().all(|entry| entry.finite())) {
            Some(index) => Err(Error::invalid("blocks", format!("their parity block {index} overflows"))),
            None => Ok(parity),
        }
    }

    /// Rebuilds the `blocks` that are `None`, and mends the wrong entries of others. They are the data and then the
    /// parity.
    ///
    /// The `tolerance` is relative to the largest entries of each row and column. After several products, give it the sum of
    /// their inner dimensions.
    ///
    /// # Errors
    /// [`Error::Undecodable`] if too many are lost or wrong. [`Error::Invalid`] for another number of blocks or a bad
    /// tolerance, [`Error::Shape`] if the shapes differ, or [`Error::Memory`]. The blocks are then as they were.
    pub fn recover<F: Float + Element>(
        &self,
        blocks: &mut [Option<DMatrix<F>>],
        tolerance: Tolerance,
    ) -> Result<Recovered, Error> {
        let (count, parity) = (self.code.length(), self.code.checks());
        Error::expect_length("list of blocks", blocks.len(), count)?;
        let level = tolerance.level::<F>(count, parity)?;
        let lost = Vec::from_iter((0..count).filter(|&index| blocks[index].is_none()));
        let present =
            blocks.iter().enumerate().filter_map(|(index, block)| Some((index, block.as_ref()?.into())));
        let stack = Stack::new(present.collect())?;
        let (restored, is_sharp) = memory::or_error(stack.shape, || {
            let sharp = restore(stack.clone(), count, parity, level, true).map(|restored| (restored, true));
            // A row or a column that has cancelled has the noise of the others. So may damage beyond capacity.
            sharp.or_else(|_| Ok((restore(stack, count, parity, level, false)?, false)))
        })?;

        let Restored { erased, blocks: right, levels } = restored;
        let digits_lost = Condition::of(&self.code.columns(erased.iter().copied())).digits_lost();
        let mut wrong = Vec::from_iter(erased.iter().copied().filter(|index| !lost.contains(index)));
        wrong.sort_unstable();
        let is_confirmed = is_sharp && erased.len() < parity && digits_lost <= CONFIRMED_DIGITS;
        for (index, block) in erased.into_iter().zip(right) {
            let Some(found) = &mut blocks[index] else {
                blocks[index] = Some(block);
                continue;
            };
            for ((found, &right), level) in found.iter_mut().zip(&block).zip(levels.from(0)) {
                if !found.finite() || (*found - right).magnitude() * levels.scale > level {
                    *found = right;
                }
            }
        }
        Ok(Recovered { lost, wrong, digits_lost, is_confirmed })
    }
}

/// The blocks that are lost or wrong, and what the others say that each should be.
struct Restored<F: Field> {
    erased: Vec<usize>,
    blocks: Vec<DMatrix<F>>,
    levels: Levels,
}

/// It judges each word by the sizes of its row and its column if `by_lines`, and else by the largest.
#[inline(never)]
fn restore<F: Element>(
    mut stack: Stack<'_, F>,
    count: usize,
    parity: usize,
    level: decode::Noise,
    by_lines: bool,
) -> Result<Restored<F>, Error> {
    let refusal = Error::Undecodable { checks: parity };
    stack.blocks.retain(|block| block.largest.is_finite());
    let erased =
        Vec::from_iter((0..count).filter(|&index| stack.blocks.iter().all(|block| block.index != index)));
    let mut room = parity.checked_sub(erased.len()).ok_or(refusal.clone())? / 2;
    let checks = Checks::<F::Wide>::new(Code::dealt(count, parity)?, 0);
    let mut support = Support::empty(&checks).with(&erased);
    loop {
        let weights =
            DMatrix::from_fn(parity, stack.blocks.len(), |q, slot| checks.of(stack.blocks[slot].index)[q]);
        let fitted = support.fit(Operand::from(&weights));
        let levels = stack.levels(level, by_lines);
        let suspects = stack.suspects(&fitted.residuals, &levels);
        if suspects.is_empty() {
            let blocks = stack.combinations(&-fitted.errors);
            let is_finite = blocks.iter().flatten().all(|entry| entry.finite());
            return if is_finite {
                Ok(Restored { erased: support.rows, blocks, levels })
            } else {
                Err(refusal)
            };
        }
        let wrong = wrong_blocks(&support, &suspects, room).ok_or(refusal.clone())?;
        room -= wrong.len();
        stack.blocks.retain(|block| !wrong.contains(&block.index));
        support = support.with(&wrong);
    }
}

/// At least one more wrong block, and at most `room`, if the `suspects` point to them beyond doubt.
fn wrong_blocks<W: Element>(
    support: &Support<'_, W>,
    suspects: &DMatrix<W>,
    room: usize,
) -> Option<Vec<usize>> {
    let words = Vec::from_iter(suspects.as_slice().chunks(suspects.nrows()));
    let shared = locate::jointly(support, &words, room);
    if let Some(shared) = shared.filter(|shared| shared.iter().all(|at| at.ambiguous_share < Some(1.0))) {
        return Some(shared.iter().map(|location| location.row).collect());
    }
    let worst = words.into_iter().max_by(|x, y| length(x).total_cmp(&length(y)))?;
    locate::alone(support, worst, room).filter(|blocks| !blocks.is_empty())
}
