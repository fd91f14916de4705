//! Rows and columns of totals, as spreadsheets, pandas' `margins` and R's `addmargins` add them.
//!
//! They are read like any others, since a matrix may be meant to hold its own sums, as one with
//! checksums does. A warning needs both a name and numbers that bear it out.

use nalgebra::DMatrix;

use super::table::Table;
use crate::text::quoted;

/// Words that mark a total, in lower case. Spreadsheets write them in the user's language.
const WORDS: [&str; 24] = [
    "total",
    "totals",
    "subtotal",
    "grandtotal",
    "sum",
    "sums",
    "all",
    "overall",
    "mean",
    "average",
    "σ",
    "∑",
    "summe",
    "gesamt",
    "gesamtergebnis",
    "somme",
    "totale",
    "totaal",
    "suma",
    "summa",
    "итого",
    "合計",
    "合计",
    "总计",
];

/// How far a total may be from the sum, as a share of the terms' sizes. Sheets are often saved as
/// they are shown, and three digits err by up to half of this in the terms and half in the total.
const TOLERANCE: f64 = 0.01;

/// A warning for a row of totals, and one for a column. `values` are the real parts of the table.
pub fn warnings(table: &Table<'_>, values: &DMatrix<f64>) -> Vec<String> {
    let mut warnings = Vec::new();
    let row_names: Vec<_> = if table.labels == 1 { table.first_column().collect() } else { Vec::new() };
    let row_at = |row: usize| values.row(row).iter().copied().collect();
    if let Some(row) = find(&row_names, &row_at) {
        warnings.push(format!(
            "line {}: the row {} seems to hold totals of other rows, but is read as data; start the line with # \
             to leave it out",
            table.rows[row].number,
            quoted(row_names[row])
        ));
    }
    let column_names = table.column_names();
    let column_at = |col: usize| values.column(col).iter().copied().collect();
    if let Some(col) = find(&column_names, &column_at) {
        warnings.push(format!(
            "column {}: {} seems to hold totals of other columns, but is read as data; delete it if it is no \
             part of the matrix",
            col + table.labels + 1,
            quoted(column_names[col])
        ));
    }
    warnings
}

/// The entries of the row, or else of the column, that has a given index.
type Entries<'a> = dyn Fn(usize) -> Vec<f64> + 'a;

/// One warning is enough, so only the last and the first that are named as totals are tried.
fn find(names: &[&str], entries: &Entries<'_>) -> Option<usize> {
    let (named, plain): (Vec<_>, Vec<_>) = (0..names.len()).partition(|&index| has_word(names[index]));
    [*named.last()?, named[0]].into_iter().find(|&index| {
        let total = entries(index);
        let (before, after) = plain.split_at(plain.partition_point(|&other| other < index));
        let is_margin = index + 1 == names.len() && is_word(names[index]);
        sums_a_run(&total, &mut before.iter().rev().map(|&other| entries(other)))
            || sums_a_run(&total, &mut after.iter().map(|&other| entries(other)))
            || (is_margin && is_amid(&total, before, entries))
    })
}

fn is_word(name: &str) -> bool {
    WORDS.contains(&name.to_lowercase().as_str())
}

/// As in `Grand Total`, `North total` or `row_sum`.
fn has_word(name: &str) -> bool {
    name.split(|c: char| c.is_whitespace() || c.is_ascii_punctuation()).any(is_word)
}

/// Whether the first few `terms` add up to `total`. A subtotal leaves out the further ones, and a
/// column of totals leaves out a column of years. A rate has no sum, so half of the entries suffice.
fn sums_a_run(total: &[f64], terms: &mut dyn Iterator<Item = Vec<f64>>) -> bool {
    let mut sums = vec![0.0; total.len()];
    let mut sizes = vec![0.0; total.len()];
    for term in terms {
        for (index, entry) in term.iter().enumerate().filter(|(_, entry)| !entry.is_nan()) {
            sums[index] += entry;
            sizes[index] += entry.abs();
        }
        let telling = (0..total.len()).filter(|&index| sizes[index] > 0.0 || total[index] != 0.0);
        let agrees = |&index: &usize| (sums[index] - total[index]).abs() <= TOLERANCE * sizes[index];
        let agreeing = telling.clone().filter(agrees).count();
        if agreeing > 0 && 2 * agreeing >= telling.count() {
            return true;
        }
    }
    false
}

/// Whether each entry of `margin` lies among the `others`, as any kind of mean does. The margins of
/// pandas' `pivot_table` are means by default.
fn is_amid(margin: &[f64], others: &[usize], entries: &Entries<'_>) -> bool {
    let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); margin.len()];
    for &other in others {
        for ((least, most), entry) in ranges.iter_mut().zip(entries(other)) {
            *least = least.min(entry);
            *most = most.max(entry);
        }
    }
    margin.iter().zip(ranges).all(|(entry, (least, most))| (least..=most).contains(entry))
}
