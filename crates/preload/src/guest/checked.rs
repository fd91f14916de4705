//! A call under its check: saving its operands, running it any number of times, and recording its event.

use std::sync::atomic::Ordering::Relaxed;

use abft::Verdict;
use abft::routines::{Cause, Core, Event, Factor, Repeatable};
use arrayvec::ArrayVec;

use super::array::Array;
use super::call::Call;
use super::dump;
use super::inject::Strike;
use super::libraries;
use super::nesting::Inner;
use super::number::Number;
use super::operands::Operands;
use super::saved::Saved;
use crate::process::cores::{self, Pinned};
use crate::records::counts::{self, Count};
use crate::records::notices::{NOTABLE, Notice};
use crate::records::orders;

/// The most arrays that a routine reads and then overwrites.
pub const MOST_UPDATES: usize = 4;

pub struct Checked<'a, 'b, T: Number> {
    pub call: &'a mut Call<'b>,
    pub operands: Operands<'a, T>,
    pub inputs: Saved,
    /// How many times the routine has run, and the core of the first time.
    pub runs: usize,
    cpu: i32,
    /// The first result, if it is not to be repaired.
    unrepaired: Option<Saved>,
}

/// Damages the first result that it can.
fn inject<T: Number>(operands: &Operands<'_, T>, strike: Strike) -> bool {
    let Operands { results, reals, .. } = operands;
    results.iter().any(|array| strike.apply(array)) || reals.iter().any(|array| strike.apply(array))
}

impl<T: Number> Repeatable for Checked<'_, '_, T> {
    #[inline]
    fn run(&mut self, core: Core) -> bool {
        if self.runs > 0 {
            return self.run_again(core);
        }
        self.cpu = cores::current();
        self.enter(Inner::Covered);
        self.call.strike(|strike| inject(&self.operands, strike));
        if !orders::wants_repair() {
            self.unrepaired.insert(Saved::default()).save(self.operands.outputs(), 1);
        }
        true
    }
}

impl<'a, 'b, T: Number> Checked<'a, 'b, T> {
    /// `None` if the call cannot be checked, or is left out.
    #[inline(always)]
    pub fn start(call: &'a mut Call<'b>, operands: Operands<'a, T>) -> Option<Self> {
        let mut inputs = Saved::default();
        if operands.overlap() {
            return None;
        } else if call.is_left_out {
            Self::only_strike(call, &operands);
            return None;
        } else if !operands.updates.is_empty() {
            inputs = Saved::spare();
            let threads = call.sharing(operands.entries());
            inputs.save(operands.updates.iter().map(Array::region), threads).then_some(())?;
        }
        Some(Self { call, operands, inputs, runs: 0, cpu: -1, unrepaired: None })
    }

    /// Runs a call that a budget leaves out, and strikes it. Passing it on then changes nothing.
    #[cold]
    fn only_strike(call: &mut Call<'_>, operands: &Operands<'_, T>) {
        call.enter(Inner::Covered);
        call.strike(|strike| inject(operands, strike));
        counts::add_to(call.symbol.routine, Count::Injected, call.is_struck.into());
        call.replay = Some(Box::default());
    }

    /// The old values of the updates.
    #[inline(always)]
    pub fn old<'c>(&self) -> ArrayVec<Factor<'c, T>, MOST_UPDATES> {
        let mut old = ArrayVec::new();
        for (array, &(_, region)) in self.operands.updates.iter().zip(&self.inputs.pairs) {
            old.push(Array { region, ..*array }.view());
        }
        old
    }

    /// Runs the routine from its inputs.
    #[inline]
    fn enter(&mut self, inner: Inner) {
        if self.runs > 0 {
            self.inputs.put_back();
        }
        self.runs += 1;
        self.call.enter(inner);
    }

    #[cold]
    fn run_again(&mut self, core: Core) -> bool {
        let pinned = Pinned::new(self.cpu, core == Core::Same);
        if pinned.is_none() && core == Core::Other {
            return false;
        }
        self.repeat(Inner::Covered);
        true
    }

    /// Runs the routine once more, and strikes it again if its injected fault lasts.
    #[cold]
    pub fn repeat(&mut self, inner: Inner) {
        self.enter(inner);
        if let Some(strike) = self.lasting_strike() {
            inject(&self.operands, strike);
        }
    }

    fn lasting_strike(&self) -> Option<Strike> {
        self.call.strike.filter(|strike| strike.lasts())
    }

    /// Completes the event, and records it. `old_c` is the old value of a result that was not saved here.
    #[inline(always)]
    pub fn finish(self, mut event: Event, old_c: Option<Factor<'_, T>>) -> Event {
        event.is_injected = self.call.is_struck;
        self.call.is_checked = event.is_checked;
        if self.call.is_reported {
            if event.cause.is_some() {
                self.amend(&mut event);
            }
            match event.verdict {
                Verdict::Clean if !event.is_injected => {
                    counts::add_one(self.call.symbol.routine, Count::Checked)
                }
                _ => counts::add(self.call.symbol.routine, event.counts()),
            }
            if let Some(cause) = event.cause {
                self.give_notice(&event, cause, old_c);
            }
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
        if let Some(unrepaired) = &self.unrepaired {
            unrepaired.put_back();
            if event.counts().faults > 0 {
                event.verdict = Verdict::Faulty;
            }
        }
    }

    #[cold]
    fn give_notice(&self, event: &Event, cause: Cause, old_c: Option<Factor<'_, T>>) {
        let Operands { shape, reads, updates, results, .. } = self.operands;
        let reads = reads.iter().map(|array| (array.name, array.view()));
        let updates = updates.iter().map(|array| array.name).zip(self.old());
        let inputs = reads.chain(updates).chain(results.iter().map(|array| array.name).zip(old_c));
        let (routine, spelling) = (self.call.symbol.routine, self.call.symbol.spelling);
        let ordinal = NOTABLE.fetch_add(1, Relaxed) + 1;
        let dump = dump::save(routine, ordinal, &self.call.args, &Vec::from_iter(inputs));
        let (library, backends) = libraries::behind(self.call.address(), routine);
        Notice { event, cause, routine, spelling, shape, cpu: self.cpu, library, backends, ordinal, dump }
            .give();
    }
}
