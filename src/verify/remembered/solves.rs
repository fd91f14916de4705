//! Checksums of a matrix that is given by two triangular factors, for the residuals of many solves.
//!
//! The usual check weighs each row of a residual against that row's own terms. A checksum must take one size for
//! all solutions. So it is used only where the two agree: where each row of the matrix is spread over many
//! entries, and the entries of the solution are about equally large.

use nalgebra::DMatrix;

use crate::Operand;
use crate::check::Misfit;
use crate::check::checksums::{Checksums, Panel};
use crate::check::rows::Rows;
use crate::check::sizes::is_in_safe_range;
use crate::check::weights;
use crate::code::scramble;
use crate::field::FloatType;
use crate::gemm::Scalar;
use crate::kernel::{Output, Sums, sweep};
use crate::memory::{self, Growing};
use crate::ranges::pieces;
use crate::verify::checks::{Factored, System};
use crate::verify::general::General;
use crate::verify::residual::{Factor, Probe};

/// A panel ends once the loads of its rows pass this at the latest.
const FULL_LOAD: f64 = 64.0;
/// The usual check must allow one row so many rounding units, times the root of a panel's load. The panel's noise is
/// then about a quarter of that.
const UNITS_PER_LOAD: f64 = 13.0;
/// With lower panels on average, the checksums would be nearly as large as the factors.
const LEAST_HEIGHT: usize = 4;
/// The checksum rows of a panel. A wrong entry of the solution shows in all panels.
const ROWS: usize = 2;
/// The columns of a triangle that are multiplied at a time.
const BLOCK: usize = 64;
/// The terms of a syndrome that are summed apart. One long sum would make more noise than the solve does.
const TERMS: usize = 128;
/// In units of the usual check's noise, from twice which that check repairs.
const THRESHOLD: f64 = 1.3;

#[derive(Debug)]
pub(super) struct SolveScreen<T> {
    checksums: Checksums<T>,
}

/// The noise that the usual check allows a row, over its size.
fn allowed<T: Scalar>(order: usize) -> f64 {
    Misfit::likely_in_sums(FloatType::of::<T>(), order, order + 1)
}

/// The squares of the sizes of a column's entries.
fn squares<T: Scalar>(x: Operand<'_, T>, col: usize) -> impl Iterator<Item = f64> {
    x.contiguous(col).unwrap_or_default().iter().map(|entry| entry.to_complex().norm_sqr())
}

fn mean_square<T: Scalar>(x: Operand<'_, T>, col: usize) -> f64 {
    let mut sum = [T::zero()];
    sweep::<T, 0>(x.cols(col..col + 1), [], Sums::within(&mut sum, 1), 1);
    (sum[0].parts().0 + sum[0].parts().1) / x.shape().0 as f64
}

/// Whether no column has more small entries than normal numbers would: under a quarter below an eighth of the root
/// mean square, and none that they reach less than once in 80 columns.
pub(super) fn is_even<T: Scalar>(x: Operand<'_, T>) -> bool {
    let (order, count) = x.shape();
    let is_even = |col| {
        let mean = mean_square(x, col);
        let above = |share: f64| squares(x, col).filter(|&square| square >= mean * (share * share)).count();
        is_in_safe_range::<T>(mean)
            && above(1.0 / 8.0) > order * 3 / 4
            && above(1.0 / (64 * order) as f64) == order
    };
    (0..count).all(is_even)
}

/// The size of each row, as the usual check finds it for a solution of ones, and its load.
///
/// Only the lesser of two halves of the columns counts for the size, so a large entry does not. That entry still makes
/// noise. The *load* is the square of the whole row's size over that size, and is 1 for a row that is evenly spread.
fn sizes_and_loads(system: &System<'_>, order: usize) -> (Vec<f64>, Vec<f64>) {
    let [first, second] = [0, 1].map(|half| {
        let is_in_half = |col: usize| f64::from(u8::from(scramble(col as u64) >> 63 == half));
        system.times(&Probe::gauge(order, 1.0).times_each(is_in_half))
    });
    let of_row = |row: usize| {
        let (first, second) = (first.size(row), second.size(row));
        let size = std::f64::consts::SQRT_2 * first.min(second);
        (size, (first.hypot(second) / size).powi(2))
    };
    (0..order).map(of_row).unzip()
}

/// Panels whose loads stay within the `full` one. `None` if the rows are not spread enough.
fn cut(loads: &[f64], full: f64) -> Option<Vec<Panel>> {
    let order = loads.len();
    let mut panels = Vec::new();
    let (mut first, mut total) = (0, 0.0);
    for (row, load) in loads.iter().enumerate() {
        if total + load > full {
            panels.push_or_give_up(Panel { rows: first..row, span: 0..order });
            (first, total) = (row, 0.0);
        }
        total += load;
    }
    panels.push_or_give_up(Panel { rows: first..order, span: 0..order });
    let is_spread = loads.iter().all(|&load| load <= full) && panels.len() <= order / LEAST_HEIGHT;
    is_spread.then_some(panels)
}

/// A square triangle times `x`.
fn times<T: Scalar>(triangle: Factor<'_, T>, x: &DMatrix<T>) -> Option<DMatrix<T>> {
    let (order, count) = x.shape();
    let mut product = T::zero_matrix(order, count).ok()?;
    let mut all = Output::from(&mut product);
    let mut room = Vec::new();
    for block in pieces(order, BLOCK) {
        let columns = triangle.entries.cols(block.clone());
        Factor { entries: columns.rows(block.clone()), ..triangle }.write_out(&mut room);
        let corner = Operand::of_slice(&room, block.len(), block.len());
        let is_lower = triangle.structure.stored_rows(0, order).end == order;
        let beside = if is_lower { block.end..order } else { 0..block.start };
        for (rows, a) in [(beside.clone(), columns.rows(beside)), (block.clone(), corner)] {
            let b = Operand::from(x).rows(block.clone());
            let c = all.reborrow().rows(rows);
            General { alpha: T::one(), a, b, beta: T::one() }.compute(c);
        }
    }
    Some(product)
}

impl<T: Scalar> SolveScreen<T> {
    pub fn new(system: &System<'_>) -> Option<Self> {
        let order = system.first.shape().0;
        let (sizes, loads) = sizes_and_loads(system, order);
        // A complex type is allowed more, and makes as much more noise.
        let units = Misfit::likely_in_sums(FloatType::of::<T::Part>(), order, order + 1) / T::UNIT_ROUNDOFF;
        let bearable = (units / UNITS_PER_LOAD).powi(2);
        let panels = cut(&loads, bearable.min(FULL_LOAD))?;
        let rows = Rows::new::<T>(sizes.into_iter());
        if !rows.are_all_covered() {
            return None;
        }
        let fill = |index, row: &mut [T]| weights::from_sequence(&rows, index, row);
        let mut checksums = Checksums::new(ROWS, order, panels, fill);
        let mut spread = T::zero_matrix(order, checksums.sums().shape().1).ok()?;
        for (index, (panel, weights, _)) in checksums.panels().enumerate() {
            Output::from(&mut spread)
                .rows(panel.rows.clone())
                .cols(ROWS * index..ROWS * (index + 1))
                .copy_from(weights);
        }

        // The sums are the columns of Aᵀ·W, with A = Pᵀ·F·G or F·G·P.
        let unmoved = memory::collect(0..order);
        let moved = system.order.unwrap_or(&unmoved);
        let (of_rows, of_cols) =
            if system.is_transposed { (&unmoved[..], moved) } else { (moved, &unmoved[..]) };
        let halfway = times(system.first.transpose().typed(), &spread.select_rows(of_rows))?;
        let unsorted = times(system.second?.transpose().typed(), &halfway)?;
        for (sums, unsorted) in checksums.all_sums_mut().chunks_exact_mut(order).zip(unsorted.column_iter()) {
            of_cols.iter().zip(unsorted).for_each(|(&col, &sum)| sums[col] = sum);
        }
        Some(Self { checksums })
    }

    /// About how many usual checks it took to make.
    pub fn cost(&self) -> usize {
        4 + self.checksums.sums().shape().1 / 4
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.checksums.numbers())
    }

    /// Whether the matrix times an [even](is_even) `x` is `b`.
    pub fn clears(&self, x: Operand<'_, T>, b: Operand<'_, T>) -> bool {
        let (order, count) = x.shape();
        let noise = THRESHOLD * allowed::<T>(order);
        let holds = |col| {
            let largest_square = ROWS as f64 * noise * noise * mean_square(x, col);
            let vectors = x.contiguous(col).zip(b.contiguous(col));
            vectors
                .is_some_and(|(x, b)| self.squares_of_syndromes(x, b).all(|square| square <= largest_square))
        };
        order == self.checksums.sums().shape().0 && (0..count).all(holds)
    }

    /// The sum of the squares of each panel's syndromes.
    fn squares_of_syndromes(&self, x: &[T], b: &[T]) -> impl Iterator<Item = f64> {
        let sums = self.checksums.sums();
        let count = sums.shape().1;
        let mut of_x = memory::repeated(T::zero(), count);
        for block in pieces(x.len(), TERMS) {
            sweep(sums.rows(block.clone()), [&x[block]], Sums::within(&mut of_x, count), 1);
        }
        self.checksums.panels().enumerate().map(move |(index, (panel, weights, _))| {
            let square = |row: usize| {
                let terms = weights.contiguous(row).unwrap_or_default().iter().zip(&b[panel.rows.clone()]);
                let syndrome =
                    terms.fold(of_x[ROWS * index + row], |rest, (&weight, &entry)| rest - weight * entry);
                syndrome.to_complex().norm_sqr()
            };
            (0..ROWS).map(square).sum()
        })
    }
}
