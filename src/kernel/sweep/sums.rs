//! Where the results of a sweep go.

use std::array::from_fn;

/// What a sweep over X adds to, with one item for each column j.
pub(crate) struct Sums<'a, T, const D: usize> {
    /// `Σᵢ weights[q][i]·X[i, j]`, for each q.
    pub weighted: [&'a mut [T]; D],
    /// `Σᵢ |X[i, j]|²`, shared between the real and the imaginary part. Empty if not wanted.
    pub squares: &'a mut [T],
    /// Not a sum: X is copied here on the way, column by column. Empty if not wanted.
    pub copy: &'a mut [T],
}

impl<'a, T, const D: usize> Sums<'a, T, D> {
    /// The weighted sums alone.
    pub fn weighted(weighted: [&'a mut [T]; D]) -> Self {
        Self { weighted, squares: &mut [], copy: &mut [] }
    }

    /// D rows of `count` sums from the start of `buffer`, and the squares if it has one row more.
    pub fn within(buffer: &'a mut [T], count: usize) -> Self {
        let mut rest = buffer;
        let mut row = || rest.split_off_mut(..count.min(rest.len())).unwrap_or_default();
        Self { weighted: from_fn(|_| row()), squares: row(), copy: &mut [] }
    }

    pub(super) fn split_off(&mut self, rows: usize, count: usize) -> Self {
        let front = |row: &mut &'a mut [T]| row.split_off_mut(..count).unwrap_or_default();
        Self {
            weighted: self.weighted.each_mut().map(front),
            squares: front(&mut self.squares),
            copy: self.copy.split_off_mut(..rows * count).unwrap_or_default(),
        }
    }
}
