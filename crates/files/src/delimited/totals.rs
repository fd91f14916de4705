//! Rows and columns of totals, as spreadsheets, pandas' `margins` and R's `addmargins` add them.
//!
//! A matrix may be meant to hold its own sums, as one with checksums does, so the user must say.
//! A total needs both a name and numbers that bear it out.

use abft::memory::{collect, repeated};
use anyhow::{Result, bail};

use super::columns::Columns;
use super::layout::Layout;
use super::table::Table;
use crate::text::quoted;

/// Words that mark a total, in lower case. Spreadsheets write them in the user's language.
const WORDS: [&str; 24] = [
    "total",
    "totals",
    "subtotal",
    "grandtotal",
    "sum",
    "sums",
    "all",
    "overall",
    "mean",
    "average",
    "σ",
    "∑",
    "summe",
    "gesamt",
    "gesamtergebnis",
    "somme",
    "totale",
    "totaal",
    "suma",
    "summa",
    "итого",
    "合計",
    "合计",
    "总计",
];

/// How far a total may be from the sum, as a share of the terms' sizes. Sheets are often saved as
/// they are shown, and three digits err by up to half of this in the terms and half in the total.
const TOLERANCE: f64 = 0.01;

/// The rows and the columns of data that make the matrix.
pub struct Kept {
    pub rows: Vec<usize>,
    pub cols: Vec<usize>,
}

/// `values` are the real parts of the table, row by row.
pub fn kept(table: &Table<'_>, columns: Columns, values: &[f64], layout: &Layout) -> Result<Kept> {
    let (rows, cols) = (table.lines.len(), columns.of_data());
    let row_names =
        if columns.has_row_names { collect(table.rows().map(|row| row.first().text)) } else { Vec::new() };
    let header = table.header.filter(|header| (cols..=columns.count).contains(&header.filled()));
    let column_names = header.map(|header| header.cells().skip(header.filled() - cols).take(cols));
    let column_names = collect(column_names.into_iter().flatten().map(|cell| cell.text));
    let of_rows = Axis { names: &row_names, count: rows, length: cols, values, steps: (cols, 1) };
    let of_columns = Axis { names: &column_names, count: cols, length: rows, values, steps: (1, cols) };
    let header_line = table.header.map_or(0, |header| header.line.number);
    let place_of_row = |row: usize| format!("line {}", table.lines[row].number);
    let place_of_column =
        |col: usize| format!("line {header_line}, column {}", columns.before_data() + col + 1);
    Ok(Kept { rows: of_rows.kept(layout, &place_of_row)?, cols: of_columns.kept(layout, &place_of_column)? })
}

/// The rows of a table, or its columns.
struct Axis<'a> {
    /// None if they have no names.
    names: &'a [&'a str],
    count: usize,
    /// The entries in each.
    length: usize,
    values: &'a [f64],
    /// From one to the next, and from one entry to the next.
    steps: (usize, usize),
}

impl Axis<'_> {
    fn kept(&self, layout: &Layout, place: &dyn Fn(usize) -> String) -> Result<Vec<usize>> {
        match (self.find(), layout.drops_totals) {
            (Some(total), None) => bail!(
                "{}: {} seems to hold totals; pass {} to leave them out, or {} to read them as data",
                place(total),
                quoted(self.names[total]),
                layout.option("drop-totals"),
                layout.option("keep-totals")
            ),
            (Some(_), Some(true)) => Ok(collect((0..self.count).filter(|&index| !self.is_named(index)))),
            _ => Ok(collect(0..self.count)),
        }
    }

    fn entries(&self, index: usize) -> impl Iterator<Item = f64> {
        self.values[index * self.steps.0..].iter().step_by(self.steps.1).take(self.length).copied()
    }

    /// As in `Grand Total`, `North total` or `row_sum`. A sheet's last row may hold totals under no name.
    fn is_named(&self, index: usize) -> bool {
        let name = self.names[index];
        name.split(|c: char| c.is_whitespace() || c.is_ascii_punctuation()).any(is_word)
            || (name.is_empty() && index + 1 == self.count)
    }

    /// One total is enough, so only the last and the first that are named so are tried.
    fn find(&self) -> Option<usize> {
        let named = (0..self.names.len()).filter(|&index| self.is_named(index));
        for index in named.clone().next_back().into_iter().chain(named.take(1)) {
            let before = (0..index).rev().filter(|&other| !self.is_named(other));
            let after = (index + 1..self.count).filter(|&other| !self.is_named(other));
            let is_margin = index + 1 == self.count && is_word(self.names[index]);
            if self.sums_a_run(index, before.clone())
                || self.sums_a_run(index, after)
                || (is_margin && self.is_amid(index, before))
            {
                return Some(index);
            }
        }
        None
    }

    /// Whether the first few `terms` add up to `total`. A subtotal leaves out the further ones, and a
    /// column of totals leaves out a column of years. A rate has no sum, so half of the entries suffice.
    fn sums_a_run(&self, total: usize, terms: impl Iterator<Item = usize>) -> bool {
        let mut sums = repeated((0.0, 0.0), self.length);
        for term in terms {
            let (mut telling, mut agreeing) = (0, 0);
            for (((sum, size), entry), total) in
                sums.iter_mut().zip(self.entries(term)).zip(self.entries(total))
            {
                if !entry.is_nan() {
                    *sum += entry;
                    *size += entry.abs();
                }
                if *size > 0.0 || total != 0.0 {
                    telling += 1;
                    agreeing += usize::from((*sum - total).abs() <= TOLERANCE * *size);
                }
            }
            if agreeing > 0 && 2 * agreeing >= telling {
                return true;
            }
        }
        false
    }

    /// Whether each entry of `margin` lies among the `others`, as any kind of mean does. The margins of
    /// pandas' `pivot_table` are means by default.
    fn is_amid(&self, margin: usize, others: impl Iterator<Item = usize>) -> bool {
        let mut ranges = repeated((f64::INFINITY, f64::NEG_INFINITY), self.length);
        for other in others {
            for ((least, most), entry) in ranges.iter_mut().zip(self.entries(other)) {
                *least = least.min(entry);
                *most = most.max(entry);
            }
        }
        self.entries(margin).zip(ranges).all(|(entry, (least, most))| (least..=most).contains(&entry))
    }
}

fn is_word(name: &str) -> bool {
    WORDS.iter().any(|word| name.chars().flat_map(char::to_lowercase).eq(word.chars()))
}
