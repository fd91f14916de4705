//! The lines of a file, and the cells of a line.

use super::marks::is_number;

/// What programs write where a number is missing, or in place of 0 and 1.
const PLACEHOLDERS: [&str; 9] = ["NA", "N/A", "N.A.", "<NA>", "NULL", "NONE", "MISSING", "TRUE", "FALSE"];

/// A line without its comment.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub number: usize,
    pub text: &'a str,
}

/// A cell, trimmed and without its quotes.
#[derive(Clone, Copy, Default)]
pub struct Cell<'a> {
    pub text: &'a str,
    pub is_quoted: bool,
    /// Fortran writes three equal values as `3*1.5`.
    pub repeat: usize,
}

/// A line as cells. They are found anew for each question, and so take no memory.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub line: Line<'a>,
    pub delimiter: Delimiter,
}

/// What separates two cells.
#[derive(Clone, Copy, PartialEq)]
pub enum Delimiter {
    /// Any run of spaces and tabs, so that no cell is empty.
    Blanks,
    /// Each single one of this character.
    Char(char),
}

impl Delimiter {
    pub const COMMA: Self = Self::Char(',');
    pub const SPACE: Self = Self::Char(' ');

    fn matches(self, c: char) -> bool {
        match self {
            Self::Blanks => c == ' ' || c == '\t',
            Self::Char(own) => c == own,
        }
    }
}

impl<'a> Line<'a> {
    pub fn split(self, delimiter: Delimiter) -> Row<'a> {
        Row { line: self, delimiter }
    }

    /// A comment starts with `#` and a blank. A `#` before anything else may start a cell, such as `#N/A`.
    pub fn without_comment(self, is_any_hash: bool) -> Self {
        let starts_comment = |at: usize| {
            let (before, next) = (&self.text[..at], self.text[at + 1..].chars().next().unwrap_or(' '));
            if !before.is_empty() && !before.ends_with([' ', '\t']) {
                return false;
            }
            match before.rsplit([' ', '\t', ',', ';', '|']).find(|word| !word.is_empty()) {
                None => next.is_whitespace(),
                // After a word it is part of a name, as in `Total # of runs`.
                Some(word) => {
                    let is_value =
                        word.ends_with(|c: char| c.is_ascii_digit() || c == ')') || is_number(word);
                    is_value && (next.is_whitespace() || next.is_lowercase())
                }
            }
        };
        if !self.text.contains('#') {
            return self;
        }
        let start = self.outside().find(|&(at, c)| c == '#' && (is_any_hash || starts_comment(at)));
        Self { text: start.map_or(self.text, |(at, _)| &self.text[..at]), ..self }
    }

    pub fn starts_with_hash(self) -> bool {
        self.text.trim_start().starts_with('#')
    }

    /// Whether it holds one number if no comma is a delimiter, as `1,234` does.
    pub fn is_one_number(self) -> bool {
        self.split(Delimiter::Blanks).numbers() == 1
    }

    /// Whether it holds only the delimiters with which a spreadsheet fills an empty row.
    pub fn is_padding(self) -> bool {
        self.text.chars().all(|c| c.is_whitespace() || ",;|".contains(c))
    }

    /// The characters outside quotes and parentheses, with their offsets. Only these separate cells.
    fn outside(self) -> impl Iterator<Item = (usize, char)> + Clone {
        let mut closer = None;
        let (last_quote, last_parenthesis) = (self.text.rfind('"'), self.text.rfind(')'));
        self.text.char_indices().filter(move |&(at, c)| {
            let was_inside = closer.is_some();
            closer = match (closer, c) {
                (None, '"') if Some(at) < last_quote => Some('"'),
                (None, '(') if Some(at) < last_parenthesis => Some(')'),
                _ => closer.filter(|&closer| closer != c),
            };
            !was_inside
        })
    }
}

impl<'a> Cell<'a> {
    fn new(text: &'a str) -> Self {
        if let Some(inside) = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            return Self { text: inside.trim(), is_quoted: true, repeat: 1 };
        }
        let repeated = text.split_once('*').filter(|(_, value)| !value.is_empty() && !value.contains('*'));
        let repeated = repeated.and_then(|(count, value)| Some((count.parse::<usize>().ok()?, value)));
        let (repeat, text) = repeated.filter(|&(count, _)| count > 0).unwrap_or((1, text));
        Self { text, is_quoted: false, repeat }
    }

    pub fn is_number(self) -> bool {
        is_number(self.text)
    }

    /// Whether it stands where a number is missing. A spreadsheet's errors are in the user's language,
    /// so they are known by their form: `#NV`, `#SPILL!`, `#Num!`, `Err:502`.
    pub fn is_placeholder(self) -> bool {
        let is_error = |rest: &str| !rest.contains(char::is_lowercase) || rest.ends_with(['!', '?']);
        self.text.strip_prefix('#').is_some_and(is_error)
            || self.text.trim_start_matches('#').get(..3) == Some("Err") && self.text.contains(['#', ':'])
            || PLACEHOLDERS.iter().any(|word| self.text.trim_start_matches('#').eq_ignore_ascii_case(word))
    }

    /// Whether it is a word or words: a letter comes before any digit.
    pub fn is_name(self) -> bool {
        let starts_with_letter = match self.text.chars().find(|c| c.is_alphanumeric()) {
            Some(first) => !first.is_numeric(),
            // Letters in another encoding than UTF-8.
            None => self.text.contains(char::REPLACEMENT_CHARACTER),
        };
        starts_with_letter && !self.is_number() && !self.is_placeholder()
    }

    /// Whether it could name a row. A date could, and `$5` could not.
    pub fn is_label(self) -> bool {
        self.text.starts_with(char::is_alphanumeric) && !self.is_number() && !self.is_placeholder()
    }
}

impl<'a> Row<'a> {
    /// The cells as they are written. Repeats are not written out, since their count may be anything.
    pub fn cells(self) -> impl Iterator<Item = Cell<'a>> + Clone {
        let Self { line, delimiter } = self;
        let ends = line.outside().filter(move |&(_, c)| delimiter.matches(c));
        let mut next = 0;
        ends.chain([(line.text.len(), ' ')]).filter_map(move |(end, c)| {
            let start = std::mem::replace(&mut next, end + c.len_utf8());
            (delimiter != Delimiter::Blanks || start < end).then(|| Cell::new(line.text[start..end].trim()))
        })
    }

    /// The cells that are not empty.
    pub fn contents(self) -> impl Iterator<Item = Cell<'a>> + Clone {
        self.cells().filter(|cell| !cell.text.is_empty())
    }

    pub fn first(self) -> Cell<'a> {
        self.cells().next().unwrap_or_default()
    }

    pub fn numbers(self) -> usize {
        self.cells().filter(|cell| cell.is_number()).count()
    }

    pub fn width(self) -> usize {
        self.cells().fold(0, |width, cell| width.saturating_add(cell.repeat))
    }

    /// The width without the empty cells at the end.
    pub fn filled(self) -> usize {
        let (mut width, mut filled) = (0_usize, 0);
        for cell in self.cells() {
            width = width.saturating_add(cell.repeat);
            filled = if cell.text.is_empty() { filled } else { width };
        }
        filled
    }

    /// Whether the first cell alone is empty, as pandas and R leave it above row names.
    pub fn has_empty_corner(self) -> bool {
        let filled = self.filled();
        filled > 1
            && ["", "Unnamed: 0"].contains(&self.first().text)
            && self.cells().take(filled).skip(1).all(|cell| !cell.text.is_empty())
    }
}

/// Whether the cells are `start`, `start` + 1 and so on, written as integers.
pub fn counts_from<'a>(start: usize, cells: impl Iterator<Item = Cell<'a>>) -> bool {
    cells.zip(start..).all(|(cell, index)| cell.repeat == 1 && cell.text.parse() == Ok(index))
}
