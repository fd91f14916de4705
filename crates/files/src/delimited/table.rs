//! Where the numbers of a file are: its rows, its delimiter and its columns.

use abft::collect;
use anyhow::{Context, Result, bail};

use super::cells::{Cell, Line, Row, counts_from};
use super::layout::Layout;
use super::{delimiter, heading};
use crate::text;

pub struct Table<'a> {
    /// There is at least one.
    pub lines: Vec<Line<'a>>,
    pub header: Option<Line<'a>>,
    delimiter: Option<char>,
    /// 1 if the first column is row names, otherwise 0.
    pub labels: usize,
    /// The columns, with the row names.
    pub cols: usize,
}

impl<'a> Table<'a> {
    pub fn find(text: &'a str, layout: &Layout) -> Result<Self> {
        let mut lines = content(text, layout);
        let stated = delimiter::take_stated(&mut lines);
        let typical = delimiter::typical_row(&lines, stated, layout.decimal_mark);
        let typical = typical.context("the file is empty: it holds no numbers")?;
        let (cols, width) = (typical.filled(), typical.width());
        // `#note` is a comment too, unless it could be a row.
        let could_be_row = |row: Row<'_>| {
            row.filled() == cols
                || row.width() == width
                || (row.first().is_placeholder() && (cols == 1 || row.numbers() > 0))
        };
        lines.retain(|line| !line.starts_with_hash() || could_be_row(line.split(typical.delimiter)));
        while lines.pop_if(|line| line.is_padding()).is_some() {}

        let (header, count) = heading::find(&lines, typical, layout)?;
        if count == lines.len() {
            bail!("line {}: the table is empty: no row of numbers follows", typical.line.number);
        }
        lines.drain(..count);
        let has_gaps = |header| delimiter::has_gaps_between_spaces(header, &lines);
        let delimiter = typical.delimiter.or_else(|| header.is_some_and(has_gaps).then_some(' '));
        let mut table = Self { lines, header, delimiter, labels: 0, cols };
        table.cols = table.columns();
        table.labels = usize::from(table.has_row_names(layout)?);
        Ok(table)
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'a>> + Clone {
        self.lines.iter().map(|line| line.split(self.delimiter))
    }

    pub fn first_row(&self) -> Row<'a> {
        self.lines[0].split(self.delimiter)
    }

    pub fn names(&self) -> Option<Row<'a>> {
        self.header.map(|line| line.split(self.delimiter))
    }

    /// Columns at the end are padding if they have no name and no number.
    fn columns(&self) -> usize {
        let (first, names) = (self.first_row(), self.names());
        let width = first.width();
        let filled =
            if first.filled() == width { width } else { self.rows().map(Row::filled).max().unwrap_or(0) };
        filled.max(names.map_or(0, Row::filled)).min(width).max(1)
    }

    /// Row names must be marked as such, and must not look like data.
    fn has_row_names(&self, layout: &Layout) -> Result<bool> {
        if self.cols < 2 || layout.row_names.is_some() {
            return Ok(layout.row_names == Some(true) && self.cols > 1);
        }
        let column = || self.rows().map(Row::first);
        let counts = || counts_from(0, column()) || counts_from(1, column());
        let is_set_apart =
            |row: Row<'_>| row.first().is_quoted && !row.cells().skip(1).any(|cell| cell.is_quoted);
        // A number with a comma is quoted to keep it in one cell.
        let needs_quotes = |cell: Cell<'_>| cell.text.contains(',') && cell.is_number();
        let is_quoted = self.rows().all(is_set_apart) && !column().all(needs_quotes);
        let first = self.lines[0];

        let (line, cause) = match self.names() {
            None if !is_quoted => return Ok(false),
            None if counts() || column().all(Cell::is_label) => return Ok(true),
            None => (first, "only the first column is quoted"),
            Some(names) if names.filled() >= self.cols && !names.has_empty_corner() => {
                if names.width().saturating_add(1) != self.first_row().width() || !counts() {
                    return Ok(false);
                }
                (first, "the last cell is empty, and the header has one cell fewer")
            }
            Some(_) if is_quoted || layout.header == Some(true) || column().all(Cell::is_label) => {
                return Ok(true);
            }
            Some(names) if names.filled() < self.cols && heading::is_phrase(names) => {
                // A program leaves no gap under its header, and names no rows by fractions.
                let has_gap = names.line.number + 1 < first.number;
                let has_capital = names.first().text.starts_with(char::is_uppercase);
                if has_gap || (has_capital && column().any(|cell| cell.text.contains(['.', ',']))) {
                    return Ok(false);
                }
                (names.line, "this may be a title, or a header without a name for the first column")
            }
            Some(_) if counts() || column().any(Cell::is_name) => return Ok(true),
            Some(names) => (names.line, "the header has no name for the first column"),
        };
        // Ragged rows are refused later, with a better cause.
        let filled = self.first_row().filled();
        if self.rows().any(|row| row.filled() != filled) {
            return Ok(false);
        }
        let [names, data, header] = ["row-names", "no-row-names", "header"].map(|name| layout.option(name));
        let or_header = if line.number < first.number { format!(" or {header}") } else { String::new() };
        let mut options = format!("{names}{or_header} to leave it out, or {data} to read it");
        if self.delimiter == Some(',') && self.cols == 2 && self.first_row().line.split(None).numbers() == 1 {
            options += &format!(", or {}", layout.options_for_one_column());
        }
        bail!(
            "line {}: {cause}, so that column may be data or an index of row names; pass {options}",
            line.number
        )
    }
}

/// The lines that hold more than a comment.
fn content<'a>(text: &'a str, layout: &Layout) -> Vec<Line<'a>> {
    let lines =
        text::lines(text).filter(|(number, _)| !layout.skipped.iter().any(|own| own.contains(number)));
    let lines = lines.map(|(number, text)| Line { number, text }.without_comment(layout.comments));
    collect(lines.filter(|line| !line.text.trim().is_empty()))
}
