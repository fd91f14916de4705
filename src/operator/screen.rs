//! The screen of one matrix's products. It has the floor of the protected product, in the units as given and in
//! balanced units. It can only clear a product.

use super::checksums::{Checksums, Claim, GROUP, Panel, Threshold};
use crate::Operand;
use crate::gemm::{Scalar, invertible, is_in_safe_range, is_zero, norm_from, relative_floor, suspicious};
use crate::kernel::{Sums, scaled_squares, sweep};
use crate::memory;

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
    /// Fills in a panel's rows of W·A. Each column of `weights` gives one.
    fn encode(&self, panel: &Panel, weights: Operand<'_, T>, sums: &mut [T], threads: usize);
}

/// Checksums for one choice of units.
#[derive(Debug)]
struct Units<T> {
    /// What the rows of X are multiplied by for its norms, unless this is empty.
    scales: Vec<T>,
    checksums: Checksums<T>,
    /// The highest threshold, as a multiple of those norms.
    highest: f64,
}

#[derive(Debug)]
pub(crate) struct Screen<T> {
    shape: (usize, usize),
    /// The terms in the longest row.
    pub terms: usize,
    /// The largest norm of a row that is finite.
    pub largest_row: f64,
    /// It has none, and clears nothing, if a row is not finite or is at an end of the range.
    units: Vec<Units<T>>,
}

impl<T: Scalar> Screen<T> {
    #[inline(never)]
    pub fn new(matrix: &dyn Encodable<T>, threads: usize) -> Self {
        let (rows, cols) = matrix.norms(threads);
        Self {
            shape: (rows.len(), cols.len()),
            terms: matrix.entries().1,
            largest_row: rows.iter().copied().fold(0.0, f64::max),
            units: all_units(matrix, &rows, &cols, threads).unwrap_or_default(),
        }
    }

    /// The memory of its numbers.
    pub fn bytes(&self) -> impl Iterator<Item = &[u8]> {
        self.units.iter().flat_map(|units| {
            units.checksums.bytes().into_iter().chain([bytemuck::cast_slice(&units.scales)])
        })
    }

    /// If the claim holds, the largest norm of a column of X, without its rows that meet only zeros.
    #[inline(never)]
    pub fn clears(&self, claim: Claim<'_, T>, threads: usize) -> Option<f64> {
        let (given, balanced) = self.units.split_first()?;
        if (claim.y.shape().0, claim.x.shape().0) != self.shape {
            return None;
        }
        let usual = suspicious::<T>(self.terms) / 2.0;
        let mut largest = 0.0_f64;
        for group in claim.groups() {
            largest = largest.max(given.clear(&group, usual, threads)?);
            if let Some(balanced) = balanced.first() {
                balanced.clear(&group, usual, threads)?;
            }
        }
        Some(largest)
    }
}

/// Those as given, and balanced ones if the norms of the columns are uneven.
fn all_units<T: Scalar>(
    matrix: &dyn Encodable<T>,
    rows: &[f64],
    cols: &[f64],
    threads: usize,
) -> Option<Vec<Units<T>>> {
    let used = || cols.iter().copied().filter(|&norm| norm > 0.0);
    let unevenness = used().fold(0.0, f64::max) / used().fold(f64::INFINITY, f64::min);
    // The threshold is to stay so many times under the floor in these units.
    let units = |scales, checksums: Checksums<T>, margin: f64| {
        let margin = if checksums.count == 2 { margin.max(MARGIN_OF_TWO) } else { margin };
        Units { scales, checksums, highest: relative_floor::<T>(matrix.entries().1) / margin }
    };
    let of_columns = |scale: fn(f64) -> f64| {
        let scale = |norm: f64| scale(norm.clamp(*invertible::<T>().start(), *invertible::<T>().end()));
        let scales = cols.iter().map(|&norm| if norm == 0.0 { 0.0 } else { scale(norm) });
        memory::collect(scales.map(|scale| T::from_parts(scale, scale)))
    };
    // A row of X that meets only zeros must not raise the threshold.
    let mask = if cols.contains(&0.0) { of_columns(|_| 1.0) } else { Vec::new() };
    let checksums = encoded(matrix, rows, &[], threads)?;
    if unevenness <= EVEN {
        return Some(memory::collect([units(mask, checksums, unevenness.max(2.0))]));
    }
    let given = units(mask, checksums, 2.0);
    let inverses = of_columns(f64::recip);
    let checksums = encoded(matrix, &matrix.scaled_row_norms(&inverses, threads), &inverses, threads)?;
    Some(memory::collect([given, units(of_columns(|norm| norm), checksums, 2.0)]))
}

fn encoded<T: Scalar>(
    matrix: &dyn Encodable<T>,
    norms: &[f64],
    scales: &[T],
    threads: usize,
) -> Option<Checksums<T>> {
    let (entries, terms) = matrix.entries();
    let panels = matrix.cut(norms, scales);
    let length = norms.len() + panels.iter().map(|panel| panel.span.len()).sum::<usize>();
    let count = if panels.len() > 1 || length <= SHORT.max(entries / AMPLE) { 4 } else { 2 };
    let mut checksums = Checksums::blank(norms, panels, count, terms)?;
    checksums.encode(|panel, weights, sums| matrix.encode(panel, weights, sums, threads));
    Some(checksums)
}

impl<T: Scalar> Units<T> {
    /// As [`Screen::clears`], for one group and with this `usual` threshold.
    fn clear(&self, claim: &Claim<'_, T>, usual: f64, threads: usize) -> Option<f64> {
        let Claim { alpha, x, old, y } = *claim;
        let mut largest = 0.0_f64;
        let mut thresholds_from = |plain: Option<[T; GROUP]>| {
            let squares = plain.filter(|_| self.scales.is_empty()).unwrap_or_else(|| self.squares(x));
            let mut thresholds = [Threshold::default(); GROUP];
            for (col, threshold) in thresholds[..x.shape().1].iter_mut().enumerate() {
                let norm = norm_from(squares[col], x, col, &self.scales);
                let size = alpha.magnitude() * norm;
                *threshold = if is_in_safe_range::<T>(norm) && is_in_safe_range::<T>(size) {
                    Threshold { usual: usual * size, highest: self.highest * size }
                } else if norm == 0.0 && old.is_none() && is_zero(y, col) {
                    Threshold { usual: T::SMALLEST, highest: T::SMALLEST }
                } else {
                    return None;
                };
                largest = largest.max(norm);
            }
            Some(thresholds)
        };
        self.checksums.hold(claim, &mut thresholds_from, threads).then_some(largest)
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
