//! The lines of a file, and the cells of a line.

use crate::text;

/// What spreadsheets and data frames put where a number is missing. These are never a header or a
/// comment, so that their row is refused instead of dropped.
pub const PLACEHOLDERS: [&str; 11] =
    ["NA", "N/A", "NULL", "NONE", "?", "#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?"];

/// A line without its comment.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub number: usize,
    pub text: &'a str,
}

/// A cell, trimmed and without its quotes.
pub struct Cell<'a> {
    pub text: &'a str,
    pub is_quoted: bool,
    /// Fortran writes three equal values as `3*1.5`.
    repeat: usize,
}

/// The cells of one line. Repeats are not written out, since their count may be anything.
pub struct Row<'a>(Vec<Cell<'a>>);

/// The lines that hold more than a comment, without the rows of bare delimiters at the end.
pub fn lines(text: &str) -> Vec<Line<'_>> {
    let lines = text::lines(text).map(|(number, line)| Line { number, text: without_comment(line) });
    let mut lines: Vec<_> = lines.filter(|line| !line.text.trim().is_empty()).collect();
    while lines.pop_if(|line| line.is_padding()).is_some() {}
    lines
}

fn without_comment(line: &str) -> &str {
    let is_comment = |&(at, _): &(usize, &str)| {
        line[..at].chars().next_back().is_none_or(char::is_whitespace)
            && !PLACEHOLDERS.iter().any(|placeholder| line[at..].starts_with(placeholder))
            && !(line[..at].matches('"').count() % 2 == 1 && line[at..].contains('"'))
    };
    line.match_indices('#').find(is_comment).map_or(line, |(at, _)| &line[..at])
}

impl<'a> Line<'a> {
    pub fn is_padding(&self) -> bool {
        self.text.chars().all(|c| c.is_whitespace() || ",;|\"".contains(c))
    }

    /// The characters outside quotes and parentheses, with their offsets. Only these separate cells.
    pub fn outside(&self) -> impl Iterator<Item = (usize, char)> + use<'a> {
        let (text, mut closer) = (self.text, None);
        let (last_quote, last_parenthesis) = (text.rfind('"'), text.rfind(')'));
        text.char_indices().filter(move |&(at, c)| {
            let was_inside = closer.is_some();
            closer = match (closer, c) {
                (None, '"') if Some(at) < last_quote => Some('"'),
                (None, '(') if Some(at) < last_parenthesis => Some(')'),
                _ => closer.filter(|&closer| closer != c),
            };
            !was_inside
        })
    }

    /// Without a delimiter, any run of white space separates the cells.
    pub fn cells(&self, delimiter: Option<char>) -> Row<'a> {
        let ends = self.outside().filter(|&(_, c)| delimiter.map_or(c.is_whitespace(), |own| own == c));
        let (mut cells, mut start) = (Vec::new(), 0);
        for (end, c) in ends.chain([(self.text.len(), ' ')]) {
            if delimiter.is_some() || start < end {
                cells.push(Cell::new(self.text[start..end].trim()));
            }
            start = end + c.len_utf8();
        }
        Row(cells)
    }
}

impl<'a> Cell<'a> {
    fn new(text: &'a str) -> Self {
        if text.starts_with('"') {
            return Self { text: text.trim_matches('"').trim(), is_quoted: true, repeat: 1 };
        }
        let repeated = text.split_once('*').filter(|(_, value)| !value.is_empty() && !value.contains('*'));
        let repeated = repeated.and_then(|(count, value)| Some((count.parse::<usize>().ok()?, value)));
        let (repeat, text) = repeated.filter(|&(count, _)| count > 0).unwrap_or((1, text));
        Self { text, is_quoted: false, repeat }
    }
}

impl<'a> Row<'a> {
    /// The cells as they are written. There is at least one.
    pub fn iter(&self) -> std::slice::Iter<'_, Cell<'a>> {
        self.0.iter()
    }

    pub fn first(&self) -> &Cell<'a> {
        &self.0[0]
    }

    /// The text of each column.
    pub fn expanded(&self) -> impl Iterator<Item = &'a str> {
        self.iter().flat_map(|cell| std::iter::repeat_n(cell.text, cell.repeat))
    }

    pub fn width(&self) -> usize {
        self.iter().fold(0, |width, cell| width.saturating_add(cell.repeat))
    }

    /// The width without the empty cells at the end.
    pub fn filled(&self) -> usize {
        self.width() - self.iter().rev().take_while(|cell| cell.text.is_empty()).count()
    }
}
