//! Finding the largest entries of a row, which a program is the most likely to act on.

use super::fold::range;
use crate::kernel::{Extent, Real, Stored, Strided, find_few};

/// A row of so many entries has this many of its greatest chosen. A shorter one has only the first, to save time.
const LONG_ROW: usize = 4096;
const MOST_GREATEST: usize = 4;

/// Tells `found` of the columns of the greatest entries of a row whose blocks have these extents, and of the least if
/// that is larger in size.
pub(super) fn find_largest<T: Stored>(
    c: Strided<'_, T>,
    row: usize,
    extents: &[Extent<T::Sum>],
    mut found: impl FnMut(usize),
) {
    let wanted = if c.shape().1 < LONG_ROW { 1 } else { MOST_GREATEST };
    let mut blocks = Greatest::new(wanted);
    let mut least = (0, T::Sum::INFINITY);
    for (block, extent) in extents.iter().enumerate() {
        blocks.offer(block, extent.greatest);
        least = if extent.least < least.1 { (block, extent.least) } else { least };
    }
    let mut best = Greatest::new(wanted);
    for &(block, _) in blocks.kept() {
        find_in_block(c, row, block, |entry| entry >= blocks.bar, &mut |col| {
            best.offer(col, c.get(row, col).widen())
        });
    }
    best.kept().iter().for_each(|&(col, _)| found(col));
    if best.kept().first().is_some_and(|&(_, greatest)| -least.1 > greatest) {
        let mut first = None;
        find_in_block(c, row, least.0, |entry| entry == least.1, &mut |col| first = first.or(Some(col)));
        first.into_iter().for_each(found);
    }
}

/// Tells `found` of the column of each entry in a block that passes a test, which few do.
#[inline(always)]
pub(super) fn find_in_block<T: Stored>(
    c: Strided<'_, T>,
    row: usize,
    block: usize,
    passes: impl Fn(T::Sum) -> bool,
    found: &mut dyn FnMut(usize),
) {
    let cols = range(block, c.shape().1);
    match c.transpose().contiguous(row) {
        Some(entries) => {
            find_few(&entries[cols.clone()], |entry| passes(entry.widen()), |place| found(cols.start + place))
        }
        None => cols.filter(|&col| passes(c.get(row, col).widen())).for_each(found),
    }
}

/// The greatest of the values that it is offered, each with its index. NaN is passed over.
struct Greatest<S> {
    best: [(usize, S); MOST_GREATEST],
    wanted: usize,
    /// What a value has to exceed.
    bar: S,
}

impl<S: Real> Greatest<S> {
    fn new(wanted: usize) -> Self {
        Self { best: [(0, -S::INFINITY); _], wanted, bar: -S::INFINITY }
    }

    #[inline]
    fn offer(&mut self, index: usize, value: S) {
        if value > self.bar {
            let mut rank = self.wanted - 1;
            while rank > 0 && value > self.best[rank - 1].1 {
                self.best[rank] = self.best[rank - 1];
                rank -= 1;
            }
            self.best[rank] = (index, value);
            self.bar = self.best[self.wanted - 1].1;
        }
    }

    /// In falling order.
    fn kept(&self) -> &[(usize, S)] {
        &self.best[..self.best.partition_point(|&(_, value)| value > -S::INFINITY)]
    }
}
