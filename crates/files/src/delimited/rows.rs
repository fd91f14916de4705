//! The numbers of a table. Each row has one in every column, or the file is refused.

use abft::memory::{Growing, with_capacity};
use anyhow::{Context, Error, Result, anyhow, ensure};

use super::cells::{Cell, Delimiter, Row};
use super::columns::Columns;
use super::layout::Layout;
use super::marks::Numbers;
use super::table::Table;
use crate::memory::check_size;
use crate::text::{self, quoted};

/// The entries, row by row.
pub struct Entries {
    pub real: Vec<f64>,
    /// It ends with the last complex entry.
    pub imaginary: Vec<f64>,
}

pub fn read<'a>(table: &Table<'a>, columns: Columns, layout: &'a Layout) -> Result<Entries> {
    let first = table.lines[0].number;
    let size = check_size::<f64>(table.lines.len() as u64, columns.of_data() as u64);
    let (rows, cols) = size.with_context(|| format!("line {first}"))?;
    let mut entries = Entries { real: with_capacity(rows * cols), imaginary: Vec::new() };
    let mut reader =
        Reader { table, columns, layout, numbers: Numbers::new(layout), pair: None, has_real: false };
    for row in table.rows() {
        reader.append(row, &mut entries)?;
    }
    reader.finish().map(|()| entries)
}

struct Reader<'a, 't> {
    table: &'t Table<'a>,
    columns: Columns,
    layout: &'a Layout,
    numbers: Numbers<'a>,
    /// The first entry such as `(1,500)`, with its line.
    pair: Option<(usize, &'a str)>,
    has_real: bool,
}

impl<'a> Reader<'a, '_> {
    fn append(&mut self, row: Row<'a>, entries: &mut Entries) -> Result<()> {
        let (before_data, cols) = (self.columns.before_data(), self.columns.count);
        if self.columns.has_row_names && self.layout.row_names.is_none() && row.line.starts_with_hash() {
            let cause = format!("line {}: {} may name a row", row.line.number, quoted(row.first().text));
            return Err(self.refusal(
                row,
                cause,
                Some(format!("{} if it does", self.layout.option("row-names"))),
            ));
        }
        let mut width = 0_usize;
        for cell in row.cells() {
            let start = width.max(before_data);
            width = width.saturating_add(cell.repeat);
            if width <= before_data || (start >= cols && cell.text.is_empty()) {
                continue;
            }
            if width > cols {
                return Err(self.ragged(row));
            }
            let (re, im) =
                self.numbers.read(cell.text, row).ok_or_else(|| self.no_number(row, cell, start + 1))?;
            self.has_real |= im.is_none();
            if let Some(im) = im {
                self.pair = self.pair.or(cell.text.contains(',').then_some((row.line.number, cell.text)));
                let missing = entries.real.capacity() - entries.imaginary.len();
                entries.imaginary.reserve_or_give_up(missing);
                entries.imaginary.resize(entries.real.len(), 0.0);
                entries.imaginary.extend(std::iter::repeat_n(im, width - start));
            }
            entries.real.extend(std::iter::repeat_n(re, width - start));
        }
        if width < cols { Err(self.ragged(row)) } else { Ok(()) }
    }

    fn finish(self) -> Result<()> {
        // A program that writes pairs writes every entry so.
        if let Some((line, cell)) = self.pair.filter(|(_, cell)| text::pair(cell).is_some()) {
            ensure!(
                !self.has_real,
                "line {line}: among real numbers, {} may be complex or negative; write it as 1+2j, or with a minus sign",
                quoted(cell)
            );
        }
        self.numbers.finish()
    }

    fn ragged(&self, row: Row<'_>) -> Error {
        let (first, last) = (self.table.first_row(), self.table.rows().last().unwrap_or(row));
        // The first row is the odd one if the second agrees with the last.
        let is_second = self.table.lines.len() > 2 && row.line.number == self.table.lines[1].number;
        let (row, first) = if is_second && row.width() == last.width() { (first, row) } else { (row, first) };
        let cause = format!(
            "line {}: the rows are ragged: it has {} cells, but line {} has {}",
            row.line.number,
            row.width(),
            first.line.number,
            first.width()
        );
        let is_column =
            row.delimiter == Delimiter::COMMA && row.line.is_one_number() && first.line.is_one_number();
        self.refusal(row, cause, is_column.then(|| self.layout.options_for_one_column()))
    }

    fn no_number(&self, row: Row<'_>, cell: Cell<'_>, column: usize) -> Error {
        let place = format!("line {}, column {column}", row.line.number);
        if let Some(option) = self.numbers.option_for(cell.text) {
            let cell = quoted(cell.text);
            return anyhow!(
                "{place}: {cell} is not a number unless it has thousands separators; pass {option}"
            );
        }
        let cause = match cell.text {
            "" => format!("{place}: the cell is empty; write nan where a value is missing"),
            other => format!("{place}: {}", text::complaint(other)),
        };
        let may_be_name = column == 1
            && self.columns.count > 1
            && self.layout.row_names.is_none()
            && self.table.rows().all(|row| !row.first().is_number());
        let advice = format!("{} if the first column names the rows", self.layout.option("row-names"));
        self.refusal(row, cause, may_be_name.then_some(advice))
    }

    /// A `cause`, with the options that would make something else of its row.
    fn refusal(&self, row: Row<'_>, cause: String, advice: Option<String>) -> Error {
        let (layout, number) = (self.layout, row.line.number);
        let may_be_header = self.table.header.is_none() && number == self.table.lines[0].number;
        let options = [
            may_be_header.then(|| format!("{} if this line names the columns", layout.option("header"))),
            advice,
            row.line
                .text
                .contains('#')
                .then(|| format!("{} if # starts a comment", layout.option("comments"))),
            Some(format!("--skip-lines={number}:{} if the line is no part of the matrix", layout.file)),
        ];
        anyhow!("{cause}; pass {}", Vec::from_iter(options.into_iter().flatten()).join(", or "))
    }
}
