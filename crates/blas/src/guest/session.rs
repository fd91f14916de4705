//! A call with its operands: saving them, running again, and telling how it ended.

use std::sync::atomic::Ordering::Relaxed;

use abft::routines::{Core, Factor, Finding, Outcome};

use super::arguments::Notes;
use super::array::Array;
use super::binding::file_of;
use super::call::Call;
use super::dump;
use super::inject::Strike;
use super::operands::Operands;
use super::saved::Saved;
use super::scalar::Scalar;
use crate::records::counts::{self, Count};
use crate::records::events::{Event, NOTABLE};
use crate::records::settings;

pub struct Session<'a, 'b, T: Scalar> {
    pub call: &'a mut Call<'b>,
    pub operands: Operands<'a, T>,
    pub inputs: Saved,
    /// The first result, under `ABFT_NO_REPAIR`.
    unrepaired: Saved,
    strike: Option<Strike>,
}

impl<'a, 'b, T: Scalar> Session<'a, 'b, T> {
    /// `None` if the call cannot be checked.
    #[inline]
    pub fn start(call: &'a mut Call<'b>, operands: Operands<'a, T>) -> Option<Self> {
        let mut inputs = Saved::default();
        if operands.overlap() {
            return None;
        } else if !operands.updates.is_empty() {
            inputs = Saved::spare();
            inputs.save(operands.updates.iter().map(Array::region)).then_some(())?;
        }
        let strike = if call.is_quiet { None } else { Strike::draw() };
        Some(Self { call, operands, inputs, unrepaired: Saved::default(), strike })
    }

    /// The old values of the updates.
    pub fn old<'c>(&self) -> Vec<Factor<'c, T>> {
        let copies = self.operands.updates.iter().zip(&self.inputs.pairs);
        copies.map(|(array, &(_, region))| Array { region, ..*array }.view()).collect()
    }

    #[inline]
    pub fn run_on(&mut self, core: Core) -> bool {
        let has_run = self.call.run(core, || {
            if core != Core::Any {
                self.inputs.put_back();
            }
        });
        if has_run {
            self.after_run(core);
        }
        has_run
    }

    #[inline]
    pub fn after_run(&mut self, core: Core) {
        if let Some(strike) = self.strike.filter(|strike| core == Core::Any || strike.lasts()) {
            let Operands { results, reals, .. } = self.operands;
            let is_hit = results.iter().any(|array| strike.apply(array))
                || reals.iter().any(|array| strike.apply(array));
            counts::add(self.call.name, Count::Injected, usize::from(is_hit && core == Core::Any));
        }
        if core == Core::Any && settings::get().no_repair {
            self.unrepaired.save(self.operands.outputs());
        }
    }

    /// Counts the call, and tells of any fault. `old_c` is the old value of a result that was not saved here.
    #[inline]
    pub fn finish(self, finding: &Finding, notes: &Notes, old_c: Option<Factor<'_, T>>) {
        let count = if finding.outcome == Outcome::Unchecked { Count::Unchecked } else { Count::Checked };
        if !self.call.is_quiet {
            counts::add(self.call.name, count, 1);
            if !matches!(finding.outcome, Outcome::Clean | Outcome::Unchecked) {
                self.report(finding, notes, old_c);
            }
        }
        self.inputs.keep_spare();
    }

    #[cold]
    fn report(&self, finding: &Finding, notes: &Notes, old_c: Option<Factor<'_, T>>) {
        self.unrepaired.put_back();
        let (Call { name, spelling, cpu, real, .. }, Operands { shape, reads, updates, results, .. }) =
            (&*self.call, self.operands);
        let reads = reads.iter().map(|array| (array.name, array.view()));
        let updates = updates.iter().map(|array| array.name).zip(self.old());
        let inputs = reads.chain(updates).chain(results.iter().map(|array| array.name).zip(old_c));
        let ordinal = NOTABLE.fetch_add(1, Relaxed) + 1;
        let dump = dump::save(*name, ordinal, notes, inputs);
        let library = file_of(real.map_or(file_of as *const () as usize, |real| real.address));
        Event { name: *name, spelling: *spelling, shape, finding, cpu: *cpu, library, ordinal, dump }
            .report();
    }
}
