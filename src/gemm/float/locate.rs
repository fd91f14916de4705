//! Mending a suspect column entry by entry, where the Chebyshev checksums point.

use super::recompute::judge;
use super::screen::PanelScreen;
use super::sift::Expected;
use crate::check::checksums::{Checksums, Panel, weigh};
use crate::check::report::Via;
use crate::code::{Code, stored};
use crate::decode::{Lanczos, Syndromes, candidates, nearest};
use crate::field::Field;
use crate::field::sealed::Arithmetic;
use crate::gemm::checker::{Check, Tile};
use crate::gemm::engine::Site;
use crate::kernel::Vector;
use crate::memory::{self, Growing};
use crate::{Error, Operand};

/// The 2t Chebyshev checksum rows of a panel, which are not computed until a column is suspect.
#[derive(Debug)]
pub(super) struct Chebyshev<T: Field> {
    code: Code<T::Wide>,
    checksums: Checksums<T>,
}

/// The knots beside an innocent candidate that are tried too.
const NEIGHBOURS: usize = 4;

impl<T: Vector> Chebyshev<T> {
    pub fn new(screen: &PanelScreen<T>, a: Operand<'_, T>, check: &mut Check<'_, T>) -> Result<Self, Error> {
        let ((height, k), checks) = (a.shape(), 2 * check.settings.correct);
        let code = Code::<T::Wide>::dealt(check.height.max(checks), checks)?;
        let weights = code.checksum_matrix();
        let fill = |q: usize, row: &mut [T]| {
            for ((to, weight), &scale) in row.iter_mut().zip(&weights.row(q)).zip(&screen.rows.scales) {
                *to = T::narrow(weight.times(scale));
            }
        };
        let mut checksums = Checksums::new(checks, height, [Panel { rows: 0..height, span: 0..k }], fill);
        checksums.encode(a, 0..k, &screen.rows.lost, check.settings.threads);
        check.engine.disturb(Site::Checksums, checksums.all_sums_mut());
        Ok(Self { code, checksums })
    }

    /// Mends `column`, a copy, until the screen accepts it. If it never does, no repair is kept.
    pub fn mend(
        &self,
        screen: &mut PanelScreen<T>,
        tile: &Tile<'_, T>,
        expected: &Expected<T>,
        column: &mut [T],
        check: &mut Check<'_, T>,
    ) -> Result<bool, Error> {
        let (col, first, checks) = (expected.col, check.findings.len(), self.code.checks());
        let mut right_sums = weighed(tile.b.cols(col..col + 1), self.checksums.sums(), tile.alpha);
        if let Some((beta, old)) = tile.old {
            let mut old = memory::collect(old.column(col));
            screen.rows.lost.iter().for_each(|&row| old[row] = T::zero());
            let of_old = weighed(Operand::of_slice(&old, old.len(), 1), self.checksums.weights(), beta);
            right_sums.iter_mut().zip(of_old).for_each(|(sum, old)| *sum += old);
        }
        // The rows without a weight are dealt with elsewhere, and NaN in one would spoil every sum.
        column
            .iter_mut()
            .zip(&screen.rows.scales)
            .filter(|(_, scale)| **scale == 0.0)
            .for_each(|(entry, _)| *entry = T::zero());
        // An entry past the Cauchy-Schwarz bound is an erasure. Decoding it would drown the others.
        let bound = |row| {
            2.0 * (tile.alpha.magnitude() * expected.norm * screen.rows.norms[row]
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
                    if row >= column.len() || screen.rows.scales[row] == 0.0 || judged.contains(&row) {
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
        let sums = weighed(Operand::of_slice(column, column.len(), 1), self.checksums.weights(), T::one());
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
}

/// `factor` times the sums of one column under each column of `weights`.
fn weighed<T: Vector>(column: Operand<'_, T>, weights: Operand<'_, T>, factor: T) -> Vec<T::Wide> {
    let mut sums = memory::repeated(T::zero(), weights.shape().1);
    weigh(column, weights, &mut sums);
    memory::collect(sums.iter().map(|sum| factor.widen() * sum.widen()))
}
