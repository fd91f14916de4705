//! A sparse matrix in compressed rows: building it, and making its checksums.

use num_traits::Zero;

use super::screen::Encodable;
use crate::check::bounds::LEAST_TERMS;
use crate::check::checksums::{Checksums, Panel};
use crate::field::norm;
use crate::gemm::Scalar;
use crate::kernel::Compressed;
use crate::memory::{self, Growing};
use crate::{Error, Operand};

/// A row, a column and a value.
pub(super) type Entry<T> = (usize, usize, T);

/// The entries of a row keep the order in which they were given, and repeated ones stay apart.
#[derive(Clone, Debug)]
pub(super) struct Sparse<T> {
    pub shape: (usize, usize),
    starts: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<T>,
}

impl<T: Scalar> Sparse<T> {
    pub fn new(shape: (usize, usize), entries: &mut dyn Iterator<Item = Entry<T>>) -> Result<Self, Error> {
        let (rows, cols) = shape;
        if u32::try_from(rows.max(cols)).is_err() {
            return Err(Error::invalid("sparse matrix", format!("{rows}×{cols} has a side of 2³² or more")));
        }
        let short = || Error::Memory { rows, cols };
        let mut starts: Vec<usize> = bytemuck::allocation::try_zeroed_vec(rows + 1).map_err(|()| short())?;
        let mut given = Vec::new();
        given.try_reserve_exact(entries.size_hint().0).map_err(|_| short())?;
        for (row, col, value) in entries {
            if row >= rows || col >= cols {
                let reason = format!("the index ({row}, {col}) is out of range for {rows}×{cols}");
                return Err(Error::invalid("sparse matrix", reason));
            }
            given.try_reserve(1).map_err(|_| short())?;
            given.push((row as u32, col as u32, value));
            starts[row] += 1;
        }
        for row in 0..rows {
            starts[row + 1] += starts[row];
        }
        let mut indices: Vec<u32> =
            bytemuck::allocation::try_zeroed_vec(given.len()).map_err(|()| short())?;
        let mut values = T::zeros(given.len()).ok_or_else(short)?;
        // Each row is filled from its end, which so moves to its start.
        for (row, col, value) in given.into_iter().rev() {
            let place = &mut starts[row as usize];
            *place -= 1;
            (indices[*place], values[*place]) = (col, value);
        }
        Ok(Self { shape, starts, indices, values })
    }

    pub fn rows(&self) -> Compressed<'_, T> {
        Compressed { starts: &self.starts, indices: &self.indices, values: &self.values }
    }

    /// Row by row.
    pub fn stored(&self) -> impl Iterator<Item = Entry<T>> {
        (0..self.shape.0).flat_map(|row| self.rows().row(row).map(move |(col, value)| (row, col, value)))
    }

    pub fn adjoint(&self) -> Result<Self, Error> {
        let mut entries = self.stored().map(|(row, col, value)| (col, row, value.conjugated()));
        Self::new((self.shape.1, self.shape.0), &mut entries)
    }

    pub fn bytes(&self) -> [&[u8]; 3] {
        use bytemuck::cast_slice as bytes;
        [bytes(&self.values), bytes(&self.indices), bytes(&self.starts)]
    }

    pub fn bytes_mut(&mut self) -> [&mut [u8]; 3] {
        use bytemuck::cast_slice_mut as bytes;
        [bytes(&mut self.values), bytes(&mut self.indices), bytes(&mut self.starts)]
    }

    /// The columns of a row, and the sizes of their entries times the `scales`.
    fn sizes(&self, row: usize, scales: &[T]) -> impl Iterator<Item = (usize, f64)> + Clone {
        let scale = |col: usize| scales.get(col).map_or(1.0, |scale| scale.parts().0);
        self.rows().row(row).map(move |(col, value)| (col, value.magnitude() * scale(col)))
    }

    fn column_norms(&self) -> Vec<f64> {
        let mut largest = memory::repeated(0.0_f64, self.shape.1);
        let mut squares = memory::copy(&largest);
        let sizes =
            || self.indices.iter().zip(&self.values).map(|(&col, value)| (col as usize, value.magnitude()));
        sizes().for_each(|(col, size)| largest[col] = largest[col].max(size));
        sizes()
            .filter(|&(_, size)| size != 0.0)
            .for_each(|(col, size)| squares[col] += (size / largest[col]).powi(2));
        memory::collect(largest.iter().zip(squares).map(|(largest, squares)| largest * squares.sqrt()))
    }

    /// Ends each panel once the load of a column passes `limit`. `None` if the spans come to more than `room`.
    ///
    /// With every row scaled to the norm 1, the *load* of a column is its sum in |A|ᵀ·|A|. The largest one bounds
    /// the square of the panel's norm, and so of its noise. In a dense panel it is about the number of rows.
    fn cut_at(&self, limit: f64, room: usize, norms: &[f64], scales: &[T]) -> Option<Vec<Panel>> {
        let mut loads = memory::zeros(self.shape.1);
        let mut panels = Vec::new();
        let mut room = room;
        let mut first_row = 0;
        let (mut start, mut end) = (usize::MAX, 0);
        for (row, norm) in norms.iter().enumerate() {
            let sizes = self.sizes(row, scales).map(|(col, size)| (col, size / norm)).filter(|_| *norm > 0.0);
            let total: f64 = sizes.clone().map(|(_, size)| size).sum();
            let mut is_full = false;
            for (col, size) in sizes {
                loads[col] += size * total;
                is_full |= loads[col] > limit;
                (start, end) = (start.min(col), end.max(col + 1));
            }
            if is_full || row + 1 == norms.len() {
                let span = start.min(end)..end;
                room = room.checked_sub(span.len())?;
                loads[span.clone()].fill(0.0);
                panels.push_or_give_up(Panel { rows: first_row..row + 1, span });
                first_row = row + 1;
                (start, end) = (usize::MAX, 0);
            }
        }
        Some(panels)
    }

    /// Fills in its rows of W·A, summed in double precision.
    fn encode_panel(&self, panel: &Panel, weights: Operand<'_, T>, sums: &mut [T]) {
        let mut wide = memory::repeated(T::Wide::zero(), panel.span.len());
        for (index, sums) in sums.chunks_exact_mut(wide.len().max(1)).enumerate() {
            let rows = panel.rows.clone().zip(weights.column(index));
            for (row, weight) in rows.filter(|(_, weight)| !weight.is_zero()) {
                for (col, value) in self.rows().row(row) {
                    wide[col - panel.span.start] += weight.widen() * value.widen();
                }
            }
            for (sum, wide) in sums.iter_mut().zip(&mut wide) {
                *sum = T::narrow(std::mem::replace(wide, T::Wide::zero()));
            }
        }
    }
}

impl<T: Scalar> Encodable<T> for Sparse<T> {
    fn entries(&self) -> (usize, usize) {
        (self.values.len(), self.starts.windows(2).map(|ends| ends[1] - ends[0]).max().unwrap_or(0))
    }

    fn norms(&self, threads: usize) -> (Vec<f64>, Vec<f64>) {
        (self.scaled_row_norms(&[], threads), self.column_norms())
    }

    /// Repeated entries are rounded apart, however they cancel. So their sizes are added.
    fn scaled_row_norms(&self, scales: &[T], _: usize) -> Vec<f64> {
        let mut merged = memory::zeros::<f64>(self.shape.1);
        let mut sizes = Vec::new();
        let of_row = |row: usize| {
            self.sizes(row, scales).for_each(|(col, size)| merged[col] += size);
            sizes.clear();
            sizes.extend_or_give_up(self.rows().row(row).map(|(col, _)| std::mem::take(&mut merged[col])));
            norm(sizes.iter().copied())
        };
        memory::collect((0..self.shape.0).map(of_row))
    }

    /// Where that would take checksums of more than a quarter of the entries, the panels are taller. Their noise
    /// can then raise a needless suspicion, but only for an X that lies mostly on the loaded columns.
    fn cut(&self, norms: &[f64], scales: &[T]) -> Vec<Panel> {
        let room = self.shape.1 + self.values.len() / 4;
        let least = self.entries().1.max(LEAST_TERMS) as f64;
        let mut limits = std::iter::successors(Some(least), |limit| Some(4.0 * limit));
        limits.find_map(|limit| self.cut_at(limit, room, norms, scales)).expect("one panel always has room")
    }

    fn encode(&self, checksums: &mut Checksums<T>, _: usize) {
        checksums.encode_by(|panel, weights, sums| self.encode_panel(panel, weights, sums));
    }
}
