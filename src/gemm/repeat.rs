//! What becomes of suspicious entries: a fault if the engine contradicts itself, else a doubt or nothing. A caller
//! who asks for a repair is left no doubt.

use super::check::{Charge, Check, Finding};
use super::task::{Asking, Block, Goal, Task};
use crate::field::Field;
use crate::memory::Growing;
use crate::sort::sort_by_key;
use crate::verdict::Evidence;
use crate::{Error, Operand};

/// The most times that the engine is asked again. The second time is for an entry that a new fault
/// struck during the first.
const REPEATS: usize = 2;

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
    sort_by_key(suspicious, |finding| (finding.col, finding.row));
    suspicious.dedup_by_key(|finding| (finding.col, finding.row));
    if check.engine.is_repeatable() && matches!(task.c, Goal::Compute { .. }) {
        ask_again(task, (block, old), suspicious, check);
    } else if matches!(task.c, Goal::Repair(_)) {
        let doubts =
            suspicious.extract_if(.., |it| matches!(it.charge, Charge::Suspicious { stands_out: true, .. }));
        check.findings.extend_or_give_up(
            doubts.map(|doubt| Finding { charge: Charge::Wrong(Evidence::Noise), ..doubt }),
        );
    }
    task.c.apply(check, suspicious)?;
    for finding in suspicious.drain(..) {
        check.record(finding, task.c.read().get(finding.row, finding.col));
    }
    Ok(())
}

/// Moves the entries that come out sound to the findings, and leaves C as it was. Without the memory to
/// keep the first answer, nothing is asked.
fn ask_again<T: Field>(
    task: &mut Task<'_, T>,
    (block, old): (&Block, Option<Operand<'_, T>>),
    suspicious: &mut Vec<Finding<T>>,
    check: &mut Check<'_, T>,
) {
    let (rows, cols, mut first) = (block.rows.len(), block.cols.len(), Vec::new());
    if first.try_reserve_exact(rows * cols).is_err() {
        return;
    }
    first.resize(rows * cols, T::zero());
    task.tile(block, None).c.copy_to(&mut first);
    let first = Operand::of_slice(&first, rows, cols);
    for _ in 0..REPEATS {
        if let Some(old) = old {
            overwrite(task, block, old);
        }
        task.compute(block.clone(), None, Asking::Again, check);
        let mut is_unsteady = false;
        suspicious.retain(|&finding| {
            let Finding { row, col, value, charge: Charge::Suspicious { limit, .. }, .. } = finding else {
                return true;
            };
            let (before, again) =
                (first.get(row - block.rows.start, col - block.cols.start), task.c.read().get(row, col));
            // Differing last bits must not carry an entry across the limit.
            let is_sound = (again - value).magnitude() <= limit.min((before - value).magnitude() / 2.0);
            if is_sound {
                check.findings.push_or_give_up(Finding {
                    value: again,
                    charge: Charge::Wrong(Evidence::Repetition),
                    ..finding
                });
            } else {
                is_unsteady |= !again.finite() || (again - before).magnitude() > limit / 2.0;
            }
            !is_sound
        });
        if !is_unsteady {
            break;
        }
    }
    overwrite(task, block, first);
}

fn overwrite<T: Field>(task: &mut Task<'_, T>, block: &Block, entries: Operand<'_, T>) {
    let Goal::Compute { c, .. } = &mut task.c else { return };
    for (j, col) in block.cols.clone().enumerate() {
        block.rows.clone().zip(entries.column(j)).for_each(|(row, entry)| c[(row, col)] = entry);
    }
}
