//! Where the numbers of a file are: its delimiter, its first row of data, and its row names.

use anyhow::{Result, bail, ensure};

use super::cells::{self, Line};
use super::delimiter;
use super::heading::{self, counts_from, has_empty_corner, has_row_names, starts_like_number};
use crate::text;

pub struct Table<'a> {
    /// There is at least one.
    pub rows: Vec<Line<'a>>,
    /// The line above them, which may also be a title.
    header: Option<Line<'a>>,
    pub delimiter: Option<char>,
    /// 1 if the first column is row names, otherwise 0.
    pub labels: usize,
    /// The columns, with the row names.
    pub cols: usize,
    /// The same with the empty cells that pad every row.
    pub width: usize,
    pub warnings: Vec<String>,
}

impl<'a> Table<'a> {
    pub fn find(text: &'a str, has_header: bool) -> Result<Self> {
        let mut rows = cells::lines(text);
        let stated = delimiter::take_stated(&mut rows);
        let Some(&last) = rows.last() else { bail!("the file is empty: it holds no numbers") };
        let delimiter = delimiter::choose(stated, &rows);
        let width = last.cells(delimiter).width();
        let is_data =
            |line: &Line<'_>| !line.is_padding() && !heading::is_in_words(&line.cells(delimiter), width);
        let first = rows.iter().position(is_data).unwrap_or(rows.len() - 1);
        let above = rows[..first].last().filter(|line| !line.is_padding());
        let has_words = above.is_some_and(|line| {
            line.cells(delimiter).filled() >= last.cells(delimiter).filled().saturating_sub(1)
        });
        let is_header = (has_header && !has_words)
            || heading::is_in_numbers(&rows[first].cells(delimiter), &rows[first + 1..], delimiter);
        let first = first + usize::from(is_header);
        ensure!(first < rows.len(), "line {}: --header leaves no row of numbers", last.number);

        let header = rows.drain(..first).next_back().filter(|line| !line.is_padding());
        let delimiter = delimiter.or_else(|| delimiter::single_blank(header?, &rows));
        let width = rows[0].cells(delimiter).width();
        let mut table = Self { rows, header, delimiter, labels: 0, cols: width, width, warnings: Vec::new() };
        table.find_columns(header, has_header)?;
        if !has_words && !is_header {
            table.warn_of_counting_row();
        }
        Ok(table)
    }

    /// Leaves out the row names at the start of the rows, and the empty cells that pad their ends.
    fn find_columns(&mut self, header: Option<Line<'_>>, is_declared: bool) -> Result<()> {
        let (delimiter, number) = (self.delimiter, self.rows[0].number);
        let filled = match self.rows[0].cells(delimiter).filled() {
            filled
                if filled < self.width
                    && self.rows.iter().all(|line| line.cells(delimiter).filled() <= filled) =>
            {
                filled
            }
            _ => self.width,
        };
        let mut named = header.map_or(0, |line| line.cells(delimiter).filled());
        let starts_with_index =
            || counts_from(0, self.first_column()) || !self.first_column().any(starts_like_number);
        // A header with no cell for the row names has as many as the rows have without an empty last column.
        let is_short = header.is_some_and(|line| {
            line.cells(delimiter).width() == filled && !has_empty_corner(&line.cells(delimiter))
        });
        named += usize::from(named == filled && is_short && filled < self.width && starts_with_index());
        ensure!(
            named <= filled || filled == self.width,
            "line {number}, column {}: the cell is empty, and so is that whole column, although the header names \
             it; fill it in (nan if there is no value) or leave the column out",
            filled + 1
        );
        let ends_in_blank = |line: &Line<'_>| delimiter.is_none() && line.text.ends_with(' ');
        if filled < self.width && (header.is_none() || is_short) {
            self.warnings.push(format!("column {} is empty in every line, and is left out", filled + 1));
        } else if is_short
            && !header.iter().any(ends_in_blank)
            && self.rows.iter().all(ends_in_blank)
            && starts_with_index()
        {
            self.warnings.push("the first column is read as data, but may be an index if the blank that ends each row is an empty cell".to_owned());
        }
        self.cols = filled;
        let is_marked = header.map_or(Ok(false), |header| self.has_labels(header, is_declared))?;
        let names_every_column = named == self.cols;
        self.labels = usize::from(is_marked || (!names_every_column && self.has_quoted_labels()));
        Ok(())
    }

    /// Whether quotes alone mark row names, as when R writes with `col.names = FALSE`.
    fn has_quoted_labels(&mut self) -> bool {
        if self.cols < 2 || !heading::quotes_first_column(&self.rows, self.delimiter) {
            return false;
        }
        let number = self.rows[0].number;
        if counts_from(0, self.first_column()) || counts_from(1, self.first_column()) {
            self.warnings.push(format!(
                "line {number}: the quoted numbers that count the rows are taken for row names, and left out"
            ));
            return true;
        }
        // A number with thousands separators is no word. It stays, and is refused.
        let is_number =
            |cell: &str| heading::is_value(cell) || heading::is_value(&cell.replace([',', '.', ' '], ""));
        if !self.first_column().any(is_number) {
            return true;
        }
        // A decimal comma is quoted only to keep it from splitting its cell.
        let needs_quotes = |cell: &str| self.delimiter.is_some_and(|own| cell.contains(own));
        if !self.first_column().all(needs_quotes) {
            self.warnings.push(format!(
                "line {number}: only the first column is quoted, so it may be row names, but it is read as data; \
                 write the file without row names, or without the quotes"
            ));
        }
        false
    }

    /// Whether the rows start with names, for which a header has an empty corner or no cell at all.
    fn has_labels(&mut self, header: Line<'_>, is_declared: bool) -> Result<bool> {
        let (names, number) = (header.cells(self.delimiter), header.number);
        let is_clear = is_declared || has_row_names(&self.rows, self.delimiter);
        if names.filled() == self.cols && has_empty_corner(&names) {
            // Between spaces, an empty corner looks the same as an indent.
            if !is_clear && self.delimiter == Some(' ') && !heading::is_symbols(&names) {
                self.take_for_title(header);
                return Ok(false);
            }
            ensure!(
                is_clear,
                "line {number}: the first column has no name, so it may be data or an index; name it if it is \
                 data, or pass --header if it is an index"
            );
            return Ok(true);
        }
        // A spreadsheet pads a title to the width of the table, and a program puts no gap under its header.
        if names.width() != self.cols - 1 || (number + 1 < self.rows[0].number && !is_declared) {
            return Ok(false);
        }
        if is_declared { Ok(true) } else { self.is_short_header(header, is_clear) }
    }

    /// Whether a line with one cell fewer than the rows is a header above row names, and not a title.
    fn is_short_header(&mut self, line: Line<'_>, has_names: bool) -> Result<bool> {
        let (cells, number) = (line.cells(self.delimiter), line.number);
        if !self.first_column().any(starts_like_number) && has_names {
            return Ok(true);
        }
        let is_bare = !cells.iter().any(|cell| cell.is_quoted);
        let is_one_phrase = cells.width() == 1 && is_bare;
        if is_one_phrase && cells.first().text.contains([' ', ':']) {
            return Ok(false);
        }
        if !has_names || (is_one_phrase && self.starts_with_fractions()) {
            ensure!(
                !heading::is_symbols(&cells),
                "line {number}: the header is one cell short of the rows, so the first column may be row names or \
                 data; pass --header if it is row names, or start the line with # if it is a title"
            );
            self.take_for_title(line);
            return Ok(false);
        }
        let is_spaced_like_words =
            self.delimiter.is_none_or(|own| own == ' ') && !line.text.trim().contains("  ");
        let has_words = !starts_like_number(line.text) && !heading::is_symbols(&cells);
        let may_be_title = is_bare && is_spaced_like_words && has_words;
        let has_quoted_names = self.rows[0].cells(self.delimiter).first().is_quoted;
        let has_numbers = self.first_column().all(|name| text::real(name).is_ok());
        if is_one_phrase || (may_be_title && has_numbers && !has_quoted_names) {
            self.warnings.push(format!(
                "line {number} is taken for a header above row names, which are left out; start it with # if it is a title"
            ));
        }
        Ok(true)
    }

    /// Says that this is a guess, unless the line reads as prose and the rows start with no index.
    fn take_for_title(&mut self, line: Line<'_>) {
        if !(heading::is_prose(line.text) && self.starts_with_fractions()) {
            self.warnings.push(format!(
                "line {} is taken for a title; pass --header if it is a header above row names",
                line.number
            ));
        }
    }

    /// The names of the columns of numbers, or none if the line above them has too few or too many.
    pub fn column_names(&self) -> Vec<&'a str> {
        let Some(names) = self.header.map(|line| line.cells(self.delimiter)) else { return Vec::new() };
        let count = self.cols - self.labels;
        if !(count..=self.cols).contains(&names.filled()) {
            return Vec::new();
        }
        names.expanded().skip(names.filled() - count).take(count).collect()
    }

    pub fn first_column(&self) -> impl Iterator<Item = &'a str> {
        self.rows.iter().map(|line| line.cells(self.delimiter).first().text)
    }

    fn starts_with_fractions(&self) -> bool {
        self.first_column().any(|cell| text::real(&cell.replace(',', ".")).is_ok_and(|x| x.fract() != 0.0))
    }

    /// pandas names columns 0, 1, 2, …, but without an index nothing tells that from data.
    fn warn_of_counting_row(&mut self) {
        let [first, second, ..] = &self.rows[..] else { return };
        let is_telling = self.cols > 1 || second.text.contains('.');
        if is_telling && counts_from(0, first.cells(self.delimiter).expanded().take(self.cols)) {
            self.warnings.push(format!(
                "line {} counts 0, 1, 2, … and is read as data; pass --header if it names the columns",
                first.number
            ));
        }
    }
}
