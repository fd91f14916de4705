//! Restoring one stripe of a sealed matrix: a block of every shard.

use crate::Error;
use crate::bytes::Shards;
use crate::memory;

pub fn padded(bytes: &[u8], length: usize) -> Vec<u8> {
    let mut padded = memory::with_capacity(length.max(bytes.len()));
    padded.extend_from_slice(bytes);
    padded.resize(length, 0);
    padded
}

type Blocks = Vec<Vec<u8>>;

pub struct Stripe<'a, M> {
    pub code: Shards,
    pub parity: usize,
    /// As they were found. Those of the data are cut short where the matrix ends.
    pub blocks: &'a [&'a [u8]],
    /// Whether these bytes have the checksum of this shard's block.
    pub matches: M,
}

impl<M: Fn(usize, &[u8]) -> bool> Stripe<'_, M> {
    /// The blocks as they were sealed. The `bad` ones are rebuilt as erasures, or if they are too
    /// many, decoded offset by offset.
    pub fn restore(&self, bad: &[usize]) -> Option<Blocks> {
        let lost = if bad.len() <= self.parity { bad } else { &[] };
        let mut neighbours =
            bad.windows(2).filter(|pair| pair[0] + 1 == pair[1] && bad.len() == self.parity + 1);
        self.scrubbed(lost)
            .filter(|blocks| self.is_confirmed(blocks))
            .or_else(|| neighbours.find_map(|pair| self.straddled(bad, pair[0])))
    }

    fn scrubbed(&self, lost: &[usize]) -> Option<Blocks> {
        let length = self.blocks.last()?.len();
        let mut blocks = memory::collect(self.blocks.iter().map(|block| padded(block, length)));
        match self.code.scrub(&mut blocks, lost) {
            Err(Error::Memory { .. }) => memory::give_up(),
            outcome => outcome.ok().map(|_| blocks),
        }
    }

    /// Takes one run to have damaged the end of block `first` and the start of the next. Only one of
    /// the two is then lost at each offset, and the checksum tells where that changes.
    fn straddled(&self, bad: &[usize], first: usize) -> Option<Blocks> {
        let trusting =
            |good: usize| self.scrubbed(&memory::collect(bad.iter().copied().filter(|&shard| shard != good)));
        let (early, mut joined) = (trusting(first)?, trusting(first + 1)?);
        for offset in 0..early[first].len() {
            bad.iter().for_each(|&shard| joined[shard][offset] = early[shard][offset]);
            if (self.matches)(first, &joined[first][..self.blocks[first].len()]) && self.is_confirmed(&joined)
            {
                return Some(joined);
            }
        }
        None
    }

    /// Whether every block that changed matches its checksum.
    fn is_confirmed(&self, restored: &Blocks) -> bool {
        let mut blocks = restored.iter().zip(self.blocks).enumerate();
        blocks.all(|(shard, (new, old))| new.starts_with(old) || (self.matches)(shard, &new[..old.len()]))
    }
}
