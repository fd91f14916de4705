//! The left factor of a product: a matrix in memory, or the patches that a convolution reads.

use std::ops::Range;

use num_traits::Zero;

use crate::kernel::{Operand, Stored, Strided, vectorized};

/// The axes of an array with patches: its batch, its channels, and three of space.
pub const AXES: usize = 5;

/// A left factor.
#[derive(Clone, Copy)]
pub enum Left<'a, T> {
    /// One that lies in memory.
    Matrix(Strided<'a, T>),
    /// One that is gathered a panel at a time.
    Patches(Patches<'a, T>),
}

impl<'a, T: Stored> Left<'a, T> {
    /// Rows and terms.
    pub fn shape(self) -> (usize, usize) {
        match self {
            Self::Matrix(a) => a.shape(),
            Self::Patches(a) => (a.count(Side::Positions), a.count(Side::Taps)),
        }
    }

    /// Whether it is quicker to read many rows of a few terms than the other way round.
    pub(super) fn lies_by_columns(self) -> bool {
        match self {
            Self::Matrix(a) => !a.has_plain_rows(),
            Self::Patches(a) => a.cost(Side::Positions, usize::MAX) < a.cost(Side::Taps, usize::MAX),
        }
    }

    /// These terms of these rows, with a column for each row. It may be a copy in `room`.
    pub(super) fn panel<'b>(
        self,
        rows: Range<usize>,
        terms: Range<usize>,
        room: &'b mut Vec<T::Sum>,
    ) -> Operand<'b, T::Sum>
    where
        'a: 'b,
    {
        match self {
            Self::Matrix(a) => T::widened(a.rows(rows).cols(terms).transpose(), room),
            Self::Patches(a) => a.panel(rows, terms, room),
        }
    }
}

/// So many indices along an axis, so far apart.
#[derive(Clone, Copy, Debug)]
pub struct Steps {
    /// How many. It is not 0.
    pub count: usize,
    /// How far apart. It is not 0.
    pub step: usize,
}

/// How a window slides along one axis of an array. At position p, its tap t reads the index
/// `start + p·positions.step + t·taps.step`. Outside the array that is a zero.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    /// That of the array.
    pub length: usize,
    /// The entries in memory from one index to the next.
    pub stride: usize,
    /// The first index that is read.
    pub start: isize,
    /// Where the window stands.
    pub positions: Steps,
    /// What it reads there.
    pub taps: Steps,
}

impl Axis {
    /// One that an array lacks.
    pub const NONE: Self = {
        let one = Steps { count: 1, step: 1 };
        Self { length: 1, stride: 0, start: 0, positions: one, taps: one }
    };

    fn steps(&self, side: Side) -> Steps {
        if side == Side::Positions { self.positions } else { self.taps }
    }

    /// Whether the window ever leaves the array.
    fn has_padding(&self) -> bool {
        let reach = |steps: Steps| ((steps.count - 1) * steps.step) as isize;
        self.start < 0 || self.start + reach(self.positions) + reach(self.taps) >= self.length as isize
    }
}

/// The matrix with a row for each position of a window, and a term for each of its taps. The last axis runs fastest.
#[derive(Clone, Copy)]
pub struct Patches<'a, T> {
    /// The memory of the array, from its first entry to its last.
    pub entries: &'a [T],
    /// Its axes.
    pub axes: &'a [Axis; AXES],
}

/// The rows or the terms.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Positions,
    Taps,
}

/// One position or one tap, by how far it moves the index along each axis.
type Shift = [usize; AXES];

/// Positions or taps that follow each other along one axis.
struct Line {
    /// Where they go in a column of the copy.
    places: Range<usize>,
    first: Shift,
}

impl<T: Stored> Patches<'_, T> {
    fn count(self, side: Side) -> usize {
        self.axes.iter().map(|axis| axis.steps(side).count).product()
    }

    /// The axis that runs fastest.
    fn last(self, side: Side) -> usize {
        self.axes.iter().rposition(|axis| axis.steps(side).count > 1).unwrap_or(0)
    }

    /// That of the position or the tap with this number.
    fn shift(self, side: Side, mut number: usize) -> Shift {
        let mut shift = [0; AXES];
        for (shift, axis) in shift.iter_mut().zip(self.axes).rev() {
            let Steps { count, step } = axis.steps(side);
            (*shift, number) = (number % count * step, number / count);
        }
        shift
    }

    /// Goes on to the next one.
    #[inline(always)]
    fn advance(self, side: Side, shift: &mut Shift) {
        for (shift, axis) in shift.iter_mut().zip(self.axes).rev() {
            let Steps { count, step } = axis.steps(side);
            *shift += step;
            if *shift < count * step {
                return;
            }
            *shift = 0;
        }
    }

    #[inline(always)]
    fn offset(self, shift: &Shift) -> isize {
        shift.iter().zip(self.axes).map(|(shift, axis)| shift * axis.stride).sum::<usize>() as isize
    }

    /// About the nanoseconds that an entry takes, if so many are copied along this side.
    fn cost(self, side: Side, wanted: usize) -> f64 {
        let axis = &self.axes[self.last(side)];
        let Steps { count, step } = axis.steps(side);
        let of_entry = match step * axis.stride {
            0 | 1 => 0.1,
            2..=4 => 0.5,
            _ => 1.5,
        };
        of_entry + 6.0 / count.min(wanted) as f64
    }

    fn panel<'b>(
        self,
        rows: Range<usize>,
        terms: Range<usize>,
        room: &'b mut Vec<T::Sum>,
    ) -> Operand<'b, T::Sum> {
        let (height, width) = (terms.len(), rows.len());
        if room.len() < height * width {
            room.resize(height * width, T::Sum::zero());
        }
        if self.cost(Side::Taps, height) <= self.cost(Side::Positions, width) {
            self.copy(Side::Taps, terms, rows, room);
            Operand::of_slice(room, height, width)
        } else {
            self.copy(Side::Positions, rows, terms, room);
            Operand::of_slice(room, width, height).transpose()
        }
    }

    fn lines(self, side: Side, numbers: Range<usize>) -> Vec<Line> {
        let count = self.axes[self.last(side)].steps(side).count;
        let mut lines = Vec::new();
        let mut number = numbers.start;
        while number < numbers.end {
            let end = numbers.end.min((number + 1).next_multiple_of(count));
            let places = number - numbers.start..end - numbers.start;
            lines.push(Line { places, first: self.shift(side, number) });
            number = end;
        }
        lines
    }

    /// Fills a column of `copy` for each number `across`, with the numbers `along` this side. It first takes whatever
    /// lies in memory, in runs as long as can be, and then clears the padding.
    fn copy(self, side: Side, along: Range<usize>, across: Range<usize>, copy: &mut [T::Sum]) {
        let other = if side == Side::Taps { Side::Positions } else { Side::Taps };
        let last = self.last(side);
        let step = self.axes[last].steps(side).step;
        let pace = step * self.axes[last].stride;
        let origin: isize = self.axes.iter().map(|axis| axis.start * axis.stride as isize).sum();
        let lines = self.lines(side, along.clone());
        let mut runs: Vec<(Range<usize>, isize)> = Vec::new();
        for line in &lines {
            let offset = origin + self.offset(&line.first);
            match runs.last_mut() {
                Some((places, first)) if *first + (places.len() * pace) as isize == offset => {
                    places.end = line.places.end
                }
                _ => runs.push((line.places.clone(), offset)),
            }
        }
        let padded = (0..AXES).filter(|&axis| self.axes[axis].has_padding());
        // For each such axis and each shift along it, the places that are outside, once they are known.
        let shifts = |axis: usize| self.axes[axis].steps(other).count * self.axes[axis].steps(other).step;
        let mut paddings = Vec::from_iter(padded.map(|axis| (axis, vec![None; shifts(axis)])));
        let mut shift = self.shift(other, across.start);
        vectorized(
            #[inline(always)]
            || {
                for column in copy.chunks_exact_mut(along.len()).take(across.len()) {
                    let offset = self.offset(&shift);
                    for (places, first) in &runs {
                        self.read(offset + first, pace, &mut column[places.clone()]);
                    }
                    for (axis, known) in &mut paddings {
                        let step = if *axis == last { step } else { 0 };
                        let find = || self.padding(&lines, *axis, shift[*axis], step);
                        for places in known[shift[*axis]].get_or_insert_with(find).iter().cloned() {
                            // Most are single entries, for which a call of `memset` is slow.
                            match &mut column[places] {
                                [entry] => *entry = T::Sum::zero(),
                                entries => entries.fill(T::Sum::zero()),
                            }
                        }
                    }
                    self.advance(other, &mut shift);
                }
            },
        )
    }

    /// Reads entries that are `pace` apart. Those outside the memory are left out.
    #[inline(always)]
    fn read(self, first: isize, pace: usize, run: &mut [T::Sum]) {
        let within = within(first, pace, run.len(), self.entries.len());
        let start = first + (within.start * pace) as isize;
        let Some(entries) = self.entries.get(start as usize..) else { return };
        let run = &mut run[within];
        match (pace, &mut *run) {
            (1, _) => run.iter_mut().zip(entries).for_each(|(to, entry)| *to = entry.widen()),
            // The most common stride has a loop of its own, which the compiler can vectorize.
            (2, [front @ .., last]) => {
                *last = entries[2 * front.len()].widen();
                front.iter_mut().zip(entries.as_chunks().0).for_each(|(to, [entry, _])| *to = entry.widen());
            }
            _ => run.iter_mut().enumerate().for_each(|(index, to)| *to = entries[index * pace].widen()),
        }
    }

    /// The places of these lines that are outside the array along one axis, where they have this shift and this step.
    #[inline(never)]
    fn padding(self, lines: &[Line], axis: usize, shift: usize, step: usize) -> Vec<Range<usize>> {
        let Axis { start, length, .. } = self.axes[axis];
        let outside = |Line { places, first }: &Line| {
            let kept = within(start + (shift + first[axis]) as isize, step, places.len(), length);
            [places.start..places.start + kept.start, places.start + kept.end..places.end]
        };
        lines.iter().flat_map(outside).filter(|places| !places.is_empty()).collect()
    }
}

/// Those i below `count` for which `first + i·step` is in `0..length`.
#[inline(always)]
fn within(first: isize, step: usize, count: usize, length: usize) -> Range<usize> {
    let reaching = |index: isize| match (index - first, step) {
        (..=0, _) => 0,
        (gap, _) if gap as usize > (count - 1) * step => count,
        (gap, 1) => gap as usize,
        (gap, _) => (gap as usize).div_ceil(step),
    };
    reaching(0)..reaching(length as isize)
}
