//! Numbers with a decimal point or a decimal comma.

use std::borrow::Cow;

use anyhow::{Result, bail, ensure};

use crate::text::{self, quoted};

/// Where a file used a point or a comma in a number. One file cannot have both.
#[derive(Default)]
pub struct DecimalMarks {
    point: Option<usize>,
    comma: Option<(usize, String)>,
    /// Whether some comma cannot be a thousands separator.
    comma_is_decimal: bool,
}

impl DecimalMarks {
    /// The real part, and the imaginary part if there is one.
    pub fn read(&mut self, cell: &str, line: usize) -> Result<(f64, Option<f64>)> {
        ensure!(!cell.is_empty(), "the cell is empty");
        if cell.contains('.') {
            self.point.get_or_insert(line);
        }
        if let Some(z) = text::pair(cell) {
            return Ok((z.re, Some(z.im)));
        }
        let mut spelt = Cow::from(cell);
        if let Some((whole, fraction)) = cell.trim_start_matches(['+', '-']).split_once(',') {
            self.comma.get_or_insert_with(|| (line, quoted(cell)));
            self.comma_is_decimal |=
                fraction.len() != 3 || !(1..=3).contains(&whole.len()) || whole.starts_with('0');
            spelt = cell.replace(',', ".").into();
        }
        match text::real(&spelt) {
            Ok(value) => Ok((value, None)),
            Err(_) => match text::complex(&spelt) {
                Some(z) => Ok((z.re, Some(z.im))),
                None => text::real(cell).map(|value| (value, None)),
            },
        }
    }

    pub fn check(self, delimiter: Option<char>) -> Result<()> {
        let Some((line, cell)) = self.comma else { return Ok(()) };
        if let Some(other) = self.point {
            bail!(
                "line {line}: {cell} has a comma, but line {other} has a point; use one decimal mark, and no thousands separators"
            );
        }
        ensure!(
            self.comma_is_decimal || delimiter == Some(';'),
            "line {line}: the comma in {cell} may mark decimals or thousands; save the file with decimal points"
        );
        Ok(())
    }
}
