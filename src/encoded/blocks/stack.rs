//! Weighted sums of blocks, by one product for each chunk of their entries.

use nalgebra::DMatrix;

use crate::decode::{self, unit_scale};
use crate::encoded::noise::LEVEL;
use crate::encoded::products::{column, column_mut, product, zeros};
use crate::field::sealed::Arithmetic;
use crate::ranges::pieces;
use crate::{Element, Error, Operand, memory};

/// The words that are taken at a time, so that they stay in the cache.
const CHUNK: usize = 2048;
/// The suspect words from which wrong blocks are located.
const MOST_SUSPECTS: usize = 4096;
/// The largest of so many entries, over all blocks, is not far below their usual size by chance.
const TELLING_LINE: usize = 16;

/// Blocks of one shape, read as words.
#[derive(Clone)]
pub(super) struct Stack<'a, F> {
    pub blocks: Vec<Block<'a, F>>,
    pub shape: (usize, usize),
}

#[derive(Clone)]
pub(super) struct Block<'a, F> {
    pub index: usize,
    entries: Operand<'a, F>,
    /// The largest real or imaginary part. It is infinite if one is not finite.
    pub largest: f64,
    /// The same for each row and for each column. One is empty if its lines are too short to show their size.
    of_lines: [Vec<f64>; 2],
}

/// The noise levels of the syndromes of the scaled words.
///
/// A product rounds an entry by the sizes of its row and its column, however small the entry turns out.
pub(super) struct Levels {
    of_rows: Vec<f64>,
    of_cols: Vec<f64>,
    pub scale: f64,
}

impl Levels {
    /// Those of the words from this one on. Words count column by column.
    pub fn from(&self, word: usize) -> impl Iterator<Item = f64> {
        let (col, row) = (word / self.of_rows.len().max(1), word % self.of_rows.len().max(1));
        self.of_cols[col..].iter().enumerate().flat_map(move |(index, &of_col)| {
            self.of_rows[if index == 0 { row } else { 0 }..].iter().map(move |of_row| of_row.min(of_col))
        })
    }
}

impl<'a, F: Element> Block<'a, F> {
    /// One of so many blocks.
    fn new(index: usize, entries: Operand<'a, F>, count: usize) -> Self {
        let (rows, cols) = entries.shape();
        // The bits of NaN are above those of Inf.
        let bits =
            |entry: &F| entry.to_complex().re.abs().to_bits().max(entry.to_complex().im.abs().to_bits());
        let (mut of_rows, mut of_cols) = (memory::repeated(0, rows), memory::with_capacity(cols));
        let width = (CHUNK / rows.max(1)).max(8).min(cols);
        let mut copy = zeros::<F>(rows, width);
        for part in pieces(cols, width.max(1)) {
            let copy = &mut copy.as_mut_slice()[..rows * part.len()];
            F::copy_columns(entries.cols(part), copy, rows);
            for column in copy.chunks(rows.max(1)) {
                of_rows
                    .iter_mut()
                    .zip(column)
                    .for_each(|(largest, entry)| *largest = bits(entry).max(*largest));
                of_cols.push(column.iter().map(bits).max().unwrap_or(0));
            }
        }
        let largest = f64::from_bits(of_cols.iter().copied().max().unwrap_or(0)).min(f64::INFINITY);
        let of_lines = [(of_rows, cols), (of_cols, rows)].map(|(lines, length)| {
            memory::collect(lines.into_iter().filter(|_| length * count >= TELLING_LINE).map(f64::from_bits))
        });
        Self { index, entries, largest, of_lines }
    }
}

impl<'a, F: Element> Stack<'a, F> {
    #[inline(never)]
    pub fn new(blocks: Vec<(usize, Operand<'a, F>)>) -> Result<Self, Error> {
        let shape = blocks.first().map_or((0, 0), |(_, entries)| entries.shape());
        let count = blocks.len();
        let measure = |(index, entries): (usize, Operand<'a, F>)| {
            Error::expect_shape("blocks of one code", shape, entries.shape())?;
            memory::or_error(shape, || Ok(Block::new(index, entries, count)))
        };
        Ok(Self { blocks: blocks.into_iter().map(measure).collect::<Result<_, Error>>()?, shape })
    }

    /// The power of two by which words are multiplied, so that no sum overflows.
    fn scale(&self) -> f64 {
        unit_scale(self.blocks.iter().map(|block| block.largest))
    }

    /// The noise level of the words. Unless it is to be `by_lines`, all have that of the largest.
    pub fn levels(&self, noise: decode::Noise, by_lines: bool) -> Levels {
        let scale = self.scale();
        let level = |largest: &dyn Fn(&Block<'_, F>) -> f64| {
            let size = self.blocks.iter().fold(0.0, |size: f64, block| size.hypot(largest(block) * scale));
            noise.level(scale, size).max(f64::MIN_POSITIVE)
        };
        let of_all = level(&|block| block.largest);
        let [of_rows, of_cols] = [(0, self.shape.0), (1, self.shape.1)].map(|(side, lines)| {
            let is_known = by_lines && self.blocks.iter().all(|block| !block.of_lines[side].is_empty());
            memory::collect(
                (0..lines)
                    .map(|line| if is_known { level(&|block| block.of_lines[side][line]) } else { of_all }),
            )
        });
        Levels { of_rows, of_cols, scale }
    }

    /// Calls `visit` with the first word of each chunk, and with a column for each row of `weights` that holds those
    /// sums of the scaled words.
    fn for_each_chunk(&self, weights: &DMatrix<F::Wide>, visit: &mut dyn FnMut(usize, &DMatrix<F::Wide>)) {
        let ((rows, cols), scale) = (self.shape, self.scale());
        let width = (CHUNK / rows.max(1)).max(1);
        for (cols, part) in
            pieces(cols, width).flat_map(|cols| pieces(rows, CHUNK).map(move |part| (cols.clone(), part)))
        {
            let count = part.len() * cols.len();
            let (mut entries, mut words) = (zeros::<F>(count, 1), zeros::<F::Wide>(count, self.blocks.len()));
            for (slot, block) in self.blocks.iter().enumerate() {
                F::copy_columns(
                    block.entries.rows(part.clone()).cols(cols.clone()),
                    entries.as_mut_slice(),
                    part.len(),
                );
                for (wide, entry) in column_mut(&mut words, slot).iter_mut().zip(entries.as_slice()) {
                    *wide = entry.widen().times(scale);
                }
            }
            visit(
                cols.start * rows + part.start,
                &product(Operand::from(&words), Operand::from(weights).transpose()),
            );
        }
    }

    /// A block for each row of `weights`, which is that sum of the blocks.
    #[inline(never)]
    pub fn combinations(&self, weights: &DMatrix<F::Wide>) -> Vec<DMatrix<F>> {
        let mut sums = Vec::from_iter((0..weights.nrows()).map(|_| zeros::<F>(self.shape.0, self.shape.1)));
        let unscale = self.scale().recip();
        if !sums.is_empty() {
            self.for_each_chunk(weights, &mut |first, chunk| {
                for (index, sum) in sums.iter_mut().enumerate() {
                    for (entry, wide) in sum.as_mut_slice()[first..].iter_mut().zip(column(chunk, index)) {
                        *entry = F::narrow(wide.times(unscale));
                    }
                }
            });
        }
        sums
    }

    /// The first words whose sums by the `weights` are more than noise, as those sums over its deviation.
    pub fn suspects(&self, weights: &DMatrix<F::Wide>, levels: &Levels) -> DMatrix<F::Wide> {
        let (count, mut suspects) = (weights.nrows(), Vec::new());
        self.for_each_chunk(weights, &mut |first, chunk| {
            let factors = Vec::from_iter(levels.from(first).take(chunk.nrows()).map(f64::recip));
            let mut squares = vec![0.0; chunk.nrows()];
            for sums in chunk.as_slice().chunks(chunk.nrows()) {
                for (square, (sum, &factor)) in squares.iter_mut().zip(sums.iter().zip(&factors)) {
                    *square += sum.times(factor).to_complex().norm_sqr();
                }
            }
            let room = MOST_SUSPECTS - suspects.len() / count;
            for word in (0..squares.len()).filter(|&word| squares[word] > count as f64).take(room) {
                suspects.extend(chunk.row(word).iter().map(|sum| sum.times(factors[word]).times(LEVEL)));
            }
        });
        DMatrix::from_vec(count, suspects.len() / count, suspects)
    }
}
