//! What separates the cells of a file.

use std::cmp::Reverse;

use super::cells::Delimiter::{self, Blanks, Char};
use super::cells::{Cell, Line, Row};
use super::marks::with_mark;

/// The last lines are rows whatever comes before them. Several are asked, in case one is damaged.
const SAMPLE: usize = 3;

/// Removes Excel's first line `sep=;`, and returns the delimiter that it states.
pub fn take_stated(lines: &mut Vec<Line<'_>>) -> Option<Delimiter> {
    let (key, value) = lines.first()?.text.trim_start_matches('"').split_once('=')?;
    if !key.eq_ignore_ascii_case("sep") {
        return None;
    }
    lines.remove(0);
    let stated = if value.starts_with("\\t") { '\t' } else { value.chars().next()? };
    let may_be_in_number = stated.is_alphanumeric() || ".+-\"".contains(stated);
    (!may_be_in_number).then_some(Char(stated))
}

/// A row of the table, split by the delimiter that makes the most sense of it. `None` if there is no line.
pub fn typical_row<'a>(lines: &[Line<'a>], stated: Option<Delimiter>, mark: Option<char>) -> Option<Row<'a>> {
    let may_be_row = |line: &&Line<'_>| !line.starts_with_hash() && line.text.contains(char::is_numeric);
    let sample = lines.iter().rev().filter(may_be_row).take(SAMPLE).chain(lines.last());
    let rows = sample.map(|&line| best_split(line, stated, mark));
    // A title with a number in it is mostly words.
    rows.min_by_key(|row| Reverse((2 * row.numbers() >= row.contents().count(), row.numbers())))
}

/// The split that gives numbers, and leaves the fewest other cells. Of equal ones it is the first.
fn best_split<'a>(line: Line<'a>, stated: Option<Delimiter>, mark: Option<char>) -> Row<'a> {
    let is_number =
        |cell: &Cell<'_>| mark.map_or(cell.is_number(), |mark| with_mark(cell.text, mark).is_some());
    // Once the decimal mark is stated, a comma belongs to a number if it can.
    let last = if mark.is_some() { [Blanks, Delimiter::COMMA] } else { [Delimiter::COMMA, Blanks] };
    let usual = [Char(';'), Char('|'), Char('\t')].into_iter().chain(last);
    // A tab at the start is an indent.
    let occurs = |delimiter: &Delimiter| match delimiter {
        Char('\t') => line.text.contains('\t') && !line.text.starts_with('\t'),
        Char(_) => line.split(*delimiter).cells().nth(1).is_some(),
        Blanks => true,
    };
    let rows = stated.into_iter().chain(usual.filter(occurs)).map(|delimiter| line.split(delimiter));
    let misfit = |row: &Row<'_>| {
        let others = row.contents().filter(|cell| !is_number(cell));
        let has_number = row.contents().any(|cell| is_number(&cell));
        let has_split_quote = others.clone().any(|cell| !cell.is_quoted && cell.text.starts_with('"'));
        if has_number { (others.count(), has_split_quote) } else { (usize::MAX, false) }
    };
    rows.min_by_key(misfit).unwrap_or(line.split(Blanks))
}

/// Whether exactly one space stands between any two cells, and some cell is empty. That is how pandas
/// writes a missing value with `sep=" "`.
pub fn has_gaps_between_spaces(header: Line<'_>, rows: &[Line<'_>]) -> bool {
    let names = header.split(Delimiter::SPACE);
    let width = names.width();
    names.cells().skip(1).all(|name| !name.text.is_empty())
        && rows
            .iter()
            .all(|line| !line.text.starts_with(' ') && line.split(Delimiter::SPACE).width() == width)
        && rows.iter().any(|line| line.split(Blanks).width() < width)
}
