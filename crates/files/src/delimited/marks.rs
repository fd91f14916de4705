//! Numbers with a decimal point or a decimal comma, and perhaps with thousands separators.

use anyhow::{Result, bail};

use super::cells::{Delimiter, Row};
use super::layout::Layout;
use crate::text::{self, LONGEST_NUMBER, quoted};

/// The real part, and the imaginary part if there is one.
pub type Parts = (f64, Option<f64>);

/// Each decimal mark, and the option that states it.
const MARKS: [(char, &str); 2] = [('.', "decimal-point"), (',', "decimal-comma")];

fn plain(cell: &str) -> Option<Parts> {
    let complex = || text::pair(cell).or_else(|| text::complex(cell)).map(|z| (z.re, Some(z.im)));
    text::number(cell).map(|x| (x, None)).or_else(complex)
}

/// Whether the digits before a decimal mark are in groups, as in `1,234,567` or India's `12,34,567`.
fn is_grouped(whole: &str) -> bool {
    let mut groups = whole.trim_start_matches(['+', '-', '−', '–']).split(is_separator);
    let has_digits = |group: &str, least: usize| {
        (least..=3).contains(&group.len()) && group.bytes().all(|byte| byte.is_ascii_digit())
    };
    groups.next().is_some_and(|first| has_digits(first, 1) && !first.starts_with('0'))
        && groups.next_back().is_some_and(|last| has_digits(last, 3))
        && groups.all(|group| has_digits(group, 2))
}

fn is_separator(c: char) -> bool {
    c.is_whitespace() || ".,'’".contains(c)
}

/// The number in a cell whose decimal mark is known.
pub fn with_mark(cell: &str, mark: char) -> Option<Parts> {
    if cell.len() > LONGEST_NUMBER || text::pair(cell).is_some() {
        return plain(cell);
    }
    let (whole, fraction) = cell.split_at(cell.find(mark).unwrap_or(cell.len()));
    let whole = if is_grouped(whole) { &whole.replace(is_separator, "") } else { whole };
    let other = if mark == '.' { ',' } else { '.' };
    if whole.contains(other) || fraction.contains(other) || fraction == "," {
        return None;
    }
    plain(&(whole.to_owned() + &fraction.replace(',', ".")))
}

/// Whether a cell is a number by either mark.
pub fn is_number(cell: &str) -> bool {
    plain(cell).is_some()
        || !cell.starts_with(char::is_alphabetic)
            && cell.contains(is_separator)
            && MARKS.iter().any(|&(mark, _)| with_mark(cell, mark).is_some())
}

/// A cell in which a mark was first seen.
#[derive(Clone, Copy)]
struct Use<'a> {
    line: usize,
    cell: &'a str,
    /// Whether the mark can only be a decimal mark, here or in a later cell.
    is_decimal: bool,
}

/// Reads the numbers of one file, which must all have the same decimal mark.
pub struct Numbers<'a> {
    layout: &'a Layout,
    point: Option<Use<'a>>,
    comma: Option<Use<'a>>,
}

impl<'a> Numbers<'a> {
    pub fn new(layout: &'a Layout) -> Self {
        Self { layout, point: None, comma: None }
    }

    pub fn read(&mut self, cell: &'a str, row: Row<'_>) -> Option<Parts> {
        if let Some(mark) = self.layout.decimal_mark {
            return with_mark(cell, mark);
        }
        let note = |known: &mut Option<Use<'a>>, is_decimal: &dyn Fn() -> bool| {
            let known = known.get_or_insert(Use { line: row.line.number, cell, is_decimal: false });
            known.is_decimal = known.is_decimal || is_decimal();
        };
        if !cell.contains(',') || text::pair(cell).is_some() {
            if cell.contains('.') {
                // Where spreadsheets separate cells by semicolons, they separate thousands by points.
                note(&mut self.point, &|| row.delimiter != Delimiter::Char(';') || !is_grouped(cell));
            }
            return plain(cell);
        }
        if cell.len() > LONGEST_NUMBER || cell.contains('.') || cell.ends_with(',') {
            return None;
        }
        // Between bare cells and blanks, a comma may also be the delimiter.
        let is_in_cell = row.delimiter != Delimiter::Blanks || row.line.text.trim_start().starts_with('"');
        note(&mut self.comma, &|| is_in_cell && !is_grouped(cell));
        plain(&cell.replace(',', "."))
    }

    /// The option under which a cell that was not read is a number.
    pub fn option_for(&self, cell: &str) -> Option<String> {
        let (_, option) = MARKS.iter().find(|&&(mark, _)| with_mark(cell, mark).is_some())?;
        Some(self.layout.option(option))
    }

    /// Refuses a file whose cells have left its decimal mark open.
    pub fn finish(self) -> Result<()> {
        let [point, comma] = MARKS.map(|(_, option)| self.layout.option(option));
        let advice = format!("pass {point} or {comma}, and the other mark may then separate thousands");
        match (self.point, self.comma) {
            (Some(other), Some(Use { line, cell, .. })) => bail!(
                "line {line}: {} has a comma, but {} in line {} has a point; {advice}",
                quoted(cell),
                quoted(other.cell),
                other.line
            ),
            (Some(only), None) | (None, Some(only)) if !only.is_decimal => {
                bail!(
                    "line {}: the mark in {} may not be a decimal mark; {advice}",
                    only.line,
                    quoted(only.cell)
                )
            }
            _ => Ok(()),
        }
    }
}
