//! The rows whose old entries would drown the checksums of the others.
//!
//! An entry of an update is rounded at the size of its old value. A checksum divides that error by ‖aᵢ‖, so a
//! small row of A under large old entries makes much noise. The floor allows for the median of such rows, and
//! not for the worst. Those are *heavy*. They stay out of the checksums, and are compared entry by entry.
//!
//! A sample of columns decides. A wrong guess costs only time, since every column is still held to the floor.

use super::sizes::{finite_squares, larger};
use crate::field::Float;
use crate::kernel::Update;
use crate::memory::Growing;

/// The columns in the sample. The second largest value in a row stands for it, so that neither a dominant
/// diagonal nor a few small entries mislead.
const SAMPLE: usize = 5;
/// The burdens of the rows of even data stay under this.
const EVEN: f64 = 4.0;

/// The *burden* of each row: its old entries over ‖aᵢ‖, as a multiple of what the floor allows for.
#[derive(Debug, Default)]
pub(crate) struct Burdens {
    /// The largest burden in the sample, and the second largest.
    burdens: Vec<[f64; 2]>,
    ratios: Vec<f64>,
    sorted: Vec<f64>,
}

impl Burdens {
    /// The heavy rows of a panel, in rising order. `inverses` are 1/‖aᵢ‖, or 0. `units` are those of B's
    /// terms, and `allowed` is the largest threshold.
    pub fn heavy_rows<T: Float>(
        &mut self,
        panel: &Update<'_, T>,
        inverses: &[f64],
        units: &[T],
        allowed: f64,
    ) -> impl Iterator<Item = usize> {
        let (height, width) = panel.c.shape();
        self.burdens.clear();
        self.burdens.reserve_or_give_up(height);
        self.sorted.clear();
        self.sorted.reserve_or_give_up(height);
        for sample in 0..SAMPLE.min(width) {
            let col = (2 * sample + 1) * width / (2 * SAMPLE.min(width));
            let Some(level) = self.level(panel, inverses, units, col, sample == 0) else { break };
            self.burdens.resize_or_give_up(height, [0.0; 2]);
            for ([largest, second], ratio) in self.burdens.iter_mut().zip(&self.ratios) {
                let burden = ratio / level;
                *second = larger(*second, if width < 3 { burden } else { -larger(-burden, -*largest) });
                *largest = larger(*largest, burden);
            }
        }
        // One term of a checksum is rounded once in each step of its lane, and a few times in the engine.
        let deviation = 0.4 * T::UNIT_ROUNDOFF * (height as f64 / 8.0 + 4.0).sqrt();
        let limit = self.limit(allowed / (6.0 * deviation));
        self.burdens.iter().enumerate().filter(move |(_, [_, burden])| *burden > limit).map(|(row, _)| row)
    }

    /// Fills `ratios` with |β·cᵢⱼ|/‖aᵢ‖, and returns |α|·‖bⱼ‖ plus their median. `None` without an old C, or
    /// if the column `is_first` and even.
    fn level<T: Float>(
        &mut self,
        panel: &Update<'_, T>,
        inverses: &[f64],
        units: &[T],
        col: usize,
        is_first: bool,
    ) -> Option<f64> {
        let (beta, old) = panel.old?;
        let size = beta.magnitude();
        let ratios = old.column(col).zip(inverses).map(|(entry, inverse)| size * entry.magnitude() * inverse);
        self.ratios.clear();
        self.ratios.extend_or_give_up(ratios.map(|ratio| if ratio.is_finite() { ratio } else { 0.0 }));
        let of_b = larger(0.0, panel.alpha.magnitude() * finite_squares(panel.b, col, units).sqrt());
        if is_first {
            let least = self.ratios.iter().copied().fold(0.0, larger) / (2.0 * EVEN) - of_b;
            if 2 * self.ratios.iter().filter(|&&ratio| ratio >= least).count() >= self.ratios.len() {
                return None;
            }
        }
        self.sorted.clear();
        let rated = self.ratios.iter().zip(inverses).filter(|(_, inverse)| **inverse > 0.0);
        self.sorted.extend_or_give_up(rated.map(|(ratio, _)| *ratio));
        let middle = self.sorted.len().checked_sub(1)? / 2;
        let median = *self.sorted.select_nth_unstable_by(middle, f64::total_cmp).1;
        Some(larger(f64::MIN_POSITIVE, of_b + median))
    }

    /// The largest burden up to which the rows together have no more than this 2-norm.
    fn limit(&self, norm: f64) -> f64 {
        let squares = |limit: f64| -> f64 {
            self.burdens.iter().map(|&[_, burden]| if burden <= limit { burden * burden } else { 0.0 }).sum()
        };
        let mut limit = norm;
        while limit > EVEN && squares(limit) > norm * norm {
            limit *= 0.7;
        }
        limit.max(EVEN)
    }
}
