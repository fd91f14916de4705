//! One Reed-Solomon word at each offset of equal byte slices (Mann 4.1.1).

use std::collections::BTreeSet;
use std::ops::Range;

use super::{byte, symbol};
use crate::Error;
use crate::code::{Code, ReedSolomon};
use crate::decode::{BerlekampMassey, Decoder, Forney, Syndromes};
use crate::field::{Extension, Gf256};
use crate::kernel::Multiplier;
use crate::memory::{self, Growing};
use crate::ranges::pieces;

/// k data shards followed by n − k parity shards. Any k of them give the rest.
///
/// The bytes at one offset are the values at 0, 1, …, n − 1 of a polynomial of degree below k over
/// GF(2⁸) modulo 0x11d.
///
/// ```
/// use abft::bytes::Shards;
///
/// let code = Shards::new(2, 3)?;
/// let mut shards = [*b"left", *b"rite", [0; 4], [0; 4], [0; 4]];
/// code.encode(&mut shards)?;
/// shards[0] = [0; 4]; // lost, and known to be
/// shards[1][2] = b'p'; // silently wrong
/// assert_eq!(code.scrub(&mut shards, &[0])?, [1]);
/// assert_eq!(shards[..2], [*b"left", *b"rite"]);
/// # Ok::<(), abft::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Shards {
    code: Code<Gf256>,
    multiplier: Multiplier,
}

/// The bytes of each shard that are worked on together, so that the sums stay in the L1 cache.
const BLOCK: usize = 4096;
/// The shards that are read side by side, which is as many as the prefetcher follows.
const STREAMS: usize = 16;

impl Shards {
    /// The code with these numbers of shards.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless there is a data shard, and at most 256 shards in all.
    pub fn new(data: usize, parity: usize) -> Result<Self, Error> {
        if data == 0 || data.saturating_add(parity) > 256 {
            return Err(Error::invalid(
                "shards",
                format!("{data} + {parity}: there must be data, and at most 256 in all"),
            ));
        }
        let points = (0..=u8::MAX).take(data + parity).map(symbol).collect();
        Ok(Self {
            code: ReedSolomon::evaluation(points, data)?.code().clone(),
            multiplier: Multiplier::new::<Extension<2, 0x11d>>(),
        })
    }

    /// Overwrites the parity shards.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless there are n shards of one length.
    pub fn encode(&self, shards: &mut [impl AsMut<[u8]>]) -> Result<(), Error> {
        self.rebuild(shards, &self.code.parity_positions())
    }

    /// Overwrites the `lost` shards, trusting the first k of the others.
    ///
    /// # Errors
    /// [`Error::Undecodable`] if more than n − k are lost; [`Error::Invalid`] as for
    /// [`encode`](Self::encode) or for an index out of range. The shards are then left as they were.
    pub fn rebuild(&self, shards: &mut [impl AsMut<[u8]>], lost: &[usize]) -> Result<(), Error> {
        let (shards, lost) = self.validate(shards, lost)?;
        let (mut known, mut outputs) = (Vec::new(), Vec::new());
        for (index, shard) in shards.into_iter().enumerate() {
            if lost.contains(&index) {
                outputs.push_or_give_up(shard)
            } else {
                known.push_or_give_up(&*shard)
            }
        }
        self.recover(&known, &lost, &mut outputs);
        Ok(())
    }

    /// Computes the shards at `lost`, which is sorted, from all the others in order.
    pub(super) fn recover(&self, known: &[&[u8]], lost: &[usize], outputs: &mut [&mut [u8]]) {
        // Taking spare shards as lost too leaves exactly k to read.
        let spare = (0..self.code.length()).rev().filter(|index| !lost.contains(index));
        let mut unread: Vec<usize> =
            memory::collect(lost.iter().copied().chain(spare).take(self.code.checks()));
        unread.sort_unstable();
        let mut factors = Vec::new();
        self.code.recovery_weights(&unread, |_, weights| {
            factors.extend(
                unread
                    .iter()
                    .zip(weights)
                    .filter(|(index, _)| lost.contains(index))
                    .map(|(_, &weight)| byte(weight)),
            );
        });
        for block in pieces(known[0].len(), BLOCK) {
            let mut parts: Vec<&mut [u8]> =
                memory::collect(outputs.iter_mut().map(|output| &mut output[block.clone()]));
            self.combine(&factors, known, block, &mut parts);
        }
    }

    /// Finds and corrects shards that are silently wrong, rebuilds the `lost` ones, and returns the
    /// indices of the former. At each offset it needs 2·wrong + lost ≤ n − k. Past that, the bytes
    /// may by chance lie near another codeword, and are then changed to it.
    ///
    /// # Errors
    /// As [`rebuild`](Self::rebuild), and [`Error::Undecodable`] if some offset fits no codeword.
    pub fn scrub(&self, shards: &mut [impl AsMut<[u8]>], lost: &[usize]) -> Result<Vec<usize>, Error> {
        let (mut shards, lost) = self.validate(shards, lost)?;
        // Without the lost shards, the others form a shorter code with fewer checks.
        let kept: Vec<usize> = memory::collect((0..shards.len()).filter(|index| !lost.contains(index)));
        let rest =
            ReedSolomon::evaluation(self.code.knots_at(&kept), self.code.length() - self.code.checks())?;
        let factors: Vec<u8> = memory::collect(rest.code().checksum_matrix().iter().copied().map(byte));
        let errors = |shards: &[&mut [u8]], block: Range<usize>| {
            let inputs: Vec<&[u8]> = memory::collect(kept.iter().map(|&index| &*shards[index]));
            self.errors(rest.code(), &factors, &inputs, block)
                .ok_or(Error::Undecodable { checks: self.code.checks() })
        };
        // The first pass only looks, so that a failure changes nothing.
        let (mut damaged, mut wrong) = (Vec::new(), BTreeSet::new());
        for block in pieces(shards[0].len(), BLOCK) {
            if !errors(&shards, block.clone())?.is_empty() {
                damaged.push(block);
            }
        }
        for block in damaged {
            for (position, offset, error) in errors(&shards, block)? {
                shards[kept[position]][offset] ^= error;
                wrong.insert(kept[position]);
            }
        }
        self.rebuild(&mut shards, &lost)?;
        Ok(wrong.into_iter().collect())
    }

    /// Position, offset and value of every error in a block of `inputs`, which are words of `code`.
    fn errors(
        &self,
        code: &Code<Gf256>,
        factors: &[u8],
        inputs: &[&[u8]],
        block: Range<usize>,
    ) -> Option<Vec<(usize, usize, u8)>> {
        let (mut sums, mut errors) = (memory::repeated(0, code.checks() * block.len()), Vec::new());
        self.combine(factors, inputs, block.clone(), &mut memory::collect(sums.chunks_mut(block.len())));
        if sums.iter().fold(0, |any, &sum| any | sum) == 0 {
            return Some(errors);
        }
        let decoder = Decoder::new().locator(BerlekampMassey).evaluator(Forney);
        for (at, offset) in block.clone().enumerate() {
            let syndromes =
                Syndromes::new(code, sums[at..].iter().step_by(block.len()).copied().map(symbol).collect())
                    .ok()?;
            errors.extend_or_give_up(
                decoder
                    .errors(&syndromes)
                    .ok()?
                    .into_iter()
                    .map(|(position, error)| (position, offset, byte(error))),
            );
        }
        Some(errors)
    }

    /// Overwrites `outputs` with combinations of one block of the inputs.
    fn combine(&self, factors: &[u8], inputs: &[&[u8]], block: Range<usize>, outputs: &mut [&mut [u8]]) {
        let groups = factors.chunks((STREAMS * outputs.len()).max(1)).zip(inputs.chunks(STREAMS));
        for (index, (factors, inputs)) in groups.enumerate() {
            self.multiplier.combine(
                index > 0,
                factors,
                inputs.iter().map(|input| &input[block.clone()]),
                outputs,
            );
        }
    }

    fn validate<'a>(
        &self,
        shards: &'a mut [impl AsMut<[u8]>],
        lost: &[usize],
    ) -> Result<(Vec<&'a mut [u8]>, Vec<usize>), Error> {
        Error::expect_length("list of shards", shards.len(), self.code.length())?;
        let shards: Vec<&mut [u8]> = memory::collect(shards.iter_mut().map(AsMut::as_mut));
        shards.iter().try_for_each(|shard| Error::expect_length("shard", shard.len(), shards[0].len()))?;
        match self.code.distinct_positions(lost)? {
            lost if lost.len() <= self.code.checks() => Ok((shards, lost)),
            _ => Err(Error::Undecodable { checks: self.code.checks() }),
        }
    }
}
