//! Octave's text format, which its `save` writes by default.
//!
//! Comments give each variable's name, type and shape. Without them the numbers would read as
//! another matrix: a range is three numbers, and several variables follow one another.

use abft::memory::{Growing, collect};
use abft::nalgebra::Complex;
use anyhow::{Context, Result, bail, ensure};

use super::matrix::Matrix;
use super::memory::{self, check_size};
use super::text::{self, quoted};

/// The comments that Octave puts under a type. The last is followed by the three numbers of a range.
const FIELDS: [&str; 7] = ["rows:", "columns:", "ndims:", "nnz:", "size:", "elements:", "base, limit"];

/// What a type says about the lines that follow it.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Scalar,
    Dense,
    Range,
    /// A sparse, diagonal or permutation matrix, of which only some entries are listed.
    Listed,
    Text,
    /// A cell array or a struct, whose members are written like variables.
    Container,
    Unknown,
}

struct Variable<'a> {
    name: &'a str,
    type_name: &'a str,
    /// The number of the line that states the type.
    line: usize,
    /// The comments that start with one of [`FIELDS`].
    fields: Vec<&'a str>,
    /// The lines that are no comments, with their numbers.
    body: Vec<(usize, &'a str)>,
}

/// The variables of a file. There is at least one.
pub struct Workspace<'a>(Vec<Variable<'a>>);

impl<'a> Workspace<'a> {
    /// `None` if Octave did not write the text. People too write comments such as `# type: prices`.
    pub fn find(text: &'a str) -> Option<Self> {
        if !text.contains("# type: ") {
            return None;
        }
        let variables = variables(text);
        let is_signed = text.starts_with("# Created by Octave") && !variables.is_empty();
        let is_filled =
            |variable: &&Variable<'_>| variable.kind() != Kind::Unknown && !variable.body.is_empty();
        let are_several = variables.iter().filter(is_filled).count() > 1;
        let is_described = variables.iter().any(|variable| match variable.kind() {
            Kind::Unknown => false,
            Kind::Listed => true,
            _ => !variable.fields.is_empty(),
        });
        (is_signed || are_several || is_described).then_some(Self(variables))
    }

    /// The variable that is `chosen`, or else the only one.
    pub fn read(&self, chosen: Option<&str>) -> Result<Matrix> {
        let variable = self.choose(chosen)?;
        let Variable { name, type_name, line, .. } = variable;
        variable.read().with_context(|| format!("line {line}: the Octave {type_name} {}", quoted(name)))
    }

    fn choose(&self, chosen: Option<&str>) -> Result<&Variable<'a>> {
        // What follows a variable that may have members cannot be told from those.
        let may_nest = |variable: &Variable<'_>| matches!(variable.kind(), Kind::Container | Kind::Unknown);
        let count = self.0.iter().position(may_nest).map_or(self.0.len(), |index| index + 1);
        let (variables, hidden) = self.0.split_at(count);
        let names = || {
            let names: Vec<_> = variables.iter().take(10).map(|variable| variable.name).collect();
            names.join(", ") + if self.0.len() > names.len() { ", …" } else { "" }
        };
        match (chosen, variables) {
            (None, [only]) => Ok(only),
            (None, _) => bail!(
                "line {}: this Octave file holds several variables ({}); name one, as in FILE:{}",
                variables[1].line,
                names(),
                variables[0].name
            ),
            // `save -append` may repeat a name, and `load` then keeps the last.
            (Some(name), _) => match variables.iter().rfind(|variable| variable.name == name) {
                Some(variable) => Ok(variable),
                None if hidden.iter().any(|variable| variable.name == name) => bail!(
                    "{} is inside or after an Octave {}, and so is not read; save it in a file of its own",
                    quoted(name),
                    variables[count - 1].type_name
                ),
                None => bail!("this Octave file has no variable {}, only {}", quoted(name), names()),
            },
        }
    }
}

fn variables(text: &str) -> Vec<Variable<'_>> {
    let mut variables: Vec<Variable<'_>> = Vec::new();
    let mut name = "";
    for (number, line) in text::lines(text) {
        let (data, comment) = line.split_once('#').unwrap_or((line, ""));
        let comment = comment.trim();
        if let Some(next_name) = line.strip_prefix("# name: ") {
            name = next_name.trim();
        } else if let Some(type_name) = line.strip_prefix("# type: ") {
            let type_name = type_name.trim().trim_start_matches("global ");
            let variable = Variable { name, type_name, line: number, fields: Vec::new(), body: Vec::new() };
            variables.push_or_give_up(variable);
        } else if let Some(variable) = variables.last_mut() {
            if !data.trim().is_empty() {
                variable.body.push_or_give_up((number, data));
            } else if FIELDS.iter().any(|field| comment.starts_with(field)) {
                variable.fields.push_or_give_up(comment);
            }
        }
    }
    // Octave wraps the result of `find` around an ordinary matrix, which takes over the name.
    for index in 1..variables.len() {
        if variables[index - 1].type_name == "lazy_index" {
            variables[index].name = variables[index - 1].name;
        }
    }
    variables.retain(|variable| variable.type_name != "lazy_index");
    variables
}

impl Variable<'_> {
    fn kind(&self) -> Kind {
        let words: Vec<_> = self.type_name.split([' ', '_']).take(8).collect();
        match words[..] {
            ["sparse" | "permutation", .., "matrix"] | [.., "diagonal", "matrix"] => Kind::Listed,
            [.., "matrix"] => Kind::Dense,
            [.., "scalar"] | ["bool"] => Kind::Scalar,
            ["range"] | ["double", "range"] => Kind::Range,
            [.., "string"] => Kind::Text,
            ["cell"] | [.., "struct"] => Kind::Container,
            _ => Kind::Unknown,
        }
    }

    fn read(&self) -> Result<Matrix> {
        match self.kind() {
            Kind::Scalar => self.matrix((1, 1), &self.body, Order::ByRow),
            Kind::Dense => self.dense(),
            Kind::Range => self.range(),
            Kind::Listed => {
                bail!(
                    "this type is not read; convert it with csvwrite('a.csv', full({})) in Octave",
                    self.name
                )
            }
            Kind::Text => bail!("it is text, and no matrix of numbers"),
            Kind::Container | Kind::Unknown => {
                bail!("this type is not read; save a plain matrix in a file of its own")
            }
        }
    }

    fn field(&self, name: &str) -> Option<&str> {
        self.fields.iter().find_map(|field| field.strip_prefix(name)).map(str::trim)
    }

    /// Floats are written row by row. Integers, booleans and arrays of more dimensions are written
    /// column by column, after a line with their shape.
    fn dense(&self) -> Result<Matrix> {
        let length =
            |token: &str| token.parse().ok().with_context(|| format!("{} is no size", quoted(token)));
        if let Some((rows, cols)) = self.field("rows:").zip(self.field("columns:")) {
            return self.matrix((length(rows)?, length(cols)?), &self.body, Order::ByRow);
        }
        let shaped = self.field("ndims:").and(self.body.split_first());
        let ((_, shape), body) = shaped.context("its shape is missing")?;
        match collect(shape.split_whitespace())[..] {
            [rows, cols] => self.matrix((length(rows)?, length(cols)?), body, Order::ByColumn),
            ref lengths => bail!("it has {} dimensions, but a matrix has 2", lengths.len()),
        }
    }

    fn matrix(&self, (rows, cols): (u64, u64), body: &[(usize, &str)], order: Order) -> Result<Matrix> {
        let entries = self.entries(body)?;
        ensure!(
            rows.checked_mul(cols) == Some(entries.len() as u64),
            "it is said to be {rows}×{cols}, but has {} entries; the file is truncated or was edited",
            entries.len()
        );
        let (rows, cols) = check_size::<Complex<f64>>(rows, cols)?;
        let entry = |row: usize, col: usize| match order {
            Order::ByRow => entries[row * cols + col],
            Order::ByColumn => entries[col * rows + row],
        };
        if self.is_complex() {
            return Ok(Matrix::new(memory::matrix(rows, cols, entry)?));
        }
        Ok(Matrix::new(memory::matrix(rows, cols, |row, col| entry(row, col).re)?))
    }

    fn is_complex(&self) -> bool {
        self.type_name.contains("complex")
    }

    fn entries(&self, body: &[(usize, &str)]) -> Result<Vec<Complex<f64>>> {
        let is_complex = self.is_complex();
        let separates = |c: char| c.is_whitespace() || (c == ',' && !is_complex);
        let mut entries = Vec::new();
        for (number, line) in body {
            for token in line.split(separates).filter(|token| !token.is_empty()) {
                let entry = text::pair(token).map_or_else(|| text::real(token).map(Complex::from), Ok);
                entries.push_or_give_up(entry.with_context(|| format!("line {number}"))?);
            }
        }
        Ok(entries)
    }

    /// The row `base:increment:limit`.
    fn range(&self) -> Result<Matrix> {
        let numbers = collect(self.entries(&self.body)?.iter().map(|z| z.re));
        let [base, limit, increment] = numbers[..] else {
            bail!("it has {} numbers, but a range has a base, a limit and an increment", numbers.len())
        };
        ensure!(numbers.iter().all(|x| x.is_finite()), "its base, limit and increment must be finite");
        if increment == 0.0 {
            // Octave then writes the length in place of the limit.
            let (_, count) = check_size::<f64>(1, limit as u64)?;
            return Ok(Matrix::new(memory::matrix(1, count, |_, _| base)?));
        }
        let (_, count) = check_size::<f64>(1, range_length(base, limit, increment))?;
        let entry = |index: usize| (base + index as f64 * increment).clamp(base.min(limit), base.max(limit));
        Ok(Matrix::new(memory::matrix(1, count, |_, index| entry(index))?))
    }
}

#[derive(Clone, Copy)]
enum Order {
    ByRow,
    ByColumn,
}

/// As in Octave, a step that misses the limit by three roundings reaches it: `0:0.1:0.3` has four entries.
fn range_length(base: f64, limit: f64, increment: f64) -> u64 {
    let steps = ((limit - base) / increment).floor();
    if steps < 0.0 {
        return 0;
    }
    let is_limit = |x: f64| (x - limit).abs() < 3.0 * f64::EPSILON * x.abs().max(limit.abs());
    let is_short = !is_limit(base + steps * increment) && is_limit(base + (steps + 1.0) * increment);
    (steps as u64).saturating_add(1 + u64::from(is_short))
}
