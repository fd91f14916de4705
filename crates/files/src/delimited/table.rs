//! Which lines of a file are its rows, and what separates their cells.

use abft::memory::collect;
use anyhow::{Context, Result, ensure};

use super::cells::{Delimiter, Line, Row};
use super::delimiter;
use super::heading::{self, Heading};
use super::layout::Layout;
use crate::text;

/// The rows of a file, without its titles, comments and padding.
pub struct Table<'a> {
    /// The row that names the columns.
    pub header: Option<Row<'a>>,
    /// A line for each row under it. There is at least one.
    pub lines: Vec<Line<'a>>,
    delimiter: Delimiter,
}

impl<'a> Table<'a> {
    /// Every line is judged against a typical row, which is taken from the end of the file.
    pub fn find(text: &'a str, layout: &Layout) -> Result<Self> {
        let mut lines = content(text, layout);
        let stated = delimiter::take_stated(&mut lines);
        let typical = delimiter::typical_row(&lines, stated, layout.decimal_mark);
        let typical = typical.context("the file is empty: it holds no numbers")?;
        remove_notes(&mut lines, typical);
        while lines.pop_if(|line| line.is_padding()).is_some() {}

        let Heading { header, height } = heading::find(&lines, typical, layout)?;
        ensure!(
            height < lines.len(),
            "line {}: the table is empty: no row of numbers follows",
            typical.line.number
        );
        lines.drain(..height);

        let delimiter = match (typical.delimiter, header) {
            (Delimiter::Blanks, Some(header)) if delimiter::has_gaps_between_spaces(header, &lines) => {
                Delimiter::SPACE
            }
            (delimiter, _) => delimiter,
        };
        Ok(Self { header: header.map(|line| line.split(delimiter)), lines, delimiter })
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'a>> + Clone {
        self.lines.iter().map(|line| line.split(self.delimiter))
    }

    pub fn first_row(&self) -> Row<'a> {
        self.lines[0].split(self.delimiter)
    }
}

/// The lines that hold more than a comment.
fn content<'a>(text: &'a str, layout: &Layout) -> Vec<Line<'a>> {
    let lines =
        text::lines(text).filter(|(number, _)| !layout.skipped.iter().any(|own| own.contains(number)));
    let lines = lines.map(|(number, text)| Line { number, text }.without_comment(layout.comments));
    collect(lines.filter(|line| !line.text.trim().is_empty()))
}

/// A line such as `#note` is a comment too, unless it could be a row.
fn remove_notes(lines: &mut Vec<Line<'_>>, typical: Row<'_>) {
    let (filled, width) = (typical.filled(), typical.width());
    let could_be_row = |row: Row<'_>| {
        row.filled() == filled
            || row.width() == width
            || (row.first().is_placeholder() && (filled == 1 || row.numbers() > 0))
    };
    lines.retain(|line| !line.starts_with_hash() || could_be_row(line.split(typical.delimiter)));
}
