//! Tells titles and headers from rows of data.

use super::cells::{Line, PLACEHOLDERS, Row};
use super::marks::DecimalMarks;
use crate::text;

pub fn starts_like_number(text: &str) -> bool {
    let text = text.trim_start_matches([' ', '\t', '"', '(', '（', '+', '-', '−', '.']);
    text.starts_with(|c: char| c.is_ascii_digit())
        || text::real(text).is_ok()
        || text::real(text.split(',').next().unwrap_or_default().trim()).is_ok() && text.ends_with(')')
        || text::complex(text.trim_end_matches(')')).is_some()
}

/// Whether a line above the data is a title or a header in words, and not a row with a mistake in it.
pub fn is_in_words(row: &Row<'_>, width: usize) -> bool {
    let is_data = |cell: &str| {
        starts_like_number(cell)
            || text::has_stars(cell)
            || PLACEHOLDERS.contains(&cell.to_ascii_uppercase().as_str())
    };
    let words = row.iter().map(|cell| cell.text).filter(|cell| !cell.is_empty());
    let (count, data) = (words.clone().count(), words.filter(|cell| is_data(cell)).count());
    // Names such as 10Hz start like numbers, but a mistake would not strike every cell of a row.
    let is_name = |cell: &str| {
        let is_unreadable = || DecimalMarks::default().read(cell, 0).is_err();
        !is_data(cell) || (starts_like_number(cell) && cell.ends_with(char::is_alphabetic) && is_unreadable())
    };
    data == 0
        || (count > 1 && row.iter().all(|cell| is_name(cell.text)))
        || (count != width && 2 * data <= count && !is_data(row.first().text))
}

/// Whether a line is several symbols such as `x y` or `V1 V2`, which name columns and make no title.
pub fn is_symbols(row: &Row<'_>) -> bool {
    let is_symbol = |name: &str| {
        name.strip_prefix(char::is_alphabetic).is_some_and(|rest| rest.chars().all(|c| c.is_ascii_digit()))
    };
    let mut names = row.iter().map(|cell| cell.text).filter(|name| !name.is_empty());
    names.clone().count() > 1 && names.all(is_symbol)
}

/// Whether a line starts as a sentence does, like `Load case`, or ends in a colon. The names in a
/// header are capitalised alike.
pub fn is_prose(line: &str) -> bool {
    let is_lowercase = |word: &str| !word.is_empty() && word.chars().all(char::is_lowercase);
    let mut words = line.split_whitespace();
    let is_capitalised =
        words.next().and_then(|word| word.strip_prefix(char::is_uppercase)).is_some_and(is_lowercase);
    (is_capitalised && words.next().is_some_and(is_lowercase)) || line.trim_end().ends_with(':')
}

/// Whether the cells are `start`, `start` + 1 and so on, written as integers.
pub fn counts_from<'a>(start: usize, cells: impl Iterator<Item = &'a str>) -> bool {
    cells.zip(start..).all(|(cell, index)| cell.parse() == Ok(index))
}

/// Whether a header leaves its first column without a name, as pandas and R do for row names.
pub fn has_empty_corner(header: &Row<'_>) -> bool {
    header.filled() > 1
        && ["", "Unnamed: 0"].contains(&header.first().text)
        && header.expanded().take(header.filled()).skip(1).all(|cell| !cell.is_empty())
}

/// Whether the first column can only be row names: it counts, it is words, or it alone is quoted.
pub fn has_row_names(rows: &[Line<'_>], delimiter: Option<char>) -> bool {
    let names = || rows.iter().map(|line| line.cells(delimiter).first().text);
    counts_from(0, names())
        || counts_from(1, names())
        || !names().any(is_value)
        || quotes_first_column(rows, delimiter)
}

/// Whether the first cell of every row is quoted, and no other.
pub fn quotes_first_column(rows: &[Line<'_>], delimiter: Option<char>) -> bool {
    let is_set_apart = |row: Row<'_>| row.first().is_quoted && !row.iter().skip(1).any(|cell| cell.is_quoted);
    rows.iter().all(|line| is_set_apart(line.cells(delimiter)))
}

/// Whether a cell is a number, or stands where one is missing.
pub fn is_value(cell: &str) -> bool {
    text::has_stars(cell)
        || PLACEHOLDERS.contains(&cell)
        || cell.is_empty()
        || DecimalMarks::default().read(cell, 0).is_ok()
}

/// Whether a first line of numbers is a header all the same: pandas' 0, 1, 2, … above row names, or
/// R's quoted names above bare numbers.
pub fn is_in_numbers(first: &Row<'_>, rows: &[Line<'_>], delimiter: Option<char>) -> bool {
    let Some(next) = rows.first().map(|line| line.cells(delimiter)) else { return false };
    let is_short = first.width().saturating_add(1) == next.width();
    let is_bare = |line: &Line<'_>| line.cells(delimiter).iter().last().is_some_and(|cell| !cell.is_quoted);
    (first.iter().all(|cell| cell.is_quoted) && rows.iter().all(is_bare))
        || (has_empty_corner(first) && counts_from(0, first.expanded().take(first.filled()).skip(1)))
        || (is_short && counts_from(0, first.expanded()) && has_row_names(rows, delimiter))
}
