//! The entries of a tile that no checksum covers.
//!
//! - Those in a zero row of A or a zero column of B have no terms, and must be β times the old ones.
//! - Those in a row or a column with NaN or Inf are *lost*, and must not be finite.
//! - Those in the rows that stand apart are computed again.
//!
//! One pass clears nearly all of each kind. Only the others are inspected one by one.

use super::entrywise::{AllRows, Entrywise, Listed, count_lost, note_lost};
use super::recompute::{inspect, nearness};
use super::screen::PanelScreen;
use crate::check::sizes::size;
use crate::field::Float;
use crate::gemm::checker::{Check, Tile};
use crate::kernel::threads::share;
use crate::kernel::{Agreement, Vector, Work, vectorized};
use crate::memory::Growing;
use crate::{Error, Operand};

/// What the passes have found in a tile.
#[derive(Debug, Default)]
pub(super) struct Uncovered<T> {
    columns: Vec<Option<Column>>,
    apart: Entrywise<T>,
    /// How the comparison of the rows that stand apart has ended, if there was one.
    agreement: Option<Agreement>,
}

#[derive(Clone, Copy, Debug)]
struct Column {
    /// ‖bⱼ‖, or NaN if the column is not finite.
    norm: f64,
    /// Whether its entries without any term are as they were.
    is_untouched: bool,
    /// Whether none of its lost entries is finite.
    stays_lost: bool,
}

impl<T: Vector> Uncovered<T> {
    pub fn start_panel(&mut self, a: Operand<'_, T>, screen: &PanelScreen<T>, check: &Check<'_, T>) {
        if compares_rows(screen, a, check) {
            self.apart.choose_rows(a, &screen.rows.apart);
        }
    }

    pub fn make_room(&mut self, width: usize) {
        self.columns.clear();
        self.columns.reserve_or_give_up(width);
    }

    /// Makes the passes over each column that has a `norm`. Sparse data has them over most of the tile, so
    /// threads share them.
    pub fn measure(
        &mut self,
        tile: &Tile<'_, T>,
        screen: &PanelScreen<T>,
        norm: &(dyn Fn(usize) -> Option<f64> + Sync),
        check: &Check<'_, T>,
    ) {
        let (height, width) = tile.c.shape();
        let (zero_rows, lost_rows) = (&screen.rows.is_zero[..], &screen.rows.lost[..]);
        let measure = |col: usize| {
            let norm = norm(col)?;
            if norm.is_nan() {
                let stays_lost = count_lost(tile.c, AllRows, col) == height;
                return Some(Column { norm, is_untouched: true, stays_lost });
            }
            let is_untouched = if norm == 0.0 {
                is_untouched(tile, col, None)
            } else {
                zero_rows.is_empty() || is_untouched(tile, col, Some(zero_rows))
            };
            let stays_lost =
                lost_rows.is_empty() || count_lost(tile.c, Listed(lost_rows), col) == lost_rows.len();
            Some(Column { norm, is_untouched, stays_lost })
        };
        self.columns.resize_or_give_up(width, None);
        share(&mut self.columns, check.settings.threads, Work::pass(height * width), &|first, slots| {
            slots.iter_mut().zip(first..).for_each(|(slot, col)| *slot = measure(col));
        });
        self.agreement =
            compares_rows(screen, tile.a, check).then(|| self.apart.rows(tile, &screen.rows.apart, check));
    }

    /// Deals with the uncovered entries of a column, and returns ‖bⱼ‖. `None` if it was not measured.
    #[inline]
    pub fn inspect(
        &self,
        tile: &Tile<'_, T>,
        col: usize,
        screen: &mut PanelScreen<T>,
        check: &mut Check<'_, T>,
    ) -> Result<Option<f64>, Error> {
        let Some(Column { norm, is_untouched, stays_lost }) = self.columns[col] else { return Ok(None) };
        if norm.is_nan() && stays_lost {
            check.leave_rows_unchecked(0..screen.rows.norms.len(), col);
        } else if norm.is_nan() {
            inspect_rows(tile, screen, &mut (0..screen.rows.norms.len()), (col, norm), check)?;
        } else {
            if stays_lost {
                check.leave_rows_unchecked(screen.rows.lost.iter().copied(), col);
            } else {
                inspect_rows(tile, screen, &mut screen.rows.lost.iter().copied(), (col, norm), check)?;
            }
            if !is_untouched {
                let has_no_terms = |&row: &usize| {
                    screen.rows.norms[row] == 0.0 || (norm == 0.0 && screen.rows.scales[row] > 0.0)
                };
                inspect_rows(
                    tile,
                    screen,
                    &mut (0..screen.rows.norms.len()).filter(has_no_terms),
                    (col, norm),
                    check,
                )?;
            }
            self.inspect_apart(tile, (col, norm), screen, check)?;
        }
        Ok(Some(norm))
    }

    #[inline]
    fn inspect_apart(
        &self,
        tile: &Tile<'_, T>,
        (col, norm): (usize, f64),
        screen: &mut PanelScreen<T>,
        check: &mut Check<'_, T>,
    ) -> Result<(), Error> {
        match self.agreement {
            Some(Agreement::Whole) => {}
            Some(_) if !self.apart.differs[col] => note_lost(tile, Listed(&screen.rows.apart), col, check),
            _ if screen.rows.apart.is_empty() => {}
            _ => {
                screen.threshold.loosen(nearness(tile, check));
                inspect_rows(tile, screen, &mut screen.rows.apart.iter().copied(), (col, norm), check)?;
            }
        }
        Ok(())
    }
}

/// Whether there are rows to compare. The comparison is too coarse for sensitive mode.
fn compares_rows<T: Vector>(screen: &PanelScreen<T>, a: Operand<'_, T>, check: &Check<'_, T>) -> bool {
    !screen.rows.apart.is_empty() && a.shape().1 > 0 && !check.settings.sensitive
}

#[cold]
fn inspect_rows<T: Vector>(
    tile: &Tile<'_, T>,
    screen: &PanelScreen<T>,
    rows: &mut dyn Iterator<Item = usize>,
    (col, norm): (usize, f64),
    check: &mut Check<'_, T>,
) -> Result<(), Error> {
    for row in rows {
        inspect(tile, (row, col), (screen.rows.norms[row], norm), check)?;
    }
    Ok(())
}

/// Whether a column of C is exactly β times the old one, and finite, in the `chosen` rows or else in all.
/// That is what a zero row of A or a zero column of B should leave.
fn is_untouched<T: Float>(tile: &Tile<'_, T>, col: usize, chosen: Option<&[bool]>) -> bool {
    let old = tile.old.map(|(beta, old)| (beta, old.contiguous(col)));
    let (Some(c), None | Some((_, Some(_)))) = (tile.c.contiguous(col), old) else {
        let mut rows = (0..tile.c.shape().0).filter(|&row| chosen.is_none_or(|chosen| chosen[row]));
        return rows.all(|row| (tile.c.get(row, col) - tile.old_term(row, col)).is_zero());
    };
    let (beta, old) = old.map_or((T::zero(), c), |(beta, old)| (beta, old.unwrap_or(c)));
    vectorized(
        #[inline(always)]
        || {
            let (old, mut moved) = (&old[..c.len()], 0_u64);
            let chosen = chosen.map(|chosen| &chosen[..c.len()]);
            for row in 0..c.len() {
                let is_chosen = chosen.is_none_or(|chosen| chosen[row]);
                moved |= size(c[row] - beta * old[row]).to_bits() & u64::from(is_chosen).wrapping_neg();
            }
            moved == 0
        },
    )
}
