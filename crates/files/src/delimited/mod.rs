//! Delimited text, as NumPy, pandas, R, Fortran and spreadsheets save it.
//!
//! No line that could be a row is left out. Where a file has two readings it is refused, and the
//! refusal names the option that chooses one.

mod cells;
mod columns;
mod delimiter;
mod heading;
mod layout;
mod marks;
mod rows;
mod table;
mod totals;

use std::io::Write;

use abft::field::{Float, FloatType};
use abft::nalgebra::{Complex, DMatrix};
use anyhow::{Result, ensure};
use columns::Columns;
pub use layout::Layout;
use rows::Entries;
use table::Table;
use totals::Kept;

use super::matrix::Matrix;
use super::{memory, text};

pub fn parse(text: &str, layout: &Layout) -> Result<Matrix> {
    let table = Table::find(text, layout)?;
    let columns = Columns::find(&table, layout)?;
    let Entries { real, imaginary } = rows::read(&table, columns, layout)?;
    let Kept { rows, cols } = totals::kept(&table, columns, &real, layout)?;
    let index = |row: usize, col: usize| rows[row] * columns.of_data() + cols[col];
    if imaginary.is_empty() {
        return Ok(Matrix::new(memory::matrix(rows.len(), cols.len(), |row, col| real[index(row, col)])?));
    }
    let entry = |index: usize| Complex::new(real[index], imaginary.get(index).copied().unwrap_or(0.0));
    Ok(Matrix::new(memory::matrix(rows.len(), cols.len(), |row, col| entry(index(row, col)))?))
}

pub fn write<T: Float>(out: &mut dyn Write, matrix: &DMatrix<T>, delimiter: char) -> Result<()> {
    ensure!(!matrix.is_empty(), "text cannot hold the shape of an empty matrix; use .npy or .mtx");
    for row in matrix.row_iter() {
        for (column, (re, im)) in (1..).zip(row.iter().map(|entry| entry.parts())) {
            let (re, im, end) =
                (text::spell(re), text::spell(im), if column == row.len() { '\n' } else { delimiter });
            match FloatType::of::<T>().is_complex() {
                true => write!(out, "({re}{}{im}j){end}", if im.starts_with('-') { "" } else { "+" })?,
                false => write!(out, "{re}{end}")?,
            }
        }
    }
    Ok(())
}
