//! The arrays of a call, by what the routine does to them.

use arrayvec::ArrayVec;

use super::array::Array;
use super::integers::Integers;
use super::region::Region;

/// The most arrays that a routine writes.
const MOST_WRITTEN: usize = 16;

/// The memory that a routine reads and writes.
#[derive(Clone, Copy, Default)]
pub struct Operands<'a> {
    /// m, n and k, for the log.
    pub shape: [usize; 3],
    /// What it only reads.
    pub reads: &'a [Array],
    /// What it reads and then overwrites. These are copied before the call.
    pub updates: &'a [Array],
    /// What it computes, the main result first. These may be updates as well.
    pub results: &'a [Array],
    /// Its integer results, and those among them that it also reads.
    pub integers: &'a [Integers],
    pub updated_integers: &'a [Integers],
    /// Those of the reads that some libraries conjugate where they lie.
    pub conjugated: &'a [Array],
}

impl<'a> Operands<'a> {
    /// Those of a routine that `reads` some arrays, and overwrites one more with its result.
    pub fn in_place(shape: [usize; 3], reads: &'a [Array], result: &'a Array) -> Self {
        let results = std::slice::from_ref(result);
        Self { shape, reads, updates: results, results, ..Self::default() }
    }

    /// What a second run needs put back.
    pub(super) fn inputs(&self) -> impl Iterator<Item = Region> + Clone {
        self.updates.iter().map(Array::region).chain(self.updated_integers.iter().map(Integers::region))
    }

    fn written(&self) -> impl Iterator<Item = Region> + Clone {
        let results =
            self.results.iter().filter(|result| self.updates.iter().all(|update| update.name != result.name));
        self.updates
            .iter()
            .chain(results)
            .map(Array::region)
            .chain(self.integers.iter().map(Integers::region))
    }

    /// The entries of its largest matrix.
    #[inline]
    pub(super) fn entries(&self) -> usize {
        let entries =
            |arrays: &[Array]| arrays.iter().map(|it| it.region.rows * it.region.cols).fold(0, usize::max);
        entries(self.reads).max(entries(self.results)).max(entries(self.updates))
    }

    /// All that it writes, without the regions that lie within others.
    pub(super) fn outputs(&self) -> Vec<Region> {
        let results = Vec::from_iter(self.results.iter().map(Array::region).chain(self.written()));
        let mut outputs: Vec<Region> = Vec::new();
        for region in results {
            let is_within = |other: &Region| {
                (other.start, other.leading) == (region.start, region.leading)
                    && other.rows >= region.rows
                    && other.cols >= region.cols
            };
            if !outputs.iter().any(is_within) {
                outputs.push(region);
            }
        }
        outputs
    }

    /// The standard forbids overlap, but some libraries get some cases right, and programs rely on that.
    /// `original` gives the program's own memory for each region.
    #[inline(always)]
    pub(super) fn overlap(&self, original: impl Fn(Region) -> Region) -> bool {
        let mut written = ArrayVec::<Region, MOST_WRITTEN>::new();
        self.written().for_each(|region| written.push(original(region)));
        written.iter().enumerate().any(|(index, region)| {
            written[..index].iter().any(|other| region.overlaps(other))
                || self.reads.iter().any(|array| region.overlaps(&original(array.region)))
        })
    }
}
