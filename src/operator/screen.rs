//! The screen of one matrix's products, by checksums that are kept. It has the floor of the protected product, in the
//! units as given and in balanced units. It can only clear a product.

use super::syndromes::{Claim, GROUP, Limit, Syndromes};
use crate::check::bounds::{relative_floor, suspicious};
use crate::check::checksums::{Checksums, Panel};
use crate::check::rows::Rows;
use crate::check::sizes::{is_in_safe_range, is_zero, norm_from};
use crate::check::units::Scales;
use crate::check::weights;
use crate::kernel::{Sums, scaled_squares, sweep};
use crate::{Operand, Scalar, memory};

/// The norms of the columns may differ by this factor before balanced units get checksums of their own. The first
/// threshold is at most a sixteenth of the floor, so it then has room to rise fourfold.
const EVEN: f64 = 4.0;
/// A matrix of one panel gets two checksum rows in place of four, unless it has this many entries for each of theirs.
const AMPLE: usize = 24;
/// Checksum rows up to this length cost little in any case.
const SHORT: usize = 1 << 13;
/// Faults cancel more easily in two rows, so their threshold stays this far under the floor.
const MARGIN_OF_TWO: f64 = 8.0;

/// What making checksums asks of a matrix. A list of `scales` multiplies its columns, unless it is empty. A complex
/// scale has its value in both parts.
pub(crate) trait Encodable<T> {
    /// The entries that are stored, and the most in any row.
    fn entries(&self) -> (usize, usize);
    /// The norms of the rows, and of the columns. They are NaN for one that is not finite.
    fn norms(&self, threads: usize) -> (Vec<f64>, Vec<f64>);
    fn scaled_row_norms(&self, scales: &[T], threads: usize) -> Vec<f64>;
    /// Panels whose noise stays under the floor, if the scaled rows have these norms.
    fn cut(&self, norms: &[f64], scales: &[T]) -> Vec<Panel>;
    /// Fills in the sums W·A.
    fn encode(&self, checksums: &mut Checksums<T>, threads: usize);
}

#[derive(Debug)]
pub(crate) struct KeptScreen<T> {
    shape: (usize, usize),
    /// The terms in the longest row.
    pub terms: usize,
    /// The largest norm of a row that is finite.
    pub largest_row: f64,
    /// Those as given, and then any balanced ones. It has none, and clears nothing, if a row is not finite or is at
    /// an end of the range.
    units: Vec<Units<T>>,
}

/// The screen in one choice of units.
#[derive(Debug)]
struct Units<T> {
    /// What the rows of X are multiplied by for its norms, unless this is empty.
    scales: Vec<T>,
    checksums: Checksums<T>,
    /// The rows of A that are zero. They have no weight, and are compared directly.
    zero_rows: Vec<usize>,
    /// The limit of the syndromes, as a multiple of those norms.
    limit: Limit,
}

impl<T: Scalar> KeptScreen<T> {
    #[inline(never)]
    pub fn new(matrix: &dyn Encodable<T>, threads: usize) -> Self {
        let (of_rows, of_cols) = matrix.norms(threads);
        let rows = Rows::new::<T>(of_rows.into_iter());
        Self {
            shape: (rows.len(), of_cols.len()),
            terms: matrix.entries().1,
            largest_row: rows.largest_norm,
            units: all_units(matrix, &rows, &of_cols, threads).unwrap_or_default(),
        }
    }

    /// The memory of its numbers.
    pub fn bytes(&self) -> impl Iterator<Item = &[u8]> {
        self.units
            .iter()
            .flat_map(|units| [units.checksums.numbers(), &units.scales].map(bytemuck::cast_slice))
    }

    /// If the claim holds, the largest norm of a column of X, without its rows that meet only zeros.
    #[inline(never)]
    pub fn clears(&self, claim: Claim<'_, T>, threads: usize) -> Option<f64> {
        let (given, balanced) = self.units.split_first()?;
        if (claim.y.shape().0, claim.x.shape().0) != self.shape {
            return None;
        }
        let mut largest = 0.0_f64;
        for group in claim.groups() {
            largest = largest.max(given.clears(&group, self.terms, threads)?);
            if let Some(balanced) = balanced.first() {
                balanced.clears(&group, self.terms, threads)?;
            }
        }
        Some(largest)
    }
}

/// Those as given, and balanced ones if the norms of the columns are uneven.
fn all_units<T: Scalar>(
    matrix: &dyn Encodable<T>,
    rows: &Rows,
    cols: &[f64],
    threads: usize,
) -> Option<Vec<Units<T>>> {
    let used = || cols.iter().copied().filter(|&norm| norm > 0.0);
    let unevenness = used().fold(0.0, f64::max) / used().fold(f64::INFINITY, f64::min);
    let mut scales = Scales::default();
    if cols.contains(&0.0) {
        // A row of X that meets only zeros must not raise the threshold.
        scales.balance(cols.iter().map(|&norm| f64::from(norm != 0.0)));
        scales.of_a.clear();
    }
    if unevenness <= EVEN {
        return Some(memory::collect([Units::new(matrix, rows, scales, unevenness.max(2.0), threads)?]));
    }
    let given = Units::new(matrix, rows, scales, 2.0, threads)?;
    let mut scales = Scales::default();
    scales.balance(cols.iter().copied());
    let rows = Rows::new::<T>(matrix.scaled_row_norms(&scales.of_a, threads).into_iter());
    Some(memory::collect([given, Units::new(matrix, &rows, scales, 2.0, threads)?]))
}

impl<T: Scalar> Units<T> {
    /// For a matrix that has these `rows` once it is scaled. The threshold is to stay `margin` times under the floor.
    fn new(
        matrix: &dyn Encodable<T>,
        rows: &Rows,
        scales: Scales<T>,
        margin: f64,
        threads: usize,
    ) -> Option<Self> {
        if !(rows.lost.is_empty() && rows.apart.is_empty()) {
            return None;
        }
        let (entries, terms) = matrix.entries();
        let panels = matrix.cut(&rows.norms, &scales.of_a);
        let length = rows.len() + panels.iter().map(|panel| panel.span.len()).sum::<usize>();
        let has_four_rows = panels.len() > 1 || length <= SHORT.max(entries / AMPLE);
        let (count, margin) = if has_four_rows { (4, margin) } else { (2, margin.max(MARGIN_OF_TWO)) };
        let fill = |index, row: &mut [T]| weights::from_sequence(rows, index, row);
        let mut checksums = Checksums::new(count, rows.len(), panels, fill);
        matrix.encode(&mut checksums, threads);
        Some(Self {
            scales: scales.of_b,
            checksums,
            zero_rows: memory::collect((0..rows.is_zero.len()).filter(|&row| rows.is_zero[row])),
            limit: Limit {
                usual: suspicious::<T>(terms) / 2.0,
                highest: relative_floor::<T>(terms) / margin,
            },
        })
    }

    /// As [`KeptScreen::clears`], for one group of columns.
    fn clears(&self, claim: &Claim<'_, T>, terms: usize, threads: usize) -> Option<f64> {
        // The norms of X come with the first panel.
        let mut known = None;
        for panel in self.checksums.panels() {
            let syndromes = Syndromes::new(claim, panel, threads);
            let (limits, _) = match &known {
                Some(known) => known,
                None => known.insert(self.limits(claim, syndromes.squares_of_x)?),
            };
            if !syndromes.are_within(limits, terms) {
                return None;
            }
        }
        claim.holds_without_terms(&self.zero_rows).then(|| known.map_or(0.0, |(_, largest)| largest))
    }

    /// The limit of each column, and the largest norm of one in X. `None` if X is not fit to be tested.
    fn limits(
        &self,
        claim: &Claim<'_, T>,
        plain_squares: Option<[T; GROUP]>,
    ) -> Option<([Limit; GROUP], f64)> {
        let Claim { alpha, x, old, y } = *claim;
        let squares = plain_squares.filter(|_| self.scales.is_empty()).unwrap_or_else(|| self.squares(x));
        let mut limits = [Limit::default(); GROUP];
        let mut largest = 0.0_f64;
        for (col, limit) in limits[..x.shape().1].iter_mut().enumerate() {
            let norm = norm_from(squares[col], x, col, &self.scales);
            let size = alpha.magnitude() * norm;
            *limit = if is_in_safe_range::<T>(norm) && is_in_safe_range::<T>(size) {
                Limit { usual: self.limit.usual * size, highest: self.limit.highest * size }
            } else if norm == 0.0 && old.is_none() && is_zero(y, col) {
                Limit { usual: T::SMALLEST, highest: T::SMALLEST }
            } else {
                return None;
            };
            largest = largest.max(norm);
        }
        Some((limits, largest))
    }

    /// The sums of the squares of the scaled columns.
    fn squares(&self, x: Operand<'_, T>) -> [T; GROUP] {
        let width = x.shape().1;
        let mut squares = [T::zero(); GROUP];
        match self.scales.is_empty() {
            true => sweep::<T, 0>(x, [], Sums::within(&mut squares[..width], width), 1),
            false => scaled_squares(x, &self.scales, &mut squares[..width], 1),
        }
        squares
    }
}
