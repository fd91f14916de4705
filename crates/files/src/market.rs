//! Matrix Market files, in the freer forms that other programs write too.

use std::collections::HashMap;
use std::io::Write;

use abft::field::{Float, FloatType};
use abft::memory::{collect, with_capacity};
use abft::nalgebra::{Complex, DMatrix};
use anyhow::{Context, Result, anyhow, bail, ensure};

use super::matrix::Matrix;
use super::memory::{self, check_size};
use super::text::{self, quoted};

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

/// The first line of a file.
struct Banner {
    vector: bool,
    coordinate: bool,
    /// The numbers in a value: 0 for a pattern, 2 for a complex value.
    parts: usize,
    symmetry: Symmetry,
}

pub fn has_banner(text: &str) -> bool {
    let start = text
        .trim_start_matches('\u{feff}')
        .trim_start()
        .strip_prefix('%')
        .map(|rest| rest.trim_start_matches(['%', ' ']));
    start.and_then(|rest| rest.get(..12)).is_some_and(|word| word.eq_ignore_ascii_case("MatrixMarket"))
}

impl Banner {
    fn parse(line: &str) -> Result<Self> {
        ensure!(has_banner(line), "the %%MatrixMarket banner is missing");
        let mut words = line.trim_start().trim_start_matches(['%', ' ']).split_whitespace().skip(1);
        let mut choose = |what: &str, names: &[&str]| {
            let word = words.next().with_context(|| format!("the banner has no {what}"))?;
            let index = names.iter().position(|name| name.eq_ignore_ascii_case(word));
            index.with_context(|| format!("the {what} {} is not one of: {}", quoted(word), names.join(", ")))
        };
        let vector = choose("object", &["matrix", "vector"])? == 1;
        let coordinate = choose("format", &["array", "coordinate"])? == 1;
        let field =
            choose("field", &["real", "double", "integer", "unsigned-integer", "complex", "pattern"])?;
        let parts = [1, 1, 1, 1, 2, 0][field];
        let symmetry = choose("symmetry", &["general", "symmetric", "skew-symmetric", "hermitian"])?;
        ensure!(coordinate || parts > 0, "an array cannot be a pattern");
        let symmetry =
            [Symmetry::General, Symmetry::Symmetric, Symmetry::Skew, Symmetry::Hermitian][symmetry];
        Ok(Self { vector, coordinate, parts, symmetry })
    }

    /// Rows, columns and the number of stored entries.
    fn sizes(&self, line: &str) -> Result<(u64, u64, u64)> {
        let whole = |word: &str| word.parse::<u64>().map_err(|_| anyhow!("{} is not a size", quoted(word)));
        let expected = 2 + usize::from(self.coordinate) - usize::from(self.vector);
        let mut sizes = line.split_whitespace().take(expected).map(whole).collect::<Result<Vec<_>>>()?;
        let found = line.split_whitespace().count();
        ensure!(found == expected, "the size line has {found} numbers, not {expected}");
        if self.vector {
            sizes.insert(1, 1);
        }
        let (rows, cols) = (sizes[0], sizes[1]);
        ensure!(
            rows == cols || self.symmetry == Symmetry::General,
            "a {rows}×{cols} matrix cannot have a symmetry"
        );
        let stored = match self.symmetry {
            _ if self.coordinate => sizes[2],
            Symmetry::General => rows.saturating_mul(cols),
            Symmetry::Skew => rows.saturating_mul(rows.saturating_sub(1)) / 2,
            _ => rows.saturating_mul(rows.saturating_add(1)) / 2,
        };
        Ok((rows, cols, stored))
    }

    /// The position, unless it is an array's, and the value on one line.
    fn entry(&self, line: &str, shape: (usize, usize)) -> Result<([usize; 2], Complex<f64>)> {
        let words = collect(line.split_whitespace());
        let indices = if self.coordinate { 2 - usize::from(self.vector) } else { 0 };
        ensure!(
            words.len() == indices + self.parts,
            "the entry has {} fields, not {}",
            words.len(),
            indices + self.parts
        );
        let mut position = [0, 0];
        for ((slot, word), (name, size)) in
            position.iter_mut().zip(&words[..indices]).zip([("row", shape.0), ("column", shape.1)])
        {
            let index =
                word.parse::<i128>().map_err(|_| anyhow!("{} is not a {name} index", quoted(word)))?;
            ensure!(
                (1..=size as i128).contains(&index),
                "the {name} index {index} is out of range: it must be from 1 to {size}"
            );
            *slot = index as usize - 1;
        }
        let part = |index: usize, absent: f64| {
            words.get(indices + index).map_or(Ok(absent), |word| text::real(word))
        };
        Ok((position, Complex::new(part(0, 1.0)?, part(1, 0.0)?)))
    }
}

/// The banner, and the numbered lines after it without their comments.
fn content(text: &str) -> Result<(Banner, Vec<(usize, &str)>)> {
    let mut lines = text::lines(text);
    let (number, first) = lines.next().context("the file is empty")?;
    let banner = Banner::parse(first).with_context(|| format!("line {number}"))?;
    let content = lines.map(|(number, line)| (number, line.split('%').next().unwrap_or_default()));
    Ok((banner, collect(content.filter(|(_, line)| !line.trim().is_empty()))))
}

/// Refuses a matrix that is too large, from the first whole lines of its file.
pub fn check_start(text: &str) -> Result<()> {
    let (banner, content) = content(text)?;
    let Some(&(number, line)) = content.first() else { return Ok(()) };
    let size = banner.sizes(line).and_then(|(rows, cols, _)| check_size::<f64>(rows, cols));
    size.map(drop).with_context(|| format!("line {number}"))
}

pub fn parse(text: &str) -> Result<Matrix> {
    let (banner, content) = content(text)?;
    ensure!(
        !content.is_empty(),
        "line {}: the file is truncated before its size line",
        text::all_lines(text).count()
    );
    if banner.parts == 2 { fill::<Complex<f64>>(&banner, &content) } else { fill::<f64>(&banner, &content) }
}

/// The matrix of a size line and the entries after it. Repeated positions are summed.
fn fill<T: Float>(banner: &Banner, lines: &[(usize, &str)]) -> Result<Matrix> {
    let ((number, size_line), entries) = (lines[0], &lines[1..]);
    let (rows, cols, stored) = banner.sizes(size_line).with_context(|| format!("line {number}"))?;
    let (rows, cols) = check_size::<T>(rows, cols).with_context(|| format!("line {number}"))?;
    // Some programs list the zeros on the diagonal of a skew-symmetric array.
    let skips_diagonal = banner.symmetry == Symmetry::Skew
        && (banner.coordinate || entries.len() as u64 != stored + rows as u64);
    let stored =
        if banner.symmetry == Symmetry::Skew && !skips_diagonal { entries.len() as u64 } else { stored };
    if stored > entries.len() as u64 {
        let (last, found) = (lines[lines.len() - 1].0, entries.len());
        bail!(
            "line {last}: the file is truncated: it ends after {found} of the {stored} entries that line {number} declares"
        );
    } else if let Some((extra, _)) = entries.get(stored as usize) {
        bail!("line {extra}: there are more entries than the {stored} that line {number} declares");
    }
    let top = |col: usize| {
        if banner.symmetry == Symmetry::General { 0 } else { col + usize::from(skips_diagonal) }
    };
    let mut in_order = (0..cols).flat_map(|col| (top(col)..rows).map(move |row| [row, col]));
    let mut parsed = with_capacity(entries.len());
    for &(number, line) in entries {
        let (position, value) = banner.entry(line, (rows, cols)).with_context(|| format!("line {number}"))?;
        let [row, col] = if banner.coordinate { position } else { in_order.next().unwrap_or(position) };
        let on_skew_diagonal = banner.symmetry == Symmetry::Skew && row == col && value != Complex::ZERO;
        ensure!(!on_skew_diagonal, "line {number}: a skew-symmetric matrix has zeros on its diagonal");
        parsed.push((row, col, value));
    }
    if banner.symmetry != Symmetry::General {
        refuse_mirrored(
            entries.iter().zip(&parsed).map(|(&(number, _), &(row, col, _))| (number, row, col)),
        )?;
    }
    let mut matrix = memory::matrix(rows, cols, |_, _| T::zero())?;
    let mut add = |position: (usize, usize), value: Complex<f64>| {
        let (entry, value) = (&mut matrix[position], T::from_parts(value.re, value.im));
        // Adding to the initial zero would lose the sign of −0.
        *entry = if entry.is_zero() { value } else { *entry + value };
    };
    for (row, col, value) in parsed {
        add((row, col), value);
        match banner.symmetry {
            Symmetry::Symmetric if row != col => add((col, row), value),
            Symmetry::Skew if row != col => add((col, row), -value),
            Symmetry::Hermitian if row != col => add((col, row), value.conj()),
            _ => {}
        }
    }
    Ok(Matrix::new(matrix))
}

/// Refuses an entry that is listed in both triangles, since it may be meant once or as a sum.
fn refuse_mirrored(entries: impl Iterator<Item = (usize, usize, usize)> + Clone) -> Result<()> {
    let above = entries.clone().filter(|(_, row, col)| row < col);
    let mut upper = HashMap::new();
    upper.try_reserve(above.clone().count()).ok().context(memory::EXHAUSTED)?;
    upper.extend(above.map(|(number, row, col)| ((row, col), number)));
    for (number, row, col) in entries {
        if let Some(&other) = upper.get(&(col, row)) {
            bail!(
                "line {}: the entries ({}, {}) and ({2}, {1}) are both listed (see line {}), but a symmetric, \
                 skew-symmetric or Hermitian file holds one triangle, not both triangles; if it lists the whole \
                 matrix, write `general` in its banner",
                number.max(other),
                row + 1,
                col + 1,
                number.min(other)
            );
        }
    }
    Ok(())
}

pub fn write<T: Float>(out: &mut dyn Write, matrix: &DMatrix<T>) -> Result<()> {
    let field = if FloatType::of::<T>().is_complex() { "complex" } else { "real" };
    writeln!(out, "%%MatrixMarket matrix array {field} general\n{} {}", matrix.nrows(), matrix.ncols())?;
    for (re, im) in matrix.iter().map(|entry| entry.parts()) {
        match FloatType::of::<T>().is_complex() {
            true => writeln!(out, "{} {}", text::spell(re), text::spell(im))?,
            false => writeln!(out, "{}", text::spell(re))?,
        }
    }
    Ok(())
}
