//! The arrays of a call, by what the routine does to them.

use arrayvec::ArrayVec;

use super::array::{Array, Integers};
use super::number::Number;
use super::region::Region;

/// The most arrays that a routine writes.
const MOST_WRITTEN: usize = 12;

/// The memory that a routine reads and writes.
#[derive(Clone, Copy)]
pub struct Operands<'a, T: Number> {
    /// m, n and k, for the log.
    pub shape: [usize; 3],
    /// What it only reads.
    pub reads: &'a [Array<T>],
    /// What it reads and then overwrites. These are copied before the call.
    pub updates: &'a [Array<T>],
    /// What it computes, the main result first. These may be updates as well.
    pub results: &'a [Array<T>],
    /// Its real and its integer results.
    pub reals: &'a [Array<T::Component>],
    pub integers: &'a [Integers],
}

impl<T: Number> Default for Operands<'_, T> {
    fn default() -> Self {
        Self { shape: [0; 3], reads: &[], updates: &[], results: &[], reals: &[], integers: &[] }
    }
}

impl<T: Number> Operands<'_, T> {
    fn written(&self) -> impl Iterator<Item = Region> + Clone {
        let results =
            self.results.iter().filter(|result| self.updates.iter().all(|update| update.name != result.name));
        let reals = self.reals.iter().map(Array::region);
        self.updates
            .iter()
            .chain(results)
            .map(Array::region)
            .chain(reals)
            .chain(self.integers.iter().map(Integers::region))
    }

    /// The entries of its largest matrix.
    #[inline]
    pub(super) fn entries(&self) -> usize {
        let entries =
            |arrays: &[Array<T>]| arrays.iter().map(|it| it.region.rows * it.region.cols).fold(0, usize::max);
        entries(self.reads).max(entries(self.results)).max(entries(self.updates))
    }

    /// All that it writes, with each result whole.
    pub(super) fn outputs(&self) -> impl Iterator<Item = Region> + Clone + use<T> {
        let results = Vec::from_iter(self.results.iter().map(Array::region).chain(self.written()));
        let is_first = |&(index, region): &(usize, &Region)| {
            results[..index].iter().all(|other| other.start != region.start)
        };
        Vec::from_iter(results.iter().enumerate().filter(is_first).map(|(_, region)| *region)).into_iter()
    }

    /// The standard forbids overlap, but some libraries get some cases right, and programs rely on that.
    #[inline]
    pub(super) fn overlap(&self) -> bool {
        let mut written = ArrayVec::<Region, MOST_WRITTEN>::new();
        self.written().for_each(|region| written.push(region));
        written.iter().enumerate().any(|(index, region)| {
            let mut others = written[..index].iter().chain(self.reads.iter().map(|array| &array.region));
            others.any(|other| region.overlaps(other))
        })
    }
}
