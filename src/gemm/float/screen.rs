//! The checksums of a panel, which raise suspicion of a column.

use std::ops::Range;

use super::threshold::Threshold;
use crate::Operand;
use crate::check::bounds::Noise;
use crate::check::checksums::{Checksums, Panel};
use crate::check::heavy::Burdens;
use crate::check::rows::Rows;
use crate::check::sizes::norms_from;
use crate::check::units::Scales;
use crate::check::weights::{self, ROWS};
use crate::gemm::checker::{Check, Tile};
use crate::gemm::engine::Site;
use crate::gemm::screens::prefers_comparing_all;
use crate::kernel::{Sums, Vector};
use crate::memory::Growing;

/// What a panel is encoded with, beside its matrices.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a, T> {
    /// The sums of squares of its rows, in the units of the check.
    pub squares: &'a [T],
    /// The largest threshold: half the floor, or less.
    pub allowed: f64,
    /// The rows that a check in other units compares entry by entry, in rising order.
    pub compared_rows: &'a [usize],
}

/// Which rows of a panel its checksums can clear.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Coverage {
    /// All that have a weight.
    #[default]
    Full,
    /// All but the heavy ones.
    WithoutHeavyRows,
    /// None. Every entry is computed again, and the checksums serve only to locate faults.
    Nothing,
}

/// A panel of A, encoded.
#[derive(Debug, Default)]
pub(super) struct PanelScreen<T> {
    pub rows: Rows,
    /// Whether their norms are in balanced units.
    pub is_balanced: bool,
    pub coverage: Coverage,
    pub threshold: Threshold,
    checksums: Checksums<T>,
    /// The terms whose checksums are made.
    encoded_terms: usize,
    pub room: Room<T>,
}

/// Memory that is kept so that no later run allocates.
#[derive(Debug, Default)]
pub(super) struct Room<T> {
    /// A column less its old terms.
    pub changes: Vec<T>,
    /// What each column of a tile needs of the old C.
    pub excesses: Vec<f64>,
    burdens: Burdens,
    heavy: Vec<usize>,
}

impl<T: Vector> PanelScreen<T> {
    /// Starts on a panel. Its C is not read.
    pub fn start(
        &mut self,
        panel: &Tile<'_, T>,
        setting: Setting<'_, T>,
        units: &Scales<T>,
        check: &Check<'_, T>,
    ) {
        let (height, k) = panel.a.shape();
        self.rows.reset::<T>(norms_from(setting.squares, panel.a.transpose(), &units.of_a));
        self.is_balanced = !units.of_a.is_empty();
        self.threshold =
            Threshold::new(Noise::new::<T>(height, k, check.settings.sensitive), setting.allowed);
        let may_have_heavy_rows = panel.old.is_some() && k > 0 && !check.settings.sensitive;
        self.coverage = match may_have_heavy_rows {
            true => self.leave_out_heavy_rows(panel, &units.of_b, setting.compared_rows),
            false => Coverage::Full,
        };
        let fill = |index, row: &mut [T]| weights::from_table(&self.rows, index, row);
        self.checksums.reset(ROWS, height, [Panel { rows: 0..height, span: 0..k }], fill);
        self.encoded_terms = 0;
    }

    /// Takes the heavy rows out of the checksums, or gives those up if that costs less.
    fn leave_out_heavy_rows(
        &mut self,
        panel: &Tile<'_, T>,
        units: &[T],
        compared_rows: &[usize],
    ) -> Coverage {
        let Room { burdens, heavy, .. } = &mut self.room;
        let all_heavy = burdens.heavy_rows(panel, &self.rows.inverses, units, self.threshold.allowed);
        heavy.clear();
        heavy.extend_or_give_up(all_heavy.filter(|row| compared_rows.binary_search(row).is_err()));
        if heavy.is_empty() && compared_rows.is_empty() {
            return Coverage::Full;
        }
        if !heavy.is_empty() && prefers_comparing_all(self.rows.apart.len() + heavy.len(), panel.a.shape()) {
            return Coverage::Nothing;
        }
        self.rows.leave_out(heavy, compared_rows);
        // The heaviest rows that remain make the noise, and a sample would miss them.
        self.threshold.tolerated = f64::INFINITY;
        Coverage::WithoutHeavyRows
    }

    /// Whether every entry is computed again.
    pub fn compares_all(&self) -> bool {
        self.coverage == Coverage::Nothing
    }

    /// Computes these columns of W·A, unless an earlier tile has.
    pub fn encode(&mut self, a: Operand<'_, T>, terms: Range<usize>, check: &mut Check<'_, T>) {
        if terms.end <= self.encoded_terms {
            return;
        }
        self.encoded_terms = terms.end;
        self.checksums.encode(a, terms, &self.rows.lost, check.settings.threads);
        if self.encoded_terms == a.shape().1 {
            check.engine.disturb(Site::Checksums, self.checksums.all_sums_mut());
        }
    }

    /// Adds W times a tile of C, or of the old C, to `sums`.
    pub fn sum_tile(&mut self, tile: Operand<'_, T>, sums: Sums<'_, T, ROWS>, threads: usize) {
        self.checksums.weigh_without(tile, &self.rows.lost, sums, threads);
    }

    /// The rows of W.
    pub fn weights(&self) -> [&[T]; ROWS] {
        self.checksums.rows().0
    }

    /// The rows of W·A.
    pub fn encoded(&self) -> [&[T]; ROWS] {
        self.checksums.rows().1
    }
}
