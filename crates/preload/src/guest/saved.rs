//! Copies of a call's arrays, to check against and to run again from.

use std::cell::Cell;

use super::array::Array;
use super::region::Region;
use crate::reserve;

/// Copies of some regions.
#[derive(Default)]
pub struct Saved {
    words: Vec<u64>,
    /// Each region and its copy.
    pairs: Vec<(Region, Region)>,
}

thread_local!(static SPARE: Cell<Saved> = const { Cell::new(Saved { words: Vec::new(), pairs: Vec::new() }) });

impl Saved {
    /// The memory that this thread has kept, if any.
    pub fn spare() -> Self {
        SPARE.try_with(Cell::take).unwrap_or_default()
    }

    /// Keeps the memory for the next call, unless there is none or too much.
    #[inline]
    pub fn keep_spare(self) {
        if !self.words.is_empty() && reserve::may_keep(size_of_val(&self.words[..])) {
            let _ = SPARE.try_with(|spare| spare.set(self));
        }
    }

    /// Replaces what it holds, on up to `threads` threads. False if memory is short.
    pub fn save(&mut self, regions: impl Iterator<Item = Region> + Clone, threads: usize) -> bool {
        let words = regions.clone().map(|region| region.words()).sum();
        if words > self.words.len() {
            self.words = Vec::new();
            self.words = bytemuck::allocation::try_zeroed_vec(words).unwrap_or_default();
        }
        self.pairs.clear();
        let Some(mut room) = self.words.get_mut(..words) else { return false };
        self.pairs.extend(regions.map(|region| (region, region.save(&mut room, threads))));
        true
    }

    /// The copies, as arrays like the `originals` that were saved first.
    pub fn arrays(&self, originals: &[Array]) -> impl Iterator<Item = Array> {
        originals.iter().zip(&self.pairs).map(|(array, &(_, region))| Array { region, ..*array })
    }

    /// Whether each region still holds what its copy does.
    pub fn is_current(&self) -> bool {
        self.pairs.iter().all(|(region, copy)| region.equals(copy))
    }

    pub fn put_back(&self) {
        self.pairs.iter().for_each(|(region, copy)| region.copy_from(copy, 1));
    }
}
