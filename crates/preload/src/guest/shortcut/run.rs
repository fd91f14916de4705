//! Running a call of BLAS for its shortcut alone. Setting up the full check would take longer than a tiny call does.
//!
//! Each method returns `None` if the call still needs that. The call is then as if it had not begun, except that its
//! next run may only bring back the result. Arrays are copied as they go to a function that is not inlined, so that
//! the usual call can keep its own in registers.

use abft::routines::{Entrywise, Factor, Matrix, QuickScreen, Screening};

use super::Shortcut;
use crate::guest::array::Array;
use crate::guest::call::{Call, NextRun, Summary};
use crate::guest::nesting::Inner;
use crate::guest::number::{Number, Scratch};
use crate::guest::operands::Operands;
use crate::guest::products::GeneralCall;
use crate::guest::saved::Saved;
use crate::guest::writers::{Effort, Writers};
use crate::records::counts::Count;
use crate::records::settings;
use crate::reserve;

impl Call<'_> {
    /// Runs a general product, if its shape has a shortcut, and counts it if that settles it.
    #[inline(always)]
    pub fn shortcut_product<T: Number>(&mut self, general: &GeneralCall<'_, T>) -> Option<Summary> {
        let (product, c) = general.by_columns();
        if !QuickScreen::suits(&product) || settings::get().sensitive {
            return None;
        }
        if general.overlaps() || !reserve::may_take(general.copied_bytes()) {
            return None;
        }
        let options = self.options(general.is_worth_threads());
        let mut scratch = Scratch::take();
        let mut writers = Writers::Unknown;
        let screening = scratch.product.run(
            &product,
            c.typed().entries,
            options,
            #[inline(always)]
            || writers = self.run_once(&general.factors, &general.c),
        );
        let summary = match screening {
            Some(Screening::Clean) => Some(self.end_as(Count::Checked)),
            Some(Screening::Unchecked { has_checked_entries }) => {
                Some(self.end_unchecked(has_checked_entries))
            }
            Some(Screening::Suspect { old }) => {
                self.undo(writers, &{ general.factors }, c, old.map(Matrix::general))
            }
            None => None,
        };
        let bytes = scratch.product.bytes();
        scratch.keep(bytes);
        summary
    }

    /// The same for a routine that only reads `a` and overwrites the general `b`. `is_right` is given the old B.
    #[inline(always)]
    pub fn shortcut_substitution<T: Number>(
        &mut self,
        a: Array,
        b: Array,
        is_right: impl FnOnce(Factor<'_, T>, &mut Entrywise<T>) -> bool,
    ) -> Option<Summary> {
        Shortcut::for_substitution(&a, &b)?;
        if b.region.overlaps(&a.region) {
            return None;
        }
        let mut scratch = Scratch::<T>::take();
        let stored = if b.is_row_major() { b.transpose() } else { b };
        let old = scratch.product.keep(stored.typed().entries)?;
        let writers = self.run_once(&[a], &b);
        let old_b = Factor::general(if b.is_row_major() { old.transpose() } else { old });
        let summary = match is_right(old_b, &mut scratch.entrywise) {
            true => Some(self.end_as(Count::Checked)),
            false => self.undo(writers, &[a], stored, Some(Matrix::general(old))),
        };
        scratch.keep(0);
        summary
    }

    /// Runs the routine, and strikes it if that is due. Returns what was known of other writers before.
    #[inline(always)]
    fn run_once<const N: usize>(&mut self, reads: &[Array; N], result: &Array) -> Writers {
        let writers = match Writers::has_allowance() {
            true => Writers::before_run(&Operands { reads: &{ *reads }, ..Operands::default() }, None),
            false => Writers::Unknown,
        };
        self.enter(Inner::Ignored);
        self.strike(
            #[inline(always)]
            |strike| strike.apply(&[*result]),
        );
        writers
    }

    /// Counts the call as checked or as unchecked.
    #[inline(always)]
    fn end_as(&self, count: Count) -> Summary {
        self.count(count);
        if self.striking.has_hit() {
            self.count(Count::Injected);
        }
        if matches!(count, Count::Checked) { Summary::CLEAN } else { Summary::UNCHECKED }
    }

    #[inline(never)]
    fn end_unchecked(&self, has_checked_entries: bool) -> Summary {
        if !has_checked_entries {
            return self.end_as(Count::Unchecked);
        }
        let summary = self.end_as(Count::Checked);
        self.count(Count::PartlyChecked);
        summary
    }

    /// Sets the result aside for the next run, and puts back the `old` one. Without the memory for that, or
    /// with another writer, the result stays and the call ends as unchecked.
    #[cold]
    fn undo(
        &mut self,
        mut writers: Writers,
        reads: &[Array],
        c: Array,
        old: Option<Matrix<'_>>,
    ) -> Option<Summary> {
        writers.look(self, &Operands { reads, results: &[c], ..Operands::default() }, Effort::Recall);
        let mut result = Box::new(Saved::default());
        if writers == Writers::Seen || !result.save([c.region()].into_iter(), 1) {
            return Some(self.end_as(Count::Unchecked));
        }
        old.inspect(|&old| c.store(old));
        self.next_run = NextRun::BringBack(result);
        None
    }
}
