//! Row and column checksums after Huang and Abraham, and three published thresholds for them.
//!
//! Each threshold function gives one value for each row of A·B. Columns are rows of Bᵀ·Aᵀ.

use nalgebra::{DMatrix, DVector};

use super::machine::{Machine, Response};
use crate::field::Float;
use crate::ranges::pieces;
use crate::{Element, Site, Via};

/// For the rows and then for the columns of C: what each should sum to, and how nearly.
pub(super) struct RowColumn<T>([(DVector<T>, Vec<f64>); 2]);

/// `x·weights`, summed in blocks as a BLAS would, so that the thresholds meet the noise they expect.
fn times<T: Float>(x: &DMatrix<T>, weights: &DVector<T>) -> DVector<T> {
    let blocks =
        pieces(x.ncols(), 32).map(|block| x.columns_range(block.clone()) * weights.rows_range(block));
    blocks.fold(DVector::zeros(x.nrows()), |sum, block| sum + block)
}

fn row_sums<T: Float>(x: &DMatrix<T>) -> DVector<T> {
    times(x, &DVector::repeat(x.ncols(), T::one()))
}

impl<T: Float + Element> RowColumn<T> {
    pub fn new(
        a: &DMatrix<T>,
        b: &DMatrix<T>,
        thresholds: impl Fn(&DMatrix<T>, &DMatrix<T>) -> Vec<f64>,
    ) -> Self {
        Self(
            [(a, b), (&b.transpose(), &a.transpose())]
                .map(|(a, b)| (times(a, &row_sums(b)), thresholds(a, b))),
        )
    }

    pub fn respond(&self, machine: &mut Machine<'_, T>) -> Response<T> {
        let mut c = machine.product();
        let mut expected = self.0.each_ref().map(|(sums, _)| sums.clone());
        expected.iter_mut().for_each(|sums| machine.disturb(Site::Checksums, sums.as_mut_slice()));
        let failing = |c: &DMatrix<T>| {
            let found = [row_sums(c), c.tr_mul(&DVector::repeat(c.nrows(), T::one()))];
            [0, 1].map(|side| {
                let passes = |i: usize| (found[side][i] - expected[side][i]).magnitude() <= self.0[side].1[i];
                (0..found[side].len()).filter(|&i| !passes(i)).collect::<Vec<_>>()
            })
        };
        let [rows, cols] = failing(&c);
        let (mut entries, alarm) = (Vec::new(), !rows.is_empty() || !cols.is_empty());
        if rows.len() == 1 || cols.len() == 1 {
            for at in cols.iter().flat_map(|&col| rows.iter().map(move |&row| (row, col))) {
                // Summing the other entries, and not subtracting the error, survives NaN and 1e300.
                c[at] = T::zero();
                let mut restored = [if cols.len() == 1 {
                    expected[0][at.0] - c.row(at.0).sum()
                } else {
                    expected[1][at.1] - c.column(at.1).sum()
                }];
                machine.disturb(Site::Repair, &mut restored);
                c[at] = restored[0];
                entries.push((at, Via::Decoded));
            }
        }
        let is_sound = !alarm || (!entries.is_empty() && failing(&c).iter().all(Vec::is_empty));
        Response { lines: [rows, cols], ..Response::new(is_sound.then_some(c), entries) }
    }
}

/// Both sides of the comparison are within (k + n)·u·|A|·|B|·1 of the true sum.
pub(super) fn worst_case<T: Float>(a: &DMatrix<T>, b: &DMatrix<T>) -> Vec<f64> {
    let ((k, n), parts) = (b.shape(), if T::HAS_IMAGINARY { 3.0 } else { 1.0 });
    let sizes = a.map(T::magnitude) * b.map(T::magnitude).column_sum();
    let bound =
        |size: &f64| 2.0 * parts * (k + n) as f64 * T::UNIT_ROUNDOFF * size + (k * n) as f64 * T::SMALLEST;
    sizes.iter().map(bound).collect()
}

/// Three standard deviations of an inner product of k terms, none larger than y:
/// `3·√((k(k + 1)(k + ½) + 2k) / 24)·2⁻ᵗ·y`, with t = 53 or 23.
pub(super) fn a_abft<T: Float>(a: &DMatrix<T>, b: &DMatrix<T>) -> Vec<f64> {
    let (k, checksums) = (a.ncols() as f64, row_sums(b));
    let unit = T::UNIT_ROUNDOFF * if T::UNIT_ROUNDOFF > f64::EPSILON { 2.0 } else { 1.0 };
    let factor = 3.0 * ((k * (k + 1.0) * (k + 0.5) + 2.0 * k) / 24.0).sqrt() * unit;
    a.row_iter()
        .map(|row| {
            factor * row.iter().zip(&checksums).map(|(&x, &sum)| (x * sum).magnitude()).fold(0.0, f64::max)
        })
        .collect()
}

/// `e·(n·|μ|·Σ|μₗ| + c·√(n·μ²·Σσₗ² + n²·σ²·Σμₗ²) + c·σ·√(n·Σσₗ²))` with c = 2.5, where μ and σ
/// belong to the row of A, μₗ and σₗ to the rows of B, and e is the authors' fit of the largest
/// relative rounding error.
pub(super) fn v_abft<T: Float>(a: &DMatrix<T>, b: &DMatrix<T>) -> Vec<f64> {
    let (k, n) = (b.nrows() as f64, b.ncols() as f64);
    let (slope, offset) = if T::UNIT_ROUNDOFF > f64::EPSILON { (4.1e-9, 9.4e-8) } else { (8.3e-18, 2.1e-16) };
    let add = |(sum, squares, variances), (mean, variance)| {
        (sum + mean, squares + mean * mean, variances + variance)
    };
    let (means, squares, variances): (f64, f64, f64) = row_statistics(b).fold((0.0, 0.0, 0.0), add);
    let threshold = |(mean, variance): (f64, f64)| {
        let deviation = (n * mean * mean * variances + n * n * variance * squares).sqrt()
            + (n * variance * variances).sqrt();
        1.5 * (slope * k.sqrt() + offset) * (n * mean * means + 2.5 * deviation)
    };
    row_statistics(a).map(threshold).collect()
}

/// |μ| of each row, and the bound (max − μ)(μ − min) on its variance, added over complex parts.
fn row_statistics<T: Float>(x: &DMatrix<T>) -> impl Iterator<Item = (f64, f64)> {
    let parts = [x.map(|entry| entry.parts().0).transpose(), x.map(|entry| entry.parts().1).transpose()];
    (0..x.nrows()).map(move |row| {
        let [re, im] = parts.each_ref().map(|part| {
            let (values, mean) = (part.column(row), part.column(row).mean());
            (mean, ((values.max() - mean) * (mean - values.min())).max(0.0))
        });
        (re.0.hypot(im.0), re.1 + im.1)
    })
}
