//! The lines above the rows: titles, and then perhaps a header that names the columns.

use anyhow::{Result, bail};

use super::cells::{Cell, Delimiter, Line, Row, counts_from};
use super::layout::Layout;
use super::marks::is_number;

/// What a line near the top is, by its own cells.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// It has a name for each column, and no number.
    Header,
    /// The same without a cell for the first column. It may also be a title.
    Short,
    /// It has another width, and is words.
    Title,
    Row,
}

/// The lines above the rows.
#[derive(Clone, Copy)]
pub struct Heading<'a> {
    /// The last of them, if it names the columns.
    pub header: Option<Line<'a>>,
    /// How many there are.
    pub height: usize,
}

/// The heading in words, and the next line too if its numbers name the columns.
pub fn find<'a>(lines: &[Line<'a>], typical: Row<'_>, layout: &Layout) -> Result<Heading<'a>> {
    let words = in_words(lines, typical);
    let Some((first, below)) = lines[words.height..].split_first() else {
        return Ok(Heading { header: None, ..words });
    };
    let first = first.split(typical.delimiter);
    let may_be_title = |row: Row<'_>| row.filled() < first.filled() && is_phrase(row);
    let may_lack_header = words.header.is_none_or(|line| may_be_title(line.split(typical.delimiter)));
    let is_suspect = may_lack_header && may_name_columns(first, below);
    let is_header = match layout.header {
        Some(stated) => stated && (words.header.is_none() || is_suspect),
        None if may_lack_header && is_marked_as_header(first, below) => true,
        None if is_suspect => bail!(
            "line {}: these whole numbers may be a header or a row; pass {} if they name the columns, or {}",
            first.line.number,
            layout.option("header"),
            layout.option("no-header")
        ),
        None => false,
    };
    Ok(if is_header { Heading { header: Some(first.line), height: words.height + 1 } } else { words })
}

/// The titles and a header in words. What stands right under such a header is a row, whatever it holds.
fn in_words<'a>(lines: &[Line<'a>], typical: Row<'_>) -> Heading<'a> {
    let extent = Extent::of(typical);
    let mut heading = Heading { header: None, height: 0 };
    let mut above: Option<(Line<'a>, Role)> = None;
    for &line in lines {
        let row = line.split(typical.delimiter);
        let role = extent.role(row);
        let touching =
            above.filter(|(above, _)| above.number + 1 == line.number && !above.starts_with_hash());
        match (touching.map(|(_, role)| role), role) {
            (_, Role::Row) | (Some(Role::Header), _) => break,
            (Some(Role::Short), Role::Title) if row.width() >= extent.filled => break,
            _ => above = Some((line, role)),
        }
        heading = Heading { header: (role != Role::Title).then_some(line), height: heading.height + 1 };
    }
    heading
}

/// What a typical row shows of the table.
struct Extent {
    /// As [`Row::filled`].
    filled: usize,
    /// As [`Row::width`].
    width: usize,
    /// Whether it starts with something other than a number.
    may_have_row_names: bool,
}

impl Extent {
    fn of(typical: Row<'_>) -> Self {
        let may_have_row_names = !typical.first().is_number();
        Self { filled: typical.filled(), width: typical.width(), may_have_row_names }
    }

    fn role(&self, row: Row<'_>) -> Role {
        let (filled, numbers) = (row.filled(), row.numbers());
        if (self.filled..=self.width).contains(&filled) {
            // The name of a row says nothing of its other cells.
            let cells =
                row.cells().take(filled).skip(usize::from(self.may_have_row_names && self.filled > 1));
            return if numbers == 0 && are_names(cells) { Role::Header } else { Role::Row };
        }
        let is_short = filled.saturating_add(1) == self.filled && row.width() < self.width;
        // An odd quote shows that the line is only the end of a header.
        let is_whole = row.line.text.matches('"').count().is_multiple_of(2);
        if is_short && is_whole && numbers == 0 && row.cells().any(Cell::is_name) {
            return Role::Short;
        }
        let is_rule = !row.line.text.contains(|c: char| c.is_alphanumeric() || c == '*' || c == '"');
        let is_words = row.contents().next().is_some_and(Cell::is_name)
            && 2 * numbers <= row.contents().count()
            && numbers < self.filled;
        if is_rule || is_words { Role::Title } else { Role::Row }
    }
}

/// Whether some cell can only be a name. `Run 1, Run 2` are names since they rise, and `USD 7, USD 2` may be values.
fn are_names<'a>(cells: impl Iterator<Item = Cell<'a>> + Clone) -> bool {
    let last_word =
        |cell: Cell<'a>| cell.text.rsplit(|c: char| c.is_whitespace() || c == '$').next().unwrap_or_default();
    let mut endings = cells.filter(|cell| cell.is_name()).map(last_word);
    let serials = endings.clone().map(|word| word.parse::<u64>().ok());
    endings.any(|word| !is_number(word))
        || (serials.clone().count() > 1
            && serials.clone().all(|serial| serial.is_some())
            && serials.is_sorted())
}

/// Whether a line reads as a title would: it is one cell, or words that single spaces part.
pub fn is_phrase(row: Row<'_>) -> bool {
    let text = row.line.text;
    if row.width() == 1 {
        return text.contains(char::is_alphabetic) && !text.starts_with(' ');
    }
    let is_word = |cell: Cell<'_>| !cell.is_quoted && cell.text.matches(char::is_alphabetic).count() > 2;
    (row.delimiter == Delimiter::Blanks || text.contains(", "))
        && !text.trim().contains("  ")
        && row.cells().any(is_word)
}

/// Whether a first line that is not in words is marked as a header: R quotes it above bare numbers,
/// and pandas and R give it no name above the row names.
fn is_marked_as_header(first: Row<'_>, below: &[Line<'_>]) -> bool {
    let rows = || below.iter().map(|line| line.split(first.delimiter));
    let Some(next) = rows().next() else { return false };
    // A number with a comma is quoted to keep it in one cell.
    let is_quoted_name =
        |cell: Cell<'_>| cell.is_quoted && (cell.is_label() || cell.text.parse::<u64>().is_ok());
    let is_bare = |row: Row<'_>| row.contents().last().is_some_and(|cell| !cell.is_quoted);
    let is_quoted = first.contents().all(is_quoted_name) && rows().all(is_bare);

    let lacks_corner = first.has_empty_corner() || first.width().saturating_add(1) == next.width();
    let column = || rows().map(Row::first);
    let has_labels = || !column().any(Cell::is_number) && column().any(Cell::is_label);
    let has_index = || counts_from(0, column()) && may_name_columns(first, below);
    first.filled() > 0
        && (is_quoted || (lacks_corner && (counts_from(0, first.contents()) || has_labels() || has_index())))
}

/// Whether a first row is whole numbers such as name columns: pandas' 0, 1, 2, …, years, or rising
/// ones above fractions.
fn may_name_columns(first: Row<'_>, below: &[Line<'_>]) -> bool {
    fn values(row: Row<'_>) -> impl Iterator<Item = Cell<'_>> + Clone {
        row.contents().skip_while(|cell| !cell.is_number())
    }
    let is_year = |cell: Cell<'_>| cell.text.parse().is_ok_and(|year: u32| (1900..=2100).contains(&year));
    let names = values(first).map(|cell| cell.text.parse::<u64>().ok());
    let count = names.clone().count();
    if count == 0 || below.is_empty() || names.clone().any(|name| name.is_none()) {
        return false;
    }
    let sample = below.iter().take(8).flat_map(|line| values(line.split(first.delimiter)));
    let fractions = sample.clone().filter(|cell| cell.text.contains(['.', ','])).count();
    let cells = sample.clone().count();
    if count == 1 {
        return counts_from(0, values(first)) && fractions == cells;
    }
    let rises = names.clone().is_sorted_by(|a, b| a < b);
    let are_years = values(first).all(is_year) && (rises || names.is_sorted_by(|a, b| a > b));
    counts_from(0, values(first))
        || (are_years && !sample.clone().all(is_year))
        || (rises && fractions >= 3 && 2 * fractions >= cells)
}
