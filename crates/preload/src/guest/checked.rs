//! A call under its full check: saving its operands, and running it any number of times.

use abft::Verdict;
use abft::check::{Attempt, Cause, Core, Event, Repeatable, Rerun, climb};
use abft::routines::{Matrix, Replaceable};
use arrayvec::ArrayVec;

use super::array::Array;
use super::call::{Call, Callee, NextRun};
use super::conjugated::{self, Inputs};
use super::nesting::Inner;
use super::operands::Operands;
use super::saved::Saved;
use super::symbol::Treatment;
use super::writers::{Effort, Writers};
use crate::process::cores;
use crate::records::counts::{self, Count};
use crate::reserve;

/// The most arrays that a routine reads and then overwrites.
pub const MOST_UPDATES: usize = 4;

/// Where the result of the first run is.
pub enum FirstResult {
    /// The routine has not run.
    Pending,
    /// In the program's arrays, and nowhere else.
    InPlace,
    /// In this copy, so those may hold another. It is empty if memory was short.
    Copied(Saved),
}

/// A call whose inputs are saved.
pub struct Checked<'a, 'b> {
    pub call: &'a mut Call<'b>,
    pub operands: Operands<'a>,
    /// The old values of the updates.
    pub inputs: Saved,
    /// The old values of the reads that may be conjugated, and what the last run has left there.
    unconjugated: Saved,
    after_run: Inputs,
    pub first: FirstResult,
    /// The core of the first run.
    pub cpu: i32,
    writers: Writers,
}

impl Repeatable for Checked<'_, '_> {
    fn run(&mut self, core: Core) -> bool {
        if !matches!(self.first, FirstResult::Pending) {
            return self.run_again(core);
        }
        self.first = FirstResult::InPlace;
        self.cpu = cores::current();
        self.enter(Inner::Ignored);
        self.call.strike(|strike| strike.apply(self.operands.results));
        true
    }
}

impl Replaceable for Checked<'_, '_> {
    /// A replacement would undo another thread's writes to the result, so this looks for them first.
    #[cold]
    fn may_replace(&mut self) -> bool {
        if !self.has_copied_first() && self.look_for_writers(Effort::Glance) != Writers::Seen {
            self.copy_first();
        }
        self.writers != Writers::Seen
    }
}

impl<'a, 'b> Checked<'a, 'b> {
    /// `None` if the call cannot be checked, or is left out.
    pub fn start(call: &'a mut Call<'b>, operands: Operands<'a>) -> Option<Self> {
        let aligned = call.args.aligned;
        let overlap = match aligned {
            Some(aligned) => operands.overlap(|region| aligned.original(region).unwrap_or(region)),
            None => operands.overlap(|region| region),
        };
        if overlap {
            return None;
        }
        if call.treatment == Treatment::LeftOut {
            only_strike(call, operands.results);
            return None;
        }
        let writers =
            if Writers::has_allowance() { Writers::before_run(&operands, aligned) } else { Writers::Unknown };
        aligned.inspect(|aligned| aligned.fetch_inputs(&operands));
        let mut inputs = Saved::default();
        if !operands.updates.is_empty() {
            let words: usize = operands.inputs().map(|region| region.words()).sum();
            reserve::may_take(words * size_of::<u64>()).then_some(())?;
            inputs = Saved::spare();
            inputs.save(operands.inputs(), call.threads_for(operands.entries())).then_some(())?;
        }
        let mut unconjugated = Saved::default();
        if !operands.conjugated.is_empty() {
            unconjugated.save(operands.conjugated.iter().map(Array::region), 1).then_some(())?;
        }
        let (first, after_run) = (FirstResult::Pending, Inputs::Intact);
        Some(Self { call, operands, inputs, unconjugated, after_run, first, cpu: -1, writers })
    }

    /// The old values of the updates.
    pub fn old<'c>(&self) -> ArrayVec<Matrix<'c>, MOST_UPDATES> {
        self.inputs.arrays(self.operands.updates).map(|array| array.view()).collect()
    }

    /// Runs the routine, whose inputs are in place.
    fn enter(&mut self, inner: Inner) {
        self.call.enter(inner);
        match (self.call.args.aligned, self.call.callee) {
            // Our own engine works on the copies, and a library on the program's arrays.
            (Some(aligned), Callee::BuiltIn(_)) => aligned.deliver(&self.operands),
            (Some(aligned), Callee::Library(..)) => aligned.fetch_outputs(&self.operands),
            (None, _) => {}
        }
        self.after_run = match self.unconjugated.is_current() {
            true => Inputs::Intact,
            false => conjugated::undo(self.operands.conjugated, &self.unconjugated),
        };
        if self.after_run == Inputs::Overwritten {
            self.writers.note_change();
        }
    }

    /// If the first run has left an input conjugated, asks again and returns the cause of that.
    pub fn cause_of_conjugation(&mut self) -> Option<Cause> {
        (self.after_run == Inputs::Conjugated).then(|| climb(&mut Conjugating(self)))
    }

    #[cold]
    fn run_again(&mut self, core: Core) -> bool {
        cores::run_on(core, self.cpu, || self.repeat(Inner::Ignored)).is_some()
    }

    /// Runs the routine once more from its inputs, and strikes it again if its injected fault lasts.
    #[cold]
    pub fn repeat(&mut self, inner: Inner) {
        if !self.has_copied_first() {
            self.look_for_writers(Effort::Recall);
            self.copy_first();
        }
        self.inputs.put_back();
        self.call.args.aligned.inspect(|aligned| aligned.deliver(&self.operands));
        self.enter(inner);
        self.look_for_writers(Effort::Compare);
        if let Some(strike) = self.call.striking.lasting() {
            strike.apply(self.operands.results);
        }
    }

    /// False if memory is short.
    pub fn copy_first(&mut self) -> bool {
        let mut copy = Saved::default();
        let is_copied = copy.save(self.operands.outputs().into_iter(), 1);
        self.first = FirstResult::Copied(copy);
        is_copied
    }

    /// Whether the first result may have been overwritten.
    pub fn has_copied_first(&self) -> bool {
        matches!(self.first, FirstResult::Copied(_))
    }

    pub fn bring_back_first(&self) {
        if let FirstResult::Copied(copy) = &self.first {
            copy.put_back();
        }
    }

    /// Returns what is known of them by now.
    pub fn look_for_writers(&mut self, effort: Effort) -> Writers {
        self.writers.look(self.call, &self.operands, effort);
        self.writers
    }

    /// Completes the event, and records it. `old_c` is the old value of a result that was not saved here.
    pub fn finish(mut self, mut event: Event, old_c: Option<Matrix<'_>>) -> Event {
        if event.cause.is_some() {
            self.look_for_writers(Effort::Wait);
        }
        // A call whose arrays someone else has changed is unchecked, and keeps its first result.
        if self.writers == Writers::Seen {
            self.bring_back_first();
            event = Event::new(Verdict::Unchecked, None);
        }
        event.is_injected = self.call.striking.has_hit();
        if self.call.treatment == Treatment::Reported {
            self.report(&mut event, old_c);
        }
        if let Some(aligned) = self.call.args.aligned
            && (self.has_copied_first() || event.is_injected || event.cause.is_some())
        {
            aligned.deliver(&self.operands);
        }
        self.inputs.keep_spare();
        event
    }
}

/// A call that has left an input conjugated.
struct Conjugating<'c, 'a, 'b>(&'c mut Checked<'a, 'b>);

impl Attempt for Conjugating<'_, '_, '_> {
    fn rerun(&mut self, core: Core) -> Option<Rerun> {
        self.0.run(core).then(|| Rerun::right_if(self.0.after_run != Inputs::Conjugated))
    }

    /// Each run has put the input back already.
    fn fall_back(&mut self) {}
}

/// Runs a call that a budget leaves out, and strikes it. Passing it on then changes nothing.
#[cold]
fn only_strike(call: &mut Call<'_>, results: &[Array]) {
    call.enter(Inner::Ignored);
    call.strike(|strike| strike.apply(results));
    counts::add_to(call.symbol.routine.into(), Count::Injected, call.striking.has_hit().into());
    call.next_run = NextRun::Skip;
}
