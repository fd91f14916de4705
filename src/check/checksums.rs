//! The checksums of a matrix A: a few rows of weights W, and the sums W·A. If C = A·B, then W·C is (W·A)·B.

use std::array::from_fn;
use std::ops::Range;

use super::buffers::{aligned, rows_of};
use crate::field::Field;
use crate::kernel::{Operand, Output, Sums, Vector, sweep, sweep_without};
use crate::memory::Growing;
use crate::ranges::pieces;

/// The most checksum rows of one sweep.
const SWEPT: usize = 4;

/// Rows of A that share checksums, and the columns outside which they are zero.
#[derive(Clone, Debug)]
pub(crate) struct Panel {
    pub rows: Range<usize>,
    pub span: Range<usize>,
}

impl Panel {
    /// Those of a dense matrix of this shape, all but the last of this `height`.
    pub fn dense((rows, cols): (usize, usize), height: usize) -> impl Iterator<Item = Self> {
        pieces(rows, height.max(1)).map(move |rows| Self { rows, span: 0..cols })
    }
}

/// W and W·A for each panel of A. Both are seen transposed: they have a column for each checksum row.
#[derive(Debug)]
pub(crate) struct Checksums<T> {
    /// The checksum rows of each panel.
    count: usize,
    /// The rows of A after which the weights repeat. No panel reaches across a multiple of it.
    period: usize,
    panels: Vec<Panel>,
    /// The rows of W, and then the rows of W·A of each panel in turn.
    buffer: Vec<T>,
    /// Where they lie in it, so as to start on a cache line.
    used: Range<usize>,
    /// Room for copies without the lost rows.
    room: Vec<T>,
}

impl<T> Default for Checksums<T> {
    fn default() -> Self {
        Self { count: 0, period: 0, panels: Vec::new(), buffer: Vec::new(), used: 0..0, room: Vec::new() }
    }
}

impl<T: Field> Checksums<T> {
    /// So many checksum rows for each of these panels. `fill` is given each row of weights with its number, to
    /// write for one `period`. The sums are 0 until they are encoded.
    pub fn new(
        count: usize,
        period: usize,
        panels: impl IntoIterator<Item = Panel>,
        fill: impl FnMut(usize, &mut [T]),
    ) -> Self {
        let mut checksums = Self::default();
        checksums.reset(count, period, panels, fill);
        checksums
    }

    /// The same in the memory that it has.
    #[inline]
    pub fn reset(
        &mut self,
        count: usize,
        period: usize,
        panels: impl IntoIterator<Item = Panel>,
        mut fill: impl FnMut(usize, &mut [T]),
    ) {
        self.count = count;
        self.period = period;
        self.panels.clear();
        self.panels.extend_or_give_up(panels);
        let spans: usize = self.panels.iter().map(|panel| panel.span.len()).sum();
        self.used = aligned(&mut self.buffer, count * (period + spans));
        let weights = &mut self.buffer[self.used.start..][..count * period];
        weights.chunks_exact_mut(period.max(1)).enumerate().for_each(|(index, row)| fill(index, row));
    }

    /// The checksum rows of each panel.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The weights and the sums.
    pub fn numbers(&self) -> &[T] {
        &self.buffer[self.used.clone()]
    }

    /// The weights of one period.
    pub fn weights(&self) -> Operand<'_, T> {
        Operand::of_slice(self.numbers(), self.period, self.count)
    }

    /// The sums of all panels side by side, if they have one span.
    pub fn sums(&self) -> Operand<'_, T> {
        let span = self.panels.first().map_or(0, |panel| panel.span.len());
        Operand::of_slice(&self.numbers()[self.count * self.period..], span, self.count * self.panels.len())
    }

    /// The same, to write.
    pub fn sums_mut(&mut self) -> Output<'_, T> {
        let (span, cols) = self.sums().shape();
        Output::of_slice(self.all_sums_mut(), span, cols)
    }

    /// The sums in one list, for an experiment to corrupt.
    pub fn all_sums_mut(&mut self) -> &mut [T] {
        &mut self.buffer[self.used.start + self.count * self.period..self.used.end]
    }

    /// The D rows of W, and those of W·A in the first panel.
    #[inline]
    pub fn rows<const D: usize>(&self) -> ([&[T]; D], [&[T]; D]) {
        let (weights, sums) = self.numbers().split_at(self.count * self.period);
        (rows_of(weights, self.period), rows_of(sums, self.panels[0].span.len()))
    }

    /// Each panel with its weights and its sums.
    pub fn panels(&self) -> impl Iterator<Item = (&Panel, Operand<'_, T>, Operand<'_, T>)> {
        let mut rest = &self.numbers()[self.count * self.period..];
        self.panels.iter().map(move |panel| {
            let sums = rest.split_off(..self.count * panel.span.len()).unwrap_or_default();
            (panel, of_panel(self.weights(), panel), Operand::of_slice(sums, panel.span.len(), self.count))
        })
    }

    /// Has `encode` make the sums of each panel from its weights. It is given their rows one after another.
    pub fn encode_by(&mut self, mut encode: impl FnMut(&Panel, Operand<'_, T>, &mut [T])) {
        let (weights, mut rest) = self.buffer[self.used.clone()].split_at_mut(self.count * self.period);
        let weights = Operand::of_slice(weights, self.period, self.count);
        for panel in &self.panels {
            let sums = rest.split_off_mut(..self.count * panel.span.len()).unwrap_or_default();
            encode(panel, of_panel(weights, panel), sums);
        }
    }
}

impl<T: Vector> Checksums<T> {
    /// Makes the sums of these `terms` of a dense A. Only a lone panel may have `lost` rows, which are left out.
    pub fn encode(&mut self, a: Operand<'_, T>, terms: Range<usize>, lost: &[usize], threads: usize) {
        let mut room = std::mem::take(&mut self.room);
        self.encode_by(|panel, weights, sums| {
            let part = a.rows(panel.rows.clone()).cols(terms.clone());
            let mut sums = sums.chunks_exact_mut(panel.span.len().max(1)).map(|row| &mut row[terms.clone()]);
            let mut next_row = || sums.next().unwrap_or_default();
            for group in pieces(weights.shape().1, SWEPT) {
                let row = |index: usize| weights.contiguous(group.start + index).unwrap_or_default();
                if group.len() == SWEPT {
                    let sums = Sums::<T, SWEPT>::weighted(from_fn(|_| next_row()));
                    sweep_without(part, lost, from_fn(row), sums, &mut room, threads);
                } else {
                    let sums = Sums::<T, 2>::weighted(from_fn(|_| next_row()));
                    sweep_without(part, lost, from_fn(row), sums, &mut room, threads);
                }
            }
        });
        self.room = room;
    }

    /// Adds W·X to `sums`, without the `lost` rows of X. There is one panel, with D checksum rows.
    pub fn weigh_without<const D: usize>(
        &mut self,
        x: Operand<'_, T>,
        lost: &[usize],
        sums: Sums<'_, T, D>,
        threads: usize,
    ) {
        let weights = rows_of(&self.buffer[self.used.clone()], self.period);
        sweep_without(x, lost, weights, sums, &mut self.room, threads);
    }
}

fn of_panel<'a, T: Field>(weights: Operand<'a, T>, panel: &Panel) -> Operand<'a, T> {
    let period = weights.shape().0;
    let first = if panel.rows.start < period { panel.rows.start } else { panel.rows.start % period };
    weights.rows(first..first + panel.rows.len())
}

/// Adds the sums of the columns of `x` under each contiguous column of `weights`, a row of `sums` for each. If there
/// is one row more, it gets the squares.
#[inline(never)]
pub(crate) fn weigh<T: Vector>(x: Operand<'_, T>, weights: Operand<'_, T>, sums: &mut [T]) {
    let (cols, count) = (x.shape().1, weights.shape().1);
    let mut done = 0;
    while done < count {
        let row = |index: usize| weights.contiguous(done + index).unwrap_or_default();
        let taken = [SWEPT, 2, 1].into_iter().find(|&rows| rows <= count - done).unwrap_or(1);
        let end = if done + taken == count { sums.len() } else { (done + taken) * cols };
        let sums = &mut sums[done * cols..end];
        match taken {
            SWEPT => sweep::<T, SWEPT>(x, from_fn(row), Sums::within(sums, cols), 1),
            2 => sweep::<T, 2>(x, from_fn(row), Sums::within(sums, cols), 1),
            _ => sweep::<T, 1>(x, from_fn(row), Sums::within(sums, cols), 1),
        }
        done += taken;
    }
}
