//! Delimited text, as NumPy, pandas, R, Fortran and spreadsheets save it.

mod cells;
mod delimiter;
mod heading;
mod marks;
mod table;
mod totals;

use std::io::Write;

use anyhow::{Context, Result, ensure};
use marks::DecimalMarks;
use nalgebra::{Complex, DMatrix};
use table::Table;

use super::matrix::{Matrix, Number, check_size};
use super::text;

/// The matrix, and a warning for each guess that it took. `has_header` says that the first row
/// names the columns, even if the names are numbers.
pub fn parse(text: &str, has_header: bool) -> Result<(Matrix, Vec<String>)> {
    let table = Table::find(text, has_header)?;
    let Table { ref rows, delimiter, labels, cols, width, .. } = table;
    let first_line = rows[0].number;
    let check_width = |number: usize, count: usize, filled: usize| {
        ensure!(
            (cols..=width).contains(&count) && filled <= cols,
            "line {number}: the rows are ragged: it has {count} cells, but line {first_line} has {width}"
        );
        Ok(())
    };
    let shape = (rows.len(), cols - labels);
    let (mut real, mut imaginary, mut marks) = (Vec::new(), Vec::new(), DecimalMarks::default());
    for line in rows {
        let (number, row) = (line.number, line.cells(delimiter));
        for cell in row.iter().skip(labels) {
            text::refuse_stars(cell.text).with_context(|| format!("line {number}"))?;
        }
        check_width(number, row.width(), row.filled())?;
        if number == first_line {
            ensure!(
                has_header || !heading::has_empty_corner(&row),
                "line {number}, column 1: the cell is empty; pass --header if this line names the columns"
            );
            check_size::<f64>(shape.0 as u64, shape.1 as u64).with_context(|| format!("line {number}"))?;
        }
        for (column, cell) in (1..).zip(row.expanded().take(cols)).skip(labels) {
            let (re, im) =
                marks.read(cell, number).with_context(|| format!("line {number}, column {column}"))?;
            imaginary.extend(im.map(|im| (real.len(), im)));
            real.push(re);
        }
    }
    marks.check(delimiter)?;
    let real = DMatrix::from_row_slice(shape.0, shape.1, &real);
    let warnings = [table.warnings.clone(), totals::warnings(&table, &real)].concat();
    if imaginary.is_empty() {
        return Ok((Matrix::new(real), warnings));
    }
    check_size::<Complex<f64>>(shape.0 as u64, shape.1 as u64)?;
    let mut complex = real.map(Complex::from);
    imaginary.into_iter().for_each(|(index, im)| complex[(index / shape.1, index % shape.1)].im = im);
    Ok((Matrix::new(complex), warnings))
}

pub fn write<T: Number>(out: &mut dyn Write, matrix: &DMatrix<T>, delimiter: char) -> Result<()> {
    ensure!(!matrix.is_empty(), "text cannot hold the shape of an empty matrix; use .npy or .mtx");
    for row in matrix.row_iter() {
        for (column, (re, im)) in (1..).zip(row.iter().map(|entry| entry.pair())) {
            let (re, im, end) =
                (text::spell(re), text::spell(im), if column == row.len() { '\n' } else { delimiter });
            match T::TYPE.is_complex() {
                true => write!(out, "({re}{}{im}j){end}", if im.starts_with('-') { "" } else { "+" })?,
                false => write!(out, "{re}{end}")?,
            }
        }
    }
    Ok(())
}
