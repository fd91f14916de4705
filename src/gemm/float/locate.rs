//! Mending a suspect column entry by entry, where the Chebyshev checksums point.

use super::buffers::{rows_of, zeroed};
use super::judge::judge;
use super::screen::Screen;
use super::sift::Expected;
use crate::code::{Code, stored};
use crate::decode::{Lanczos, Syndromes, candidates, nearest};
use crate::field::Field;
use crate::field::sealed::Arithmetic;
use crate::gemm::check::{Check, Tile};
use crate::gemm::engine::Site;
use crate::gemm::report::Via;
use crate::kernel::{Sums, Vector, sweep, sweep_without};
use crate::memory::{self, Growing};
use crate::{Error, Operand};

/// The 2t Chebyshev checksum rows of a panel, which are not computed until a column is suspect.
#[derive(Debug)]
pub(super) struct Chebyshev<T: Field> {
    code: Code<T::Wide>,
    /// W and W·A in groups of [`GROUP`] rows, the last one padded with zeros.
    weights: Vec<T>,
    encoded: Vec<T>,
}

/// The checksum rows of one sweep.
const GROUP: usize = 4;
/// The knots beside an innocent candidate that are tried too.
const NEIGHBOURS: usize = 4;

impl<T: Vector> Chebyshev<T> {
    pub fn new(screen: &Screen<T>, a: Operand<'_, T>, check: &mut Check<'_, T>) -> Result<Self, Error> {
        let ((height, k), checks) = (a.shape(), 2 * check.settings.correct);
        let code = Code::<T::Wide>::dealt(check.height.max(checks), checks)?;
        let (mut weights, mut encoded) = (Vec::new(), Vec::new());
        zeroed(&mut weights, checks.next_multiple_of(GROUP) * height);
        zeroed(&mut encoded, checks.next_multiple_of(GROUP) * k);
        for (row, column) in code.checksum_matrix().column_iter().enumerate().take(height) {
            column
                .iter()
                .enumerate()
                .for_each(|(q, w)| weights[q * height + row] = T::narrow(w.times(screen.scales[row])));
        }
        for (weights, sums) in weights.chunks(GROUP * height).zip(encoded.chunks_mut(GROUP * k)) {
            let (weights, sums) = (rows_of::<T, GROUP>(weights, height), Sums::within(sums, k));
            sweep_without(a, &screen.lost_rows, weights, sums, &mut Vec::new(), check.settings.threads);
        }
        check.engine.disturb(Site::Checksums, &mut encoded);
        Ok(Self { code, weights, encoded })
    }

    /// Mends `column`, a copy, until the screen accepts it. If it never does, no repair is kept.
    pub fn mend(
        &self,
        screen: &mut Screen<T>,
        tile: &Tile<'_, T>,
        expected: &Expected<T>,
        column: &mut [T],
        check: &mut Check<'_, T>,
    ) -> Result<bool, Error> {
        let (col, first, checks) = (expected.col, check.findings.len(), self.code.checks());
        let mut right_sums = self.sums(&self.encoded, tile.b.cols(col..col + 1), tile.alpha);
        if let Some((beta, old)) = tile.old {
            let mut old = memory::collect(old.column(col));
            screen.lost_rows.iter().for_each(|&row| old[row] = T::zero());
            let of_old = self.sums(&self.weights, Operand::of_slice(&old, old.len(), 1), beta);
            right_sums.iter_mut().zip(of_old).for_each(|(sum, old)| *sum += old);
        }
        // The rows without a weight are dealt with elsewhere, and NaN in one would spoil every sum.
        column
            .iter_mut()
            .zip(&screen.scales)
            .filter(|(_, scale)| **scale == 0.0)
            .for_each(|(entry, _)| *entry = T::zero());
        // An entry past the Cauchy-Schwarz bound is an erasure. Decoding it would drown the others.
        let bound = |row| {
            2.0 * (tile.alpha.magnitude() * expected.norm * screen.norms[row]
                + tile.old_term(row, col).magnitude())
        };
        let impossible = |&row: &usize| !column[row].finite() || column[row].magnitude() > bound(row);
        let mut rows: Vec<usize> = memory::collect((0..column.len()).filter(impossible).take(checks + 1));
        let (mut judged, mut explained) = (Vec::new(), false);
        for _ in 0..=checks {
            if rows.is_empty() {
                let noise = screen.noise(tile, expected, Operand::of_slice(column, column.len(), 1));
                (rows, explained) = self.candidates(&right_sums, column, noise).unwrap_or_default();
            }
            let before = check.findings.len();
            for candidate in rows.drain(..).take(checks) {
                // Noise moves a root to a nearby knot. Those are looked for only after the candidate fails.
                let neighbours =
                    std::iter::once_with(|| nearest(&self.code, candidate, &[candidate], NEIGHBOURS));
                for row in [candidate].into_iter().chain(neighbours.take(explained.into()).flatten()) {
                    if row >= column.len() || screen.scales[row] == 0.0 || judged.contains(&row) {
                        continue;
                    }
                    judged.push_or_give_up(row);
                    if let Some(restored) = judge(tile, (row, col), Via::Decoded, check)? {
                        column[row] = restored;
                        break;
                    }
                }
            }
            if check.findings.len() == before || check.findings.len() > first + checks {
                break;
            }
            if screen.accepts_copy(tile, expected, column) {
                return Ok(true);
            }
        }
        check.findings.truncate(first);
        Ok(false)
    }

    /// The likeliest wrong rows, and whether they explain the syndromes down to the noise.
    fn candidates(&self, right_sums: &[T::Wide], column: &[T], noise: f64) -> Option<(Vec<usize>, bool)> {
        let sums = self.sums(&self.weights, Operand::of_slice(column, column.len(), 1), T::one());
        let values: Vec<T::Wide> =
            memory::collect(sums.into_iter().zip(right_sums).map(|(sum, &right_sums)| sum - right_sums));
        let largest = values.iter().map(|value| value.magnitude()).fold(0.0, f64::max);
        let values = memory::collect(values.into_iter().map(|value| value.times(largest.recip())));
        // The screen's threshold is several standard deviations, and its weights are larger.
        let noise = (noise / largest / 1.5).max(stored(T::UNIT_ROUNDOFF, column.len()));
        let syndromes = Syndromes::new(&self.code, values).ok()?.with_noise(noise);
        let fit = candidates(&syndromes, &Lanczos);
        let explained = fit.explains(&syndromes);
        Some((fit.errors, explained))
    }

    /// `factor` times the checksum `rows` times one column.
    fn sums(&self, rows: &[T], column: Operand<'_, T>, factor: T) -> Vec<T::Wide> {
        let length = column.shape().0;
        let mut sums = memory::repeated(T::zero(), rows.len() / length);
        for (rows, sums) in rows.chunks(GROUP * length).zip(sums.chunks_mut(GROUP)) {
            sweep::<T, GROUP>(column, rows_of(rows, length), Sums::within(sums, 1), 1);
        }
        memory::collect(sums[..self.code.checks()].iter().map(|sum| factor.widen() * sum.widen()))
    }
}
