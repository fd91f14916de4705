//! How many columns a table has, and whether the first one names the rows.

use anyhow::{Error, Result, anyhow};

use super::cells::{Cell, Delimiter, Line, Row, counts_from};
use super::heading::is_phrase;
use super::layout::Layout;
use super::table::Table;

/// The columns of a table, without its padding.
#[derive(Clone, Copy)]
pub struct Columns {
    /// With that of the row names.
    pub count: usize,
    pub has_row_names: bool,
}

/// What the text shows of the first column.
enum FirstColumn<'a> {
    Data,
    RowNames,
    Unclear(Doubt<'a>),
}

/// Why the first column may be either.
struct Doubt<'a> {
    line: Line<'a>,
    cause: &'static str,
}

impl Columns {
    pub fn find(table: &Table<'_>, layout: &Layout) -> Result<Self> {
        let count = count(table);
        let has_row_names = match layout.row_names {
            _ if count == 1 => false,
            Some(stated) => stated,
            None => match FirstColumn::of(table, count, layout) {
                FirstColumn::Data => false,
                FirstColumn::RowNames => true,
                // Ragged rows are refused later, with a better cause.
                FirstColumn::Unclear(_) if is_ragged(table) => false,
                FirstColumn::Unclear(doubt) => return Err(doubt.refusal(table, count, layout)),
            },
        };
        Ok(Self { count, has_row_names })
    }

    /// How many come before the data.
    pub fn before_data(self) -> usize {
        usize::from(self.has_row_names)
    }

    /// How many hold data.
    pub fn of_data(self) -> usize {
        self.count - self.before_data()
    }
}

/// Columns at the end are padding if they have no name and no number.
fn count(table: &Table<'_>) -> usize {
    let width = table.first_row().width();
    if table.first_row().filled() == width {
        return width.max(1);
    }
    let filled = table.rows().chain(table.header).map(Row::filled).max().unwrap_or(0);
    filled.min(width).max(1)
}

fn is_ragged(table: &Table<'_>) -> bool {
    let filled = table.first_row().filled();
    table.rows().any(|row| row.filled() != filled)
}

/// Row names must be marked as such, by quotes or by the header, and must not look like data.
impl<'a> FirstColumn<'a> {
    fn of(table: &Table<'a>, columns: usize, layout: &Layout) -> Self {
        match table.header {
            None => Self::without_header(table),
            Some(header) if header.filled() >= columns && !header.has_empty_corner() => {
                Self::with_a_name(table, header)
            }
            Some(_) if layout.header == Some(true) => Self::RowNames,
            Some(header) => Self::without_a_name(table, header, columns),
        }
    }

    fn without_header(table: &Table<'a>) -> Self {
        if !is_alone_in_quotes(table) {
            Self::Data
        } else if is_index(table) || first_cells(table).all(Cell::is_label) {
            Self::RowNames
        } else {
            Self::Unclear(Doubt { line: table.lines[0], cause: "only the first column is quoted" })
        }
    }

    /// The header has a name for each column. It may yet be one short, if the rows end in an empty cell.
    fn with_a_name(table: &Table<'a>, header: Row<'a>) -> Self {
        let is_one_short = header.width().saturating_add(1) == table.first_row().width();
        if is_one_short && is_index(table) {
            let cause = "the last cell is empty, and the header has one cell fewer";
            Self::Unclear(Doubt { line: table.lines[0], cause })
        } else {
            Self::Data
        }
    }

    /// The header starts with an empty cell, or has too few.
    fn without_a_name(table: &Table<'a>, header: Row<'a>, columns: usize) -> Self {
        if is_alone_in_quotes(table) || first_cells(table).all(Cell::is_label) {
            Self::RowNames
        } else if header.filled() < columns && is_phrase(header) {
            Self::under_a_phrase(table, header)
        } else if is_index(table) || first_cells(table).any(Cell::is_name) {
            Self::RowNames
        } else {
            Self::Unclear(Doubt { line: header.line, cause: "the header has no name for the first column" })
        }
    }

    /// The header may be a title. A program leaves no gap under its header, and names no rows by fractions.
    fn under_a_phrase(table: &Table<'a>, header: Row<'a>) -> Self {
        let has_gap = header.line.number + 1 < table.lines[0].number;
        let has_capital = header.first().text.starts_with(char::is_uppercase);
        if has_gap || (has_capital && first_cells(table).any(|cell| cell.text.contains(['.', ',']))) {
            Self::Data
        } else {
            let cause = "this may be a title, or a header without a name for the first column";
            Self::Unclear(Doubt { line: header.line, cause })
        }
    }
}

fn first_cells<'a>(table: &Table<'a>) -> impl Iterator<Item = Cell<'a>> {
    table.rows().map(Row::first)
}

/// Whether the first column counts the rows, as pandas does from 0 and R from 1.
fn is_index(table: &Table<'_>) -> bool {
    counts_from(0, first_cells(table)) || counts_from(1, first_cells(table))
}

/// Whether quotes set the first column apart from the others.
fn is_alone_in_quotes(table: &Table<'_>) -> bool {
    let is_set_apart =
        |row: Row<'_>| row.first().is_quoted && !row.cells().skip(1).any(|cell| cell.is_quoted);
    // A number with a comma is quoted to keep it in one cell.
    let needs_quotes = |cell: Cell<'_>| cell.text.contains(',') && cell.is_number();
    table.rows().all(is_set_apart) && !first_cells(table).all(needs_quotes)
}

impl Doubt<'_> {
    /// The doubt, with the options that settle it.
    fn refusal(&self, table: &Table<'_>, columns: usize, layout: &Layout) -> Error {
        let first = table.first_row();
        let mut options = layout.option("row-names");
        if self.line.number < first.line.number {
            options += &format!(" or {}", layout.option("header"));
        }
        options += &format!(" to leave it out, or {} to read it", layout.option("no-row-names"));
        if first.delimiter == Delimiter::COMMA && columns == 2 && first.line.is_one_number() {
            options += &format!(", or {}", layout.options_for_one_column());
        }
        anyhow!(
            "line {}: {}, so that column may be data or an index of row names; pass {options}",
            self.line.number,
            self.cause
        )
    }
}
