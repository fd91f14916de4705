//! Weighted sums of blocks, by one product for each chunk of their entries.

use nalgebra::DMatrix;

use crate::decode::unit_scale;
use crate::encoded::products::{column, column_mut, product, zeros};
use crate::field::length;
use crate::field::sealed::Arithmetic;
use crate::ranges::pieces;
use crate::{Element, Error, Operand};

/// The words that are taken at a time, so that they stay in the cache.
const CHUNK: usize = 2048;
/// The suspect words from which wrong blocks are located.
const MOST_SUSPECTS: usize = 4096;

/// Blocks of one shape, read as words.
pub(super) struct Stack<'a, F> {
    pub blocks: Vec<Block<'a, F>>,
    pub shape: (usize, usize),
}

pub(super) struct Block<'a, F> {
    pub index: usize,
    entries: Operand<'a, F>,
    /// The largest real or imaginary part. It is infinite if one is not finite.
    pub largest: f64,
}

impl<'a, F: Element> Stack<'a, F> {
    #[inline(never)]
    pub fn new(blocks: Vec<(usize, Operand<'a, F>)>) -> Result<Self, Error> {
        let shape = blocks.first().map_or((0, 0), |(_, entries)| entries.shape());
        let measure = |(index, entries): (usize, Operand<'a, F>)| {
            Error::expect_shape("blocks of one code", shape, entries.shape())?;
            // The bits of NaN are above those of Inf.
            let bits =
                |entry: F| entry.to_complex().re.abs().to_bits().max(entry.to_complex().im.abs().to_bits());
            let largest = (0..shape.1).flat_map(|col| entries.column(col)).map(bits).max().unwrap_or(0);
            Ok(Block { index, entries, largest: f64::from_bits(largest).min(f64::INFINITY) })
        };
        Ok(Self { blocks: blocks.into_iter().map(measure).collect::<Result<_, Error>>()?, shape })
    }

    /// The power of two by which words are multiplied so that no sum overflows, and then about the largest norm of one.
    pub fn scale_and_size(&self) -> (f64, f64) {
        let scale = unit_scale(self.blocks.iter().map(|block| block.largest));
        (scale, length(&Vec::from_iter(self.blocks.iter().map(|block| block.largest * scale))))
    }

    /// Calls `visit` with the first word of each chunk, and with a column for each row of `weights` that holds those
    /// sums of the scaled words. Words count column by column.
    fn for_each_chunk(&self, weights: &DMatrix<F::Wide>, visit: &mut dyn FnMut(usize, &DMatrix<F::Wide>)) {
        let ((rows, cols), scale) = (self.shape, self.scale_and_size().0);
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
        let unscale = self.scale_and_size().0.recip();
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

    /// The first words whose sums by the `weights` have a norm above the `limit`, as those sums.
    pub fn suspects(&self, weights: &DMatrix<F::Wide>, limit: f64) -> DMatrix<F::Wide> {
        let mut suspects = Vec::new();
        self.for_each_chunk(weights, &mut |_, chunk| {
            let mut squares = vec![0.0; chunk.nrows()];
            for sums in chunk.as_slice().chunks(chunk.nrows()) {
                squares.iter_mut().zip(sums).for_each(|(square, sum)| *square += sum.to_complex().norm_sqr());
            }
            let room = MOST_SUSPECTS - suspects.len() / weights.nrows();
            for word in (0..squares.len()).filter(|&word| squares[word] > limit * limit).take(room) {
                suspects.extend(chunk.row(word).iter().copied());
            }
        });
        DMatrix::from_vec(weights.nrows(), suspects.len() / weights.nrows(), suspects)
    }
}
