//! The range of many words.
//!
//! If t rows are wrong, with errors that differ from column to column, the words span just the weights of those rows.

use nalgebra::DMatrix;

use crate::Element;
use crate::encoded::products::{column, column_mut};
use crate::field::{inner, length, subtract_multiple};

/// An orthonormal basis for the columns of `vectors`, one after another, by Gram-Schmidt on the longest that is left.
/// It ends when it has `most`, or when that is no longer than `noise(vectors so far)`.
#[inline(never)]
pub(super) fn basis<W: Element>(
    mut vectors: DMatrix<W>,
    most: usize,
    noise: &dyn Fn(usize) -> f64,
) -> DMatrix<W> {
    let (dimension, count) = vectors.shape();
    let (mut units, mut left) = (Vec::<W>::new(), Vec::from_iter(0..count));
    for rank in 0..most.min(dimension) {
        let lengths = left.iter().map(|&index| length(column(&vectors, index))).enumerate();
        let longest = lengths.max_by(|x, y| x.1.total_cmp(&y.1)).filter(|&(_, length)| length > noise(rank));
        let Some((slot, _)) = longest else { break };
        let mut unit = column(&vectors, left.swap_remove(slot)).to_vec();
        // What is left of a vector may be 10⁻¹⁵ of it, so once is not enough.
        units.chunks(dimension).for_each(|earlier| remove(earlier, &mut unit));
        let scale = length(&unit).recip();
        unit.iter_mut().for_each(|entry| *entry = entry.times(scale));
        left.iter().for_each(|&index| remove(&unit, column_mut(&mut vectors, index)));
        units.extend(unit);
    }
    DMatrix::from_vec(dimension, units.len() / dimension.max(1), units)
}

fn remove<W: Element>(unit: &[W], vector: &mut [W]) {
    subtract_multiple(vector, inner(unit, vector), unit);
}
