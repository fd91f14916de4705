//! The short way through a small or thin product, or a solve with a small triangle. Nearly all of them end here.

use abft::routines::{Entrywise, Factor, Matrix, Screening, WholeScreen};

use super::array::Array;
use super::call::Call;
use super::nesting::Inner;
use super::number::{Number, Scratch};
use super::operands::Operands;
use super::products::GeneralCall;
use super::saved::Saved;
use super::writers::{Arrays, Writers};
use crate::records::counts::{self, Count};
use crate::records::settings;
use crate::reserve;

/// With more entries in its right-hand sides, a solve gains nothing from the short way.
const SMALL: usize = 1 << 16;

/// What a call that `reads` these arrays knows of other writers before it runs.
#[inline(always)]
fn before_run<const N: usize>(reads: [Array; N]) -> Writers {
    if !Writers::has_credit() {
        return Writers::default();
    }
    let operands = &Operands { reads: &{ reads }, ..Operands::default() };
    Writers::before_run(Arrays { operands, aligned: None })
}

impl Call<'_> {
    /// Runs the routine, and if its result passes the screen counts the call and returns true. Otherwise the
    /// call is as if it had not begun, except that its next run only brings back that result.
    #[inline(always)]
    pub fn screen_whole<T: Number>(&mut self, general: &GeneralCall<'_, T>) -> bool {
        let (product, c) = general.by_columns();
        if !WholeScreen::suits(&product)
            || self.is_left_out
            || settings::get().sensitive
            || general.overlaps()
            || !reserve::may_take(general.copied_bytes())
        {
            return false;
        }
        let options = self.options(general.is_long());
        let mut memory = Scratch::take();
        let mut writers = Writers::default();
        let screening = memory.product.run(
            &product,
            c.typed().entries,
            options,
            #[inline(always)]
            || {
                writers = before_run(general.factors);
                self.enter(Inner::Ignored);
                self.strike(
                    #[inline(always)]
                    |strike| strike.apply(&{ general.c }),
                );
            },
        );
        let is_done = match screening {
            Some(Screening::Clean) => {
                self.count(Count::Checked);
                true
            }
            Some(Screening::Unchecked { has_checked_entries }) => {
                self.count_unchecked(has_checked_entries);
                true
            }
            Some(Screening::Suspect { old }) => {
                !self.rewind(writers, &{ general.factors }, c, old.map(Matrix::general))
            }
            None => false,
        };
        let bytes = memory.product.bytes();
        memory.keep(bytes);
        is_done
    }

    /// The same for a routine that only reads `a` and overwrites the general `b`. `is_right` is given the old B.
    #[inline(always)]
    pub fn screen_small<T: Number>(
        &mut self,
        a: Array,
        b: Array,
        is_right: impl FnOnce(Factor<'_, T>, &mut Entrywise<T>) -> bool,
    ) -> bool {
        let is_small = a.region.rows <= Entrywise::<T>::LARGEST && b.region.rows * b.region.cols <= SMALL;
        if !is_small || self.is_left_out || b.region.overlaps(&a.region) {
            return false;
        }
        let mut memory = Scratch::<T>::take();
        let stored = if b.is_row_major() { b.transpose() } else { b };
        let Some(old) = memory.product.keep(stored.typed().entries) else { return false };
        let writers = before_run([a]);
        self.enter(Inner::Ignored);
        self.strike(
            #[inline(always)]
            |strike| strike.apply(&{ b }),
        );
        let is_right = is_right(
            Factor::general(if b.is_row_major() { old.transpose() } else { old }),
            &mut memory.entrywise,
        );
        if is_right {
            self.count(Count::Checked);
        }
        let is_done = is_right || !self.rewind(writers, &[a], stored, Some(Matrix::general(old)));
        memory.keep(0);
        is_done
    }

    #[inline(always)]
    fn count(&self, count: Count) {
        if self.is_reported {
            counts::add_one(self.symbol.routine.into(), count);
            if self.is_struck {
                counts::add_one(self.symbol.routine.into(), Count::Injected);
            }
        }
    }

    #[inline(never)]
    fn count_unchecked(&mut self, has_checked_entries: bool) {
        self.is_checked = has_checked_entries;
        self.count(if has_checked_entries { Count::Checked } else { Count::Unchecked });
        if has_checked_entries && self.is_reported {
            counts::add_one(self.symbol.routine.into(), Count::PartlyChecked);
        }
    }

    /// Sets the result aside for the next run, and puts back the `old` one. Without the memory for that, or
    /// with another writer, the result stays and the call counts as unchecked.
    #[cold]
    fn rewind(&mut self, mut writers: Writers, reads: &[Array], c: Array, old: Option<Matrix<'_>>) -> bool {
        let arrays =
            Arrays { operands: &Operands { reads, results: &[c], ..Operands::default() }, aligned: None };
        writers.compare_inputs(arrays);
        if !self.is_struck {
            writers.recall(arrays);
        }
        let mut first = Box::new(Saved::default());
        if writers.are_seen || !first.save([c.region()].into_iter(), 1) {
            self.count_unchecked(false);
            return false;
        }
        old.inspect(|&old| c.store(old));
        self.replay = Some(first);
        true
    }
}
