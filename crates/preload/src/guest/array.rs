//! An array argument with its type, in the caller's own layout.

use std::ops::Range;

use abft::field::FloatType;
use abft::nalgebra::Complex;
use abft::routines::{Factor, Matrix, Owned, Structure};
use abft::{Operand, Output, with_type};

use super::integers::{Integer, Integers};
use super::number::Number;
use super::region::{Corners, Region};
use crate::table::Arg;

/// A matrix, or a vector as one column.
#[derive(Clone, Copy)]
pub struct Array {
    pub(super) name: Arg,
    pub(super) region: Region,
    /// Whether the columns of the region are its rows, and whether they come last first.
    pub(super) is_transposed: bool,
    pub(super) is_reversed: bool,
    /// An output of the routine that says how many columns exist, or if it `counts_rows` how many entries of a vector.
    pub(super) count: Option<Integer>,
    pub(super) counts_rows: bool,
    pub(super) float: FloatType,
    pub(super) packing: Option<Packing>,
}

/// How a region holds a banded matrix.
#[derive(Clone, Copy)]
pub(super) struct Packing {
    rows: usize,
    /// The diagonals above the main one.
    above: usize,
    structure: Structure,
}

impl Array {
    #[inline(always)]
    pub(super) fn new(name: Arg, float: FloatType, region: Region) -> Self {
        Self {
            name,
            region,
            is_transposed: false,
            is_reversed: false,
            count: None,
            counts_rows: false,
            float,
            packing: None,
        }
    }

    #[inline(always)]
    pub fn read_as(mut self, structure: Structure) -> Self {
        match &mut self.packing {
            Some(packing) => packing.structure = structure,
            None => {
                self.region.structure = if self.is_transposed { structure.transpose() } else { structure }
            }
        }
        self
    }

    /// The banded matrix of so many `rows` that it holds, with so many diagonals `above` the main one.
    pub fn unpacked(self, rows: usize, above: usize) -> Self {
        let Region { rows: height, cols, .. } = self.region;
        let corners = Corners { top: above, bottom: (cols + height - 1 - above).saturating_sub(rows) };
        let packing = Some(Packing { rows, above, structure: Structure::General });
        Self { region: Region { corners, ..self.region }, packing, ..self }
    }

    /// A banded matrix as it lies in memory. Any other stays as it is.
    fn packed(self) -> Self {
        Self { packing: None, region: Region { corners: Corners::default(), ..self.region }, ..self }
    }

    /// Its entries as they lie in memory, with zeros in the corners of a band. `None` if it is no band, or memory is short.
    pub(super) fn packed_band(&self) -> Option<Owned> {
        let (stored, region) = (self.packing.map(|_| self.packed().view())?, self.region);
        let entry = |row, col| {
            if region.stored_rows(col).contains(&row) { stored.stored(row, col) } else { Complex::ZERO }
        };
        Owned::new(self.float, stored.shape(), &entry)
    }

    /// The main diagonal of a banded matrix, as a row. Any other stays as it is.
    pub(super) fn diagonal_if_banded(self) -> Self {
        let Some(Packing { rows, above, .. }) = self.packing else { return self };
        self.packed().block(above..above + 1, 0..rows.min(self.region.cols))
    }

    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.view().shape()
    }

    #[inline(always)]
    pub fn transpose(self) -> Self {
        Self { is_transposed: !self.is_transposed, ..self }
    }

    pub fn is_row_major(&self) -> bool {
        self.is_transposed
    }

    /// Some rows and columns of a general matrix.
    pub fn block(mut self, rows: Range<usize>, cols: Range<usize>) -> Self {
        let (rows, cols) = if self.is_transposed { (cols, rows) } else { (rows, cols) };
        let region = &mut self.region;
        assert!(rows.end <= region.rows && cols.end <= region.cols && self.packing.is_none());
        region.start = region.start.wrapping_add((rows.start + cols.start * region.leading) * region.size);
        (region.rows, region.cols) = (rows.len(), cols.len());
        self
    }

    /// Its first rows and columns.
    pub fn corner(self, rows: usize, cols: usize) -> Self {
        self.block(0..rows, 0..cols)
    }

    /// Only as many columns as the routine will say.
    pub fn counted_by(self, count: Integers) -> Self {
        Self { count: Some(count.entry(0)), counts_rows: false, ..self }
    }

    /// Only as many entries of a vector as the routine will say.
    pub fn cut_by(self, count: Integers) -> Self {
        Self { count: Some(count.entry(0)), counts_rows: true, ..self }
    }

    /// Its memory as it is now.
    #[inline(always)]
    pub(super) fn region(&self) -> Region {
        let mut region = self.region;
        if let Some(count) = self.count {
            let length = if self.counts_rows { &mut region.rows } else { &mut region.cols };
            *length = count.get().clamp(0, *length as i64) as usize;
        }
        region
    }

    #[inline(always)]
    fn layout<T: Number>(&self) -> (*mut T, (usize, usize), (usize, usize)) {
        assert!(self.float == FloatType::of::<T>());
        let Region { start, rows, cols, leading, .. } = self.region();
        let (start, across) = match self.is_reversed {
            true => (start.cast::<T>().wrapping_add((cols - 1) * leading), leading.wrapping_neg()),
            false => (start.cast(), leading),
        };
        if self.is_transposed {
            (start, (cols, rows), (across, 1))
        } else {
            (start, (rows, cols), (1, across))
        }
    }

    /// The entries. The view holds no reference, so it may outlast a write by the routine.
    #[inline(never)]
    pub fn view<'a>(&self) -> Matrix<'a> {
        let stored: Matrix<'_> = with_type!(self.float, T => self.typed::<T>().into());
        self.packing.map_or(stored, |Packing { rows, above, structure }| {
            stored.unpacked(rows, above).read_as(structure)
        })
    }

    /// The same as they lie in memory, in their type.
    #[inline(always)]
    pub fn typed<'a, T: Number>(&self) -> Factor<'a, T> {
        let ((start, shape, strides), stored) = (self.layout(), self.region.structure);
        // SAFETY: the region is valid during the call, and no view outlives that.
        let entries = unsafe { Operand::from_raw_parts(start, shape, strides) };
        Factor { entries, structure: if self.is_transposed { stored.transpose() } else { stored } }
    }

    /// The entries of a general matrix that the routine writes.
    pub fn output<'a, T: Number>(&self) -> Output<'a, T> {
        let (start, shape, strides) = self.layout();
        assert!(self.region.structure == Structure::General);
        // SAFETY: the region is valid during the call, and no other in use overlaps it.
        unsafe { Output::from_raw_parts(start, shape, strides) }
    }

    /// Overwrites the stored entries of an array that the routine writes, as far as the `values` reach.
    pub fn store(&self, values: Matrix<'_>) {
        self.fill(values.shape(), &|row, col| values.get(row, col));
    }

    /// The same for a vector.
    pub fn store_numbers(&self, values: &[Complex<f64>]) {
        self.fill((values.len(), 1), &|row, _| values[row]);
    }

    pub fn store_reals(&self, values: &[f64]) {
        self.fill((values.len(), 1), &|row, _| values[row].into());
    }

    #[inline(never)]
    pub fn fill(&self, (rows, cols): (usize, usize), value: &dyn Fn(usize, usize) -> Complex<f64>) {
        let view = self.view();
        for col in 0..view.shape().1.min(cols) {
            for row in view.stored_rows(col).take_while(|&row| row < rows) {
                let depth = self.packing.map_or(row, |packing| packing.above + row - col);
                with_type!(self.float, T => self.write::<T>(depth, col, value(row, col)));
            }
        }
    }

    fn write<T: Number>(&self, row: usize, col: usize, value: Complex<f64>) {
        let (start, (rows, cols), (down, across)) = self.layout::<T>();
        assert!(row < rows && col < cols);
        let offset = row.wrapping_mul(down).wrapping_add(col.wrapping_mul(across)) as isize;
        // SAFETY: the entry is one of a region that is valid during the call.
        unsafe { start.offset(offset).write(T::from_parts(value.re, value.im)) };
    }
}
