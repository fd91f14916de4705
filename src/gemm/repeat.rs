//! What becomes of suspicious entries: a fault if the engine contradicts itself, else a doubt or nothing. A caller
//! who asks for a repair is left no doubt.

use super::checker::{Check, Finding};
use super::task::{Asking, Block, Goal, Task};
use crate::check::{Attempt, Charge, Core, Evidence, Objection, Rerun, climb};
use crate::field::Field;
use crate::memory::Growing;
use crate::{Error, Operand};

/// Settles the `suspicious` entries of a block, whose old C is `old`. No other entry changes.
pub(super) fn settle<T: Field>(
    task: &mut Task<'_, T>,
    (block, old): (&Block, Option<Operand<'_, T>>),
    suspicious: &mut Vec<Finding<T>>,
    check: &mut Check<'_, T>,
) -> Result<(), Error> {
    if suspicious.is_empty() {
        return Ok(());
    }
    suspicious.sort_unstable_by_key(|finding| (finding.col, finding.row));
    suspicious.dedup_by_key(|finding| (finding.col, finding.row));
    let may_repeat = check.engine.is_repeatable() && matches!(task.c, Goal::Compute { .. });
    let kept = may_repeat.then(|| task.tile(block, None).c.try_to_matrix().ok()).flatten();
    let first = kept.as_ref().map(Operand::from);
    climb(&mut Repetition { task, check, block, old, first, suspicious });
    task.c.apply(check, suspicious)
}

/// A block with suspicious entries. Those that prove wrong are moved to the check's findings.
struct Repetition<'r, 'a, 'e, T> {
    task: &'r mut Task<'a, T>,
    check: &'r mut Check<'e, T>,
    block: &'r Block,
    old: Option<Operand<'r, T>>,
    /// A copy of the first answer, if the engine can be asked again.
    first: Option<Operand<'r, T>>,
    suspicious: &'r mut Vec<Finding<T>>,
}

impl<T: Field> Repetition<'_, '_, '_, T> {
    fn overwrite(&mut self, entries: Operand<'_, T>) {
        if let Goal::Compute { c, .. } = &mut self.task.c {
            c.reborrow().rows(self.block.rows.clone()).cols(self.block.cols.clone()).copy_from(entries);
        }
    }
}

impl<T: Field> Attempt for Repetition<'_, '_, '_, T> {
    /// It leaves C as it was. A library does not move its caller's threads to another core.
    fn rerun(&mut self, core: Core) -> Option<Rerun> {
        let first = self.first.filter(|_| core == Core::Same)?;
        if let Some(old) = self.old {
            self.overwrite(old);
        }
        self.task.compute(self.block.clone(), None, Asking::Again, self.check);
        let judge = self.check.judge();
        let mut is_unsteady = false;
        self.suspicious.retain(|&finding| {
            let Finding { row, col, objection, .. } = finding;
            let before = first.get(row - self.block.rows.start, col - self.block.cols.start);
            let again = self.task.c.read().get(row, col);
            let is_mended = judge.is_mended(&objection, before, again);
            if is_mended {
                let objection =
                    Objection { value: again, charge: Charge::Wrong(Evidence::Repetition), ..objection };
                self.check.findings.push_or_give_up(Finding { objection, ..finding });
            } else {
                is_unsteady |= !again.finite() || (again - before).magnitude() > objection.limit / 2.0;
            }
            !is_mended
        });
        self.overwrite(first);
        Some(if is_unsteady { Rerun::WrongAnew } else { Rerun::right_if(self.suspicious.is_empty()) })
    }

    fn fall_back(&mut self) {
        for mut finding in self.suspicious.drain(..) {
            if finding.objection.charge == Charge::Doubtful && matches!(self.task.c, Goal::Repair(_)) {
                finding.objection.charge = Charge::Wrong(Evidence::Noise);
                self.check.findings.push_or_give_up(finding);
            } else {
                self.check.record(finding, self.task.c.read().get(finding.row, finding.col));
            }
        }
    }
}
