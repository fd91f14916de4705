//! A call under its check: saving its operands, running it any number of times, and recording its event.

use std::sync::atomic::Ordering::Relaxed;

use abft::Verdict;
use abft::nalgebra::Complex;
use abft::routines::{Cause, Core, Event, Matrix, Repeatable, Replaceable, ask_again};
use arrayvec::ArrayVec;

use super::array::Array;
use super::call::Call;
use super::dump::{self, Input};
use super::inject::Strike;
use super::libraries;
use super::nesting::Inner;
use super::operands::Operands;
use super::saved::Saved;
use super::writers::{Arrays, Writers};
use crate::process::cores::{self, Pinned};
use crate::records::counts::{self, Count};
use crate::records::notices::{NOTABLE, Notice};
use crate::records::orders;
use crate::reserve;

/// The most arrays that a routine reads and then overwrites.
pub const MOST_UPDATES: usize = 4;

pub struct Checked<'a, 'b> {
    pub call: &'a mut Call<'b>,
    pub operands: Operands<'a>,
    pub inputs: Saved,
    watched: Saved,
    /// Whether the last run changed one of those. It has been put back.
    has_spoiled_input: bool,
    /// How many times the routine has run, and the core of the first time.
    pub runs: usize,
    cpu: i32,
    /// The first result, from the moment that it may be replaced. It is empty if memory was short.
    first: Option<Saved>,
    writers: Writers,
}

/// Damages the first result that it can.
fn inject(operands: &Operands<'_>, strike: Strike) -> bool {
    operands.results.iter().any(|array| strike.apply(array))
}

impl Repeatable for Checked<'_, '_> {
    fn run(&mut self, core: Core) -> bool {
        if self.runs > 0 {
            return self.run_again(core);
        }
        self.cpu = cores::current();
        self.enter(Inner::Ignored);
        self.call.strike(|strike| inject(&self.operands, strike));
        true
    }
}

impl Replaceable for Checked<'_, '_> {
    /// A replacement would undo another thread's writes to the result, so this looks for them first.
    #[cold]
    fn may_replace(&mut self) -> bool {
        if self.first.is_none() {
            self.look_for_writers(&[Writers::recall, Writers::glance]);
            if !self.writers.are_seen {
                self.keep_first();
            }
        }
        !self.writers.are_seen
    }
}

impl<'a, 'b> Checked<'a, 'b> {
    /// `None` if the call cannot be checked, or is left out.
    pub fn start(call: &'a mut Call<'b>, operands: Operands<'a>) -> Option<Self> {
        let mut inputs = Saved::default();
        let overlap = match call.args.aligned {
            Some(aligned) => operands.overlap(|region| aligned.original(region).unwrap_or(region)),
            None => operands.overlap(|region| region),
        };
        if overlap {
            return None;
        }
        if call.is_left_out {
            Self::only_strike(call, &operands);
            return None;
        }
        let writers = match Writers::has_credit() {
            true => Writers::before_run(Arrays { operands: &operands, aligned: call.args.aligned }),
            false => Writers::default(),
        };
        call.args.aligned.inspect(|aligned| aligned.fetch_inputs(&operands));
        if !operands.updates.is_empty() {
            let words: usize = operands.inputs().map(|region| region.words()).sum();
            reserve::may_take(words * size_of::<u64>()).then_some(())?;
            inputs = Saved::spare();
            let threads = call.sharing(operands.entries());
            inputs.save(operands.inputs(), threads).then_some(())?;
        }
        let mut watched = Saved::default();
        if !operands.watched.is_empty() {
            watched.save(operands.watched.iter().map(Array::region), 1).then_some(())?;
        }
        Some(Self {
            call,
            operands,
            inputs,
            watched,
            has_spoiled_input: false,
            runs: 0,
            cpu: -1,
            first: None,
            writers,
        })
    }

    /// Runs a call that a budget leaves out, and strikes it. Passing it on then changes nothing.
    #[cold]
    fn only_strike(call: &mut Call<'_>, operands: &Operands<'_>) {
        call.enter(Inner::Ignored);
        call.strike(|strike| inject(operands, strike));
        counts::add_to(call.symbol.routine.into(), Count::Injected, call.is_struck.into());
        call.replay = Some(Box::default());
    }

    /// The old values of the updates.
    pub fn old<'c>(&self) -> ArrayVec<Matrix<'c>, MOST_UPDATES> {
        self.old_arrays().map(|array| array.view()).collect()
    }

    fn old_arrays(&self) -> impl Iterator<Item = Array> {
        self.operands
            .updates
            .iter()
            .zip(&self.inputs.pairs)
            .map(|(array, &(_, region))| Array { region, ..*array })
    }

    /// Runs the routine from its inputs.
    fn enter(&mut self, inner: Inner) {
        let aligned = self.call.args.aligned;
        if self.runs > 0 {
            self.inputs.put_back();
            aligned.inspect(|aligned| aligned.deliver(&self.operands));
        }
        self.runs += 1;
        self.call.enter(inner);
        match aligned {
            Some(aligned) if self.call.is_built_in() => aligned.deliver(&self.operands),
            Some(aligned) => aligned.fetch_outputs(&self.operands),
            None => {}
        }
        self.has_spoiled_input = !self.watched.is_current() && self.undo_conjugation();
    }

    /// Puts back the watched inputs if the routine has left them conjugated. Any other change is another writer's.
    #[cold]
    fn undo_conjugation(&mut self) -> bool {
        if self.has_watched_entry(&|old, now| now != old && now != old.conj()) {
            self.writers.note_change();
            return false;
        }
        let is_conjugated = self.has_watched_entry(&|old, now| now != old);
        if is_conjugated {
            self.watched.put_back();
        }
        is_conjugated
    }

    /// Whether the old and the current value of some entry pass a test. Conjugating twice may change the sign of a
    /// zero, or turn an infinity into NaN, so only finite old values count.
    fn has_watched_entry(&self, test: &dyn Fn(Complex<f64>, Complex<f64>) -> bool) -> bool {
        self.operands.watched.iter().zip(&self.watched.pairs).any(|(array, &(_, region))| {
            let (now, old) = (array.view(), Array { region, ..*array }.view());
            let (rows, cols) = old.shape();
            let passes = |row, col| {
                old.stored(row, col).is_finite() && test(old.stored(row, col), now.stored(row, col))
            };
            (0..cols).any(|col| (0..rows).any(|row| passes(row, col)))
        })
    }

    /// If the first run has changed what it was only to read, asks again and returns the cause of that.
    pub fn cause_of_spoiled_input(&mut self) -> Option<Cause> {
        self.has_spoiled_input.then(|| ask_again(|core| self.run(core).then_some(!self.has_spoiled_input)))
    }

    #[cold]
    fn run_again(&mut self, core: Core) -> bool {
        let pinned = Pinned::new(self.cpu, core == Core::Same);
        if pinned.is_none() && core == Core::Other {
            return false;
        }
        self.repeat(Inner::Ignored);
        true
    }

    /// Runs the routine once more, and strikes it again if its injected fault lasts.
    #[cold]
    pub fn repeat(&mut self, inner: Inner) {
        if self.first.is_none() {
            self.look_for_writers(&[Writers::recall]);
            self.keep_first();
        }
        self.enter(inner);
        self.look_for_writers(&[]);
        if let Some(strike) = self.lasting_strike() {
            inject(&self.operands, strike);
        }
    }

    /// False if memory is short.
    fn keep_first(&mut self) -> bool {
        self.first.insert(Saved::default()).save(self.operands.outputs().into_iter(), 1)
    }

    /// Saves the first result for the ladder. False if memory is short, or if there is another writer.
    pub fn keep_for_ladder(&mut self) -> bool {
        self.look_for_writers(&[Writers::recall]);
        !self.writers.are_seen && self.keep_first()
    }

    pub fn bring_back_first(&self) {
        self.first.iter().for_each(Saved::put_back);
    }

    /// Whether the first result may have been overwritten.
    pub fn has_left_first(&self) -> bool {
        self.first.is_some()
    }

    /// Compares the inputs, and takes these further steps unless we have made the fault ourselves.
    #[cold]
    fn look_for_writers(&mut self, steps: &[fn(&mut Writers, Arrays<'_>)]) {
        let arrays = Arrays { operands: &self.operands, aligned: self.call.args.aligned };
        self.writers.compare_inputs(arrays);
        if !self.call.is_struck {
            steps.iter().for_each(|step| step(&mut self.writers, arrays));
        }
    }

    /// A call whose arrays someone else has changed is unchecked, and keeps its first result.
    #[cold]
    fn rule_out_writers(&mut self, event: &mut Event) {
        if event.cause.is_some() {
            self.look_for_writers(&[Writers::recall, Writers::wait]);
        }
        if self.writers.are_seen {
            self.bring_back_first();
            *event = Event::new(Verdict::Unchecked, None);
        }
    }

    fn lasting_strike(&self) -> Option<Strike> {
        self.call.strike.filter(|strike| strike.lasts())
    }

    /// Completes the event, and records it. `old_c` is the old value of a result that was not saved here.
    pub fn finish(mut self, mut event: Event, old_c: Option<Matrix<'_>>) -> Event {
        if event.cause.is_some() || self.writers.are_seen {
            self.rule_out_writers(&mut event);
        }
        event.is_injected = self.call.is_struck;
        self.call.is_checked = event.has_checked_entries;
        if self.call.is_reported {
            if event.cause.is_some() {
                self.amend(&mut event);
            }
            match event.verdict {
                Verdict::Clean if !event.is_injected => {
                    counts::add_one(self.call.symbol.routine.into(), Count::Checked)
                }
                _ => counts::add(self.call.symbol.routine.into(), event.counts()),
            }
            if let Some(cause) = event.cause {
                self.give_notice(&event, cause, old_c);
            }
        }
        if let Some(aligned) = self
            .call
            .args
            .aligned
            .filter(|_| self.has_left_first() || event.is_injected || event.cause.is_some())
        {
            aligned.deliver(&self.operands);
        }
        self.inputs.keep_spare();
        event
    }

    /// Takes the blame for a fault that we repeated ourselves, and undoes a repair that is not wanted.
    #[cold]
    fn amend(&self, event: &mut Event) {
        if self.call.is_struck && self.lasting_strike().is_some() {
            event.cause = Some(Cause::Injected);
        }
        if !orders::wants_repair() {
            self.bring_back_first();
            if event.counts().faults > 0 {
                event.verdict = Verdict::Faulty;
            }
        }
    }

    #[cold]
    fn give_notice(&self, event: &Event, cause: Cause, old_c: Option<Matrix<'_>>) {
        let Operands { shape, reads, results, .. } = self.operands;
        let given = reads.iter().copied().chain(self.old_arrays()).map(Input::Array);
        let inputs = given.chain(results.iter().zip(old_c).map(|(array, old)| Input::Copy(array.name, old)));
        let routine = self.call.symbol.routine;
        let ordinal = NOTABLE.fetch_add(1, Relaxed) + 1;
        let dump = dump::save(routine, ordinal, &self.call.args, &Vec::from_iter(inputs));
        let (library, backends) = libraries::behind(self.call.address(), routine);
        let symbol = self.call.symbol.spelling.of(routine);
        let operation = routine.into();
        Notice { event, cause, operation, symbol, shape, cpu: self.cpu, library, backends, ordinal, dump }
            .give();
    }
}
